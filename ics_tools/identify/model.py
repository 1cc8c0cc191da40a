"""What the IMU should read for a log's commands, and what it did read, as accelerations of the centre of mass.

Both have six channels: the specific force in x, y and z, and the angular acceleration about them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from math import exp, log, radians

import numpy as np
from scipy.spatial.transform import Rotation

from ics_common.frames import GRAVITY
from ics_common.signals import CommandLevel
from ics_controller.analysis.onboard_model import onboard_axis
from ics_tools.identify.flight import Flight
from ics_tools.identify.solver import Unknown, Values
from ics_tools.identify.windows import Windows, averaged, sampled
from ics_tools.logs.recording import Array

LONGEST_DELAY_S = 0.1
COASTING = 0.3
"""Below this share of its usual command, a real motor slows as the air lets it, and not as the model says."""
MOUNTING = tuple(f"{name}_{axis}" for name in ("imu", "skew") for axis in "xyz")


def vector(values: Values, name: str) -> Array:
    return np.array([values[f"{name}_{axis}"] for axis in "xyz"])


def mounting(angles: Array) -> Rotation:
    """From roll, pitch and yaw in the order that our files use."""
    return Rotation.from_euler("ZXY", angles[[2, 0, 1]])


def angles_of(rotation: Rotation) -> Array:
    return np.asarray(rotation.as_euler("ZXY")[[1, 2, 0]])


def midpoints(signals: Array) -> Array:
    return np.asarray(0.5 * (signals[:, 1:] + signals[:, :-1]))


def lever_acceleration(rates: Array, turning: Array, arm: Array) -> Array:
    """α × r + ω × (ω × r): how much more a point at `arm` accelerates than the origin does."""
    return np.asarray(np.cross(turning, arm) + rates * (rates @ arm)[..., None] - arm * (rates**2).sum(-1)[..., None])


class MotorModel:
    """Each rotor's speed follows its delayed command with one lag upwards and another downwards.

    A speed of 1 is that at the flights' usual command and voltage, and thrust goes as its square. `gain_*` is the
    angular acceleration for a torque, as a multiple of what the vehicle file makes it.
    """

    def __init__(self, flights: Sequence[Flight], chosen: Sequence[Windows]) -> None:
        self.vehicle = vehicle = flights[0].vehicle
        self.kind, self.step = flights[0].kind, chosen[0].step
        self.usual_command = float(np.mean([flight.usual(flight.commands) for flight in flights if flight.commands]))
        self.first_exponent = {"share": 1.0, "pwm": 1.8}.get(
            self.kind, vehicle.onboard.exponent if vehicle.onboard else 1.5
        )
        lag = 1.0 / vehicle.motors.bandwidth_rad_s
        sags = [flight.sag(self.usual_command, self.first_exponent, lag) for flight in flights]
        volts = [flight.usual(flight.recording.voltage) for flight in flights if flight.recording.voltage]
        self.voltage = float(np.mean(volts)) if all(sags) else None
        imu, commands, supply, self._sag = [], [], [], np.zeros(0)
        for flight, windows, sag in zip(flights, chosen, sags):
            assert flight.commands
            times = windows.times
            imu.append(sampled(flight.imu, times, self.step))
            commands.append(np.maximum(averaged(flight.commands, times, self.step), 0.0) / self.usual_command)
            if sag and self.voltage:
                supply.append(sag.open_circuit.at(times) / self.voltage)
                self._sag = np.append(self._sag, [max(sag.volts, 0.0) / self.voltage] * len(windows))
            else:
                supply.append(np.ones((*times.shape, 1)))
                self._sag = np.append(self._sag, np.zeros(len(windows)))
        self._imu, self._commands, self._supply = np.concatenate(imu), np.concatenate(commands), np.concatenate(supply)
        apart = self._commands - self._commands.mean(axis=2, keepdims=True)
        coasting = np.maximum(COASTING - self._commands.mean(axis=2), 0.0).max(axis=1)
        self.unrest: Array = GRAVITY * self.first_exponent * (apart.std(axis=1).mean(axis=1) + coasting)
        """In each window, how hard the rotors work against one another or are left to coast, in m/s² of lift."""
        self._speeds = lru_cache(maxsize=5)(self._run_rotors)
        self._rates = rates = midpoints(self._imu[..., :3])
        moments = np.array(vehicle.inertia_kg_m2)
        differences = (np.roll(moments, -1) - np.roll(moments, -2)) / moments
        self._gyroscopic = np.roll(rates, -1, 2) * np.roll(rates, -2, 2) * differences
        turning = np.diff(self._imu[..., :3], axis=1) / self.step
        self._felt = midpoints(self._imu[..., 3:]), turning
        self._per_metre = np.stack([lever_acceleration(rates, turning, arm) for arm in np.eye(3)], axis=-1)
        self.unknowns = self._unknowns()

    @property
    def has_link(self) -> bool:
        """Whether the commands were logged on our side of the link."""
        return self.kind in ("share", "setpoint")

    def measured(self, values: Values) -> Array:
        """Between each two samples. It depends on `MOUNTING` alone, and `predicted` on the other unknowns alone."""
        to_body, (force, turning) = mounting(vector(values, "skew")).as_matrix().T, self._felt
        extra = self._per_metre.reshape(-1, 3) @ (to_body @ vector(values, "imu"))
        return np.concatenate([(force - extra.reshape(force.shape)) @ to_body, turning @ to_body], axis=2)

    def predicted(self, values: Values) -> Array:
        """The sideways forces are left at 0: drag has a fit of its own."""
        speeds = self._speeds(values["lag"], values["slower_down"], values["delay"], values["exponent"])
        count = speeds.shape[2]
        strengths = np.array([values[f"rotor_{index}"] for index in range(count)])
        lifts = GRAVITY / count * exp(values["thrust"]) * (1.0 + strengths - strengths.mean()) * midpoints(speeds**2)
        lift = lifts @ np.ones(count)
        climb = self.step * np.cumsum(lift - GRAVITY, axis=1)
        result = np.zeros((*lift.shape, 6))
        result[..., 2] = lift - values["climb_damping"] * (climb - climb.mean(axis=1, keepdims=True))
        result[..., 3:] = self._turning(values, lifts, speeds)
        return result

    def as_in_file(self) -> Values:
        """The unknowns for which the model is the vehicle file's."""
        vehicle, values = self.vehicle, {name: unknown.prior for name, unknown in self.unknowns.items()}
        weights = (self.usual_command**self.first_exponent) * vehicle.max_thrust(
            self.voltage or vehicle.battery.rated_v
        )
        weights /= vehicle.limits.thrust_share * vehicle.mass_kg * GRAVITY
        return values | {"thrust": log(weights), "slower_down": 0.0}

    def _unknowns(self) -> dict[str, Unknown]:
        vehicle = self.vehicle
        delay = min(vehicle.loop_delay, LONGEST_DELAY_S) if self.has_link else 0.0
        return {
            "lag": Unknown(-log(vehicle.motors.bandwidth_rad_s), 1.0, log(0.002), log(0.5)),
            "slower_down": Unknown(0.3, 0.5, -1.0, 2.0),
            "delay": Unknown(delay, 0.03, -0.01, LONGEST_DELAY_S),
            "exponent": Unknown(self.first_exponent, 0.6, 0.4, 3.5),
            "thrust": Unknown(0.0, 0.3),
            **{f"rotor_{index}": Unknown(0.0, 0.15) for index in range(self._commands.shape[2])},
            **{f"gain_{axis}": Unknown(1.0, 5.0) for axis in "xyz"},
            "spin_reaction": Unknown(0.0, 0.1),
            **{f"{name}_damping": Unknown(0.0, 0.5, -0.3) for name in ("climb", "tilt", "yaw")},
            **{f"imu_{a}": Unknown(at, vehicle.arm_length) for a, at in zip("xyz", vehicle.imu.offset_m)},
            **{f"skew_{a}": Unknown(radians(by), radians(5.0)) for a, by in zip("xyz", vehicle.imu.rotation_deg)},
        }

    def _delayed(self, signals: Array, delay: float) -> Array:
        whole, part = divmod(delay / self.step, 1.0)
        index, last = np.arange(signals.shape[1]) - int(whole), signals.shape[1] - 1
        return np.asarray((1 - part) * signals[:, index.clip(0, last)] + part * signals[:, (index - 1).clip(0, last)])

    def _run_rotors(self, lag: float, slower_down: float, delay: float, exponent: float) -> Array:
        """`lag` is the logarithm of the two time constants' mean, and `slower_down` that of their ratio."""
        rising = 2.0 * exp(lag) / (1.0 + exp(slower_down))
        up, down = 1.0 - exp(-self.step / rising), 1.0 - exp(-self.step / (rising * exp(slower_down)))
        drives = np.ascontiguousarray(self._delayed(self._commands ** (0.5 * exponent), delay).transpose(1, 2, 0))
        supplies, sag = self._supply[..., 0].T, self._sag / drives.shape[1]
        speeds = np.empty_like(drives)
        speed = drives[:10].mean(axis=0)
        for index, (drive, supply) in enumerate(zip(drives, supplies)):
            gap = drive * (supply - sag * (speed * speed * speed).sum(axis=0)) - speed
            speeds[index] = speed = speed + gap * np.where(gap > 0.0, up, down)
        return speeds.transpose(2, 0, 1)

    def _turning(self, values: Values, lifts: Array, speeds: Array) -> Array:
        vehicle, gains = self.vehicle, vector(values, "gain")
        moments = np.array(vehicle.inertia_kg_m2)
        arms = np.array(vehicle.rotor_effects)[:, 1:] / vehicle.motors.max_thrust_n
        turning = lifts @ (vehicle.mass_kg * arms / moments)
        # A rotor that speeds up pushes the body round too.
        per_speed = vehicle.mass_kg * GRAVITY / len(arms) * arms[:, 2] / moments[2]
        turning[..., 2] += values["spin_reaction"] * (np.diff(speeds, axis=1) @ per_speed) / self.step
        damping = np.array([values["tilt_damping"], values["tilt_damping"], values["yaw_damping"]])
        return np.asarray(gains * turning + self._gyroscopic - damping * self._rates)


