"""The flight manager: states, commands and failsafes."""

from math import degrees, dist, hypot, inf, isfinite, radians

from ics_common.descent import ForceBalance, descent_deadline, overdue_speed
from ics_common.errors import RefusedError
from ics_common.filters import Held
from ics_common.frames import ZERO, Vector, add, tilt
from ics_common.mission import Mission
from ics_common.signals import (
    BRIDGE_LOST,
    DESCENDING,
    FLYING,
    LAW_FAILED,
    POWERED,
    SLOW_LINK,
    TIME_TOLERANCE,
    Event,
    FlightState,
    Level,
    Odometry,
    Phase,
    Reference,
)
from ics_common.step_request import StepRequest
from ics_common.vehicle import Vehicle
from ics_controller.mission.contact import ContactDetector
from ics_controller.mission.guidance import Guidance
from ics_controller.mission.health import STALE, Health
from ics_controller.mission.pose_faults import PoseWatch
from ics_controller.trajectories.base import FLOOR_CLEARANCE, FlightPath, require_room
from ics_controller.trajectories.excitation import Excitation

AUTO_ARM_TIMEOUT_S = 20.0
"""An automatic flight gives up if it cannot arm for this many seconds."""


STEP_INTERVAL_S = 2.0
HEIGHT_STEP_M = 0.06
"""An estimate that moves this much further between two references than its speed explains has been corrected."""
BLOWN_OFF_M = 0.5
BLOWN_OFF_M_S = 1.0
BLOWN_OFF_S = 5.0
"""A landing begins again for no longer than this. A wind that never lets up must not keep the vehicle in the air."""


