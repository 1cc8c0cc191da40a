"""A flight's data as CSV files, at the recorded rate, in SI units, with time counted from the first take-off."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ics_common import topics
from ics_common.options import ATTITUDE, AXES, LAW_FACTS, POSITION
from ics_common.topics import Topic
from ics_tools.output import write_csv, write_numbers, writing
from ics_tools.report.advice import Review
from ics_tools.report.record import FlightRecord
from ics_tools.report.timing import timings

_TERMS = ("p", "i", "d", "feedforward")
_TABLES: dict[str, tuple[Topic[Any], Sequence[str], dict[str, str]]] = {
    "estimates": (topics.INERTIA, "xyz", {"mass": "kg", "com": "m", "moments": "kg m2"}),
    "disturbance": (topics.DISTURBANCE, "xyz", {"force": "N", "torque": "N m"}),
    "position_terms": (topics.POSITION_TERMS, AXES[POSITION], dict.fromkeys(_TERMS, "m/s2") | {"saturated": ""}),
    "attitude_terms": (topics.ATTITUDE_TERMS, AXES[ATTITUDE], dict.fromkeys(_TERMS, "rad/s2") | {"saturated": ""}),
    "motors": (topics.MOTORS, [str(number) for number in range(1, 65)], {"commands": ""}),
    "battery": (topics.BATTERY, "", {"voltage": "V"}),
}
"""By file: the topic, the names of a vector's parts, and each field's unit."""
_SETUP_FILES = {
    "vehicle_file": "flown_vehicle.yaml",
    "scenario_file": "flown_scenario.yaml",
    "gain_file": "flown_gains.yaml",
}
ADVISED_GAINS = "advised_gains.yaml"


def export_summaries(records: Sequence[FlightRecord], folder: Path) -> None:
    header = ["flight", "outcome", "duration [s]", *(f"mae_{a} [m]" for a in "xyz"), "mae_yaw [deg]"]
    header += [*(f"max_error_{a} [m]" for a in "xyz"), "mass [kg]", "at_bound"]
    rows = [
        [label, s.outcome, s.duration_s, *s.mae_m, s.mae_yaw_deg, *s.max_error_m, s.mass_kg, " ".join(s.at_bound)]
        for label, s in ((record.label, record.summary) for record in records)
    ]
    write_csv(folder / "summary.csv", header, rows)


def export_flight(record: FlightRecord, review: Review, folder: Path) -> None:
    start = record.start
    t, *columns = record.tracking
    axes = (("x", "m"), ("y", "m"), ("z", "m"), ("yaw", "rad"))
    header = [f"{axis}{part} [{unit}]" for part in ("", "_reference", "_error") for axis, unit in axes]
    write_numbers(folder / "tracking.csv", header, t - start, columns)
    if attitude := record.attitude:
        header = [f"{axis}{part} [rad]" for part in ("", "_setpoint") for axis in ("roll", "pitch")]
        write_numbers(folder / "attitude.csv", header, attitude.t - start, attitude[1:])
    for file, (topic, parts, units) in _TABLES.items():
        if stream := record.signals(topic):
            header = [
                name + part + (f" [{unit}]" if unit else "")
                for name, unit in units.items()
                for part in ([f"_{p}" for p in parts[: stream[name].shape[1]]] if stream[name].ndim > 1 else [""])
            ]
            write_numbers(folder / f"{file}.csv", header, stream.t - start, [stream[name] for name in units])
    for name, (t, values) in timings(record).items():
        plain = name.replace(" ", "_")
        write_numbers(folder / f"timing_{plain}.csv", [f"{plain} [s]"], t - start, [values / 1e3])
    if vibration := record.vibration:
        gyro, accel = vibration.gyro, vibration.accel
        header = [
            f"{name}_{a} [{unit}/sqrt(Hz)]" for name, unit in (("gyro", "rad/s"), ("accel", "m/s2")) for a in "xyz"
        ]
        rows = np.column_stack([gyro.hertz, gyro.density, accel.density]).tolist()
        write_csv(folder / "vibration.csv", ["frequency [Hz]", *header], rows)
    events = ([round(e.t - start, 6), e.name, e.level.name.lower(), e.message, e.value] for e in record.events)
    write_csv(folder / "events.csv", ["t [s]", "event", "level", "message", "value"], events)
    settings = (
        [round(max(each.t, float(record.scored.t[0])) - start, 6), node, name, value]
        for node, topic in topics.GAINS.items()
        for each in record.signals(topic)
        for name, value in each.values.items()
        if not name.startswith(LAW_FACTS)
    )
    write_csv(folder / "gains.csv", ["t [s]", "node", "parameter", "value"], settings)
    texts = {file: record.info[key] for key, file in _SETUP_FILES.items() if key in record.info}
    if tuning := review.tuning or record.tuning:
        texts[ADVISED_GAINS] = tuning.to_yaml()
    for file, text in texts.items():
        with writing(folder / file) as target:
            target.write(text.rstrip() + "\n")
