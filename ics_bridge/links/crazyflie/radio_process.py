"""The keeper's own process, and the link's two ways to reach a keeper.

A process of its own lets the keeper land the vehicle when the bridge is killed or hangs. It also keeps the bridge
from cflib's `send_packet`, which blocks for up to 2 s while the radio gets no answer.
"""

import gc
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from typing import Any

from ics_bridge.links.crazyflie.messages import ExternalPose, Order, Ping, Problem, Report, Request, Setpoint
from ics_common.priority import HIGHEST, ask_for_real_time
from ics_common.stream import Transport

POLL_S, FLYING_POLL_S = 0.01, 0.001
MAILBOX_BYTES = 2**18
FLUSH_S = 0.1
"""cflib drops what it has not sent when it is closed."""
EXIT_TIMEOUT_S = 6.0


class _Mailbox:
    """One end of a private socket pair. Sending never blocks: what finds the other end full is dropped."""

    def __init__(self, end: socket.socket) -> None:
        self.end = end
        end.setblocking(False)
        for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            end.setsockopt(socket.SOL_SOCKET, option, MAILBOX_BYTES)

    def send(self, message: Request | Report) -> None:
        with suppress(OSError):
            self.end.send(pickle.dumps(message))

    def receive(self, timeout: float) -> list[Any]:
        messages = []
        if select.select([self.end], [], [], timeout)[0]:
            with suppress(OSError):
                while data := self.end.recv(2**16):
                    messages.append(pickle.loads(data))
        return messages


class RadioProcess:
    """Starts the keeper in a session of its own, where Ctrl-C does not reach it."""

    def __init__(self, uri: str, period_ms: int) -> None:
        ours, theirs = socket.socketpair(type=socket.SOCK_DGRAM)
        with theirs:
            command = [sys.executable, "-m", __name__, uri, str(period_ms), str(theirs.fileno()), str(os.getpid())]
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], start_new_session=True
            )
        self._mailbox = _Mailbox(ours)

    def send(self, request: Request, now: float) -> None:
        self._mailbox.send(request)

    def wait(self, timeout: float) -> list[Report]:
        reports = self._mailbox.receive(timeout)
        if not reports and (status := self._process.poll()) is not None:
            return [Problem(f"the radio's process ended with status {status}. Start again")]
        return reports

    def reports(self, data: list[Report], now: float) -> list[Report]:
        return data

    def close(self) -> None:
        self._mailbox.send(Order.CLOSE)
        with suppress(subprocess.TimeoutExpired):  # It is then watching a landing, and ends with that.
            self._process.wait(EXIT_TIMEOUT_S)
        self._mailbox.end.close()


class InProcessRadio:
    """The same keeper and cflib on a transport of the caller's, and on the caller's clock."""

    def __init__(self, stream: Transport, period_ms: int) -> None:
        from ics_bridge.links.crazyflie.drivers import InProcessDriver
        from ics_bridge.links.crazyflie.keeper import Keeper

        self._stream, self._driver = stream, InProcessDriver(stream)
        self._reports: list[Report] = []
        self._keeper = Keeper(lambda on_error: self._driver, period_ms, self._reports.append)
        self._now = 0.0

    def send(self, request: Request, now: float) -> None:
        self._keeper.handle(request, now)

    def wait(self, timeout: float) -> bytes:
        return self._stream.receive(timeout)

    def reports(self, data: bytes, now: float) -> list[Report]:
        self._now = now
        if data:
            self._driver.deliver(data)
        self._keeper.tick(now)
        reports = self._reports.copy()
        self._reports.clear()
        return reports

    def close(self) -> None:
        self._keeper.handle(Order.CLOSE, self._now)
        self._keeper.give_back()
        self._keeper.close()


def without_stale(requests: list[Request]) -> list[Request]:
    """After a stall, only the newest setpoint, pose and ping are worth the radio's time."""
    newest = {type(request): request for request in requests}
    return [r for r in requests if not isinstance(r, Setpoint | ExternalPose | Ping) or r is newest[type(r)]]


def _keep(uri: str, period_ms: int, mailbox: _Mailbox, parent: int) -> None:
    from ics_bridge.links.crazyflie.drivers import open_driver
    from ics_bridge.links.crazyflie.keeper import Keeper

    ending: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: ending.append(received))
    keeper = Keeper(partial(open_driver, uri), period_ms, mailbox.send)
    gc.freeze()
    ask_for_real_time(HIGHEST)
    closing = False
    while not closing or keeper.busy:
        requests = without_stale(mailbox.receive(FLYING_POLL_S if keeper.understudy else POLL_S))
        if ending or os.getppid() != parent:
            requests.append(Order.CLOSE)
        for request in requests:
            closing |= request is Order.CLOSE
            keeper.handle(request, time.monotonic())
        keeper.tick(time.monotonic())
    keeper.give_back()
    time.sleep(FLUSH_S)
    keeper.close()


if __name__ == "__main__":
    _keep(sys.argv[1], int(sys.argv[2]), _Mailbox(socket.socket(fileno=int(sys.argv[3]))), int(sys.argv[4]))
