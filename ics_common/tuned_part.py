"""What the parts that take a gain file share."""

import dataclasses
from typing import Any, ClassVar

from ics_common.errors import RefusedError, suggest
from ics_common.files.document import Entry
from ics_common.files.gain_file import check_name, is_wiring
from ics_common.options import LIVE_OPTIONS, nodes_with
from ics_common.part import Parameter, Part

GAIN_SET = Parameter("gain_set", "", "A shipped gain set's name, or a gain file. Empty means the vehicle's own.")


class TunedPart(Part):
    PARAMETERS: ClassVar[tuple[Parameter, ...]] = (GAIN_SET,)

    def is_tuning(self, name: str) -> bool:
        """False for wiring, and for another node's tuning, which a file's `/**` section gives to every node."""
        owners = nodes_with(name)
        return not is_wiring(name) and (not owners or self.NAME in owners)

    def change(self, values: dict[str, Any]) -> str:
        name, known = next(iter(values)), [parameter.name for parameter in self.tuning_parameters()]
        if name in known:
            raise RefusedError(f"{name} is fixed at start-up. Launch again to change it.")
        raise RefusedError(f"There is no parameter '{name}'. {suggest(name, known)}")

    def start_up_tuning(self) -> dict[str, Entry]:
        """The gains and options given with `-p` or `--params-file`. A misspelt name raises `InputError`."""
        place = f"the start-up parameters of {self.NAME}"
        given = {name: Entry.of(value, place) for name, value in self.context.values.items() if self.is_tuning(name)}
        for name, entry in given.items():
            check_name(self.NAME, name, entry)
        return given


def option_parameters(options: Any) -> list[Parameter]:
    """A dataclass of `ics_common.options` as parameters."""
    return [
        Parameter(
            field.name,
            getattr(options, field.name),
            field.metadata["description"],
            field.metadata["range"],
            live=field.name in LIVE_OPTIONS,
        )
        for field in dataclasses.fields(options)
    ]
