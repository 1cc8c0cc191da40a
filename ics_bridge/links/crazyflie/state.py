"""What the Crazyflie has said of itself, and whether it is fit to fly."""

from collections.abc import Iterable
from math import degrees, dist, hypot, inf, radians

from ics_bridge.links.crazyflie.conventions import MAX_POSE_HEADING, to_external_pose
from ics_bridge.links.crazyflie.messages import Hello, Status, Supervisor
from ics_bridge.links.crazyflie.settings import Need
from ics_common.frames import heading, rotation_between, wrap
from ics_common.signals import Pose

MAX_ATTITUDE_ERROR = radians(10.0)
MAX_POSITION_ERROR_M = 0.2
POSE_TIMEOUT_S = 0.5
FAULTS = {
    Supervisor.LOCKED: "the firmware has locked the motors. Switch the vehicle off and on",
    Supervisor.TUMBLED: "the firmware finds the vehicle tumbled. Set it upright",
    Supervisor.CRASHED: "the firmware has recorded a crash. Switch the vehicle off and on",
    Supervisor.DECK_FAULT: "a deck reports a fault. Read cfclient's console",
}


class OnboardState:
    """For one connection. Each judgement is a reason with its cure, or empty."""

    def __init__(self, hello: Hello) -> None:
        self.protocol, self.present = hello
        self.values: dict[str, float] = {}
        self.status: Status | None = None
        self.pose = Pose(-inf, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
        """The newest from the cameras, stamped when it came."""

    @property
    def known(self) -> bool:
        return self.status is not None and len(self.values) >= len(self.present) > 0

    def unmet(self, needs: Iterable[Need]) -> list[Need]:
        """A parameter that this firmware lacks can do no harm."""
        return [need for need in needs if self.values.get(need.name, need.value) != need.value]

    def complaints(self, needs: Iterable[Need]) -> str:
        return "; ".join(need.complaint(self.values[need.name]) for need in self.unmet(needs))

    def fault(self) -> str:
        """The firmware's own reason not to fly."""
        bits = self.status.supervisor if self.status else Supervisor(0)
        return next((text for bit, text in FAULTS.items() if bit in bits), "")

    def disagreement(self, now: float) -> str:
        """Between the on-board estimate, by which the vehicle lands without us, and the cameras."""
        status, pose = self.status, self.pose
        if status is None or now - pose.t > POSE_TIMEOUT_S:
            return "the vehicle gets no poses, and could not land by itself. Check that the cameras see it"
        facing = heading(pose.attitude)
        error = abs(wrap(heading(status.attitude) - facing))
        if not error <= MAX_ATTITUDE_ERROR:
            text = f"the on-board heading is {degrees(error):.0f}° from the cameras'"
            if to_external_pose(pose, self.protocol).attitude:
                return f"{text}. Leave the vehicle still for a moment, or check mocap.marker_rotation_deg"
            return (
                f"{text}, and this firmware cannot be told a heading of {degrees(facing):.0f}°. Turn the nose to "
                f"within {degrees(MAX_POSE_HEADING):.0f}° of the x axis, or update the firmware to 2025.12 or later"
            )
        if not (error := hypot(*rotation_between(status.attitude, pose.attitude))) <= 1.5 * MAX_ATTITUDE_ERROR:
            return f"the on-board tilt is {degrees(error):.0f}° from the cameras'. Check mocap.marker_rotation_deg"
        if not (error := dist(status.position, pose.position)) <= MAX_POSITION_ERROR_M:
            return f"the on-board position is {error:.2f} m from the cameras'. Take off any Flow or Lighthouse deck"
        return ""
