"""The flight manager: states, commands and failsafes."""

from contextlib import suppress
from math import degrees, inf, isfinite, radians

from ics_common.errors import RefusedError
from ics_common.filters import Every
from ics_common.frames import Vector, tilt
from ics_common.mission import Mission
from ics_common.signals import FLYING, TIME_TOLERANCE, Event, FlightState, Level, Odometry, Phase, Reference
from ics_common.vehicle import Vehicle
from ics_controller.contact import ContactDetector
from ics_controller.guidance import Guidance
from ics_controller.health import Health
from ics_controller.trajectories.base import FlightPath

AUTO_ARM_PATIENCE = 10.0
"""An automatic flight gives up if it cannot arm for this many seconds."""
_DESCENDING = (Phase.LANDING, Phase.TOUCHDOWN)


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
        self._clock = Every(vehicle.slow_steps * vehicle.period, vehicle.period)
        self._guidance = Guidance(vehicle.limits, mission)
        self._contact = ContactDetector(vehicle, 0.0)
        self._odometry: Odometry | None = None
        self._first_time = self._armed_time = inf
        self.health = health
        self.state = FlightState()
        self.events: list[Event] = []
        """What happened since the caller last cleared this list."""

    @property
    def reference(self) -> Reference:
        return self._guidance.reference

    def arm(self, now: float | None = None) -> None:
        """`now` lets stale sensors be noticed. It defaults to the newest estimate's time."""
        self._require("arm", Phase.DISARMED)
        try:
            self.health.check_arming(self._odometry, self.state.t if now is None else now)
        except RefusedError as error:
            raise RefusedError(f"Cannot arm: {error}.") from None
        self._auto_arm, self._armed_time = False, self.state.t
        self._enter(Phase.ARMED, failsafe="", blind=False)

    def takeoff(self) -> None:
        self._require("take off", Phase.ARMED)
        assert self._odometry is not None
        self._contact = ContactDetector(self._vehicle, self._odometry.position[2])
        self._guidance.climb()
        self._enter(Phase.TAKEOFF, takeoff_time=self.reference.t)

    def start(self) -> None:
        """Fly the mission's path."""
        self._require("start the path", Phase.HOVER)
        self.follow(self.path)

    def follow(self, path: FlightPath) -> None:
        """Fly any path, in place of the one under way."""
        self._require("follow a path", Phase.HOVER, Phase.PATH)
        self._guidance.fly_path(path)
        self._enter(Phase.PATH)

    def go_to(self, position: Vector, yaw: float) -> None:
        """A goal at z = 0 exactly, as RViz's 2D goals are, keeps the height."""
        self._require("go to a goal", Phase.HOVER, Phase.PATH)
        x, y, z = position
        goal, limits = (x, y, z or self.reference.position[2]), self._vehicle.limits
        inside = all(a < p < b for a, p, b in zip(limits.geofence_min_m, goal, limits.geofence_max_m))
        if not (inside and isfinite(yaw)):
            raise RefusedError(f"The goal ({x:g}, {y:g}, {goal[2]:g}) is outside the geofence or not finite.")
        if goal[2] < self._contact.floor + 0.1:
            raise RefusedError("The goal is within 10 cm of the floor. Call land instead.")
        self._auto = False  # Someone has taken over.
        self._guidance.go_to(goal, yaw)
        self._enter(Phase.HOVER)

    def land(self) -> None:
        """Land, or disarm if still on the floor."""
        self._require("land", Phase.ARMED, *FLYING)
        if self.state.phase is Phase.ARMED:
            self._enter(Phase.DISARMED)
        elif self.state.phase not in _DESCENDING:
            self._guidance.land()
            self._enter(Phase.LANDING)

    def stop(self) -> None:
        self.cut_motors("stop", "stop was called.")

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
            if self.state.phase not in _DESCENDING:
                self._guidance.land(self._odometry)
                self._enter(Phase.LANDING)

    def step(self, odometry: Odometry) -> bool:
        """Take a state estimate. Returns whether `state` and `reference` are new."""
        self._odometry = odometry
        t, phase = odometry.t, self.state.phase
        tipped = phase is not Phase.STOPPED and phase is not Phase.DISARMED and tilt(odometry.attitude) > self._cut_tilt
        if not (self._clock.due(t) or tipped):
            return False
        self.state = self.state._replace(t=t)
        if tipped:
            self.cut_motors("tilt", f"Tilted by {degrees(tilt(odometry.attitude)):.0f}°.")
        if self.state.phase in FLYING:
            self._step_flying(odometry)
        else:
            self._step_on_floor(odometry)
        return True

    def _step_on_floor(self, odometry: Odometry) -> None:
        t = odometry.t
        self._guidance.rest_at(odometry)
        self._first_time = min(self._first_time, t)
        if self.state.phase is Phase.ARMED:
            self._watch(odometry)
        elif self._auto_arm and t - self._first_time > AUTO_ARM_PATIENCE:
            self._auto_arm = False
            try:
                self.arm()
            except RefusedError as error:
                self.cut_motors("not_armed", str(error))
        elif self._auto_arm:
            with suppress(RefusedError):
                self.arm()
        idled = t - self._armed_time >= self._mission.idle_s - TIME_TOLERANCE
        if self._auto and idled and self.state.phase is Phase.ARMED:
            self.takeoff()

    def _step_flying(self, odometry: Odometry) -> None:
        while self.state.phase in FLYING and self._guidance.advance(odometry.t):
            self._plan_ended()
        self._watch(odometry)
        if self.state.phase not in FLYING:
            return
        descending, terms = self.state.phase in _DESCENDING, self.health.attitude_terms
        self._contact.update(odometry, descending)
        if self._contact.airborne != self.state.airborne:
            self.state = self.state._replace(airborne=self._contact.airborne)
        expected = self.state.phase is Phase.TOUCHDOWN and not self.state.blind
        if descending and self._contact.has_landed(odometry, terms.thrust if terms else inf, expected):
            self._enter(Phase.DISARMED, airborne=False)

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
                self.start()
            elif self._auto:
                self.land()

    def _watch(self, odometry: Odometry) -> None:
        if self.health.mocap_lost and self.state.phase is Phase.ARMED:
            self.abort("mocap_lost", "Motion capture is lost.")
        elif self.health.mocap_lost and not self.state.blind:
            self._announce("mocap_lost", "Motion capture is lost. Descending level on the IMU.")
            self._guidance.descend_blind(odometry)
            self._enter(Phase.LANDING, blind=True)
        elif reason := self.health.reason_to_land(odometry):
            self.abort(*reason)

    def _announce(self, name: str, text: str) -> None:
        self.state = self.state._replace(failsafe=name)
        self.events.append(Event(self.state.t, f"failsafe/{name}", text, Level.ERROR))

    def _enter(self, phase: Phase, **changes: float | str) -> None:
        if phase is not self.state.phase:
            self.events.append(Event(self.state.t, f"phase/{phase.value}", phase.value))
        self.state = self.state._replace(phase=phase, **changes)  # type: ignore[arg-type]

    def _require(self, action: str, *phases: Phase) -> None:
        phase = self.state.phase
        if phase is Phase.STOPPED:
            raise RefusedError(f"Cannot {action}: the motors were cut ({self.state.failsafe}). Start the nodes again.")
        if phase not in phases:
            wanted = " or ".join(sorted(p.value for p in phases))
            raise RefusedError(f"Cannot {action} in the state {phase.value}; it needs {wanted}.")
