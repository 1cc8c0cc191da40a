"""The whole simulated world, stepped once for each motor command."""

from math import degrees, inf, isfinite, radians
from typing import NamedTuple

import numpy as np

from ics_common.errors import InputError
from ics_common.filters import Every
from ics_common.frames import ZERO, add, clamp
from ics_common.powertrain import Powertrain
from ics_common.signals import TIME_TOLERANCE, Battery, Event, Imu, Level, Odometry, Pose
from ics_common.vehicle import Vehicle
from quad_sim.faults import FaultScript
from quad_sim.mocap_faults import FaultyMocap
from quad_sim.scenario import Payload, Scenario
from quad_sim.sensors import ImuSensor, MocapSensor
from quad_sim.worlds.rigid_body import RigidBody

START_TIME = 1.0
"""Not zero, which ROS takes to mean that a clock has not started."""
BATTERY_PERIOD = 0.1
TRUTH_PERIOD = 0.01
"""How often the true state is published and scored."""
GRAZING = 0.005
"""A vehicle that meets the floor again without having risen this high, in metres, has not landed anew."""
CRASH_SPEED = 1.5
CRASH_TILT = radians(30.0)


class Readings(NamedTuple):
    """What reaches the computer in one step. The IMU sample comes last."""

    poses: list[Pose]
    battery: Battery | None
    imu: Imu


class Simulator:
    """Its time is the stamp of the newest IMU sample.

    That sample reaches the controller one IMU delay later, and the answer reaches the motors one command delay
    after that. Both delays are served on the way back, by the powertrain, so any length of delay is exact.
    """

    def __init__(self, vehicle: Vehicle, scenario: Scenario, seed: int) -> None:
        if any(fault.kind == "rotor_failure" and fault.value > len(vehicle.rotors) for fault in scenario.faults):
            raise InputError(f"{scenario.name}: rotor_failure names no rotor. Give 1 to {len(vehicle.rotors)}.")
        self.true_vehicle = true_vehicle = scenario.model_error.applied_to(vehicle)
        imu_generator, mocap_generator = np.random.default_rng(seed).spawn(2)
        self._scenario = scenario
        self._period = vehicle.period
        self._steps = 0
        self._takeoff_time = self._wind_time = self._release_time = inf
        self._battery_clock = Every(BATTERY_PERIOD, vehicle.period)
        self._wind = ZERO
        self._has_flown = False
        self.t = START_TIME
        self.events: list[Event] = []
        """What happened since the caller last cleared this list."""
        self.script = FaultScript(scenario.faults)
        self._faulty_mocap = FaultyMocap(self.script) if scenario.faults else None
        self._battery_drop = 0.0
        self.body = RigidBody(true_vehicle, scenario.start, scenario.payload)
        self.powertrain = Powertrain(true_vehicle, scenario.start.battery_used)
        self.truth = self._true_state()
        self.imu = ImuSensor(true_vehicle, imu_generator)
        self._mocap = MocapSensor(true_vehicle, mocap_generator, self.truth)
        self.readings = self._measure()

    def set_takeoff_time(self, t: float) -> None:
        """Start the scenario's clock. Only the first take-off counts, and 0 means none yet."""
        if t and self._takeoff_time == inf:
            wind, payload = self._scenario.wind, self._scenario.payload
            self._takeoff_time = t
            self._wind_time = t + wind.start_s if wind.speed_m_s else inf
            self._release_time = inf if payload.release_s is None else t + payload.release_s

    def step(self, commands: tuple[float, ...]) -> Readings:
        """Take the answer to the present readings, advance one control period and measure again."""
        for command in commands:
            if not 0.0 <= command <= 1.0:
                commands = tuple(clamp(u, 0.0, 1.0) if isfinite(u) else 0.0 for u in commands)
                break
        powertrain, body = self.powertrain, self.body
        if self._faulty_mocap:
            commands = self._apply_faults(commands)
        powertrain.command(self.t, commands)
        self._steps += 1
        # Whole nanoseconds, so that a stamp is the same number before and after a ROS message carries it.
        self.t = round((START_TIME + self._steps * self._period) * 1e9) / 1e9
        self._follow_script()
        powertrain.advance(self.t)
        wind = add(self._wind, (self.script.value("gust"), 0.0, 0.0)) if self.script.active else self._wind
        body.step(self._period, powertrain.thrust, powertrain.torque, wind)
        self._has_flown = self._has_flown or body.position[2] > GRAZING
        if body.impact and self._has_flown:
            self._has_flown = False
            self._report_impact(*body.impact)
        self.truth = self._true_state()
        self.readings = self._measure()
        return self.readings

    def _follow_script(self) -> None:
        t, wind = self.t, self._scenario.wind
        if t >= self._wind_time - TIME_TOLERANCE:
            self._wind_time = inf
            self.events.append(Event(t, "wind", f"Wind rises to {wind.speed_m_s:g} m/s.", value=wind.speed_m_s))
        if 0.0 < t - self._takeoff_time - wind.start_s < wind.rise_s + 1.0:
            self._wind = wind.velocity(t - self._takeoff_time)
        if t >= self._release_time - TIME_TOLERANCE:
            self._release_time = inf
            self.body.load(Payload())
            mass = self._scenario.payload.mass_kg
            self.events.append(Event(t, "payload_release", f"{mass:g} kg released.", value=mass))

    def _apply_faults(self, commands: tuple[float, ...]) -> tuple[float, ...]:
        script = self.script
        self.events += script.update(self.t + self._period, self._takeoff_time)
        drop = min(script.value("battery_drop"), self.true_vehicle.battery.empty_v)
        self.powertrain.open_circuit -= drop - self._battery_drop
        self._battery_drop = drop
        failed = [fault.value for fault in script.active if fault.kind == "rotor_failure"]
        return tuple(0.0 if number in failed else u for number, u in enumerate(commands, 1))

    def _report_impact(self, speed: float, tilt: float) -> None:
        text = f"Met the floor at {speed:.2f} m/s, tilted by {degrees(tilt):.0f}°."
        if speed > CRASH_SPEED or tilt > CRASH_TILT:
            self.events.append(Event(self.t, "crash", text, Level.ERROR, speed))
        else:
            self.events.append(Event(self.t, "touchdown", text, value=speed))

    def _true_state(self) -> Odometry:
        body = self.body
        return Odometry(self.t, body.position, body.velocity, body.attitude, body.rates)

    def _measure(self) -> Readings:
        t = self.t
        battery = Battery(t, self.powertrain.voltage) if self._battery_clock.due(t) else None
        imu = self.imu.measure(t, self.body.rates, self.body.specific_force)
        poses = self._mocap.measure(self.truth)
        return Readings(self._faulty_mocap.spoil(poses) if self._faulty_mocap else poses, battery, imu)
