"""The keeper of the radio. It outlives the bridge, because the firmware never lands unless it is told to.

Without setpoints, the firmware keeps the last for 0.5 s, levels out at the same thrust, and locks the motors after 2 s.
"""

from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from math import inf
from typing import Any

from ics_bridge.links.crazyflie.messages import (
    CLOCK_RANGE_MS,
    SETPOINT_TIMEOUT_MS,
    ExternalPose,
    Left,
    Order,
    Parameter,
    PilotCopy,
    Ping,
    Problem,
    Report,
    Request,
    Sample,
    Setpoint,
    Status,
    Supervisor,
)
from ics_bridge.links.crazyflie.session import Session
from ics_bridge.links.crazyflie.settings import ESTIMATOR
from ics_bridge.links.crazyflie.thrust_watch import ThrustWatch
from ics_bridge.links.crazyflie.understudy import Understudy
from ics_common.frames import IDENTITY, ZERO

RECONNECT_S = 3.0
REPEAT_S = 0.04
LEAST_REPEATS = 3
SAMPLE_TIMEOUT_S = 1.0
"""By then the firmware has forgotten its log blocks, and can only be told to land by itself."""
ORDER_LIFE_S = 2.5
"""By then the firmware has cut its motors. A landing ordered later could lift a vehicle that was started again."""
CLEAR_OF_FLOOR_M = 0.05
LANDING_DEPTH_M = 1.0
"""The motors stop where the plan ends. It ends this far under the floor, since the poses may stop too."""
LANDING_SPEED = 0.3
"""The plan's mean, in m/s. Halfway, it is 2.2 times as fast."""
UNDER_FLOOR_M = 0.3
"""An estimate this far under the floor has missed the touch-down. The planner would lift off again to slow down."""


class _Task(Enum):
    NONE = auto()
    RELAY = auto()
    TURN_OFF = auto()
    LAND = auto()
    WATCH_LANDING = auto()


