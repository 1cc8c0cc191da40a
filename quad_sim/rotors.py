"""The true motors and battery. The flight software has a simpler model of its own, and shares no code with this."""

from collections import deque
from itertools import cycle, islice
from math import exp, sqrt

from ics_common.frames import ZERO, Vector
from ics_common.signals import TIME_TOLERANCE
from ics_common.vehicle import Vehicle
from quad_sim.roughness import ROTOR_STRENGTH_ERRORS, THRUST_CURVE_EXPONENT, hover_speed
from quad_sim.scenario import Scenario


class Rotors:
    """Each rotor's speed follows its target with a first-order lag, on a battery that sags and drains.

    A speed of 1 is that at full command and the rated voltage.
    """

    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        self._battery = battery = vehicle.battery
        self._delay = vehicle.loop_delay
        self._spin_up = vehicle.motors.bandwidth_rad_s
        self._spin_down = self._spin_up / (1.0 + scenario.scale("slow_spin_down"))
        self._steepening = THRUST_CURVE_EXPONENT * scenario.scale("thrust_curve")
        self.hover_speed = hover_speed(vehicle)
        errors = islice(cycle(ROTOR_STRENGTH_ERRORS), len(vehicle.rotors))
        self.strengths = [1.0 + scenario.scale("unequal_rotors") * error for error in errors]
        """Each rotor's thrust and torque, as a multiple of the file's."""
        self._wrenches = []
        for rotor, strength in zip(vehicle.rotors, self.strengths):
            lift, twist = strength * vehicle.motors.max_thrust_n, strength * vehicle.motors.max_torque_nm
            x, y = rotor.position_m
            self._wrenches.append((lift, lift * y, -lift * x, twist if rotor.spin == "cw" else -twist))
        span = battery.full_v - battery.empty_v
        self._drain_v_per_as = span / (3600.0 * battery.capacity_ah)
        self._full_speed_a = battery.max_current_a / len(vehicle.rotors)
        self._open_circuit_v = battery.full_v - scenario.start.battery_used * span
        self._under_way: deque[tuple[float, tuple[float, ...]]] = deque()
        self._commands = (0.0,) * len(vehicle.rotors)
        self.voltage_drop = 0.0
        """Lost to a scripted fault."""
        self.voltage = self._open_circuit_v
        self.current = 0.0
        self.speeds = list(self._commands)
        self.thrust = 0.0
        self.torque: Vector = ZERO
        """About the body frame's origin. Like `thrust`, it is that in still air, far from the floor."""

    def step(self, start: float, end: float, commands: tuple[float, ...]) -> None:
        """Take commands that are stamped `start` and act one loop delay later, and run until `end`."""
        under_way = self._under_way
        under_way.append((start + self._delay, commands))
        while under_way and under_way[0][0] < end - TIME_TOLERANCE:
            arrival, arrived = under_way.popleft()
            if arrival > start + TIME_TOLERANCE:
                self._run(arrival - start)
                start = arrival
            self._commands = arrived
        self._run(end - start)

    def _run(self, dt: float) -> None:
        speeds, steepening = self.speeds, self._steepening
        supply = self.voltage / self._battery.rated_v
        rising, falling = 1.0 - exp(-self._spin_up * dt), 1.0 - exp(-self._spin_down * dt)
        thrust = roll = pitch = yaw = load = 0.0
        for index, (lift, rolling, pitching, yawing) in enumerate(self._wrenches):
            target, speed = supply * sqrt(self._commands[index]), speeds[index]
            if steepening:
                target *= (target / self.hover_speed) ** steepening
            speeds[index] = speed = speed + (rising if target > speed else falling) * (target - speed)
            square = speed * speed
            thrust += lift * square
            roll += rolling * square
            pitch += pitching * square
            yaw += yawing * square
            load += square * speed
        self.thrust, self.torque = thrust, (roll, pitch, yaw)
        self.current = current = self._full_speed_a * load
        self._open_circuit_v -= self._drain_v_per_as * current * dt
        voltage = self._open_circuit_v - self.voltage_drop - self._battery.resistance_ohm * current
        self.voltage = voltage if voltage > 0.0 else 0.0
