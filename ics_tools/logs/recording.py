"""What a log holds, whatever wrote it. Units are SI, and frames are ours: forward, left and up."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ics_common.signals import FlightState
from ics_common.vehicle import Vehicle

Array = NDArray[np.float64]

FROM_FRD = np.array([1.0, -1.0, -1.0])
"""Turns forward-right-down, or north-east-down, into our axes."""
X_PLACES = ((1.0, -1.0), (-1.0, 1.0), (1.0, 1.0), (-1.0, -1.0))
"""Motors 1 to 4 of an X frame, as PX4 and ArduPilot number them."""
ABSURD_READING, ABSURD_TIME = 1e8, 1e20
"""Beyond any reading or stamp, even one in the wrong unit. Damaged bytes and a logger's placeholders get there."""
BATTERY_FACTOR = 3.0
"""A voltage that is this many times too high or too low for a vehicle's battery is not that battery's, in volts."""
_SENSED = "imu", "poses", "motors", "voltage", "current", "true_velocity", "onboard_velocity"


class Series(NamedTuple):
    t: Array
    values: Array
    """A row for each time."""

    @classmethod
    def of(cls, t: Any, *columns: Any) -> "Series | None":
        """The rows that are finite, in time order. `None` if there are none."""
        with np.errstate(invalid="ignore"):  # Damaged bytes may spell any kind of NaN.
            stamps, values = np.asarray(t, float), np.column_stack(columns).astype(float)
        kept = np.flatnonzero(np.isfinite(stamps) & np.isfinite(values).all(axis=1))
        kept = kept[np.argsort(stamps[kept], kind="stable")]
        return cls(stamps[kept], values[kept]) if len(kept) else None

    @property
    def step(self) -> float:
        """The usual time between two rows; infinite if there are not two."""
        steps = np.diff(self.t)
        return float(np.median(steps[steps > 0.0])) if (steps > 0.0).any() else np.inf

    def where(self, kept: NDArray[np.bool_]) -> "Series | None":
        """`None` if no row is kept."""
        return self if kept.all() else Series(self.t[kept], self.values[kept]) if kept.any() else None

    def at(self, t: Array) -> Array:
        """By straight lines between the rows."""
        return np.stack([np.interp(t, self.t, column) for column in self.values.T], axis=-1)

    def rows(self) -> Iterable[tuple[float, tuple[float, ...]]]:
        return zip(self.t.tolist(), map(tuple, self.values.tolist()))


@dataclass
class Recording:
    path: Path
    imu: Series | None
    """The gyro, then the specific force."""
    poses: Series | None = None
    """The position, then the quaternion with w last."""
    motors: Series | None = None
    """From 0 to 1."""
    voltage: Series | None = None
    current: Series | None = None
    motor_unit: Literal["share", "command", "pwm"] = "share"
    """Shares of thrust, the autopilot's thrust command for each rotor, or what the motors' drivers were given."""
    motor_places: tuple[tuple[float, float], ...] = ()
    """Where each motor is, if the log says. Only the bearings count."""
    pose_source: Literal["tracker", "mapped", "estimate"] = "tracker"
    """As motion capture reported them, already corrected for the markers' mounting, or an autopilot's own estimate."""
    onboard: dict[str, Any] = field(default_factory=dict)
    """The firmware and its gains, under the keys of a vehicle file's `onboard` section."""
    faster_logging: str = "Log the IMU and the motors at 100 Hz or more."
    warnings: list[str] = field(default_factory=list)

    # The rest is in our own bags, and the velocities also in a CSV log.
    setpoints: Series | None = None
    """What an autopilot was given: the thrust in newtons, then the rates or the angles."""
    reference: Series | None = None
    """The accelerations that the path asked for: x, y, z and yaw."""
    pose_transit: float | None = None
    """How much longer than an IMU sample a typical pose took from their stamp to the recorder."""
    states: list[FlightState] = field(default_factory=list)
    true_velocity: Series | None = None
    velocity_from_poses: bool = False
    onboard_velocity: Series | None = None
    info: dict[str, str] = field(default_factory=dict)
    estimator_settings: dict[str, float] = field(default_factory=dict)

    def drop_absurd_rows(self) -> None:
        dropped = 0
        for name in _SENSED:
            if series := getattr(self, name):
                kept = (np.abs(series.values) < ABSURD_READING).all(axis=1) & (np.abs(series.t) < ABSURD_TIME)
                setattr(self, name, series.where(kept))
                dropped += int((~kept).sum())
        if dropped:
            self.warnings.append(f"{self.path}: left out readings that no sensor can have made, {dropped} in all.")

    def drop_foreign_voltages(self, vehicle: Vehicle) -> None:
        """Leave out those that cannot be of this vehicle's battery, as in millivolts or from a missing sensor."""
        if not self.voltage:
            return
        volts, battery = self.voltage.values[:, 0], vehicle.battery
        kept = (volts > battery.empty_v / BATTERY_FACTOR) & (volts < battery.full_v * BATTERY_FACTOR)
        if kept.mean() > 0.5:
            self.voltage = self.voltage.where(kept)
            return
        self.voltage = None
        self.warnings.append(
            f"{self.path}: the battery reads {np.median(volts):.5g} V, and that of {vehicle.name} gives "
            f"{battery.empty_v:g} to {battery.full_v:g} V, so it is left out. "
            "Check the vehicle and, in a CSV log, the unit (--unit voltage=mV)."
        )
