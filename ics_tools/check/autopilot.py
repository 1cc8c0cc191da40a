"""The bench test of a vehicle with an autopilot, through any such link. It never starts the motors."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ics_bridge.links.base import Link, Requirement
from ics_bridge.mocap.input import MocapInput
from ics_common.errors import RefusedError
from ics_common.frames import Vector
from ics_common.signals import Pose
from ics_common.vehicle import Vehicle
from ics_controller.tuning import Tuning
from ics_tools.check.finding import Finding
from ics_tools.check.rig import Rig
from ics_tools.check.steps import LINK_TIME, Bench

POLL = 0.01
ANSWER_TIMEOUT_S = 4.0
READY_TIMEOUT_S = 15.0
"""An autopilot takes several seconds to trust poses that have just begun."""
WRITE_PERIOD = 0.3


class Sample(NamedTuple):
    time: float
    gyro: Vector
    accel: Vector
    voltage: float


class LinkRig(Rig):
    """Gives the autopilot the poses, as a flight would. Hold `lock` to use `link`."""

    def __init__(self, vehicle: Vehicle, link: Link, poses: Callable[[], list[Pose]] | None) -> None:
        self.link, self.lock, self._mocap = link, threading.Lock(), MocapInput(vehicle.mocap)
        super().__init__(poses)

    def close(self) -> None:
        super().close()
        self.link.close()

    def _keep(self, poses: list[Pose]) -> None:
        super()._keep(poses)
        for reported in poses:
            if pose := self._mocap.convert(reported, now := time.monotonic()):
                with self.lock:
                    self.link.add_pose(pose, now)

    def _answer(self) -> None:
        data = self.link.wait(POLL)
        with self.lock:
            readings = self.link.receive(data, now := time.monotonic())
            self.link.send(None, now)
        self._keep_packets([Sample(*reading.imu, reading.voltage) for reading in readings], now)


class AutopilotBench(Bench):
    def __init__(self, vehicle: Vehicle, tuning: Tuning, rig: LinkRig, ask: Callable[[str], str]) -> None:
        super().__init__(vehicle, tuning, rig, ask)
        self._link, self._lock = rig.link, rig.lock

    def check_link(self, timeout: float) -> list[Finding]:
        link = self._link
        if not self._wait_for(lambda: link.connected(time.monotonic()) and link.round_trip > 0.0, timeout):
            with self._lock:
                problem = (
                    "it answers nothing" if link.connected(time.monotonic()) else link.diagnostics().get("problem")
                )
            raise RefusedError(f"No link: {problem or 'nothing comes; check the address'}.")
        self._record(0.5 * LINK_TIME)  # The autopilot is still being asked for its streams.
        if link.armed:
            raise RefusedError("The vehicle is armed. Disarm it, and take the propellers off.")
        samples = self._record(LINK_TIME).packets
        rate = (len(samples) - 1) / (samples[-1].time - samples[0].time) / max(1.0 - link.loss, 0.1)
        return self._judge_link(link.round_trip, link.loss, rate, samples[-1].voltage)

    def check_parameters(self, write: bool) -> list[Finding]:
        self._wait_for(lambda: all(each.value is not None for each in self._link.requirements()), ANSWER_TIMEOUT_S)
        with self._lock:
            found = self._link.requirements()
        findings = [
            self._write(each) if write and each.value is not None else _to_set(each) for each in found if not each.met
        ]
        if write and findings:
            stored = self._link.stores_parameters
            then = "restart the autopilot, and check again" if stored else "they last until the vehicle is switched off"
            return [*findings, Finding("parameters", True, then, advice=True)]
        if findings:
            return [*findings, Finding("parameters", True, "--write-parameters sets these for you", advice=True)]
        return [Finding("parameters", True, f"all {len(found)} are as a flight needs them")] if found else []

    def check_arming(self) -> list[Finding]:
        """The link's own reasons not to arm, which take in the autopilot's."""
        link = self._link
        self._wait_for(
            lambda: not link.objection(time.monotonic()) or any(r.needed and not r.met for r in link.requirements()),
            READY_TIMEOUT_S,
        )
        with self._lock:
            objection = link.objection(time.monotonic())
        return [Finding("arming", not objection, objection or "the autopilot is ready, and agrees with the cameras")]

    def _judge_axes(self, subject: str, key: str, found: Sequence[str], given: Sequence[str]) -> Finding:
        if list(found) == ["x", "y", "z"]:
            return Finding(subject, True, "its axes are the vehicle's")
        cure = "set the board's orientation in the autopilot, and calibrate it again"
        return Finding(subject, False, f"forward, left and up read as {', '.join(found)}; {cure}")

    def _write(self, before: Requirement) -> Finding:
        def written() -> bool:
            return any(each.name == before.name and each.met for each in self._link.requirements())

        for _ in range(round(ANSWER_TIMEOUT_S / WRITE_PERIOD)):
            with self._lock:
                self._link.write_parameter(before.name, time.monotonic())
            if self._wait_for(written, WRITE_PERIOD):
                return Finding(before.name, True, f"set to {before.wanted:g}; it was {before.value:g}")
        return Finding(before.name, False, f"it did not take the value {before.wanted:g}; set it in a ground station")

    def _wait_for(self, condition: Callable[[], bool], timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while True:
            with self._lock:
                if (met := condition()) or time.monotonic() > deadline:
                    return met
            time.sleep(POLL)


def _to_set(requirement: Requirement) -> Finding:
    name, value, wanted, why, needed = requirement
    state = "it does not answer, so the firmware may lack it" if value is None else f"it is {value:g}"
    return Finding(name, not needed, f"set it to {wanted:g} ({state}): {why}", advice=not needed)