class AutopilotModel(MotorModel):
    """One rotor stands for all. The turns are those of the on-board loop, with the firmware's gains from the file."""

    def __init__(self, flights: Sequence[Flight], chosen: Sequence[Windows]) -> None:
        super().__init__(flights, chosen)
        self._angles = flights[0].flown.level is CommandLevel.ATTITUDE
        given = [
            averaged(f.recording.setpoints, w.times, self.step)
            for f, w in zip(flights, chosen)
            if f.recording.setpoints
        ]
        changes = np.diff(np.concatenate(given)[..., 1:], axis=1) / self.step
        if self._angles:
            changes[np.abs(changes) > 1.0 / self.step] = 0.0  # The heading has wrapped.
            changes = np.gradient(changes, self.step, axis=1)
        self._length = changes.shape[1]
        self._asked = np.fft.rfft(changes, 2 * self._length, axis=1)
        self._rad_s = 2.0 * np.pi * np.fft.rfftfreq(2 * self._length, self.step) + 1e-6

    def _unknowns(self) -> dict[str, Unknown]:
        return super()._unknowns() | {f"gain_{axis}": Unknown(1.0, 5.0, 0.05, 20.0) for axis in "xyz"}

    def _turning(self, values: Values, lifts: Array, speeds: Array) -> Array:
        x, y, z = (np.array(self.vehicle.inertia_kg_m2) / vector(values, "gain")).tolist()
        motors = replace(self.vehicle.motors, bandwidth_rad_s=exp(-values["lag"]))
        vehicle = replace(self.vehicle, inertia_kg_m2=(x, y, z), motors=motors)
        loops = [getattr(onboard_axis(vehicle, axis), "angle" if self._angles else "rate") for axis in range(3)]
        # A setpoint's mean over a step belongs to the middle of that step.
        late = np.exp(-1j * self._rad_s * (values["delay"] - 0.5 * self.step))
        answers = np.column_stack([loop.response(self._rad_s) * late for loop in loops])
        return np.fft.irfft(self._asked * answers, axis=1)[:, : self._length]
