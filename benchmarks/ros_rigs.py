"""Groups of ROS processes whose loops are timed, and which can take turns on the cores."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from ros_probes import HOPS, PAUSED, SAMPLES

from ics_tools.launching.description import Plan
from ics_tools.launching.plan import make_plan
from ics_tools.launching.supervisor import node_command
from ics_tools.ros.transport import launch_variables

DOMAIN = 66
"""Of our nodes. Rigs that run together have neighbouring ones, so that no rig discovers another."""
WORLD = "quad_sim"
PROBES = [sys.executable, str(Path(__file__).with_name("ros_probes.py"))]
SETTLING = 0.25
"""A paused loop takes a moment to start, and its caches are cold. That is left out."""
START_TIMEOUT_S = 120.0


class Rig:
    """Only what happens in a `turn` counts, which starts the loop again if it was paused.

    Latencies are known once the rig is closed.
    """

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.folder = Path(self._folder.name)
        self.processes: dict[str, Any] = {}
        self._turns: dict[str, list[tuple[float, float]]] = {}
        self._cpu: dict[str, float] = {}
        self._samples = np.empty((0, 2))

    def start(self, commands: dict[str, list[str]], variables: dict[str, str], ready: str) -> None:
        """Returns when a process has printed `ready`."""
        log = self.folder / "log.txt"
        with log.open("w") as file:
            for name, command in commands.items():
                self.processes[name] = psutil.Popen(command, env=os.environ | variables, stdout=file, stderr=file)
        deadline = time.monotonic() + START_TIMEOUT_S
        while ready not in log.read_text():
            running = all(process.poll() is None for process in self.processes.values())
            assert running and time.monotonic() < deadline, f"{list(commands)} did not start:\n{log.read_text()}"
            time.sleep(0.2)

    def pause(self) -> None:
        (self.folder / PAUSED).touch()

    def resume(self) -> None:
        (self.folder / PAUSED).unlink(missing_ok=True)

    @contextmanager
    def turn(self, label: str = "") -> Iterator[None]:
        self.resume()
        time.sleep(SETTLING)
        start, used = time.monotonic(), self._cpu_times()
        yield
        self._turns.setdefault(label, []).append((start, time.monotonic()))
        if not label:
            self._cpu = {name: self._cpu.get(name, 0.0) + now - used[name] for name, now in self._cpu_times().items()}

    def seconds(self, label: str = "") -> float:
        return sum(end - start for start, end in self._turns[label])

    def cpu_shares(self) -> dict[str, float]:
        return {name: used / self.seconds() for name, used in self._cpu.items()}

    def latencies(self, label: str = "") -> Any:
        """Of the steps that began in these turns, early enough not to be cut by a pause."""
        sent, latency = self._samples.T
        turns = np.array([(start < sent) & (sent < end - 0.1) for start, end in self._turns[label]])
        assert turns.any(axis=1).all(), f"{list(self.processes)} stood still in turns {np.flatnonzero(~turns.any(1))}"
        return latency[turns.any(axis=0)]

    def close(self) -> None:
        self.resume()
        for process in self.processes.values():
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        psutil.wait_procs(self.processes.values())
        if (file := self.folder / SAMPLES).exists():
            self._samples = np.fromfile(file).reshape(-1, 2)
        self._folder.cleanup()

    def _cpu_times(self) -> dict[str, float]:
        return {name: sum(process.cpu_times()[:2]) for name, process in self.processes.items()}


@contextmanager
def hovering(kind: str = "sim", domain: int = DOMAIN, simulator_apart: bool = False, **arguments: str) -> Iterator[Rig]:
    """A launch's nodes, with the vehicle in the air.

    `simulator_apart` takes the simulator out of a composed launch, so that the loop crosses processes as in flight.
    """
    with closing(Rig()) as rig:
        scenario = rig.folder / "hover.yaml"
        scenario.write_text("mission: {climb_s: 3, path: {hold_s: 80000}}")
        plan = make_plan(kind, {"scenario": str(scenario), **arguments})
        nodes = list(plan.nodes)
        if simulator_apart:
            simulator = next(node for node in make_plan(kind, {"scenario": str(scenario)}).nodes if node.name == WORLD)
            own = simulator.parameters.keys() - {"vehicle", "lockstep", "linked", "real_time_factor", "scenario"}
            parameters = {name: value for name, value in nodes[0].parameters.items() if name not in own}
            hosted = tuple(name for name in nodes[0].hosted if name != WORLD)
            nodes[:1] = simulator, replace(nodes[0], parameters=parameters, hosted=hosted)
        commands = {node.name: node_command(node, "") for node in nodes}
        for node in nodes:
            if WORLD in (node.name, *node.hosted):
                probe = [*PROBES, "composed" if node.hosted else "simulator", str(rig.folder)]
                commands[node.name][: commands[node.name].index("--ros-args")] = probe
        rig.start(commands, _variables(plan, domain), "]: path")
        yield rig


@contextmanager
def ring(raw: bool) -> Iterator[Rig]:
    """Bare relays, with the simulation's DDS settings. `raw` relays pass bytes on, and never build a message."""
    with closing(Rig()) as rig:
        words = [*PROBES, "raw" if raw else "plain"]
        commands = {f"relay_{index}": [*words, str(index), str(rig.folder)] for index in range(HOPS)}
        rig.start(commands, _variables(make_plan("sim", {}), DOMAIN - 1 - raw), "closed")
        yield rig


def _variables(plan: Plan, domain: int) -> dict[str, str]:
    return launch_variables(plan, os.environ) | {"ROS_DOMAIN_ID": str(domain)}
