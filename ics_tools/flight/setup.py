"""Gather and check everything that a flight needs, before anything flies."""

from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from pathlib import Path

from ics_common.errors import InputError
from ics_common.files.settings import Settings, sort_settings
from ics_common.vehicle import Vehicle, load_vehicle
from ics_controller.idle_settings import remark_on_idle_settings
from ics_controller.laws.inner_loops import check_levels
from ics_controller.laws.source import OURS
from ics_controller.trajectories.base import FlightPath
from ics_controller.trajectories.load import Verdict, judge_mission
from ics_controller.tuning import Tuning, load_tuning
from quad_sim.scenario import Scenario, load_scenario
from quad_sim.worlds.choice import find_world


@dataclass(frozen=True)
class FlightSetup:
    vehicle: Vehicle
    scenario: Scenario
    tuning: Tuning
    gain_set: str
    """The name that the tuning is known by."""
    seed: int = 0
    world: str = "builtin"
    """The simulator's physics: a shipped world's name, or a Python file."""
    remark: str = field(default="", compare=False)
    """Says which settings have no effect on this flight."""

    @property
    def controller(self) -> str:
        return self.tuning.law.name if self.tuning.law else OURS

    @property
    def flown_with(self) -> str:
        """For a heading: the law if it is not ours, or else the gain set."""
        return self.tuning.law.name if self.tuning.law else self.gain_set

    def load_path(self, placed: bool = True) -> FlightPath:
        """The checked path. `placed` says that the vehicle starts where the scenario does, as in simulation."""
        return self.judge_path(placed).require()

    def judge_path(self, placed: bool = True) -> Verdict:
        scenario = self.scenario
        takeoff_point = (*scenario.start.position_m, 0.0) if placed else None
        return judge_mission(scenario.mission, self.vehicle, takeoff_point, scenario.payload.mass_kg)

    def with_trajectory(
        self, file: str, timescale: float = 0.0, vehicle_id: str = "", columns: str = ""
    ) -> "FlightSetup":
        mission = self.scenario.mission.with_trajectory(file, timescale, vehicle_id, columns)
        name = Path(file).name or self.scenario.name
        return replace(self, scenario=replace(self.scenario, name=name, mission=mission))


def load_setup(
    scenario: str | Path = "figure_eight",
    gains: str | Path | None = None,
    vehicle: str | Path = "qball2",
    settings: Settings = (),
    seed: int = 0,
    world: str | Path = "builtin",
    controller: str | Path = OURS,
) -> FlightSetup:
    """Read the three files, each a shipped name or a path, and apply the settings.

    A name is a node's parameter, such as `gains.x.kd`, or a key after `vehicle.` or `scenario.`.
    """
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**31:
        raise InputError(f"seed is {seed!r}. Give a whole number from 0 to {2**31 - 1}.")
    find_world(str(world))
    overrides = sort_settings(settings)
    loaded = load_vehicle(vehicle, overrides.vehicle)
    tuning = load_tuning(gains, loaded, controller)
    for name, entry in overrides.tuning.items():
        for file, kind in (("vehicle", Vehicle), ("scenario", Scenario)):
            if name.partition(".")[0] in {field.name for field in fields(kind)} - {"gains"}:
                raise entry.error(f"'{name}' is a key of the {file} file. Write {file}.{name}.")
    before, tuning = tuning, tuning.with_settings(overrides.tuning)
    own = load_tuning(None, loaded) if gains and loaded.onboard else before
    remarks = tuning.remark_on_idle_gains(before), remark_on_idle_settings(loaded, replace(own, law=tuning.law), tuning)
    check_levels(tuning, loaded.level)
    return FlightSetup(
        loaded,
        load_scenario(scenario, overrides.scenario),
        tuning,
        Path(gains or loaded.gains).stem,
        seed,
        str(world),
        remark=" ".join(filter(None, remarks)),
    )
