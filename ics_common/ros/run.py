"""Run nodes as a process."""

import faulthandler
import gc
import signal
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ics_common.environment import use_active_environment
from ics_common.errors import InputError, RefusedError
from ics_common.ros.node import FlightNode

EXIT_TIMEOUT_S = 8.0
"""DDS can hang for good while it shuts down. After this many seconds the process says where, and ends."""
LISTENERS_TIMEOUT_S = 1.0
"""A listener that is still there after this many seconds is not ending with us."""


def make_executor() -> Any:
    """Kilted's `EventsExecutor` where it exists: it needs far less CPU than the wait-set one."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def run(make_nodes: Callable[[], Sequence[FlightNode]]) -> None:
    """Spin until a node ends itself or they are interrupted, then exit with its status."""
    use_active_environment()
    interrupts: list[int] = []
    # rclpy's own handlers would end the context at once, with the vehicle still in the air.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: interrupts.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        status = _spin(make_nodes(), interrupts)
    except (InputError, RefusedError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    finally:
        faulthandler.dump_traceback_later(EXIT_TIMEOUT_S, exit=True)
        rclpy.try_shutdown()
    sys.exit(status)


def _spin(nodes: Sequence[FlightNode], interrupts: list[int]) -> int:
    executor = make_executor()
    done = Future()
    told = False

    def check() -> None:
        nonlocal told
        if interrupts and not told:
            told = True
            for node in nodes:
                node.interrupt()
        leaving = told and all(node.may_exit() for node in nodes)
        if (leaving or any(node.exit_status is not None for node in nodes)) and not done.done():
            done.set_result(None)

    nodes[0].every(0.1, check)
    for node in nodes:
        executor.add_node(node)
    # A full garbage collection walks everything that was imported, which takes several control periods.
    gc.collect()
    gc.freeze()
    try:
        for node in nodes:
            node.start()
        # With no timeout, the EventsExecutor of rclpy 9.1.2 burns a core and runs no callback.
        while not done.done():
            executor.spin_until_future_complete(done, 60.0)
    finally:
        faulthandler.dump_traceback_later(EXIT_TIMEOUT_S, exit=True)
        for node in nodes:
            node.stop_threads()
        faulthandler.cancel_dump_traceback_later()
        for node in nodes:
            node.close()  # However long it takes: it may be saving a recording.
        faulthandler.dump_traceback_later(EXIT_TIMEOUT_S, exit=True)
        executor.shutdown()
        if told:
            _let_listeners_leave_first(nodes)
        for node in nodes:
            node.destroy_node()
    return max(node.exit_status or 0 for node in nodes)


def _let_listeners_leave_first(nodes: Sequence[FlightNode]) -> None:
    """Nodes that end together take away all their subscriptions before any of their publishers.

    Fast DDS can deadlock in a process that learns of a publisher's end while it acknowledges that publisher's messages.
    Its discovery thread then holds a lock and waits for its timer thread, whose next job needs that lock.
    """
    for node in nodes:
        node.stop_listening()
    deadline = time.monotonic() + LISTENERS_TIMEOUT_S
    while any(node.is_heard() for node in nodes) and time.monotonic() < deadline:
        time.sleep(0.02)
