"""`ics cockpit`."""

import asyncio
import signal
import socket
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from threading import Thread
from typing import Any

from ics_common.errors import InputError
from ics_common.signals import POWERED
from ics_common.topics import FLIGHT_STATE
from ics_tools.cockpit.guard import Guard
from ics_tools.output import need, warn
from ics_tools.ros.availability import require_ros

LANDING_WATCH_S = 60.0
"""A launch's cockpit stays for this long at most after Ctrl-C, so that stop is at hand during the landing."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--namespace", metavar="NS", help="show this vehicle alone (default: all that are found)")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: this computer only)")
    parser.add_argument("--port", metavar="N", type=int, default=0, help="(default: any free one)")
    parser.add_argument("--until-landed", action="store_true", help="after Ctrl-C, stay while the motors turn")


def run(arguments: Namespace) -> int:
    require_ros()
    need("aiohttp")
    from ics_tools.cockpit.server import Cockpit
    from ics_tools.ros.fleet import watch_fleet

    guard = Guard(arguments.host)
    only = None if arguments.namespace is None else "/" + arguments.namespace.strip("/")
    with _listen(arguments.host, arguments.port) as listener, watch_fleet(only) as (fleet, ros):
        application = Cockpit(fleet.connections, guard).application()
        if not guard.is_local:
            warn("Other computers can reach the cockpit, unencrypted. Whoever learns its address can arm the vehicle.")
        host = socket.gethostname() if arguments.host in ("0.0.0.0", "::") else arguments.host
        port = listener.getsockname()[1]
        print(f"Cockpit: http://{f'[{host}]' if ':' in host else host}:{port}/{guard.token}/", flush=True)
        return asyncio.run(_serve(application, listener, ros, fleet.connections if arguments.until_landed else {}))


def _listen(host: str, port: int) -> socket.socket:
    try:
        if not host:  # That would be every address.
            raise OSError("no address")
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(f"Cannot listen on '{host}', port {port} ({error}). Give another --host or --port.") from None


async def _serve(application: Any, listener: socket.socket, ros: Thread, watched: dict[str, Any]) -> int:
    web, interrupted = need("aiohttp.web"), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, interrupted.set)
    runner = web.AppRunner(application, access_log=None)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    while ros.is_alive() and not interrupted.is_set():
        with suppress(asyncio.TimeoutError):
            await asyncio.wait_for(interrupted.wait(), 1.0)
    deadline = time.monotonic() + LANDING_WATCH_S
    while time.monotonic() < deadline and any(map(_is_powered, list(watched.values()))):
        await asyncio.sleep(0.1)
    await runner.cleanup()
    return 0 if ros.is_alive() else 1


def _is_powered(connection: Any) -> bool:
    state = connection.telemetry.fresh(FLIGHT_STATE)
    return bool(state and state.phase in POWERED)
