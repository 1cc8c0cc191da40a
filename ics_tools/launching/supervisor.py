"""Start a plan's processes and stop them together, where there is no `ros2 launch`."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

from ics_tools.launching.description import LOG_NODE, NodePlan, Plan, ending, verdict

_PR_SET_PDEATHSIG = 1


def node_command(node: NodePlan, namespace: str) -> list[str]:
    command = [
        sys.executable,
        "-m",
        f"{node.package}.nodes.{node.name}",
        *node.hosted,
        "--ros-args",
        "-r",
        f"__ns:=/{namespace}",
    ]
    for name, value in node.parameters.items():
        if value != "":
            command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return command


def supervise(plan: Plan, variables: dict[str, str]) -> int:
    """Run, with these environment variables, until Ctrl-C or until any process ends. Returns the exit status."""
    interrupts: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: interrupts.append(received))
    environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}", **os.environ, **variables}
    processes: dict[str, subprocess.Popen[bytes]] = {}
    programs: dict[str, subprocess.Popen[bytes]] = {}
    status, words = 0, ""
    try:
        for node in plan.nodes:
            processes[node.name] = _start(node_command(node, plan.namespace), environment)
            print(f"[launch] started {node.name}, pid {processes[node.name].pid}", file=sys.stderr, flush=True)
        for program in plan.programs:
            programs[program.name] = _start(program.command, environment)
        while not interrupts:
            if ended := [name for name, process in processes.items() if process.poll() is not None]:
                status, words = verdict(ended[0], processes[ended[0]].returncode)
                break
            for name in [name for name, process in programs.items() if process.poll() is not None]:
                code = programs.pop(name).returncode
                print(
                    f"[launch] {name} ended with status {code}. Nothing else is stopped.", file=sys.stderr, flush=True
                )
            time.sleep(0.02)
    finally:
        complaints = _stop(processes | programs, plan.exit_timeout_s)
    for line in filter(None, [words, *complaints]):
        print(f"[launch] {line}", file=sys.stderr)
    return status


def _start(command: list[str], environment: dict[str, str]) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that Ctrl-C reaches it once, through us. It is interrupted if we are killed."""
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGINT)) if prctl else None,
    )


def _stop(processes: "dict[str, subprocess.Popen[bytes]]", exit_timeout_s: float) -> list[str]:
    """Interrupt them all, and kill those that outstay `exit_timeout_s`. Returns a line on each that ended badly."""
    processes = {name: process for name, process in processes.items() if process.poll() is None}
    for process in processes.values():
        # Unlike SIGINT, this ends a Python that is still importing without a traceback.
        process.terminate()
    deadline = time.monotonic() + exit_timeout_s
    for process in processes.values():
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0.0))
    complaints = []
    for name, process in processes.items():
        if process.poll() is None:
            process.kill()
            process.wait()
            complaints.append(f"{name} did not end and was killed.")
        elif process.returncode not in (0, -signal.SIGTERM) and (name, process.returncode) != (LOG_NODE, 1):
            complaints.append(f"{name} {ending(process.returncode)} as it ended.")
    return complaints
