"""The part `mocap`."""

from ics_bridge.mocap.input import MocapInput
from ics_bridge.mocap.optitrack import OptiTrack, parse_natnet
from ics_common import topics
from ics_common.driver_poses import driver_poses
from ics_common.errors import InputError
from ics_common.part import Context, Parameter, Part, Status
from ics_common.signals import Level, Pose


class MocapPart(Part):
    NAME = "mocap"
    PARAMETERS = (
        Parameter("mocap_topic", "", "A motion-capture driver's topic."),
        Parameter("mocap_body", "", "The body's name, or its frame in /tf, where that topic holds several."),
        Parameter("natnet_uri", "", "natnet://HOST/BODY, to take poses from Motive in place of a topic."),
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._topic, uri = self.setting("mocap_topic"), self.setting("natnet_uri")
        if bool(self._topic) == bool(uri):
            raise InputError("mocap needs either mocap_topic or natnet_uri. Give one.")
        self._body = self.setting("mocap_body")
        self._source = f"of {self._body} on {self._topic}" if self._body else f"on {self._topic}"
        self.converter = MocapInput(self.vehicle.mocap)
        self._passed = 0
        self._said = ""
        self._publish = self.output(topics.MOCAP)
        self._motive = OptiTrack(parse_natnet(uri)) if uri else None
        if self._motive:
            self.listen = self._motive.poll
        else:
            self.input(driver_poses(self._topic, self._body), self._relay)

    def hear(self, data: list[Pose]) -> None:
        for pose in data:
            self._relay(pose)

    def status(self) -> Status:
        new, self._passed = self.converter.passed - self._passed, self.converter.passed
        rate = new / self.context.real_time_factor
        values = {"rate_hz": f"{rate:.0f}", "zero_or_nan_poses": str(self.converter.dropped)}
        text = "tracking" if new else self._motive.problem if self._motive else f"no sound pose {self._source}"
        if text != self._said:
            self._said = text
            self.log(Level.OK, text)
        return Level.OK if new else Level.ERROR, text, values

    def close(self) -> None:
        if self._motive:
            self._motive.close()

    def _relay(self, reported: Pose) -> None:
        if pose := self.converter.convert(reported, self.context.now()):
            self._publish(pose)
