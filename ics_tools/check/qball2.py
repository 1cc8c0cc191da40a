"""The bench test of a vehicle whose motors we command, as the QBall-2's."""

import time
from collections.abc import Callable

from ics_bridge.links.qball2 import PacketChannel
from ics_common.errors import RefusedError
from ics_common.packets import MotorMap
from ics_common.signals import Pose
from ics_common.stream import Address, Client
from ics_common.vehicle import Vehicle
from ics_controller.tuning import Tuning
from ics_tools.check.finding import Finding
from ics_tools.check.rig import Rig
from ics_tools.check.steps import LINK_TIME, Bench, compare_with_file

HELLO_PERIOD = 0.05
SPIN_SHARE = 0.08
SPIN_TIME = 1.0


class QBall2Rig(Rig):
    def __init__(self, vehicle: Vehicle, address: Address, poses: Callable[[], list[Pose]] | None) -> None:
        self._stream = Client(address)
        self._hello = 0.0
        self.link = PacketChannel(vehicle, self._stream.send)
        super().__init__(poses)

    def close(self) -> None:
        super().close()
        self.link.send(None, time.monotonic())
        self._stream.close()

    def _answer(self) -> None:
        data, now = self._stream.receive(HELLO_PERIOD), time.monotonic()
        packets = self.link.receive(data, now)
        self._keep_packets(packets, now)
        if packets or now - self._hello > HELLO_PERIOD:
            self._hello = now
            self.link.send(self._outputs, now)


class QBall2Bench(Bench):
    def __init__(self, vehicle: Vehicle, tuning: Tuning, rig: QBall2Rig, ask: Callable[[str], str]) -> None:
        super().__init__(vehicle, tuning, rig, ask)
        self._channel = rig.link

    def check_link(self, timeout: float) -> list[Finding]:
        link, deadline = self._channel, time.monotonic() + timeout
        while not self._rig.record(0.1).packets:
            if time.monotonic() > deadline:
                raise RefusedError(f"No link: {link.problem or 'nothing comes; check the address and the model'}.")
        packets = self._record(LINK_TIME).packets
        first, last = packets[0], packets[-1]
        if last.time <= first.time:
            raise RefusedError("The vehicle's time stands still. Wire the model's Clock to value 4 of the telemetry.")
        rate = (last.counter - first.counter) / (last.time - first.time)
        if not link.round_trip:
            raise RefusedError("The vehicle speaks but accepts no command. Check the model's command packet.")
        return self._judge_link(link.round_trip, link.loss, rate, last.voltage)

    def check_motors(self) -> list[Finding]:
        if self._ask("The motors will turn. Type 'off' once EVERY PROPELLER IS OFF: ").strip().lower() != "off":
            raise RefusedError("No motor was turned. Take the propellers off, and answer 'off'.")
        rotors, motors = self._vehicle.rotors, MotorMap(self._vehicle)
        names = [rotor.name.lower() for rotor in rotors]
        output = motors.to_outputs([SPIN_SHARE] * len(rotors))[0]
        slots, findings = {}, []
        for slot in range(len(rotors)):
            answer = "again"
            while answer == "again":
                self._record(SPIN_TIME, [output if index == slot else 0.0 for index in range(len(rotors))])
                answer = self._choose(f"Output {slot} has run. Which motor turned?", [*names, "none", "again"])
            if answer == "none":
                findings.append(Finding("motors", False, f"output {slot} turns nothing; check its wiring"))
                continue
            slots[answer] = slot
            spin, wanted = self._choose("Which way, seen from above?", ["cw", "ccw"]), rotors[names.index(answer)].spin
            if spin != wanted:
                findings.append(
                    Finding("motor spin", False, f"{answer} turns {spin}, but its spin is given as {wanted}")
                )
        if missing := [name for name in names if name not in slots]:
            return [*findings, Finding("motor order", False, f"no output turned {', '.join(missing)}")]
        return [
            *findings,
            compare_with_file("motor order", "link.motor_slots", [slots[name] for name in names], motors.slots),
        ]

    def _choose(self, question: str, answers: list[str]) -> str:
        while (answer := self._ask(f"{question} [{'/'.join(answers)}] ").strip().lower()) not in answers:
            pass
        return answer
