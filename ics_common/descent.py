"""Come down on an estimate that may be wrong: check it against the thrust, and feel for the floor."""

from collections import deque
from math import hypot, inf

from ics_common.filters import low_pass_share
from ics_common.frames import GRAVITY, ZERO, Vector, add, blend, clamp, rotate, scale, subtract
from ics_common.signals import Odometry

DESCENT_SPEED = 0.5
"""Faster than a normal landing, since dead reckoning drifts with the square of time."""
SLACK_M_S2 = 0.25
BAND_M_S = 0.35
"""The estimate may fall behind what the thrust gives at `SLACK_M_S2`, and by `BAND_M_S` more, before it is doubted."""
CURVE_ERROR = 0.3
"""The share of any change of thrust that may be wrong."""
MARGIN_M_S2 = 0.15
"""From then on the thrust is believed, and it errs downward by this much."""
LEARNING_RAD_S = 1.0
MAX_LEARNT_M_S2 = 0.6
"""One surprise teaches no more than this, so that bad poses cannot spoil what is checked against them."""
RECENT_UPDATES = 8
DRAG_RAD_S = 2.0
SUPPORTED_S = 0.4
VOLTAGE_STEP = 0.04
"""While the voltage is further than this share from its recent mean, the thrust is not known well enough."""


def descent_deadline(t: float, height: float) -> float:
    """When a descent that begins now is overdue."""
    return t + 0.5 + max(height, 0.0) / DESCENT_SPEED


def overdue_speed(t: float, deadline: float) -> float:
    """What to add to the speed of a descent. It ends by taking the thrust away, whatever the estimate says.

    Until then it grows so slowly that a vehicle which had in truth been hovering meets the floor at about 1 m/s.
    """
    late = max(t - deadline, 0.0)
    return 0.5 * late + max(late - 3.5, 0.0) ** 2


def specific_force(last: Odometry, odometry: Odometry) -> Vector:
    """The mean between two estimates, in the world frame."""
    return add((0.0, 0.0, GRAVITY), subtract(odometry.velocity, last.velocity), 1.0 / (odometry.t - last.t))


def drag_in(force: Vector, thrust_axis: Vector) -> Vector:
    """The part of a specific force across the thrust. More than gravity is no drag, but a knock or a returning pose."""
    across = add(force, thrust_axis, -sum(a * b for a, b in zip(force, thrust_axis)))
    return scale(across, GRAVITY / max(hypot(*across), GRAVITY))


class ForceBalance:
    """Compares the estimate's acceleration with the thrust, in whatever unit that is asked for.

    Good poses teach it the thrust that hovers. Without them, it notices an estimate that sinks faster than the thrust
    allows, as after a bad pose or with a shaken accelerometer. Steered by that, the vehicle would climb.
    """

    def __init__(self, lag: float = 0.0) -> None:
        """`lag` is the time by which the true thrust follows what `update` is told."""
        self._lag, self._thrust = lag, 0.0
        self._last: Odometry | None = None
        self._surprise = self._doubt = self._voltage = self._age = 0.0
        self._caught = False
        self._recent: deque[float] = deque(maxlen=RECENT_UPDATES)
        self.hover_thrust = 0.0
        """0 until the first update."""
        self.drag: Vector = ZERO
        """The acceleration that the thrust does not explain, in the world frame."""
        self.jolt = 0.0
        """The speed that something else than the thrust has added in about the last tenth of a second."""
        self.false_sink = 0.0
        """How much faster than the vehicle the estimate is taken to sink, in m/s."""

    def update(self, odometry: Odometry, thrust: float, voltage: float, has_poses: bool) -> None:
        """Call about 50 times a second in the air, with the thrust that has been acting since the last call."""
        last, self._last = self._last, odometry
        axis = rotate(odometry.attitude, (0.0, 0.0, 1.0))
        if last is None or not self.hover_thrust > 0.0:
            self.hover_thrust, self._thrust, self._voltage = thrust * axis[2], thrust, voltage
            return
        dt = odometry.t - last.t
        if dt <= 0.0:
            return
        self._age += dt
        self._thrust = thrust = self._thrust + dt / (dt + self._lag) * (thrust - self._thrust)
        force = specific_force(last, odometry)
        unexplained = add(force, axis, -GRAVITY * thrust / self.hover_thrust)
        # Along the thrust's axis the wind has the least say.
        surprise = sum(a * b for a, b in zip(unexplained, axis))
        self.jolt += surprise * dt - low_pass_share(10.0, dt) * self.jolt
        self.drag = blend(self.drag, drag_in(force, axis), low_pass_share(DRAG_RAD_S, dt))
        self._voltage += low_pass_share(1.0, dt) * (voltage - self._voltage)
        if abs(voltage - self._voltage) <= VOLTAGE_STEP * self._voltage:
            error = 0.0 if self._caught else CURVE_ERROR * GRAVITY * abs(thrust / self.hover_thrust - 1.0)
            self._weigh(-(surprise + error) * dt, dt)
        if has_poses:
            self._recent.append(self.hover_thrust)
            self._learn(surprise, dt)
        elif self._recent:  # Poses are missed only a while after the last one. What was learnt since then is void.
            self.hover_thrust = self._recent[0]
            self._recent.clear()

    def _weigh(self, loss: float, dt: float) -> None:
        """`loss` is the upward speed that the thrust has given and the estimate has not shown."""
        if self._caught:
            self._doubt += loss + MARGIN_M_S2 * dt
        else:
            self._doubt = max(self._doubt + loss - SLACK_M_S2 * dt, 0.0)
            self._caught = self._doubt > BAND_M_S
        # It never shrinks: the floor and its ground effect also hold the vehicle up, and that must show.
        if self._caught and self._doubt > 0.0:
            self.false_sink, self._doubt = self.false_sink + self._doubt, 0.0

    def _learn(self, surprise: float, dt: float) -> None:
        self._surprise += low_pass_share(8.0, dt) * (surprise - self._surprise)
        # Ground effect fades as the vehicle climbs, so the first seconds have more to teach.
        pace = 1.0 + 2.0 / (1.0 + (0.7 * self._age) ** 2)
        lesson = clamp(self._surprise, -pace * MAX_LEARNT_M_S2, pace * MAX_LEARNT_M_S2)
        self.hover_thrust *= 1.0 - low_pass_share(pace * LEARNING_RAD_S, dt) * lesson / GRAVITY
        kept = 1.0 - low_pass_share(pace, dt)
        self._doubt, self.false_sink, self._caught = kept * max(self._doubt, 0.0), kept * self.false_sink, False


class Support:
    """Tells that the vehicle stands on something: it does not fall, although its thrust could not hold it up.

    That is judged by the change in speed, since dead reckoning may well have a resting vehicle move, and single
    readings of a shaken accelerometer say little.
    """

    def __init__(self, light: float) -> None:
        """`light` is the share of the hover thrust below which the test begins."""
        self._light = light
        self._since = self._climb = inf

    def update(self, t: float, climb: float, thrust_share: float) -> bool:
        free_fall = (1.0 - thrust_share) * GRAVITY * SUPPORTED_S
        if not (thrust_share < self._light and abs(climb - self._climb) < 0.4 * free_fall):
            self._since, self._climb = t, climb
        return t - self._since >= SUPPORTED_S
