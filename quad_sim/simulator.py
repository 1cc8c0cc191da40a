"""The whole simulated world, stepped once for each motor command."""

from dataclasses import replace
from math import ceil, inf, isfinite
from typing import NamedTuple

import numpy as np

from ics_common.errors import InputError
from ics_common.filters import Every
from ics_common.frames import ZERO, add, clamp
from ics_common.signals import TIME_TOLERANCE, Battery, Event, Imu, Odometry, Pose
from ics_common.vehicle import Vehicle
from quad_sim.air import Turbulence
from quad_sim.faults import FaultScript
from quad_sim.floor import FloorWatch
from quad_sim.mocap_faults import FaultyMocap
from quad_sim.rotors import Rotors
from quad_sim.scenario import Payload, Scenario
from quad_sim.sensors import ImuSensor, MocapSensor, Vibration, Voltmeter
from quad_sim.true_vehicle import as_built, through_curves
from quad_sim.worlds.choice import find_world

START_TIME = 1.0
"""Not zero, which ROS takes to mean that a clock has not started."""
BATTERY_PERIOD = 0.1
TRUTH_PERIOD = 0.01
"""How often the true state is published and scored."""


class Readings(NamedTuple):
    """What reaches the computer in one step. The IMU sample comes last."""

    poses: list[Pose]
    battery: Battery | None
    imu: Imu


class Simulator:
    """Its time is the stamp of the newest IMU sample.

    That sample reaches the controller one IMU delay later, and the answer reaches the motors one command delay
    after that. Both delays are served on the way back, by the rotors, so any length of delay is exact.

    A vehicle with an autopilot is stepped as that autopilot meets it: at its rate, or at least at `rate_hz`, and
    with neither delay. `OnboardLoop` does the stepping.
    """

    def __init__(
        self, vehicle: Vehicle, scenario: Scenario, seed: int, world: str = "builtin", rate_hz: float = 0.0
    ) -> None:
        if any(fault.kind == "rotor_failure" and fault.value > len(vehicle.rotors) for fault in scenario.faults):
            raise InputError(f"{scenario.name}: rotor_failure names no rotor. Give 1 to {len(vehicle.rotors)}.")
        self.believed = vehicle
        vehicle, scenario = as_built(vehicle, scenario)
        self.built = vehicle
        """The vehicle that is simulated, before the scenario's `model_error`."""
        self._through_curves = through_curves(self.believed, vehicle)
        self.command_delay = scenario.model_error.delay * vehicle.loop_delay if vehicle.onboard else 0.0
        """What is left for the caller to serve, between an IMU sample and its answer reaching the autopilot."""
        if vehicle.onboard:
            vehicle = _as_autopilot_meets(vehicle, rate_hz or vehicle.onboard.loop.loop_hz)
        self.true_vehicle = true_vehicle = scenario.model_error.applied_to(vehicle)
        seeds = np.random.SeedSequence(seed).spawn(5)
        for_imu, _, for_vibration, for_wind, for_voltage = map(np.random.default_rng, seeds)
        self._scenario = scenario
        self.period = vehicle.period
        self._steps = 0
        self._takeoff_time = self._wind_time = self._release_time = inf
        self._battery_clock = Every(BATTERY_PERIOD, vehicle.period)
        self._wind = ZERO
        self.t = START_TIME
        self.events: list[Event] = []
        """What happened since the caller last cleared this list."""
        self.script = FaultScript(scenario.faults)
        self._faulty_mocap = FaultyMocap(self.script) if scenario.faults else None
        self.rotors = Rotors(true_vehicle, scenario)
        self.world = find_world(world)(true_vehicle, scenario)
        self.world.load(scenario.payload)
        self._floor = FloorWatch(self.world)
        self.truth = self._true_state()
        self.imu = ImuSensor(true_vehicle, for_imu)
        self._mocap = MocapSensor(true_vehicle, scenario, seeds[1], self.truth)
        self._vibration = Vibration(true_vehicle, scenario, for_vibration) if scenario.scale("vibration") else None
        turbulence = scenario.scale("turbulence")
        self._turbulence = Turbulence(turbulence, vehicle.period, for_wind) if turbulence else None
        self._voltmeter = Voltmeter(scenario.scale("voltage_reading"), for_voltage)
        self.voltage = 0.0
        """The battery's voltage as the vehicle reads it."""
        self.readings = self._measure()

    @property
    def on_floor(self) -> bool:
        """Whether the vehicle has come to rest on the floor. `world.touching` tells of any contact."""
        return self._floor.on_floor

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
        if self._through_curves:
            commands = self._through_curves(commands)
        if self._faulty_mocap:
            commands = self._apply_faults(commands)
        self._steps += 1
        # Whole nanoseconds, so that a stamp is the same number before and after a ROS message carries it.
        start, self.t = self.t, round((START_TIME + self._steps * self.period) * 1e9) / 1e9
        self._follow_script()
        self.rotors.step(start, self.t, commands)
        wind = add(self._wind, (self.script.value("gust"), 0.0, 0.0)) if self.script.active else self._wind
        self.world.step(self.period, self.rotors, self._turbulence.stir(wind) if self._turbulence else wind)
        if contact := self._floor.update(self.t):
            self.events.append(contact)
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
            self.world.load(Payload())
            mass = self._scenario.payload.mass_kg
            self.events.append(Event(t, "payload_release", f"{mass:g} kg released.", value=mass))

    def _apply_faults(self, commands: tuple[float, ...]) -> tuple[float, ...]:
        script = self.script
        self.events += script.update(self.t + self.period, self._takeoff_time)
        self.rotors.voltage_drop = min(script.value("battery_drop"), self.true_vehicle.battery.empty_v)
        failed = [fault.value for fault in script.active if fault.kind == "rotor_failure"]
        return tuple(0.0 if number in failed else u for number, u in enumerate(commands, 1))

    def _true_state(self) -> Odometry:
        world = self.world
        return Odometry(self.t, world.position, world.velocity, world.attitude, world.rates)

    def _measure(self) -> Readings:
        t, gyro, accel = self.t, self.world.gyro, self.world.accel
        self.voltage = self._voltmeter.measure(self.rotors.voltage)
        battery = Battery(t, self.voltage) if self._battery_clock.due(t) else None
        if self._vibration:
            gyro, accel = self._vibration.shake(self.rotors, gyro, accel)
        imu = self.imu.measure(t, gyro, accel)
        poses = self._mocap.measure(self.truth)
        return Readings(self._faulty_mocap.spoil(poses, t) if self._faulty_mocap else poses, battery, imu)


def _as_autopilot_meets(vehicle: Vehicle, least_rate_hz: float) -> Vehicle:
    """A whole number of its steps make one of ours. Poses still come as long after the IMU's samples as before."""
    rate_hz = vehicle.control.rate_hz
    return replace(
        vehicle,
        control=replace(vehicle.control, rate_hz=rate_hz * ceil(least_rate_hz / rate_hz), command_delay_s=0.0),
        imu=replace(vehicle.imu, delay_s=0.0),
        mocap=replace(vehicle.mocap, delay_s=max(vehicle.mocap.delay_s - vehicle.imu.delay_s, 0.0)),
    )
