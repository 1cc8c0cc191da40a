"""One log, made ready for the fits: its commands in the vehicle's order, and the windows in which it flies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter

from ics_common.errors import InputError
from ics_common.frames import GRAVITY
from ics_common.vehicle import Vehicle
from ics_tools.bags.info import rebuild
from ics_tools.identify.battery import Sag, fit_sag
from ics_tools.identify.windows import Flags, Windows, averaged, find_flight, step_for
from ics_tools.logs.recording import Array, Recording, Series

IMU_RATES_HZ = 20.0, 10_000.0
LONGEST_LOG_S = 6 * 3600.0
SAME_BEARING = np.cos(np.radians(30.0))


@dataclass
class Flight:
    recording: Recording
    vehicle: Vehicle

    def __post_init__(self) -> None:
        path, imu = self.recording.path, self.recording.imu
        if not imu or len(imu.t) < 10:
            raise InputError(f"{path}: has too few IMU samples. Give a longer log.")
        if not IMU_RATES_HZ[0] <= 1.0 / imu.step <= IMU_RATES_HZ[1]:
            raise InputError(
                f"{path}: the IMU's samples are {imu.step:.3g} s apart. {self.recording.faster_logging} In a CSV log, "
                "check the time's unit (--unit time=ms, us or ns)."
            )
        if not 0.5 < (gravity := np.median(np.linalg.norm(imu.values[:, 3:], axis=1))) / GRAVITY < 2.0:
            raise InputError(f"{path}: the accelerometer reads {gravity:.3g} m/s². Check its unit (--unit accel=g).")
        if (turning := np.percentile(np.abs(imu.values[:, :3]), 90)) > 10.0:
            raise InputError(f"{path}: the gyro often reads {turning:.3g} rad/s. Check its unit (--unit gyro=deg/s).")

        def in_the_log(t: Array) -> Flags:
            """A damaged stamp may be years out."""
            return np.asarray(np.abs(t - np.median(imu.t)) < 0.5 * LONGEST_LOG_S)

        self.recording.imu = self.imu = imu.where(in_the_log(imu.t)) or imu
        if poses := self.recording.poses:
            sound = (np.abs(np.linalg.norm(poses.values[:, 3:], axis=1) - 1.0) < 0.1) & poses.values[:, :3].any(axis=1)
            sound &= in_the_log(poses.t)
            self.recording.poses = poses.where(sound) if sound.sum() > 10 else None
        self.step = step_for(self.imu)
        self.t: Array = np.arange(self.imu.t[0], self.imu.t[-1], self.step)

    @cached_property
    def flown(self) -> Vehicle:
        """The file that the flight was flown with, which is what its commands and its poses' stamps go by."""
        try:
            return rebuild(Vehicle, self.recording.info, "vehicle_file") or self.vehicle
        except InputError:
            return self.vehicle

    @cached_property
    def kind(self) -> str:
        """What its commands are: `share`, `command` or `pwm` for each motor, `setpoint`, or "" for none."""
        if self.recording.motors:
            unit = self.recording.motor_unit
            return "pwm" if unit == "share" and self.vehicle.onboard else unit  # No autopilot gives shares.
        return "setpoint" if self.recording.setpoints and self.flown.onboard and self.vehicle.onboard else ""

    @cached_property
    def commands(self) -> Series | None:
        """From 0 to 1: a column for each rotor in the file's order, or one for an autopilot's thrust."""
        motors, setpoints, vehicle = self.recording.motors, self.recording.setpoints, self.vehicle
        if self.kind == "setpoint" and setpoints:
            return Series.of(setpoints.t, [self.flown.thrust_command(thrust) for thrust in setpoints.values[:, 0]])
        if not motors:
            return None
        if motors.values.shape[1] != len(vehicle.rotors):
            raise InputError(
                f"{self.recording.path}: has {motors.values.shape[1]} motors, and {vehicle.name} has "
                f"{len(vehicle.rotors)} rotors. Name the vehicle that flew."
            )
        return Series(motors.t, np.clip(motors.values[:, self._order()], 0.0, 1.0))

    @cached_property
    def flying(self) -> Flags:
        return find_flight(self.recording, self.commands, self.vehicle.arm_length, self.t, self.step)

    @cached_property
    def windows(self) -> Windows:
        return Windows.within(self.t, self.flying, self.step)

    def usual(self, series: Series) -> float:
        """The mean in the air."""
        return float(series.at(self.t[self.flying]).mean())

    def sag(self, usual_command: float, exponent: float, lag: float) -> Sag | None:
        """In volts, when every rotor turns as it does at `usual_command`. The current goes as the speed cubed."""
        if not (self.commands and self.recording.voltage):
            return None
        targets = (np.maximum(averaged(self.commands, self.t, self.step), 0.0) / usual_command) ** (0.5 * exponent)
        keep = np.exp(-self.step / lag)
        speeds = lfilter([1.0 - keep], [1.0, -keep], targets - targets[0], axis=0) + targets[0]
        return fit_sag(self.recording.voltage, Series(self.t, (speeds**3).mean(axis=1, keepdims=True)))

    def _order(self) -> list[int]:
        """For each of the file's rotors, the log's motor at the same bearing."""
        places = self.recording.motor_places
        if not places:
            return list(range(len(self.vehicle.rotors)))
        ours, theirs = np.array([rotor.position_m for rotor in self.vehicle.rotors]), np.array(places)
        alike = ours @ theirs.T / (np.outer(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1)) + 1e-12)
        rows, columns = linear_sum_assignment(-alike)
        if alike[rows, columns].min() < SAME_BEARING:
            raise InputError(
                f"{self.recording.path}: its motors are not where {self.vehicle.name} has its rotors. "
                "Check the layout in the vehicle file, with x forward and y left."
            )
        return [int(column) for column in columns]