class Keeper:
    """Passes the link's requests on, and repeats the last orders until the vehicle is seen to obey.

    Args:
        open_driver: gives a cflib driver, and takes what to call on its errors.
        report: is called in cflib's thread too.
    """

    def __init__(
        self, open_driver: Callable[[Callable[[str], None]], Any], period_ms: int, report: Callable[[Report], None]
    ) -> None:
        self._open_driver, self._period_ms, self._report = open_driver, period_ms, report
        self._session: Session | None = None
        self._progress, self._progress_at = 0, -inf
        self._task, self._task_end, self._repeated_at, self._repeats = _Task.NONE, inf, -inf, 0
        self._sample = Sample(0, ZERO, ZERO, 0)
        self._status = Status(Supervisor(0), None, ZERO, IDENTITY)
        self._values: dict[str, float] = {}
        self._borrowed: dict[str, float] = {}
        self._watch = ThrustWatch()
        self._samples: deque[Sample] = deque(maxlen=100)
        self._copy: PilotCopy | None = None
        self.understudy: Understudy | None = None
        """It flies while this is set, and `tick` should then follow each sample closely."""
        self._setpoint_ms, self._setpoint_at = 0, -inf
        self._floor = 0.0
        self._has_risen = self._left = self._emergency = False

    @property
    def busy(self) -> bool:
        """Whether the motors are still ours to look after."""
        return self._task is not _Task.NONE or self.understudy is not None

    def handle(self, request: Request, now: float) -> None:
        if isinstance(request, Order):
            self._obey(request, now)
        elif isinstance(request, PilotCopy):
            self._copy = request
        elif not (session := self._ready_session()):
            return
        elif isinstance(request, Setpoint):
            self._relay(session, request, now)
        elif isinstance(request, ExternalPose):
            session.send_pose(request)
        elif isinstance(request, Ping):
            session.ping(request)
        elif not self._left:
            if request.borrowed and request.name in self._values:
                self._borrowed.setdefault(request.name, self._values[request.name])
            session.write(request.name, request.value)

    def tick(self, now: float) -> None:
        # On the vehicle's clock, which an emulator may slow down.
        silence_ms = (self._sample.time_ms - self._setpoint_ms) % CLOCK_RANGE_MS
        if self._task is _Task.RELAY and SETPOINT_TIMEOUT_MS < silence_ms < CLOCK_RANGE_MS / 2:
            self._obey(Order.CLOSE, now)
            self._report(Left(f"The bridge sent no setpoint for {SETPOINT_TIMEOUT_MS / 1e3:g} s."))
        if self.understudy:
            self._descend(self.understudy, now)
        elif now - self._repeated_at >= REPEAT_S:
            if self._task is _Task.WATCH_LANDING:
                self._watch_landing(now)
            elif self._task in (_Task.TURN_OFF, _Task.LAND):
                self._repeat_order(now)
        session = self._session
        if session and session.progress != self._progress:
            self._progress, self._progress_at = session.progress, now
        if now - self._progress_at > RECONNECT_S:
            self._reconnect(now)
        elif session:
            session.tick(now)

    def give_back(self) -> None:
        """Put the borrowed parameters back. A vehicle whose motors turn keeps the estimator that it flies by."""
        session = self._ready_session()
        for name in list(self._borrowed):
            if session and not (name == ESTIMATOR.name and self._sample.thrust):
                session.write(name, self._borrowed.pop(name))

    def close(self) -> None:
        if self._session:
            self._session.close()
        self._session = None

    def _ready_session(self) -> Session | None:
        return self._session if self._session and self._session.ready else None

    def _relay(self, session: Session, setpoint: Setpoint, now: float) -> None:
        if self._left:
            return
        self._task, self._setpoint_ms, self._setpoint_at = _Task.RELAY, self._sample.time_ms, now
        self._watch.forget_before(self._sample.thrust)
        self._watch.sent.append(setpoint.thrust)
        session.send_setpoint(setpoint)
        height = self._status.position[2]
        if setpoint.thrust:
            self._has_risen |= height > self._floor + CLEAR_OF_FLOOR_M
            return
        if not self._sample.thrust:
            self._floor, self._has_risen, self._copy = height, False, None
        if Supervisor.ARMED not in self._status.supervisor and now - self._repeated_at >= REPEAT_S:
            self._repeated_at = now
            session.request_arming(True)

    def _obey(self, order: Order, now: float) -> None:
        if order is Order.EMERGENCY_STOP:
            self._left, self._emergency, self.understudy = True, True, None
        elif self._task is not _Task.RELAY:
            return  # The motors are not ours, or are being seen to.
        self._left |= order is not Order.MOTORS_OFF
        if order is Order.CLOSE and self._copy:
            self._task, self.understudy = _Task.NONE, Understudy(self._copy)
        else:
            self._give_last_order(self._has_risen and order in (Order.LEAVE, Order.CLOSE), now)

    def _descend(self, understudy: Understudy, now: float) -> None:
        session, overruled, fresh = self._ready_session(), False, False
        while self._samples:
            if understudy.add_sample(sample := self._samples.popleft(), self._status.voltage):
                overruled, fresh = self._watch.is_overruled(sample.thrust), True
        setpoint = understudy.setpoint() if fresh else None
        if session and setpoint and not overruled:
            self._watch.sent.append(setpoint.thrust)
            self._setpoint_at = now
            session.send_setpoint(setpoint)
        elif fresh or now - self._setpoint_at > SAMPLE_TIMEOUT_S:
            self.understudy = None
            self._give_last_order(bool(self._sample.thrust) and (overruled or not fresh), now)

    def _give_last_order(self, lands: bool, now: float) -> None:
        self._task, self._repeats = _Task.LAND if lands else _Task.TURN_OFF, 0
        self._task_end = (self._setpoint_at if lands else now) + ORDER_LIFE_S
        self._repeat_order(now)
        if lands:
            self.give_back()  # A pilot at another radio expects the usual modes.

    def _repeat_order(self, now: float) -> None:
        thrust, session = self._sample.thrust, self._ready_session()
        if self._task is _Task.LAND:
            obeyed = self._repeats > 0 and thrust > 0 and thrust not in self._watch.sent
        else:  # Another's thrust is a pilot's, whom only `stop` overrules.
            ours = thrust > 0 and (self._emergency or thrust in self._watch.sent)
            obeyed = self._repeats >= LEAST_REPEATS and not ours
        self._repeated_at, self._repeats = now, self._repeats + 1
        distance = max(self._status.position[2] - self._floor, 0.0) + LANDING_DEPTH_M
        if obeyed and self._task is _Task.LAND:
            self._task, self._task_end = _Task.WATCH_LANDING, now + distance / LANDING_SPEED
        elif obeyed or now > self._task_end:
            self._task = _Task.NONE
        elif session and self._task is _Task.LAND:
            session.land(self._status.position[2] - distance, distance / LANDING_SPEED)
        elif session:
            if self._emergency:
                session.emergency_stop()
            session.turn_off()
            if Supervisor.ARMS_ITSELF not in self._status.supervisor:
                session.request_arming(False)

    def _watch_landing(self, now: float) -> None:
        self._repeated_at = now
        if now > self._task_end or not self._sample.thrust:
            self._task = _Task.NONE
        elif self._status.position[2] < self._floor - UNDER_FLOOR_M and (session := self._ready_session()):
            session.end_landing()

    def _reconnect(self, now: float) -> None:
        """A vehicle that was started again, or lost the radio for a second, has forgotten its log blocks."""
        self.close()
        self._progress, self._progress_at = 0, now
        try:
            driver = self._open_driver(self._take_error)
        except Exception as error:  # cflib raises plain ones, such as for a missing Crazyradio.
            self._take_error(str(error))
        else:
            self._session = Session(driver, self._period_ms, self._take)

    def _take_error(self, text: str) -> None:
        self._report(Problem(explain(text)))

    def _take(self, report: Report) -> None:
        if isinstance(report, Sample):
            self._sample = report
            self._samples.append(report)
        elif isinstance(report, Status):
            self._status = report
        elif isinstance(report, Parameter):
            self._values[report.name] = report.value
        self._report(report)


def explain(error: str) -> str:
    """One of cflib's errors, with its cure and without its traceback."""
    cures = {
        "Cannot find": "no Crazyradio was found. Plug it in, and check the first part of the address",
        "Access denied": "this user may not open the Crazyradio. Install Bitcraze's udev rules",
        "busy": "another program has the Crazyradio. Close cfclient, `ics check` or the other launch",
        "Too many packets lost": "the vehicle does not answer. Switch it on, and check its channel, rate and address",
        "refused": "nothing listens there. Start the simulator, and check the port",
    }
    found = [cure for sign, cure in cures.items() if sign in error]
    return found[0] if found else "cflib says: " + " ".join(error.partition("Traceback")[0].split())
