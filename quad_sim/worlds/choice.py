"""Find the world that `--world` or `world:=` names."""

import os
from importlib import import_module
from runpy import run_path
from traceback import extract_tb

from ics_common.errors import InputError, suggest
from quad_sim.worlds.base import World

WORLDS = {
    "builtin": ("quad_sim.worlds.builtin", "BuiltinWorld"),
    "mujoco": ("quad_sim.worlds.mujoco_world", "MujocoWorld"),
    "rotorpy": ("quad_sim.worlds.rotorpy_world", "RotorPyWorld"),
}
"""Each is imported only when it is chosen. The library that it needs has its name, and so has our extra."""
_FILE_MODULE = "own_world"


def find_world(name: str) -> type[World]:
    """The class of a shipped world, or the one that a Python file defines."""
    if name.lower().endswith(".py"):
        return _read_world(name)
    if name not in WORLDS:
        raise InputError(f"There is no world '{name}'. {suggest(name, WORLDS)} A world of your own is a .py file.")
    module, class_name = WORLDS[name]
    try:
        world: type[World] = getattr(import_module(module), class_name)
    except ImportError as error:
        raise InputError(
            f"The world {name} needs the Python library {name}, which cannot be loaded ({error}). "
            f"Run `pip install {name}`, or install ics_quadrotor with its extra [{name}]."
        ) from None
    return world


def _read_world(path: str) -> type[World]:
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file. Give a world's file, or one of: {', '.join(WORLDS)}.")
    try:
        defined = run_path(path, run_name=_FILE_MODULE).values()
    except (Exception, SystemExit) as error:
        lines = [f":{frame.lineno}" for frame in extract_tb(error.__traceback__) if frame.filename == path]
        place = path + "".join(lines[-1:])
        raise InputError(f"{place}: {type(error).__name__}: {error}. Correct the file.") from None
    worlds = {w for w in defined if isinstance(w, type) and issubclass(w, World) and w.__module__ == _FILE_MODULE}
    if len(worlds) != 1:
        raise InputError(f"{path}: it defines {len(worlds)} subclasses of World. Define one: see docs/extending.md.")
    (world,) = worlds
    if missing := sorted(world.__abstractmethods__):
        raise InputError(f"{path}: {world.__name__} has no {' or '.join(missing)}. Add it: see docs/extending.md.")
    return world
