"""Find the shipped configuration, in a checkout and in any kind of installation."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Literal

from ics_common.errors import InputError, suggest

VERSION = "0.1.0"

_release = ContextVar("release", default="")


@cache
def share_directory() -> Path:
    """The folder that holds `config/` and `launch/`."""
    root = Path(__file__).resolve().parents[2]
    for folder in (root, *(parent / "share" / "ics_quadrotor" for parent in (root, *root.parents))):
        if (folder / "config" / "vehicles").is_dir():
            return folder
    raise InputError(f"The config folder of ics_quadrotor is not at or above {root}. Install it again.")


def earlier_releases() -> list[str]:
    """The folders of `config/gains` that keep a release's shipped sets which have been retuned since."""
    return sorted(folder.name for folder in (share_directory() / "config" / "gains").glob("release_*"))


@contextmanager
def as_shipped_in(release: str) -> Iterator[None]:
    """Within this, a shipped name means the file of one of the `earlier_releases`, or today's for ""."""
    token = _release.set(release)
    try:
        yield
    finally:
        _release.reset(token)


def find_config(kind: Literal["vehicles", "scenarios", "gains", "logs"], name: str | Path) -> Path:
    """The absolute path of a shipped file given by name, or of a user's file given by path."""
    folder = share_directory() / "config" / kind
    shipped = {file.stem: file for place in (folder, folder / _release.get()) for file in sorted(place.glob("*.yaml"))}
    if str(name) in shipped:
        return shipped[str(name)]
    path = Path(os.path.expanduser(name))
    if not os.path.isfile(path):
        if str(name).lower() in shipped:
            return shipped[str(name).lower()]
        raise InputError(f"{name}: no such file, and not one of the shipped {kind}. {suggest(path.stem, shipped)}")
    return path.absolute()
