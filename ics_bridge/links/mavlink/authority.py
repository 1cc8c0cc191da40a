"""Who has the vehicle: take it when asked, notice when it is taken, and give it up."""

from enum import Enum, auto
from math import inf

from ics_bridge.links.base import Loss
from ics_bridge.links.mavlink.autopilot import Autopilot
from ics_common.mavlink.wire import FORCE, mav

LEAD_IN_S = 0.25
"""PX4 arms in Offboard only once commands have been coming."""
RETRY_PERIOD = 0.25
ARMING_TIMEOUT_S = 2.0
LEAST_SPOOL_S = 0.5
"""For the speed controllers to start the motors."""
SPOOL_TIMEOUT_S = 6.0
CUT_PERIOD = 0.02
CUT_TIME_S = 0.5
"""For this long, "motors off" is obeyed in the air. After it, the vehicle may have taken itself somewhere else."""
STOP_TIME_S = 5.0
"""`stop` is repeated for this long. A vehicle that is heard only later may be on another flight."""
FRESH_S = 0.3


class Stage(Enum):
    OFF = auto()
    """The motors are off, or turn for someone else."""
    TAKING_MODE = auto()
    ARMING = auto()
    SPOOLING = auto()
    FLYING = auto()
    LOST = auto()
    """The autopilot no longer follows us, and the bridge has yet to say what then."""
    DISARMING = auto()
    STOPPING = auto()
    LEAVING = auto()
    """It is still in our mode, and is to land."""
    LEFT = auto()


COMMANDED = frozenset({Stage.TAKING_MODE, Stage.ARMING, Stage.SPOOLING, Stage.FLYING})


class Authority:
    """Our mode is asked for once for each arming. So whoever changes it afterwards keeps the vehicle."""

    def __init__(self) -> None:
        self.stage = Stage.OFF
        self.lost: Loss | None = None
        self._since = self._sent = -inf
        self._asked_to_arm = False

    def take(self, now: float) -> None:
        if self.stage is Stage.OFF:
            self._enter(Stage.TAKING_MODE, now)

    def release(self, now: float) -> None:
        """Stop the motors, if it was we who started them."""
        if self.stage in COMMANDED or self.stage is Stage.LOST:
            self.lost = None
            self._enter(Stage.DISARMING if self._asked_to_arm else Stage.OFF, now)

    def leave(self, now: float) -> None:
        self._enter(Stage.LEAVING if self.stage in COMMANDED else Stage.LEFT, now)

    def stop(self, now: float) -> None:
        self._enter(Stage.STOPPING, now)

    def update(self, autopilot: Autopilot, confirmed: float, now: float) -> None:
        """`confirmed` is a time that the autopilot's newest packets are known to be no older than."""
        stage = self.stage
        ours = autopilot.mode == autopilot.firmware.our_mode.in_heartbeat
        told = min(confirmed, now - autopilot.age(mav.MAVLINK_MSG_ID_HEARTBEAT, now))
        if stage in (Stage.TAKING_MODE, Stage.ARMING):
            self._arm(autopilot, ours, now)
        elif stage in (Stage.SPOOLING, Stage.FLYING):
            self._watch(autopilot, ours, now)
        elif stage in (Stage.DISARMING, Stage.STOPPING):
            self._disarm(autopilot, ours, told, now)
        elif stage is Stage.LEAVING and not (ours and autopilot.armed):
            self._enter(Stage.LEFT, now)
        elif stage is Stage.LEAVING and now - told < FRESH_S and self._due(RETRY_PERIOD, now):
            autopilot.set_mode(autopilot.firmware.land_mode)  # Never on old news: a pilot may have switched since.

    def _arm(self, autopilot: Autopilot, ours: bool, now: float) -> None:
        firmware, waited = autopilot.firmware, now - self._since
        if self.stage is Stage.ARMING and autopilot.armed:
            self._enter(Stage.SPOOLING, now)
        elif autopilot.armed:
            self._lose("pilot", f"{firmware.title} was armed by someone else.", now)
        elif self.stage is Stage.ARMING and not ours:
            self._lose("pilot", f"{firmware.title} was switched to {firmware.mode_name(autopilot.mode)}.", now)
        elif waited > ARMING_TIMEOUT_S:
            self._lose("autopilot", self._refusal(autopilot), now)
        elif self.stage is Stage.ARMING:
            if self._due(RETRY_PERIOD, now):
                self._asked_to_arm = True
                autopilot.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1.0)
        elif waited >= LEAD_IN_S and ours:
            self._enter(Stage.ARMING, now)
        elif waited >= LEAD_IN_S and self._due(RETRY_PERIOD, now):
            autopilot.set_mode(firmware.our_mode)

    def _refusal(self, autopilot: Autopilot) -> str:
        firmware = autopilot.firmware
        wish = "arm" if self.stage is Stage.ARMING else f"enter {firmware.mode_name(firmware.our_mode.in_heartbeat)}"
        if autopilot.arming_refused < self._since:
            return f"{firmware.title} did not answer the request to {wish}."
        reasons = "; ".join(autopilot.complaints(self._since - ARMING_TIMEOUT_S)) or "it gave no reason"
        return f"{firmware.title} refused to {wish}: {reasons}."

    def _watch(self, autopilot: Autopilot, ours: bool, now: float) -> None:
        firmware, waited = autopilot.firmware, now - self._since
        stuck = self.stage is Stage.SPOOLING and waited > SPOOL_TIMEOUT_S
        if not autopilot.armed:
            text = "armed, but did not spool up; check its motor interlock" if stuck else "has disarmed"
            self._lose("autopilot", f"{firmware.title} {text}.", now)
        elif autopilot.status == mav.MAV_STATE_FLIGHT_TERMINATION:
            self._lose("pilot", f"{firmware.title}'s kill switch has stopped the motors.", now)
        elif not ours and autopilot.status in (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY):
            self._lose("autopilot", f"A failsafe took {firmware.title} to {firmware.mode_name(autopilot.mode)}.", now)
        elif not ours:
            self._lose("pilot", f"{firmware.title} was switched to {firmware.mode_name(autopilot.mode)}.", now)
        elif self.stage is Stage.SPOOLING and autopilot.status == mav.MAV_STATE_ACTIVE and waited >= LEAST_SPOOL_S:
            self._enter(Stage.FLYING, now)
        elif stuck and self._due(RETRY_PERIOD, now):
            autopilot.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0.0, FORCE)

    def _disarm(self, autopilot: Autopilot, ours: bool, told: float, now: float) -> None:
        stopping = self.stage is Stage.STOPPING
        if stopping and now - self._since > STOP_TIME_S:
            self._enter(Stage.OFF, now)
            return
        if (not autopilot.armed and told > self._since + CUT_PERIOD) or not (ours or stopping):
            self._enter(Stage.OFF, now)
        elif stopping or now - self._since < CUT_TIME_S:
            if self._due(CUT_PERIOD, now):
                autopilot.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0.0, FORCE)
        elif self._due(RETRY_PERIOD, now):
            autopilot.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0.0)

    def _lose(self, name: str, text: str, now: float) -> None:
        self.lost = Loss(name, text)
        self._enter(Stage.LOST, now)

    def _enter(self, stage: Stage, now: float) -> None:
        self.stage, self._since, self._sent = stage, now, -inf
        self._asked_to_arm &= stage is not Stage.OFF

    def _due(self, period: float, now: float) -> bool:
        if now - self._sent < period:
            return False
        self._sent = now
        return True
