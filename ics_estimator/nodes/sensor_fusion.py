"""The `sensor_fusion` node."""

from ics_common import topics
from ics_common.ros.node import FlightNode
from ics_common.ros.run import run
from ics_common.signals import POWERED, FlightState, FusionStatus, Imu, Level, Pose
from ics_estimator.fusion import SensorFusion


class SensorFusionNode(FlightNode):
    def __init__(self) -> None:
        super().__init__("sensor_fusion")
        self._fusion = SensorFusion(self.vehicle)
        self._status: FusionStatus | None = None
        self._has_pose = False
        self._early: Imu | None = None
        self._publish_odometry = self.publisher(topics.ODOM)
        self._publish_fusion_status = self.publisher(topics.FUSION_STATUS)
        self.subscribe(topics.MOCAP, self._on_pose)
        self.subscribe(topics.IMU, self._on_imu)
        self.subscribe(topics.FLIGHT_STATE, self._on_state)

    def status(self) -> tuple[Level, str, dict[str, str]]:
        if self._status is None:
            return Level.WARN, "waiting for imu and mocap/pose", {}
        values = {"pose_age_s": f"{self._status.pose_age:.3f}", "rejected_poses": str(self._status.rejected)}
        return (Level.OK, "locked", values) if self._status.pose_age < 0.1 else (Level.WARN, "coasting", values)

    def _on_state(self, state: FlightState) -> None:
        self._fusion.flying = state.phase in POWERED

    def _on_pose(self, pose: Pose) -> None:
        self._fusion.add_pose(pose)
        self._has_pose = True
        if early := self._early:
            self._early = None
            self._on_imu(early)

    def _on_imu(self, imu: Imu) -> None:
        if self.lockstep and not self._has_pose:
            self._early = imu  # The simulator sends no other sample until this one is answered.
            return
        odometry = self._fusion.add_imu(imu)
        if odometry is None:
            return
        if status := self._fusion.due_status():
            self._status = status
            self._publish_fusion_status(status)
        self._publish_odometry(odometry)


def main() -> None:
    run(SensorFusionNode)


if __name__ == "__main__":
    main()
