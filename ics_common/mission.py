"""The `mission` section of a scenario: all that the flight manager is told of it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ics_common.errors import InputError
from ics_common.files.document import Entry, read_document
from ics_common.files.resources import find_config
from ics_common.files.schema import build, within
from ics_common.frames import ZERO, Vector

MAX_DURATION = 86_400.0
MIN_TIMESCALE = 0.01
MAX_TIMESCALE = 1000.0


@dataclass(frozen=True)
class PathSpec:
    """A built-in shape, flown from the hover point, or a trajectory file, which takes precedence."""

    shape: Literal["hover", "step", "circle", "figure_eight", "identify"] = "hover"
    size_m: Vector = within(-100, 100, (1.0, 0.5, 0.0))
    """A step's displacement, or a loop's half-widths in x and y."""
    turn_deg: float = within(-3600, 3600, 0.0)
    """A step's change of heading."""
    wait_s: float = within(0, MAX_DURATION, 0.0)
    """Hover before the path."""
    period_s: float = within(0.1, 3600, 15.0)
    """The time of one loop, or of the step."""
    loops: int = within(1, 10_000, 1)
    ramp_s: float = within(0.1, 3600, 3.0)
    """The time that a loop takes to reach its speed, and to stop."""
    hold_s: float = within(0, MAX_DURATION, 0.0)
    """Hover after the path."""
    file: str = ""
    """From the scenario file's folder."""
    timescale: float = within(MIN_TIMESCALE, MAX_TIMESCALE, 1.0)
    """Stretches the path in time: 2 flies it at half the speed."""
    offset_m: Vector = within(-1e3, 1e3, ZERO)
    """Moves a file's path."""
    vehicle_id: str = ""
    """Which vehicle's rows to take from a file that holds several."""
    columns: str = ""
    """Names every column of a file in place of its header, such as `t,x,y,z`."""
    frame: Literal["room", "ned"] = "room"
    """`ned` is a file in north, east and down, as an autopilot logs."""
    legs: Literal["curved", "straight"] = "curved"
    """`straight` stops at each waypoint."""

    def __post_init__(self) -> None:
        looping = self.shape in ("circle", "figure_eight")
        if looping and self.ramp_s > self.loops * self.period_s:
            raise ValueError("path.ramp_s is longer than the loops. Shorten it.")
        if looping and self.loops * self.period_s * self.timescale > MAX_DURATION:
            raise ValueError(f"the path lasts over {MAX_DURATION:g} s. Fly fewer loops.")


@dataclass(frozen=True)
class Mission:
    height_m: float = within(0.1, 100, 1.0)
    """Of the hover point, above the take-off point."""
    idle_s: float = within(0, 3600, 0.5)
    """How long an automatic flight stays armed before it climbs."""
    climb_s: float = within(0.5, 600, 5.0)
    landing_s: float = within(0.5, 600, 5.0)
    """From the hover point's height."""
    path: PathSpec = PathSpec()

    def located(self, scenario_file: Path) -> "Mission":
        """The same mission, with its trajectory file's path made absolute."""
        if not self.path.file:
            return self
        file = scenario_file.parent / os.path.expanduser(self.path.file)
        return replace(self, path=replace(self.path, file=str(file)))

    def with_trajectory(self, file: str, timescale: float = 0.0, vehicle_id: str = "", columns: str = "") -> "Mission":
        """The same mission with each option that is given in place of the scenario's."""
        if timescale and not MIN_TIMESCALE <= timescale <= MAX_TIMESCALE:
            raise InputError(f"timescale is {timescale:g}. Give a value from {MIN_TIMESCALE:g} to {MAX_TIMESCALE:g}.")
        path = self.path
        if file:
            # The waits belong to the scenario's own path, which the file replaces.
            path = replace(path, file=str(Path(os.path.expanduser(file)).absolute()), wait_s=0.0, hold_s=0.0)
        try:
            path = replace(
                path,
                timescale=timescale or path.timescale,
                vehicle_id=vehicle_id or path.vehicle_id,
                columns=columns or path.columns,
            )
        except ValueError as error:
            raise InputError(f"With a timescale of {timescale:g}, {error}") from None
        return replace(self, path=path)


def load_mission(scenario: str | Path, overrides: Mapping[str, Entry] | None = None) -> Mission:
    """Read a scenario's mission and nothing else, so that its payload and wind stay unknown."""
    path = find_config("scenarios", scenario)
    document = read_document(path)
    for name, entry in (overrides or {}).items():
        document = document.with_value(name, entry)
    section = document.mapping("the file").get("mission", Entry({}, str(path)))
    return build(Mission, section, "mission").located(path)