class FlightManager:
    """Commands raise `RefusedError` with the reason when they do not fit the state.

    Args:
        auto: once armed, take off, fly the path and land without further commands.
        auto_arm: arm as soon as the checks pass. Never for hardware.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        mission: Mission,
        path: FlightPath,
        health: Health,
        auto: bool = False,
        auto_arm: bool = False,
    ) -> None:
        self._vehicle, self._mission, self.path = vehicle, mission, path
        self._auto, self._auto_arm = auto, auto_arm
        self._cut_tilt = radians(vehicle.limits.cut_tilt_deg)
        self._clock = vehicle.slow_clock(stagger=1)
        self._guidance = Guidance(vehicle.limits, mission)
        self._contact = ContactDetector(vehicle, 0.0)
        self._odometry: Odometry | None = None
        self._balance = ForceBalance(1.0 / vehicle.motors.bandwidth_rad_s)
        self._first_time = self._armed_time = self._deadline = inf
        self._blown_since = inf
        self._height = 0.0
        self._bridge_silent = Held(0.1)
        self._coasting = self._ending = self._takeoff_waits = False
        self._next_step_time = -inf
        self._excited_about: Vector | None = None
        self._pose_watch = PoseWatch(vehicle)
        self.health = health
        self.state = FlightState()
        self.events: list[Event] = []
        """What happened since the caller last cleared this list."""

    @property
    def reference(self) -> Reference:
        return self._guidance.reference

    @property
    def floor(self) -> float:
        """The height of the latest take-off."""
        return self._contact.floor

    def arm(self, now: float | None = None) -> None:
        """`now` lets stale sensors be noticed. It defaults to the newest estimate's time."""
        self.check_arming(now)
        self._auto_arm, self._takeoff_waits, self._armed_time = False, False, self.state.t
        self._enter(Phase.ARMED, failsafe="", blind=False)

    def check_arming(self, now: float | None = None) -> None:
        """Raise what `arm` would, and change nothing."""
        self._require("arm", Phase.DISARMED)
        try:
            if self._ending:
                raise RefusedError("the launch is ending")
            self.health.check_arming(self._odometry, self.state.t if now is None else now)
            if self.reference.position[2] + self._mission.height_m >= self._vehicle.limits.geofence_max_m[2]:
                raise RefusedError("the hover point would be above the geofence; lower mission.height_m")
        except RefusedError as error:
            raise RefusedError(f"Cannot arm: {error}.") from None

    def takeoff(self) -> None:
        """The climb starts once the motors follow our thrust, so that nothing winds up while an autopilot spools."""
        self._require("take off", Phase.ARMED)
        self._takeoff_waits = not self.health.autopilot.follows_thrust
        if self._takeoff_waits:
            return
        assert self._odometry is not None
        self._contact = ContactDetector(self._vehicle, self._odometry.position[2])
        self._balance = ForceBalance(1.0 / self._vehicle.motors.bandwidth_rad_s)
        self._blown_since = inf
        self._guidance.climb()
        self._enter(Phase.TAKEOFF, takeoff_time=self.reference.t)

    def start(self) -> None:
        """Fly the mission's path."""
        self._require("start the path", Phase.HOVER)
        require_room(self.path, self.reference, self.floor, self._vehicle.limits)
        self._guidance.fly_path(self.path)
        self._excited_about = self.reference.position
        self._enter(Phase.PATH)

    def follow(self, path: FlightPath) -> None:
        """Fly any path, in place of the one under way."""
        self._require("follow a path", Phase.HOVER, Phase.PATH)
        self._auto, self._excited_about = False, None  # Someone has taken over.
        self._guidance.fly_path(path)
        self._enter(Phase.PATH)

    def go_to(self, position: Vector, yaw: float) -> None:
        """A goal at z = 0 exactly, as RViz's 2D goals are, keeps the height."""
        self._require("go to a goal", Phase.HOVER, Phase.PATH)
        x, y, z = position
        goal = x, y, z or self.reference.position[2]
        self._check_goal(goal, yaw)
        self._auto = False
        self._guidance.go_to(goal, yaw)
        self._enter(Phase.HOVER)

    def test_step(self, step: StepRequest) -> None:
        """Make the reference jump, with no feedforward, to show how the feedback alone answers."""
        self._require("take a test step", Phase.HOVER, Phase.PATH)
        here, (axis, size) = self.reference, step.only_axis()
        if hypot(*here.velocity, *here.acceleration, here.yaw_rate) > 1e-3:
            raise RefusedError("A test step needs a hover. Wait until the reference has stopped.")
        if here.t < self._next_step_time:
            raise RefusedError(f"Test steps must be {STEP_INTERVAL_S:g} s apart, so that they cannot add up.")
        goal, yaw = add(here.position, (step.x, step.y, step.z)), here.yaw + step.yaw
        self._check_goal(goal, yaw)
        self._auto, self._next_step_time = False, here.t + STEP_INTERVAL_S
        self._guidance.jump_to(goal, yaw)
        self._enter(Phase.HOVER)
        self.events.append(Event(here.t, f"test_step/{axis}", f"Test step of {size:.3g} in {axis}.", value=size))

    def _check_goal(self, goal: Vector, yaw: float) -> None:
        (x, y, _), limits = goal, self._vehicle.limits
        inside = all(a < p < b for a, p, b in zip(limits.geofence_min_m, goal, limits.geofence_max_m))
        if not (inside and isfinite(yaw)):
            raise RefusedError(f"The goal ({x:g}, {y:g}, {goal[2]:g}) is outside the geofence or not finite.")
        if goal[2] < self.floor + FLOOR_CLEARANCE:
            raise RefusedError(f"The goal is within {FLOOR_CLEARANCE:g} m of the floor. Call land instead.")

    def land(self) -> None:
        """Land, or disarm if still on the floor."""
        if self.state.phase is Phase.DISARMED:
            raise RefusedError("Cannot land in the state disarmed: the motors are already off.")
        self._require("land", Phase.ARMED, *FLYING)
        if self.state.phase is Phase.ARMED:
            self._enter(Phase.DISARMED)
        elif self.state.phase not in DESCENDING:
            self._guidance.land()
            self._enter(Phase.LANDING)

    def stop(self) -> None:
        if self.health.link is None:
            self.cut_motors("stop", "stop was called.")
        elif self.state.phase is not Phase.STOPPED:  # The bridge hears the same request, and announces it.
            self._enter(Phase.STOPPED, airborne=False, failsafe="stop")

    def interrupt(self) -> None:
        """The launch is ending: land, and never arm again."""
        self._ending, self._auto_arm = True, False
        self.abort("interrupted", "The launch is ending.")

    def cut_motors(self, name: str, text: str) -> None:
        """A failsafe that turns the motors off until the nodes are started again."""
        if self.state.phase is not Phase.STOPPED:
            self._announce(name, f"{text} Motors off until restart.")
            self._enter(Phase.STOPPED, airborne=False)

    def abort(self, name: str, text: str) -> None:
        """A failsafe that stops and lands."""
        if self.state.phase is Phase.ARMED:
            self._announce(name, f"{text} Disarming.")
            self._enter(Phase.DISARMED)
        elif self.state.phase in FLYING and not self.state.failsafe:
            self._announce(name, f"{text} Landing.")
            self._stop_and_land()

    def _stop_and_land(self) -> None:
        if self.state.phase not in DESCENDING:
            self._guidance.land(self._odometry)
            self._enter(Phase.LANDING)

    def tick(self, now: float) -> bool:
        """On hardware, call this by the clock, since estimates may stop. Returns whether `state` is new."""
        before, link = self.state, self.health.link
        if before.phase is Phase.STOPPED:
            return False
        if link and link.cut:
            self._enter(Phase.STOPPED, t=now, airborne=False, failsafe=before.failsafe or "bridge")
        elif link and link.backup and before.failsafe != "backup" and before.phase in FLYING:
            self._enter(Phase.LANDING, airborne=False, failsafe="backup")  # Holds the estimates.
        elif self._bridge_silent.update(now, before.phase in POWERED and not (link and now - link.t < STALE)):
            self.state = before._replace(t=now)
            self._lose_bridge()
        elif self._auto_arm:
            self._arm_unasked(now)
        return self.state is not before

    def step(self, odometry: Odometry) -> bool:
        """Take a state estimate. Returns whether `state` and `reference` are new."""
        self._odometry = odometry
        t = odometry.t
        tipped = self.state.phase in POWERED and tilt(odometry.attitude) > self._cut_tilt
        if not (self._clock.due(t) or tipped) or not isfinite(sum(odometry.position + odometry.attitude)):
            return False
        # `tick` stamps a stop by the clock, which is ahead of the estimates that are still under way.
        self.state = FlightState(max(t, self.state.t) if self.state.phase is Phase.STOPPED else t, *self.state[1:])
        if self.state.longest_delay != self.health.longest_delay:
            self.state = self.state._replace(longest_delay=self.health.longest_delay)
        if tipped:
            self.cut_motors("tilt", f"Tilted by {degrees(tilt(odometry.attitude)):.0f}°.")
        if self.state.phase in FLYING and self.state.failsafe == "backup":
            self._guidance.rest_at(odometry)  # The bridge flies, and there is no reference but the vehicle itself.
        elif self.state.phase in FLYING:
            self._step_flying(odometry)
        else:
            self._step_on_floor(odometry)
        return True

    def _lose_bridge(self) -> None:
        if reaction := self.health.autopilot.on_silence:
            self._announce(BRIDGE_LOST, f"qball2_bridge has fallen silent. The vehicle {reaction}.")
            self._enter(Phase.STOPPED, airborne=False)
        else:
            self.cut_motors(BRIDGE_LOST, "qball2_bridge has fallen silent, which trips the vehicle's watchdog.")

    def _step_on_floor(self, odometry: Odometry) -> None:
        t = odometry.t
        self._guidance.rest_at(odometry)
        if self.state.phase is Phase.ARMED and self.health.autopilot.objection:
            self.abort("autopilot", f"Cannot fly: {self.health.autopilot.objection}.")
        elif self.state.phase is Phase.ARMED:
            self._watch(odometry)
        elif self._auto_arm and self.state.phase is Phase.DISARMED and not self.health.needs_link:
            self._arm_unasked(t)
        idled = t - self._armed_time >= self._mission.idle_s - TIME_TOLERANCE
        if (self._takeoff_waits or (self._auto and idled)) and self.state.phase is Phase.ARMED:
            self.takeoff()

    def _arm_unasked(self, now: float) -> None:
        self._first_time = min(self._first_time, now)
        try:
            self.arm(now)
        except RefusedError as error:
            if now - self._first_time > AUTO_ARM_TIMEOUT_S:
                self.cut_motors("not_armed", str(error))

    def _step_flying(self, odometry: Odometry) -> None:
        while self.state.phase in FLYING and self._guidance.advance(odometry.t):
            self._plan_ended()
        self._watch(odometry)
        if self.state.phase is Phase.PATH and self._excited_about and isinstance(self.path, Excitation):
            terms = self.health.attitude_terms
            self.path.watch(odometry, self._excited_about, bool(terms and terms.saturated))
        if self.state.phase not in FLYING:
            return
        descending, terms = self.state.phase in DESCENDING, self.health.attitude_terms
        self._contact.update(odometry, descending)
        if self._contact.airborne != self.state.airborne:
            self.state = self.state._replace(airborne=self._contact.airborne)
        self._check_descent(odometry)
        if self.state.phase is Phase.LANDING and not self.state.blind and self._blown_off(odometry):
            self._guidance.land(odometry._replace(velocity=ZERO))
        expected = self.state.phase is Phase.TOUCHDOWN and not self.state.blind
        if descending and self._contact.has_landed(odometry, terms.thrust if terms else inf, expected):
            self._enter(Phase.DISARMED, airborne=False)

    def _blown_off(self, odometry: Odometry) -> bool:
        """Whether a landing must stop and begin again, so as not to meet the floor at speed."""
        if hypot(*odometry.velocity[:2]) < BLOWN_OFF_M_S or not self.state.airborne:
            return False
        if dist(odometry.position[:2], self.reference.position[:2]) < BLOWN_OFF_M:
            return False
        self._blown_since = min(self._blown_since, odometry.t)
        return odometry.t - self._blown_since < BLOWN_OFF_S

    def _descend_blind(self, odometry: Odometry) -> None:
        self._guidance.descend_blind(odometry)
        self._deadline = descent_deadline(odometry.t, odometry.position[2] - self.floor)
        self._height = odometry.position[2]

    def _check_descent(self, odometry: Odometry) -> None:
        """Keep a blind descent going down, even if the estimate only thinks that it is."""
        health, balance = self.health, self._balance
        if health.attitude_terms and health.battery and (self.state.airborne or balance.hover_thrust):
            balance.update(odometry, health.attitude_terms.thrust, health.battery.voltage, health.has_positions)
        if self.state.phase not in DESCENDING:
            self._contact.learn(balance.hover_thrust)
        height, self._height = self._height, odometry.position[2]
        flown = odometry.velocity[2] * self._vehicle.slow_period
        if self.state.blind and abs(self._height - height - flown) > HEIGHT_STEP_M:
            self._descend_blind(odometry)  # Poses are back. The old reference may be far below, and mean a dive.
        if self.state.blind:
            self._guidance.sink_faster(balance.false_sink + overdue_speed(odometry.t, self._deadline))

    def _plan_ended(self) -> None:
        phase = self.state.phase
        if phase is Phase.LANDING:
            self._guidance.touch_down()
            self._enter(Phase.TOUCHDOWN)
        elif phase is Phase.TAKEOFF and not self.state.airborne:
            self.abort("no_liftoff", "The vehicle has not left the floor.")
        else:
            self._enter(Phase.HOVER)
            if self._auto and phase is Phase.TAKEOFF:
                try:
                    self.start()
                except RefusedError as error:
                    self.abort("no_room", str(error))
            elif self._auto:
                self.land()

    def _watch(self, odometry: Odometry) -> None:
        was_coasting, self._coasting = self._coasting, self.health.coasting
        if self._coasting and not was_coasting and self.state.phase in FLYING:
            text = "No good pose comes. Coasting on the IMU."
            self.events.append(Event(self.state.t, "failsafe/mocap_gap", text, Level.WARN))
        if self.health.link_too_slow and self.state.airborne and self.state.failsafe != SLOW_LINK:
            self._announce(SLOW_LINK, f"The delay has grown to {1e3 * self.health.delay:.0f} ms.")
        elif self.health.mocap_lost and self.state.phase is Phase.ARMED:
            self.abort("mocap_lost", "Motion capture is lost.")
        elif self.health.mocap_lost and not self.state.blind:
            cause = f"{fault[1]} " if (fault := self.health.pose_fault) else ""
            self._announce("mocap_lost", f"{cause}Motion capture is lost. Descending level on the IMU.")
            self._descend_blind(odometry)
            self._enter(Phase.LANDING, blind=True)
        elif self.health.law_failed and self.state.phase in FLYING and not self.state.failsafe:
            self.state = self.state._replace(failsafe=LAW_FAILED)  # position_controller has announced the reason.
            self._stop_and_land()
        elif not self.state.failsafe and (reason := self.health.pose_fault):
            if self.state.phase not in DESCENDING:
                self._guidance.rest_at(odometry)  # The heading may have been found anew, and is not turned back.
            self.abort(*reason)
        elif reason := self.health.reason_to_land(odometry):
            self.abort(*reason)
        if fusion := self.health.fusion:
            self.events += self._pose_watch.update(fusion)
            if self.state.gentle != self._pose_watch.gentle:
                self.state = self.state._replace(gentle=self._pose_watch.gentle)

    def _announce(self, name: str, text: str) -> None:
        self.state = self.state._replace(failsafe=name)
        self.events.append(Event(self.state.t, f"failsafe/{name}", text, Level.ERROR))

    def _enter(self, phase: Phase, **changes: float | str) -> None:
        before, self.state = self.state, self.state._replace(phase=phase, **changes)  # type: ignore[arg-type]
        if phase is not before.phase:
            self.events.append(Event(self.state.t, f"phase/{phase.value}", phase.value))

    def _require(self, action: str, *phases: Phase) -> None:
        phase = self.state.phase
        if phase is Phase.STOPPED and self.health.autopilot.left_alone:
            raise RefusedError(f"Cannot {action}: the vehicle is left to its autopilot. Start the nodes again.")
        if phase is Phase.STOPPED:
            raise RefusedError(f"Cannot {action}: the motors were cut ({self.state.failsafe}). Start the nodes again.")
        if phase not in phases:
            wanted = " or ".join(sorted(p.value for p in phases))
            raise RefusedError(f"Cannot {action} in the state {phase.value}; it needs {wanted}.")
