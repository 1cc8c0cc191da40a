"""Run one node as a process."""

import gc
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ics_common.errors import InputError, RefusedError
from ics_common.ros.node import FlightNode

LINGER = 25.0
"""The longest that a node stays after Ctrl-C, in seconds, for the vehicle to land."""


def make_executor() -> Any:
    """Kilted's `EventsExecutor` where it exists: it needs far less CPU than the wait-set one."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def run(make_node: Callable[[], FlightNode]) -> None:
    """Spin until the node ends itself or is interrupted, then exit with its status."""
    interrupts: list[float] = []
    # rclpy's own handlers would end the context at once, with the vehicle still in the air.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: interrupts.append(time.monotonic()))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        status = _spin(make_node(), interrupts)
    except (InputError, RefusedError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    finally:
        rclpy.try_shutdown()
    sys.exit(status)


def _spin(node: FlightNode, interrupts: list[float]) -> int:
    executor = make_executor()
    done = Future()
    told = False

    def check() -> None:
        nonlocal told
        if interrupts and not told:
            told = True
            node.interrupt()
        leaving = told and (node.may_exit() or time.monotonic() - interrupts[0] > LINGER)
        if (leaving or node.exit_status is not None) and not done.done():
            done.set_result(None)

    node.create_timer(0.1, check)
    executor.add_node(node)
    # A full garbage collection walks everything that was imported, which takes several control periods.
    gc.collect()
    gc.freeze()
    try:
        # With no timeout, the EventsExecutor of rclpy 9.1.2 burns a core and runs no callback.
        while not done.done():
            executor.spin_until_future_complete(done, 60.0)
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()
    return node.exit_status or 0
