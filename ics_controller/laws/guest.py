"""Fly another law, and keep our own ready to land the vehicle if that law fails."""

import sys
from contextlib import redirect_stdout
from math import degrees, radians

from ics_common.frames import GRAVITY, ZERO, add, aim_thrust, blend, clamp, rotate, subtract, tilt, to_euler, wrap
from ics_common.options import ATTITUDE, POSITION
from ics_common.signals import (
    DESCENDING,
    FLYING,
    LAW_FAILED,
    Battery,
    Command,
    CommandLevel,
    Disturbance,
    Event,
    FlightState,
    Inertia,
    Level,
    Motors,
    Odometry,
    Phase,
    Reference,
    Terms,
)
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import stand_in_warning
from ics_controller.backstepping.position import SPOOL_TIME, PositionController
from ics_controller.gain_fade import Fade
from ics_controller.laws.filtered_state import FilteredState
from ics_controller.laws.inner_loops import inner_loop
from ics_controller.laws.interface import Estimates
from ics_controller.laws.limits import BadCommandError, CommandLimits
from ics_controller.tuning import Tuning

LEAN_MEMORY_S = 1.0


class GuestController:
    """Takes the calls of `PositionController`, and commands at the guest's level whichever law is flying.

    Our law also makes the touch-down. A law that went on leaning into the wind would skate on one foot, or tip over.
    """

    def __init__(self, vehicle: Vehicle, tuning: Tuning) -> None:
        assert tuning.law and tuning.law.source
        self._vehicle, self._source, self._level = vehicle, tuning.law.source, tuning.level
        self.guest = tuning.law.build()
        self._values = self._old_values = tuning.law.attributes()
        self._fade = Fade()
        self._limits = CommandLimits(vehicle, self._level, tuning.position.setpoint_rate_cutoff)
        self._filters = FilteredState(vehicle, tuning)
        self._ours = PositionController(vehicle, tuning)
        self._inner = inner_loop(vehicle, tuning, CommandLevel.ATTITUDE, self._level)
        self.law = self._ours.law
        # Half way to the cut, there is still time to right the vehicle.
        self._most_tilt = radians(vehicle.limits.tilt_deg + vehicle.limits.cut_tilt_deg) / 2.0
        self._flown: tuple[Odometry, Reference] | None = None
        self._thrust = 0.0
        self._landing_offset = ZERO
        self._lean = ZERO
        """The thrust's direction, averaged over about a second."""
        self._observing = tuning.estimator.disturbance_observer
        self._ours_is_stable, self._touching_down = not stand_in_warning(vehicle, tuning), False
        self.relieved = False
        """Our own law has taken over, until the vehicle is down."""
        self.events: list[Event] = []

    @property
    def strained(self) -> bool:
        """Whether the law's command is being cut."""
        return self._limits.saturated and self._flown is not None and not self.relieved

    def add_battery(self, battery: Battery) -> None:
        self._ours.add_battery(battery)
        self._inner.add_battery(battery)
        if battery.voltage > 0.0:
            spec = self._vehicle.battery
            self._limits.voltage = clamp(battery.voltage, 0.5 * spec.empty_v, 2.0 * spec.full_v)

    def retune(self, tuning: Tuning, fade_time: float) -> None:
        assert tuning.law
        for law, node in ((self.law, POSITION), (self._inner.law, ATTITUDE)):
            if list(law.gains) != tuning.gains_of(node):
                law.retune(tuning.gains_of(node), fade_time)
                self._ours_is_stable = not stand_in_warning(self._vehicle, tuning)
        if (values := tuning.law.attributes()) != self._values:
            self._old_values, self._values = self._present_values(), values
            self._fade.start(fade_time)

    def step(
        self, odometry: Odometry, reference: Reference, state: FlightState, inertia: Inertia, disturbance: Disturbance
    ) -> Command:
        if state.phase not in FLYING:
            self.relieved, self._flown = False, None
            self._touching_down, self._lean = False, ZERO
        elif self._ours_is_stable and not (self.relieved or self._touching_down) and _meets_floor(state):
            self._touching_down, self._flown = True, None
            # Down from where it is. Our law would lunge at whatever error the guest had left.
            self._landing_offset = subtract(odometry.position, reference.at(odometry.t).position)
            self._hand_over_trim(inertia, disturbance)
        elif not (self.relieved or self._touching_down):
            if command := self._try_guest(odometry, reference.at(odometry.t), state, inertia, disturbance):
                return command
            self.relieved = True
        if self._touching_down:
            odometry = odometry._replace(position=subtract(odometry.position, self._landing_offset))
        setpoint = self._ours.step(odometry, reference, state, inertia, disturbance)
        return self._inner.step(odometry, setpoint, inertia, disturbance)

    def terms(self, t: float) -> Terms:
        """A guest's output cannot be split into P, I and D."""
        if self.relieved or not self._flown:
            return self._ours.terms(t)
        return Terms(t, ZERO, ZERO, ZERO, self._flown[1].acceleration, self._thrust, self._limits.saturated)

    @property
    def errors(self) -> tuple[float, ...]:
        """In x, y, z, roll, pitch and yaw. The last three are from the attitude that the path calls for."""
        if self.relieved or not self._flown:
            return (*self.law.error, *ZERO)
        odometry, now = self._flown
        planned = aim_thrust(add(now.acceleration, (0.0, 0.0, GRAVITY)), now.yaw)
        roll, pitch, yaw = subtract(to_euler(odometry.attitude), planned)
        return (*subtract(odometry.position, now.position), roll, pitch, wrap(yaw))

    def _try_guest(
        self, odometry: Odometry, now: Reference, state: FlightState, inertia: Inertia, disturbance: Disturbance
    ) -> Command | None:
        """The guest's command, or None if it must fly no more."""
        name, t = self._source.name, odometry.t
        if state.blind or state.failsafe == "geofence":
            self.events.append(Event(t, "law_change", f"Our own law takes over from {name}, to land.", Level.WARN))
            if state.blind:
                self._hand_over_trim(inertia, disturbance)
            return None
        try:
            if tilt(odometry.attitude) <= self._most_tilt:
                return self._step_guest(odometry, now, state, inertia, disturbance)
            reason = f"The vehicle tilted by {degrees(tilt(odometry.attitude)):.0f}° under the controller {name}"
        except BadCommandError as error:
            reason = f"The controller {name} gave {error}"
        except (Exception, SystemExit) as error:
            reason = f"The controller failed in {self._source.describe(error)}"
        self.events.append(Event(t, f"failsafe/{LAW_FAILED}", f"{reason}. Landing with our own law.", Level.ERROR))
        return None

    def _step_guest(
        self, odometry: Odometry, now: Reference, state: FlightState, inertia: Inertia, disturbance: Disturbance
    ) -> Command:
        t, period, before = odometry.t, self._vehicle.period, self._flown
        dt = clamp(t - before[0].t, 0.2 * period, 10.0 * period) if before else period
        self._flown = odometry, now
        self._lean = blend(self._lean, rotate(odometry.attitude, (0.0, 0.0, 1.0)), dt / LEAN_MEMORY_S)
        if self._fade.share:
            self._fade.advance(dt if before else 1e9)  # A change made on the floor has no need to glide.
            vars(self.guest).update(self._present_values())
        motor_level = self._level is CommandLevel.MOTORS
        voltage = self._inner.attitude.voltage_for(self._thrust) if motor_level else self._limits.voltage
        estimates = Estimates(
            inertia.mass, inertia.com, inertia.moments, disturbance.force, disturbance.torque, voltage, state.airborne
        )
        with redirect_stdout(sys.stderr):
            if not before:
                self._limits.reset()
                self._filters.reset()
                self.guest.reset()
            given = self.guest.step(self._filters.update(odometry, inertia), now, estimates, dt)
        spool = clamp((t - state.takeoff_time) / SPOOL_TIME, 0.0, 1.0)
        command = self._limits.apply(given, t, dt, spool, state.airborne)
        if isinstance(command, Motors):
            self._inner.follow(command)
            self._filters.add_motors(command, voltage)
        self._thrust = self._inner.thrust if isinstance(command, Motors) else command.thrust
        if spool == 1.0:
            self._filters.add_thrust(self._thrust)
        return command

    def _hand_over_trim(self, inertia: Inertia, disturbance: Disturbance) -> None:
        """Without the observer, only the guest's lean tells our law of the wind."""
        if not self._observing:
            for axis in (0, 1):
                self.law.d_hat[axis] = -GRAVITY * self._lean[axis] - disturbance.force[axis] / inertia.mass

    def _present_values(self) -> dict[str, float | bool]:
        """Numbers glide from their old values. A switch is thrown at once."""
        return {
            name: new if isinstance(new, bool) else new + self._fade.share * (self._old_values[name] - new)
            for name, new in self._values.items()
        }


def _meets_floor(state: FlightState) -> bool:
    return state.phase is Phase.TOUCHDOWN or (state.phase in DESCENDING and not state.airborne)
