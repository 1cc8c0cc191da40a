"""What a real autopilot's firmware does when we fail it: the height gained, the drift and the touch-down speed.

    python benchmarks/firmware_faults.py PATH/bin/px4
    python benchmarks/firmware_faults.py PATH/bin/arducopter --lockstep --seeds 5
    python benchmarks/firmware_faults.py PATH/cf2

Each case starts the SITL binary afresh and flies `ics launch flight`, whose nodes are killed with SIGKILL. With
--lockstep the same parts run in one process on the simulated clock, which is quicker and needs no ROS. The firmwares
listen on every interface, so run this in a network namespace that has only loopback. The Crazyflie's runs in
real time only. It carries 3 g, and its mode switch is another program's write to `flightmode.althold`.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from math import dist, inf, nan
from pathlib import Path
from typing import Any, NamedTuple

import firmware_pilot
from firmware_process import URIS, parameters, running

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.signals import Event, FlightState, Odometry, Phase
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

FAULT_TIME_S = 7.0
"""After the climb starts. The vehicle is then 1 m up, and moves at about 0.5 m/s."""
GAIN_CHANGE = "position_controller", "gains.x.kd", 1.1
"""The node, the gain, and the factor by which it changes in the flight without a fault."""
GIVE_UP_S = 150.0


class Case(NamedTuple):
    title: str
    faults: tuple[dict[str, Any], ...] = ()
    kill: str = ""
    pilot: bool = False


_LATER = {"at_s": FAULT_TIME_S}
CASES = {
    "none": Case("None: three loops, with a live gain change"),
    "bridge": Case("SIGKILL of the bridge", kill="qball2_bridge"),
    "controller": Case("SIGKILL of `position_controller`", kill="position_controller"),
    "poses": Case("Poses lost", ({"kind": "mocap_hidden", **_LATER},)),
    "switch": Case("A pilot switches mode", pilot=True),
    "stalls": Case(
        "15 ms of delay, and a stall of 100 ms each second",
        ({"kind": "link_delay", "value": 0.0075}, {"kind": "link_stall", "value": 0.1, **_LATER}),
    ),
    "link": Case("Link lost", ({"kind": "link_down", **_LATER},)),
}


def scenario_for(case: Case, roughness: float, scripted_kill: bool, crazyflie: bool) -> dict[str, Any]:
    path = {"shape": "figure_eight", "size_m": [1.0, 0.5, 0.0], "period_s": 15.0, "ramp_s": 2.0}
    kills = [{"kind": "node_killed", "node": case.kill, **_LATER}] if case.kill and scripted_kill else []
    switches = [{"kind": "pilot_takeover", **_LATER}] if case.pilot and crazyflie else []
    payload = (0.003, [0.01, 0.01, -0.01]) if crazyflie else (0.2, [0.05, 0.05, -0.1])
    return {
        "mission": {"climb_s": 4.0, "landing_s": 4.0, "path": path | {"loops": 3 if case is CASES["none"] else 1}},
        "payload": {"mass_kg": payload[0], "position_m": payload[1]},
        "wind": {"speed_m_s": 3.0, "towards_deg": 45.0, "start_s": 3.0, "rise_s": 1.0},
        "roughness": roughness,
        "faults": [*case.faults, *kills, *switches],
    }


class Result(NamedTuple):
    failsafes: str
    gained_m: float
    drift_m: float
    """To where it comes to rest. With no failsafe the flight goes on, and this is its worst distance from the path."""
    touchdown_m_s: float
    down_after_s: float
    """Until it is on the floor with its motors off."""


class Observer:
    def __init__(self, pilot: firmware_pilot.Pilot | None) -> None:
        self._pilot = pilot
        self._since_fault: list[Odometry] = []
        self._worst_error = 0.0
        self.events: list[Event] = []
        self.state, self.fault_time, self.t = FlightState(), inf, 0.0
        self.reference: Any = None

    def inputs(self) -> list[tuple[Any, Callable[[Any], None]]]:
        return [
            (topics.GROUND_TRUTH, self._take_truth),
            (topics.FLIGHT_STATE, self._take_state),
            (topics.REFERENCE, lambda reference: setattr(self, "reference", reference)),
            (topics.EVENTS, self.events.append),
        ]

    def result(self) -> Result:
        failsafes = [e.name.removeprefix("failsafe/") for e in sorted(self.events) if e.name.startswith("failsafe/")]
        contacts = [e.value for e in self.events if e.name in ("touchdown", "crash") and e.t > self.fault_time]
        # On a busy machine a SIGKILL goes out late. The launch's interrupt follows it at once.
        began = min((e.t for e in self.events if e.name == "failsafe/interrupted"), default=self.fault_time)
        flown = [truth for truth in self._since_fault if truth.t >= began]
        if not flown:
            raise RefusedError(f"The flight ended before its fault: {self.events[-3:]}")
        first, last = flown[0], flown[-1]
        return Result(
            ", ".join(f"`{name}`" for name in failsafes),
            max(truth.position[2] for truth in flown) - first.position[2],
            dist(first.position[:2], last.position[:2]) if failsafes else self._worst_error,
            max(contacts, default=nan),
            last.t - first.t,
        )

    def _take_state(self, state: FlightState) -> None:
        self.state = state
        if state.takeoff_time:
            self.fault_time = state.takeoff_time + FAULT_TIME_S

    def _take_truth(self, truth: Odometry) -> None:
        self.t = truth.t
        if self._pilot:
            self._pilot.switch_time = self.fault_time
            self._pilot.step(truth.t, truth.position[2])
        if truth.t >= self.fault_time:
            self._since_fault.append(truth)
            if self.state.phase is Phase.PATH and abs(truth.t - self.reference.t) < 0.15:
                self._worst_error = max(self._worst_error, dist(truth.position, self.reference.at(truth.t).position))


def fly_in_lockstep(flight: Flight, case: Case, observer: Observer) -> None:
    assert flight.rehearsal
    software, rehearsal, changed = flight.autopilot, flight.rehearsal, case is not CASES["none"]
    for topic, take in observer.inputs():
        software.graph.tap(topic, take)
    refusal = ""
    while not (observer.t > observer.fault_time and rehearsal.emulator.at_rest):
        if flight.simulator.t > GIVE_UP_S:
            raise RefusedError(refusal or f"The motors still turn: {observer.events[-3:]}")
        for _ in range(10):
            flight.step()
        manager = software.manager
        try:
            if manager.state.phase is Phase.DISARMED and observer.fault_time == inf:
                manager.arm(rehearsal.now)
                manager.takeoff()
                refusal = ""
            elif manager.state.phase is Phase.HOVER:
                manager.land() if observer.t > observer.fault_time else manager.start()
        except RefusedError as error:
            refusal = str(error)
        if not changed and observer.t > observer.fault_time:
            node, name, factor = GAIN_CHANGE
            software.set_parameters(node, {name: factor * software.tuners[node].settings.values[name]})
            changed = True


def fly_launched(words: list[str], case: Case, observer: Observer, log: Path) -> None:
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    from ics_common.ros.wire import message_class, reader
    from ics_tools.ros.client import connect

    command = [sys.executable, "-m", "ics_tools.cli", "launch", "flight", "auto:=true", *words]
    with connect(60.0) as client, log.open("wb") as output:
        for topic, take in observer.inputs():
            qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
            if topic.latched:
                qos = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            receive = partial(_decode_for, take, reader(topic))
            client.node.create_subscription(message_class(topic.type), topic.name, receive, qos, raw=True)
        launch = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

        def wait_for(condition: Callable[[], bool]) -> None:
            while launch.poll() is None and not condition():
                client.executor.spin_once(timeout_sec=0.01)

        try:
            wait_for(lambda: observer.t > 0.0)
            start = observer.t
            while launch.poll() is None and not (answer := client.trigger("arm"))[0]:
                if observer.t > start + GIVE_UP_S:
                    raise RefusedError(answer[1])
                wait_for(partial(_has_passed, time.monotonic() + 2.0))
            wait_for(lambda: observer.t >= observer.fault_time)
            if launch.poll() is not None:
                raise RefusedError(f"The launch ended early:\n{log.read_text()}")
            if case.kill:
                os.kill(int(re.findall(rf"started {case.kill}, pid (\d+)", log.read_text())[0]), signal.SIGKILL)
            elif case is CASES["none"]:
                node, name, factor = GAIN_CHANGE
                client.set_parameters(node, [(name, str(factor * client.get_parameters(node, [name])[name]))])
            wait_for(lambda: observer.t > observer.fault_time + GIVE_UP_S)
        finally:
            with suppress(ProcessLookupError):
                launch.terminate()
            launch.wait()


def _decode_for(take: Callable[[Any], None], read: Callable[[bytes], Any], data: bytes) -> None:
    take(read(data))


def _has_passed(moment: float) -> bool:
    return time.monotonic() > moment


def measure(arguments: argparse.Namespace, firmware: str, case: Case, seed: int) -> Result:
    crazyflie = firmware == "crazyflie"
    vehicle = arguments.vehicle or ("crazyflie_firmware" if crazyflie else f"x500_{firmware}")
    piloted, factor = case.pilot and not crazyflie, 1.0 if crazyflie else arguments.real_time_factor
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        logs, scenario = arguments.logs or folder, folder / "scenario.yaml"
        scenario.write_text(json.dumps(scenario_for(case, arguments.roughness, arguments.lockstep, crazyflie)))
        setup = load_setup(str(scenario), None, vehicle, seed=seed)
        values = parameters(setup.vehicle, setup.scenario.payload.mass_kg)
        values |= firmware_pilot.PARAMETERS[firmware] if piloted else {}
        values |= {name: float(value) for name, _, value in (pair.partition("=") for pair in arguments.parameter)}
        observer = Observer(stack.enter_context(closing(firmware_pilot.Pilot(firmware))) if piloted else None)
        if arguments.lockstep:
            flight = Flight(setup, auto=False, firmware_uri=URIS[firmware])
            assert flight.rehearsal
            stack.enter_context(closing(flight.rehearsal.emulator))
        stack.enter_context(running(arguments.binary, firmware, values, logs / "firmware.log"))
        if arguments.lockstep:
            fly_in_lockstep(flight, case, observer)
        else:
            words = [f"vehicle:={vehicle}", f"vehicle_uri:={URIS[firmware]}", "world:=builtin", f"seed:={seed}"]
            words += [f"scenario:={scenario}", f"real_time_factor:={factor}"]
            words += [f"compose:={arguments.compose and case.kill in ('', 'qball2_bridge')}".lower()]
            fly_launched(words, case, observer, logs / "launch.log")
        (logs / "events.log").write_text("".join(f"{e.t:.2f} {e.name}: {e.message}\n" for e in observer.events))
    return observer.result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path, help="px4, in the bin folder of its build, arducopter, or cf2")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--vehicle", help="by default x500_px4, x500_ardupilot or crazyflie_firmware")
    parser.add_argument("--lockstep", action="store_true", help="fly in one process, on the simulated clock")
    parser.add_argument("--compose", action="store_true", help="share one process, unless a controller is killed")
    parser.add_argument("--seeds", type=int, default=1, help="the table gives the worst of each figure")
    parser.add_argument("--roughness", type=float, default=1.0)
    parser.add_argument("--real-time-factor", type=float, default=0.5, help="of the launch")
    parser.add_argument("--parameter", action="append", default=[], metavar="NAME=VALUE", help="the firmware's")
    parser.add_argument("--logs", type=Path, help="a folder for what was printed in the last flight")
    arguments = parser.parse_args()
    if not arguments.binary.is_file() or arguments.seeds < 1:
        parser.error("give the path of a SITL binary, and one seed or more")
    firmware = (
        "px4" if "px4" in arguments.binary.name else "crazyflie" if "cf2" in arguments.binary.name else "ardupilot"
    )
    if firmware == "crazyflie" and (arguments.lockstep or arguments.parameter):
        parser.error("the Crazyflie's firmware takes neither --lockstep nor --parameter")
    print("| Fault | Failsafes | Height gained, m | Drift, m | Touch-down, m/s | Motors off after, s |")
    print("|---|---|---|---|---|---|")
    for case in map(CASES.__getitem__, arguments.cases):
        results = []
        for seed in range(arguments.seeds):
            try:
                results.append(measure(arguments, firmware, case, seed))
            except (InputError, RefusedError, OSError) as error:
                sys.exit(f"{case.title}, seed {seed}: {error}")
            print(json.dumps([case.title, seed, *results[-1]]), file=sys.stderr)
        failsafes, *figures = zip(*results)
        cells = [case.title, " or ".join(sorted(set(failsafes))), *(f"{max(column):.2f}" for column in figures)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
