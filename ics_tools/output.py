"""Write the files that commands leave behind, and load the libraries that only those need."""

import csv
import importlib
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ics_common.errors import InputError
from ics_tools.ownership import require_replaceable


def need(module: str) -> Any:
    """Import a library that rosdep does not supply, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise InputError(
            f"This needs the Python library {library}, which cannot be loaded ({error}). rosdep does not supply it. "
            "Make a virtual environment with `python3 -m venv --system-site-packages DIR`, activate it, and run "
            f"`pip install {library}`. Keep it active."
        ) from None


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def user_path(text: str | Path) -> Path:
    """A path with `~` expanded, which a shell does not do in `--out=~/DIR`. An unknown `~user` is left as it is."""
    return Path(os.path.expanduser(text))


def require_new(path: Path) -> Path:
    """For a file that people go on to edit, which is never replaced. Call it before the work that fills the file."""
    if os.path.lexists(path) or not path.name:
        raise InputError(f"{path}: it exists already. Name another file with --out.")
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: {folder} is not a folder that you can write in. Name another file with --out.")
    return path


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror}). Name another.") from None
    return folder


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """A text file that takes the place of an earlier one of ours only once it is complete."""
    require_replaceable(path)
    draft = make_folder(path.parent) / f".{path.name}.{os.getpid()}"
    try:
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another folder.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    """Pass numbers as numbers. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    with writing(path) as file:
        writer = csv.writer(file)
        writer.writerow(map(_defused, header))
        writer.writerows(map(_defused, row) for row in rows)
    return path


def write_numbers(path: Path, header: Sequence[str], t: Any, columns: Sequence[Any]) -> Path:
    """A long table of arrays after a column of times in seconds. NaN becomes an empty cell."""
    form = ",".join(["%.6f"] + ["%.9g"] * len(header)) + "\r\n"
    with writing(path) as file:
        csv.writer(file).writerow(["t [s]", *header])
        for first in range(0, len(t), 10_000):
            rows = np.column_stack([column[first : first + 10_000] for column in (t, *columns)]).tolist()
            file.write("".join(form % tuple(row) for row in rows).replace("nan", ""))
    return path


def _defused(cell: object) -> object:
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return cell
