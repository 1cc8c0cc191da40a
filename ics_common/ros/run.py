"""Run one node as a process."""

import faulthandler
import gc
import signal
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ics_common.errors import InputError, RefusedError
from ics_common.ros.node import FlightNode

EXIT_TIMEOUT_S = 8.0
"""DDS can hang for good while it shuts down. After this many seconds the process says where, and ends."""


def make_executor() -> Any:
    """Kilted's `EventsExecutor` where it exists: it needs far less CPU than the wait-set one."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def run(make_node: Callable[[], FlightNode]) -> None:
    """Spin until the node ends itself or is interrupted, then exit with its status."""
    interrupts: list[int] = []
    # rclpy's own handlers would end the context at once, with the vehicle still in the air.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: interrupts.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        status = _spin(make_node(), interrupts)
    except (InputError, RefusedError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    finally:
        rclpy.try_shutdown()
    sys.exit(status)


def _spin(node: FlightNode, interrupts: list[int]) -> int:
    executor = make_executor()
    done = Future()
    told = False

    def check() -> None:
        nonlocal told
        if interrupts and not told:
            told = True
            node.interrupt()
        leaving = told and node.may_exit()
        if (leaving or node.exit_status is not None) and not done.done():
            done.set_result(None)

    node.create_timer(0.1, check)
    executor.add_node(node)
    # A full garbage collection walks everything that was imported, which takes several control periods.
    gc.collect()
    gc.freeze()
    node.start_threads()
    try:
        # With no timeout, the EventsExecutor of rclpy 9.1.2 burns a core and runs no callback.
        while not done.done():
            executor.spin_until_future_complete(done, 60.0)
    finally:
        faulthandler.dump_traceback_later(EXIT_TIMEOUT_S, exit=True)
        node.stop_threads()
        faulthandler.cancel_dump_traceback_later()
        node.close()  # However long it takes: it may be saving a recording.
        faulthandler.dump_traceback_later(EXIT_TIMEOUT_S, exit=True)
        executor.shutdown()
        node.destroy_node()
    return node.exit_status or 0
