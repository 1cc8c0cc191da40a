"""What the flight manager knows of the other parts, and the reasons not to arm or not to fly on."""

from collections import deque
from math import degrees, hypot, inf, isfinite, radians
from statistics import median

from ics_common.errors import RefusedError
from ics_common.filters import Held
from ics_common.frames import GRAVITY, tilt
from ics_common.options import OPTIONS
from ics_common.signals import AutopilotStatus, Battery, FusionStatus, Inertia, LinkStatus, Odometry, Settings, Terms
from ics_common.vehicle import Vehicle
from ics_controller.analysis.margins import gate, margins
from ics_controller.mission.pose_faults import extra_delay, pose_fault
from ics_controller.tuning import Tuning

STALE = 0.5
"""A part that has been silent for this many seconds is taken to be dead."""
COAST = 0.5
"""How long the flight goes on without motion capture."""
SETTLING = 1.0
"""How long the Kalman filter needs to learn the biases."""
MAX_UP_ERROR = radians(6.0)
MAX_ARMING_TILT = radians(10.0)
MAX_GRAVITY_ERROR = 0.1
MAX_ARMING_SPEED = 0.2
MAX_ARMING_LOSS = 0.2
MAX_LOSS = 0.25
USABLE_DELAY_MARGIN = 0.7
"""The rest is kept because a loop rings long before it is unstable, and real rotors are not the model's."""
UNCHECKED_DELAY_MARGIN = 0.04
"""Gains that fly only because the gate is off are left to fly until the link has slowed by this many seconds."""
LOW_BATTERY_TIME = 1.0
ARMING_RESERVE = 0.15
"""Arming needs this share of the span from `low_v` to `full_v` on top of the sag in hover."""


