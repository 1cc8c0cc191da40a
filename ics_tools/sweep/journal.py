"""A sweep's journal: its fingerprint, then one line of JSON for each case that has been flown."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ics_common.errors import InputError
from ics_common.files.resources import earlier_releases
from ics_tools.ownership import in_the_way
from ics_tools.sweep.cases import Sweep
from ics_tools.sweep.fingerprint import fingerprint, first_fingerprint

Row = dict[str, Any]


class Journal:
    """Starts a journal, or reads back the complete rows of this same sweep."""

    def __init__(self, path: Path, sweep: Sweep) -> None:
        self._path = path
        try:
            text = path.read_text("utf-8-sig", "replace") if path.exists() else ""
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Name another folder with --out.") from None
        header, *lines = text.split("\n")
        if text and not re.fullmatch("[0-9a-f]{64}", header):
            raise in_the_way(path)
        self.sweep = self._begun_as(header, sweep) if header else sweep
        """The sweep with the shipped gains that it began with."""
        # A line that an interruption cut short must not run into the next one.
        self._append("" if header else fingerprint(sweep.inputs()))
        self.rows: dict[int, Row] = {}
        for line in lines:
            with suppress(ValueError, TypeError, KeyError):
                row = json.loads(line)
                if row["case"] in range(sweep.size):
                    self.rows[row["case"]] = row

    def add(self, index: int, results: Row) -> None:
        self.rows[index] = {"case": index, **self.sweep.values(index), **results}
        self._append(json.dumps(self.rows[index]))

    def _begun_as(self, header: str, sweep: Sweep) -> Sweep:
        for release in ("", *earlier_releases()):
            candidate = replace(sweep, release=release)
            # Today's input has been checked, so an error here only says that an earlier release could not fly it.
            with suppress(InputError):
                inputs = candidate.inputs()
                if header in (fingerprint(inputs), first_fingerprint(inputs)):
                    return candidate
        raise InputError(f"{self._path.parent} holds a sweep of other cases or files. Name another folder with --out.")

    def _append(self, line: str) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{line}\n")
        except OSError as error:
            cure = "Put that right and run the same command again, or name another folder with --out."
            raise InputError(f"{self._path}: cannot be written ({error.strerror}). {cure}") from None
