"""What sensor fusion has found wrong with the poses, in words that give the cure."""

from math import degrees, hypot, inf

from ics_common.filters import Held
from ics_common.frames import from_euler, multiply, to_euler
from ics_common.markers import Markers
from ics_common.signals import POSE_AXES, Event, FusionStatus, Level, Mismatch
from ics_common.vehicle import LONGEST_POSE_DELAY, Vehicle

MAX_POSE_DELAY = LONGEST_POSE_DELAY + 0.02
"""Poses later than this, in seconds, leave too much to the IMU. It is what a vehicle file allows, and a margin."""
NOTABLE_DELAY = 0.025
NOTABLE_OFFSET = 0.04
UPSETTING_OFFSET = 0.07
"""An IMU nearer than this to the markers' height does not by itself upset the vehicle."""
SETTLING = 2.0


def extra_delay(vehicle: Vehicle, fusion: FusionStatus) -> float:
    """By how much the poses are later than the vehicle file says."""
    return max(fusion.pose_delay - vehicle.mocap.delay_s, 0.0)


def pose_fault(vehicle: Vehicle, fusion: FusionStatus) -> tuple[str, str] | None:
    """The name of a failsafe, and its reason as a clause."""
    if fusion.mismatch is Mismatch.BODY_TURNED:
        found = multiply(from_euler((0.0, 0.0, fusion.marker_yaw)), Markers(vehicle.mocap).rotation)
        angles = [round(degrees(angle)) for angle in to_euler(found)]
        return POSE_AXES, (
            f"the tracked rigid body is defined about {abs(degrees(fusion.marker_yaw)):.0f}° round from the IMU; "
            f"define it again facing x, or run `ics check` for mocap.marker_rotation_deg, which is near {angles}"
        )
    if fusion.mismatch is Mismatch.UP_AXIS:
        axis = "y" if vehicle.mocap.up_axis == "z" else "z"
        return POSE_AXES, f"the poses seem to be {axis.upper()}-up; write mocap.up_axis: {axis}, and run `ics check`"
    if fusion.mismatch is Mismatch.UNEXPLAINED:
        return "sensors_disagree", (
            "the IMU and the poses keep disagreeing; run `ics check`, and look for a loose mounting of the IMU or the "
            "markers"
        )
    if fusion.pose_delay > MAX_POSE_DELAY:
        return "pose_delay", (
            f"the poses' delay is {1e3 * fusion.pose_delay:.0f} ms, and at most {1e3 * MAX_POSE_DELAY:.0f} ms can be "
            "flown on; check the network and the motion-capture computer"
        )
    return None


class PoseWatch:
    """Says once, when the figure has settled, what is being corrected in flight and belongs in the vehicle file."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._unsaid = {"pose_delay": Held(SETTLING), "marker_offset": Held(SETTLING)}
        self._fusion: FusionStatus | None = None
        self._corrected = -inf
        self.gentle = False
        """The estimate is not the one that the gains were chosen for, or has only just become so."""

    def update(self, fusion: FusionStatus) -> list[Event]:
        if fusion is self._fusion:
            return []
        before, self._fusion, events = self._fusion or fusion, fusion, []
        if (
            abs(fusion.marker_height - before.marker_height) > NOTABLE_OFFSET
            or abs(fusion.marker_offset[2] - before.marker_offset[2]) > UPSETTING_OFFSET
            or abs(fusion.pose_delay - before.pose_delay) > NOTABLE_DELAY
        ):
            self._corrected = fusion.t
        late = extra_delay(self._vehicle, fusion) > NOTABLE_DELAY
        self.gentle = late or bool(fusion.mismatch) or fusion.t - self._corrected < SETTLING
        if self._is_due("pose_delay", fusion.t, late and fusion.pose_delay <= MAX_POSE_DELAY):
            text = (
                f"The poses' delay is {1e3 * fusion.pose_delay:.0f} ms, and mocap.delay_s says "
                f"{1e3 * self._vehicle.mocap.delay_s:.0f}. Run `ics check`."
            )
            events.append(Event(fusion.t, "note/pose_delay", text, Level.WARN, fusion.pose_delay))
        size = max(hypot(*fusion.marker_offset), abs(fusion.marker_height))
        if self._is_due("marker_offset", fusion.t, size > NOTABLE_OFFSET):
            x, y, z = (round(100.0 * part) for part in fusion.marker_offset)
            text = (
                f"The markers have an undeclared offset of ({x}, {y}, {z}) cm from the IMU, and of "
                f"{round(100.0 * fusion.marker_height)} cm in height from the centre of mass. "
                "Run `ics check` for mocap.marker_offset_m and imu.offset_m."
            )
            events.append(Event(fusion.t, "note/marker_offset", text, Level.WARN, size))
        return events

    def _is_due(self, name: str, t: float, notable: bool) -> bool:
        return name in self._unsaid and self._unsaid[name].update(t, notable) and bool(self._unsaid.pop(name))