class Health:
    """The newest message from each part. `needs_link` is true on hardware."""

    def __init__(self, vehicle: Vehicle, needs_link: bool = False) -> None:
        self._vehicle, self.needs_link = vehicle, needs_link
        self._gap = vehicle.mocap.delay_s + max(0.1, 2.5 / vehicle.mocap.rate_hz)
        self._armed_delay: float | None = None
        self._verdict: tuple[int, str] | None = None
        self._battery_low = Held(0.5 * LOW_BATTERY_TIME)
        self._readings: deque[Battery] = deque()
        self._voltage = inf
        self._tuning = Tuning()
        self._tuned: set[str] = set()
        self.longest_delay = inf
        """The delay that uses up the margin of the gains in force. It is known from the first try to arm."""
        self.battery: Battery | None = None
        self.fusion: FusionStatus | None = None
        self.link: LinkStatus | None = None
        self.autopilot = AutopilotStatus()
        self.inertia: Inertia | None = None
        self.attitude_terms: Terms | None = None

    def set_settings(self, node: str, settings: Settings) -> None:
        self._tuning = self._tuning.with_published(node, settings.values)
        self._tuned.add(node)
        self._verdict = None
        if self._armed_delay is not None:
            self.longest_delay = judge_delay(self._vehicle, self._tuning, self._armed_delay)[1]

    def check_arming(self, odometry: Odometry | None, now: float) -> None:
        """Raise `RefusedError` with the first reason not to arm."""
        battery = self.battery
        if self.needs_link and not (self.link and self.link.connected and now - self.link.t < STALE):
            known = self.autopilot.objection if self.link and now - self.link.t < STALE else ""
            raise RefusedError(known or "there is no link to the vehicle; check vehicle_uri and the on-board model")
        if odometry is None or self.fusion is None or now - odometry.t > STALE:
            raise RefusedError("there is no state estimate; check that imu and mocap/pose are published")
        self._check_sensors(self.fusion)
        if tilt(odometry.attitude) > MAX_ARMING_TILT:
            raise RefusedError(f"the vehicle is tilted by {degrees(tilt(odometry.attitude)):.0f}°; set it level")
        if hypot(*odometry.velocity) > MAX_ARMING_SPEED:
            raise RefusedError("the vehicle is moving; set it down")
        if not self._vehicle.limits.contains(odometry.position):
            raise RefusedError("the vehicle is outside the geofence; move it, or change the vehicle file's limits")
        if self.autopilot.objection:
            raise RefusedError(self.autopilot.objection)
        if battery is None or now - battery.t > STALE:
            raise RefusedError("there is no battery reading; check that battery is published")
        if not battery.voltage >= (needed := self._arming_voltage()):
            raise RefusedError(f"the battery is at {battery.voltage:.2f} V and {needed:.2f} V is needed; charge it")
        for name, message in (("parameter_estimator", self.inertia), ("a controller", self.attitude_terms)):
            if message is None or now - message.t > STALE:
                raise RefusedError(f"{name} is not running; start all the nodes")
        if self.needs_link and self.link:
            self._check_link(self.link)

    def reason_to_land(self, odometry: Odometry) -> tuple[str, str] | None:
        """The name and text of a failsafe that calls for stopping and landing."""
        t, low = odometry.t, self._vehicle.battery.low_v
        if not self._vehicle.limits.contains(odometry.position):
            x, y, z = odometry.position
            return "geofence", f"Left the geofence at ({x:.2f}, {y:.2f}, {z:.2f}) m."
        if self._battery_low.update(t, self._steady_voltage() < low):
            return "low_battery", f"The battery has been below {low:g} V for {LOW_BATTERY_TIME:g} s."
        if t - (self.inertia.t if self.inertia else -inf) > STALE:
            return "estimator_lost", "parameter_estimator has fallen silent."
        if self.link and self.link.loss > MAX_LOSS:
            return "packet_loss", f"The link loses {self.link.loss:.0%} of its packets."
        return None

    @property
    def mocap_lost(self) -> bool:
        return self.fusion is not None and self.fusion.pose_age - self.fusion.attitude_gap > COAST + self._allowance

    @property
    def pose_fault(self) -> tuple[str, str] | None:
        """The name and text of a failsafe for poses that still serve to land by."""
        if self.fusion is None:
            return None
        if fault := pose_fault(self._vehicle, self.fusion):
            return fault[0], f"{fault[1][0].upper()}{fault[1][1:]}."
        if self.fusion.pose_age > COAST + self._allowance and not self.mocap_lost:
            return "mocap_lost", "The poses' attitude disagrees with the IMU, as when markers are swapped."
        return None

    @property
    def _allowance(self) -> float:
        """Late poses are not missing ones."""
        return min(extra_delay(self._vehicle, self.fusion), 0.5 * COAST) if self.fusion else 0.0

    @property
    def law_failed(self) -> bool:
        """Whether our own law has taken over from another."""
        return self._tuning.law is not None and self._tuning.law.relieved

    @property
    def delay(self) -> float:
        """The measured delay of the whole loop."""
        return self.link.delay if self.link else 0.0

    @property
    def link_too_slow(self) -> bool:
        if self.link is None:
            return False
        # A step gets through only if both its packets do, and until then the last command is held.
        held = self._vehicle.period * (1.0 / max(1.0 - self.link.loss, 0.1) ** 2 - 1.0)
        return self.delay + held > self.longest_delay

    @property
    def has_positions(self) -> bool:
        """Whether poses correct the estimate's velocity, whatever is wrong with their attitudes."""
        fusion = self.fusion
        return fusion is not None and fusion.pose_age - fusion.attitude_gap <= self._gap + self._allowance

    @property
    def coasting(self) -> bool:
        return self.fusion is not None and self.fusion.pose_age > self._gap + self._allowance

    def _check_sensors(self, fusion: FusionStatus) -> None:
        if fault := pose_fault(self._vehicle, fusion):
            raise RefusedError(f"{fault[1]}; then start the nodes again")
        # A wrong IMU also keeps the filter from locking on, so it is looked for first.
        if not fusion.up_error <= MAX_UP_ERROR:
            raise RefusedError(
                f"the IMU and motion capture disagree by {degrees(fusion.up_error):.0f}° about where up is; "
                "run `ics check`"
            )
        if not abs(fusion.gravity / GRAVITY - 1.0) <= MAX_GRAVITY_ERROR:
            raise RefusedError(f"the accelerometer reads {fusion.gravity:.1f} m/s² at rest; run `ics check`")
        if self.coasting:
            raise RefusedError(f"the last good pose is {fusion.pose_age:.1f} s old; check the cameras and markers")
        if fusion.locked_for < SETTLING:
            raise RefusedError("sensor fusion is still settling; try again in a second")

    def _steady_voltage(self) -> float:
        """The median of the last `LOW_BATTERY_TIME`, so that a noisy reading does not keep restarting the count."""
        battery, readings = self.battery, self._readings
        if battery and isfinite(battery.voltage) and not (readings and readings[-1] is battery):
            readings.append(battery)
            while abs(battery.t - readings[0].t) > LOW_BATTERY_TIME - 0.05:
                readings.popleft()
            self._voltage = median(reading.voltage for reading in readings)
        return self._voltage

    def _arming_voltage(self) -> float:
        vehicle, spec = self._vehicle, self._vehicle.battery
        hover = vehicle.mass_kg * GRAVITY / (len(vehicle.rotors) * vehicle.motors.max_thrust_n)
        sag: float = spec.resistance_ohm * spec.max_current_a * hover**1.5
        return spec.low_v + sag + ARMING_RESERVE * (spec.full_v - spec.low_v - sag)

    def _check_link(self, link: LinkStatus) -> None:
        if link.loss > MAX_ARMING_LOSS or not link.round_trip:
            raise RefusedError(f"the link loses {link.loss:.0%} of its packets; run `ics check`")
        if not link.ready:
            raise RefusedError("qball2_bridge has not yet heard flight_state and motors; try again in a second")
        if self._tuned != set(OPTIONS):
            raise RefusedError("the gains in force are not known yet; start all the nodes")
        milliseconds = round(1e3 * self.delay)
        if not self._verdict or self._verdict[0] != milliseconds:
            self._armed_delay = 1e-3 * milliseconds
            reason, self.longest_delay = judge_delay(self._vehicle, self._tuning, self._armed_delay)
            self._verdict = milliseconds, reason
        if self._verdict[1]:
            raise RefusedError(self._verdict[1])


