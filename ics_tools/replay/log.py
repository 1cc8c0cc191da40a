"""A recorded flight as the signals that the estimators take."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ics_common.signals import Battery, FlightState, Imu, Motors, Pose
from ics_tools.logs.recording import Recording, Series


@dataclass
class Log:
    """Everything is in time order."""

    path: Path
    imu: list[Imu]
    poses: list[Pose]
    motors: list[Motors] = field(default_factory=list)
    battery: list[Battery] = field(default_factory=list)
    states: list[FlightState] = field(default_factory=list)
    true_velocity: Series | None = None
    """What velocities are scored against."""
    onboard_velocity: Series | None = None
    """The estimate that was made in flight."""
    info: dict[str, str] = field(default_factory=dict)
    estimator_settings: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    velocity_from_poses: bool = False
    """`true_velocity` comes from motion capture, and so is as late as the poses."""

    @classmethod
    def of(cls, recording: Recording) -> "Log":
        """Broken poses are left out. So are motor commands that are not shares of thrust, which the RLS needs."""

        def rows(series: Series | None) -> Iterable[tuple[float, Any]]:
            return series.rows() if series else ()

        return cls(
            recording.path,
            [Imu(t, row[:3], row[3:]) for t, row in rows(recording.imu)],
            [pose for t, row in rows(recording.poses) if (pose := Pose(t, row[:3], row[3:])).sound],
            [Motors(*row) for row in rows(recording.motors) if recording.motor_unit == "share"],
            [Battery(t, volts) for t, (volts,) in rows(recording.voltage)],
            recording.states,
            recording.true_velocity,
            recording.onboard_velocity,
            recording.info,
            recording.estimator_settings,
            recording.warnings,
            recording.velocity_from_poses,
        )


def typical_step(signals: list[Any]) -> float:
    """The median time between two signals; 0 if there are not two."""
    steps = np.diff([signal.t for signal in signals])
    return float(np.median(steps[steps > 0.0])) if (steps > 0.0).any() else 0.0
