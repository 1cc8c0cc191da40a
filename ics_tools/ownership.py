"""Replace only what `ics` wrote.

A page, a summary and a few small files are known by how they begin. A folder of results has a list of its files with
their hashes, so that one which the user has put there or changed is never lost.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ics_common.errors import InputError

PAGE_START = (
    '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
)
COMMENT_START = "# Written by ics, and replaced by the next launch.\n"
_SWEEP_START = "case,seed,"
_SUMMARY_KEYS = {"outcome", "duration_s", "mae_m", "max_error_m", "mae_yaw_deg", "failsafes"}
_MAX_SUMMARY_BYTES = 2**20
LIST = ".ics_files.json"
SAME_RUN_S = 600.0
"""The first release kept no list. It wrote a run's files at most this long before the run's page."""
_TABLE_STARTS = b"t [s],", b"flight,outcome,duration [s],", b"frequency [Hz],"


def require_replaceable(path: Path) -> None:
    """Raises `InputError` if a file is there that is not known for ours by its content."""
    if os.path.lexists(path) and not _looks_ours(path):
        raise in_the_way(path)


class ResultFolder:
    """The files that one command keeps in a folder. `page` is that command's page, such as report.html."""

    def __init__(self, folder: Path, page: str) -> None:
        self._folder, self._page = folder, page

    def require_free(self, names: Iterable[str]) -> None:
        """Raises `InputError` unless each of these files is absent or ours."""
        names = list(names)
        ours, listed = self._ours(names), self._lists().get(self._page)
        for name in names:
            path = self._folder / name
            changed = isinstance(listed, dict) and name in listed
            if os.path.lexists(path) and name not in ours and (changed or not _looks_ours(path)):
                raise in_the_way(path)
            if path.parent != self._folder and os.path.lexists(path.parent) and not path.parent.is_dir():
                raise in_the_way(path.parent)

    @contextmanager
    def drafted(self) -> Iterator[Path]:
        """Gives an empty folder to write in. Its files then take the place of the last run's, or else none does."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".ics_", dir=self._folder) as draft:
                yield Path(draft)
                self._publish(Path(draft))
        except OSError as error:
            raise InputError(f"{self._folder}: cannot be written ({error.strerror}). Name another folder.") from None

    def _publish(self, draft: Path) -> None:
        hashes = {file.relative_to(draft).as_posix(): _hash(file) for file in draft.rglob("*") if file.is_file()}
        self.require_free(hashes)
        for stale in self._ours(hashes) - hashes.keys():
            (self._folder / stale).unlink()
            with suppress(OSError):
                (self._folder / stale).parent.rmdir()  # Only if nothing else is in it.
        for name in hashes:
            (self._folder / name).parent.mkdir(exist_ok=True)
            shutil.move(draft / name, self._folder / name)
        (self._folder / LIST).write_text(json.dumps(self._lists() | {self._page: hashes}, indent=1))

    def _ours(self, names: Iterable[str]) -> set[str]:
        """The last run's files that are still as it left them. Only the folder and its subfolders are looked at."""
        folder, listed = self._folder, self._lists().get(self._page)
        if isinstance(listed, dict):
            inside = [name for name in listed if not os.path.isabs(name) and ".." not in Path(name).parts]
            return {name for name in inside if (folder / name).is_file() and _hash(folder / name) == listed[name]}
        if not _looks_ours(folder / self._page):
            return set()
        written, known = (folder / self._page).stat().st_mtime, {Path(name).name for name in names}
        files = [file for file in (*folder.glob("*"), *folder.glob("flight_[0-9]*/*")) if file.name in known]
        return {file.relative_to(folder).as_posix() for file in files if _written_with_page(file, written)}

    def _lists(self) -> dict[str, object]:
        try:
            return dict(json.loads((self._folder / LIST).read_text()))
        except (OSError, ValueError, TypeError):
            return {}


def _written_with_page(path: Path, page_time: float) -> bool:
    """For a folder with no list. The page is written last, so a file that is newer has been edited or put there."""
    if not path.is_file() or not 0.0 <= page_time - path.stat().st_mtime < SAME_RUN_S:
        return False
    with path.open("rb") as file:
        return path.suffix != ".csv" or file.read(100).startswith(_TABLE_STARTS)


def _looks_ours(path: Path) -> bool:
    if not os.path.isfile(path):  # Opening a named pipe would wait for ever.
        return False
    try:
        with path.open(encoding="utf-8") as file:
            start = file.read(_MAX_SUMMARY_BYTES)
        if start.startswith(_SWEEP_START):
            return ",outcome,mae_x_m," in start.partition("\n")[0]
        return start.startswith((PAGE_START, COMMENT_START)) or dict(json.loads(start)).keys() >= _SUMMARY_KEYS
    except (OSError, ValueError, TypeError, RecursionError):
        return False


def _hash(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path}: ics did not write this, or it has been changed since, so it is not replaced. "
        "Move it, or name another folder."
    )
