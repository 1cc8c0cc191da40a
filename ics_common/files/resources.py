"""Find the shipped configuration, in a checkout and in any kind of installation."""

import os
from functools import cache
from pathlib import Path
from typing import Literal

from ics_common.errors import InputError, suggest

VERSION = "0.1.0"


@cache
def share_directory() -> Path:
    """The folder that holds `config/` and `launch/`."""
    root = Path(__file__).resolve().parents[2]
    for folder in (root, *(parent / "share" / "ics_quadrotor" for parent in (root, *root.parents))):
        if (folder / "config" / "vehicles").is_dir():
            return folder
    raise InputError(f"The config folder of ics_quadrotor is not at or above {root}. Install it again.")


def find_config(kind: Literal["vehicles", "scenarios", "gains", "logs"], name: str | Path) -> Path:
    """The absolute path of a shipped file given by name, or of a user's file given by path."""
    shipped = {file.stem: file for file in sorted((share_directory() / "config" / kind).glob("*.yaml"))}
    if str(name) in shipped:
        return shipped[str(name)]
    path = Path(os.path.expanduser(name))
    if not os.path.isfile(path):
        if str(name).lower() in shipped:
            return shipped[str(name).lower()]
        raise InputError(f"{name}: no such file, and not one of the shipped {kind}. {suggest(path.stem, shipped)}")
    return path.absolute()
