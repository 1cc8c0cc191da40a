"""Say when a flight does not match its vehicle file."""

from dataclasses import replace

import numpy as np

from ics_common import topics
from ics_common.errors import InputError
from ics_common.vehicle import Vehicle
from ics_tools.identify.dynamics import fit_dynamics
from ics_tools.identify.findings import QUANTITIES
from ics_tools.identify.flight import Flight
from ics_tools.identify.identification import LEAST_WINDOWS
from ics_tools.identify.motor_findings import motor_findings
from ics_tools.identify.revision import Thrust, as_filed
from ics_tools.logs.bag import recording_of
from ics_tools.report.record import FlightRecord

MOST_WINDOWS = 30
SURE = 3.0
"""A difference counts if it is this many standard deviations."""
FACTORS = {"hover_command": 1.3, "motor_lag": 1.8, "inertia_roll": 1.5, "inertia_pitch": 1.5, "loop_delay": 1.8}
"""By how much each may differ either way. A payload and the flaws of an ordinary vehicle stay within these."""


def mismatch_remark(record: FlightRecord, troubled: bool) -> str:
    """A short run of `ics identify`'s own fit. "" if the file fits, or if the flight cannot tell.

    The fit takes seconds, so a flight that is not `troubled` gets it only if the RLS has strayed from the file, or if
    it was flown to be identified.
    """
    vehicle = record.vehicle
    if not (vehicle and topics.IMU in record.streams and (troubled or _gives_cause(record, vehicle))):
        return ""
    try:
        # Most paths are too gentle to vouch for any cell, so the reference is left out. An oscillation then counts.
        flight = Flight(replace(recording_of(record.path, record.streams), reference=None), vehicle)
        if not flight.kind or len(flight.windows) < LEAST_WINDOWS:
            return ""
        fit = fit_dynamics([flight], most_windows=MOST_WINDOWS)
    except InputError:
        return ""
    thrust, differences = Thrust(flight.kind, fit.model.voltage, vehicle), []
    for name, value, sigma, _ in motor_findings(fit, [flight]):
        filed = as_filed(vehicle, name, thrust)
        if not (value and filed and name in FACTORS):
            continue
        if abs(value - filed) > SURE * sigma and not 1.0 / FACTORS[name] < value / filed < FACTORS[name]:
            differences.append(f"the {QUANTITIES[name].title} is {value / filed:.2g} times the file's")
    if not differences:
        return ""
    return (
        f"This flight does not match its vehicle file: {', and '.join(differences)}. Unless a payload explains that, "
        "fly the scenario identify and run `ics identify` before you trust any advice."
    )


def _gives_cause(record: FlightRecord, vehicle: Vehicle) -> bool:
    estimates = record.signals(topics.INERTIA)
    if record.info.get("scenario") == "identify" or not estimates:
        return bool(estimates)
    found = np.column_stack([estimates["mass"], estimates["moments"]]) / (vehicle.mass_kg, *vehicle.inertia_kg_m2)
    return bool(np.abs(np.log(np.median(found[len(found) // 2 :], axis=0))).max() > np.log(1.25))
