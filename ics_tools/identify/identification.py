"""Fit all that some logs can show, and make a new vehicle of it."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from math import exp

from ics_common.errors import InputError
from ics_common.files.document import parse_value
from ics_common.files.schema import build_file
from ics_common.plausibility import unit_slips
from ics_common.vehicle import Vehicle
from ics_tools.identify.dynamics import Dynamics, fit_dynamics
from ics_tools.identify.findings import FLY_IDENTIFY, QUANTITIES, Finding, best_of, not_shown
from ics_tools.identify.flight import Flight
from ics_tools.identify.motor_findings import COMMANDED, NO_COMMANDS, motor_findings
from ics_tools.identify.revision import Changes, Thrust, changes_for
from ics_tools.identify.sensor_findings import sensor_findings
from ics_tools.identify.vehicle_text import with_values
from ics_tools.logs.recording import Recording

LEAST_WINDOWS = 3
_KINDS = "setpoint", "share", "command", "pwm"
"""Of commands. The thrust is taken from the first that there is, which is the nearest to what we command."""


@dataclass
class Identification:
    old: Vehicle
    new: Vehicle
    findings: dict[str, Finding]
    thrust: Thrust | None
    fits: list[Dynamics]
    airborne_s: float
    sources: dict[str, list[str]] = field(default_factory=dict)
    """For each key that has changed, the quantities that it comes from."""
    warnings: list[str] = field(default_factory=list)

    @property
    def lags(self) -> tuple[float, float] | None:
        """The motors' time constants upwards and downwards, whose mean is `motor_lag`."""
        if not (self.fits and (mean := self.findings["motor_lag"].value)):
            return None
        ratio = exp(self.fits[0].solution.values["slower_down"])
        return 2.0 * mean / (1.0 + ratio), 2.0 * mean * ratio / (1.0 + ratio)


def identify(
    recordings: Sequence[Recording], vehicle: Vehicle, progress: Callable[[float], None] = lambda _: None
) -> Identification:
    """Raises `InputError` for a log that cannot be of this vehicle. `progress` counts to 1."""
    old, vehicle, warnings = vehicle, _with_logged_gains(vehicle, recordings), []
    flights = []
    for flight in (Flight(recording, vehicle) for recording in recordings):
        if len(flight.windows) >= LEAST_WINDOWS:
            flights.append(flight)
        else:
            problem = f"{flight.recording.path}: the vehicle is never seen to fly for 4 s on end."
            warnings.append(problem if flight.kind else f"{problem} {NO_COMMANDS}")
    groups = [group for kind in _KINDS if (group := [flight for flight in flights if flight.kind == kind])]
    findings: list[Finding] = []
    fits: list[Dynamics] = []
    thrust = None
    for group in groups:
        fit = fit_dynamics(group, lambda share: progress(0.8 * (len(fits) + share) / len(groups)))
        fits.append(fit)
        new = list(motor_findings(fit, group))
        findings += [finding for finding in new if not (thrust and finding.name.startswith(("hover", "thrust")))]
        thrust = thrust or Thrust(group[0].kind, fit.model.voltage, group[0].flown)
    of_imu = best_of(findings)
    for done, flight in enumerate(flights, 1):
        findings += sensor_findings(flight, of_imu)
        progress(0.8 + 0.2 * done / len(flights))
    findings += not_shown(NO_COMMANDS, *COMMANDED) if flights else not_shown(FLY_IDENTIFY, *QUANTITIES)
    airborne = sum(flight.flying.sum() * flight.step for flight in flights)
    result = Identification(old, vehicle, best_of(findings), thrust, fits, float(airborne), warnings=warnings)
    _revise(result)
    return result


def _with_logged_gains(vehicle: Vehicle, recordings: Sequence[Recording]) -> Vehicle:
    """An autopilot's own log has the gains of its rate loop."""
    for logged in (recording.onboard for recording in recordings):
        if vehicle.onboard and logged.get("firmware") == vehicle.onboard.firmware:
            try:
                vehicle = _checked(vehicle, {f"onboard.{key}": value for key, value in logged.items()})
            except ValueError:
                continue
    return vehicle


def _revise(result: Identification) -> None:
    """Take each change that leaves a file which opens. One that does not is given up, with the reason."""
    for name, changes in changes_for(result.new, result.findings, result.thrust).items():
        try:
            result.new = _checked(result.new, changes)
        except ValueError as error:
            reason = str(error).rpartition("the result: ")[2]
            result.findings[name] = Finding(name, remark=f"The fit does not suit the rest of the file: {reason}")
            if name == "hover_command":  # The torque was scaled with it.
                return _revise(result)
        else:
            for key in changes:
                result.sources.setdefault(key, []).append(name)


def _checked(vehicle: Vehicle, changes: Changes) -> Vehicle:
    text = json.dumps(asdict(with_values(vehicle, changes)))
    try:
        changed = build_file(Vehicle, parse_value(text, "the result"))
    except InputError as error:
        raise ValueError(error) from None
    for slip in unit_slips(changed):
        raise ValueError(slip.message)
    return changed
