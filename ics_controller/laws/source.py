"""Find a law's class: a shipped baseline by its name, or a user's in a Python file."""

import hashlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from ics_common.errors import InputError, suggest
from ics_common.signals import CommandLevel
from ics_controller.laws.interface import Controller, Declared

OURS = "ics"
BASELINES = ("pid", "se3")
MAX_BYTES = 2**22
_TEMPLATE = "examples/own_controller.py shows how."


@dataclass(frozen=True)
class LawSource:
    """It holds a file's text and not its class, so that it can be sent to a sweep's workers."""

    name: str
    text: str | None = None
    """None for a baseline."""
    path: str = field(default="", compare=False)

    @property
    def kind(self) -> type[Controller]:
        """Runs the file, once in each process. Raises `InputError`."""
        return _load_class(self, self.path)

    @property
    def declared(self) -> dict[str, tuple[str, Declared]]:
        """Each parameter's attribute and declaration, by its name in lower case."""
        kind = self.kind
        names = dict.fromkeys(name for base in reversed(kind.__mro__) for name in vars(base))
        found = {name: getattr(kind, name, None) for name in names}
        return {name.lower(): (name, value) for name, value in found.items() if isinstance(value, Declared)}

    def describe(self, error: BaseException) -> str:
        """The file, the line in it that was running, and the error."""
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path]
        try:
            text = " ".join(str(error).split()).rstrip(".")[:300]
        except Exception:
            text = ""
        if isinstance(error, SyntaxError) and error.filename == self.path:
            lines, text = [error.lineno], error.msg
        place = f"{self.name}, line {lines[-1]}" if lines and lines[-1] else self.name
        return f"{place}: {type(error).__name__}" + (f": {text}" if text else "")

    @contextmanager
    def running(self, cure: str) -> Iterator[None]:
        """Around the law's own code: errors become an `InputError`, and prints keep out of `--json`."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.describe(error)}. {cure}") from None


def find_source(controller: str | Path) -> LawSource | None:
    """None for our own law."""
    name = str(controller).strip() or OURS
    path = Path(os.path.expanduser(name))
    if name in (OURS, *BASELINES) or (name.lower() in (OURS, *BASELINES) and not os.path.isfile(path)):
        return None if name.lower() == OURS else LawSource(name.lower())
    if not os.path.isfile(path):
        cure = "Check the path." if path.suffix else suggest(path.name, (OURS, *BASELINES))
        raise InputError(f"{name}: no such Python file, and not one of the shipped controllers. {cure}")
    if path.suffix.lower() != ".py":
        raise InputError(f"{name}: a controller is a Python file, whose name ends in .py. A gain file goes in gains.")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{name}: over {MAX_BYTES // 2**20} MB. Keep large tables in a file of their own.")
        text = decode_source(path.read_bytes())
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check its permissions.") from None
    except (SyntaxError, UnicodeError, LookupError):
        raise InputError(f"{name}: Python cannot read its encoding. Save it again as UTF-8.") from None
    return LawSource(path.name, text, str(path.absolute()))


@cache
def _load_class(source: LawSource, _path: str) -> type[Controller]:
    module = import_module(f"ics_controller.baselines.{source.name}") if source.text is None else _run_file(source)
    found = {
        value: None
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Controller) and value.__module__ == module.__name__
    }
    kinds = [kind for kind in found if not any(other is not kind and issubclass(other, kind) for other in found)]
    if not kinds:
        raise InputError(f"{source.name}: it defines no subclass of ics_controller.api.Controller. {_TEMPLATE}")
    if len(kinds) > 1:
        names = " and ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{source.name}: it defines {names}. Keep one controller in a file.")
    _check_class(source.name, kinds[0])
    return kinds[0]


def _run_file(source: LawSource) -> ModuleType:
    digest = hashlib.sha256(f"{source.path}\n{source.text}".encode(errors="replace")).hexdigest()
    module = ModuleType(f"ics_law_{digest[:12]}")
    module.__file__ = source.path
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    if (folder := os.path.dirname(source.path)) not in sys.path:
        sys.path.append(folder)  # As for a script, the modules beside it can be imported.
    with source.running("Correct the file."):
        exec(compile(source.text or "", source.path, "exec", dont_inherit=True), vars(module))
    return module


def _check_class(file: str, kind: type[Controller]) -> None:
    where = f"{file}: {kind.__name__}"
    if not isinstance(kind.level, CommandLevel):
        levels = ", ".join(f"CommandLevel.{level.name}" for level in CommandLevel)
        raise InputError(f"{where}.level is {kind.level!r}. Use one of: {levels}.")
    if kind.step is Controller.step:
        raise InputError(f"{where} has no method step(self, state, reference, estimates, dt). {_TEMPLATE}")
    attributes = [name for name in dir(kind) if isinstance(getattr(kind, name, None), Declared)]
    for name in attributes:
        if hasattr(Controller, name) or name == "vehicle" or not name.isascii():
            raise InputError(f"{where} cannot have a parameter named '{name}'. Rename it, in plain letters.")
        if twins := [other for other in attributes if other != name and other.lower() == name.lower()]:
            raise InputError(f"{where} has both {name} and {twins[0]}, but parameters have no case. Rename one.")