def judge_delay(vehicle: Vehicle, tuning: Tuning, delay: float) -> tuple[str, float]:
    """Run the stability gate with a measured loop delay, where that is longer than the vehicle file's.

    Returns the reason to refuse it or "", and the longest delay that the gains should be flown with.
    """
    slower = vehicle.with_measured_delay(delay)
    results = margins(slower, tuning)
    reason, waived = gate(tuning, results)
    if reason:
        reason = f"with the link's delay of {1e3 * delay:.0f} ms, {reason}; improve the link or soften the gains"
    margin = min((result.delay_margin_s for result in results), default=inf)
    if margin < inf:
        margin = USABLE_DELAY_MARGIN * _shared_delay_margin(slower, tuning, margin)
    if waived:
        margin = max(margin, UNCHECKED_DELAY_MARGIN)
    return reason, slower.loop_delay + margin


def _shared_delay_margin(vehicle: Vehicle, tuning: Tuning, most: float) -> float:
    """A link delays an outer loop and the loop inside it at once, so they bear less than either one's margin."""
    least = 0.0
    for _ in range(4):
        middle = 0.5 * (least + most)
        stable = all(loop.stable for loop in margins(vehicle.with_measured_delay(vehicle.loop_delay + middle), tuning))
        least, most = (middle, most) if stable else (least, middle)
    return 0.5 * (least + most)
