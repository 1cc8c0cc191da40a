"""Poses straight from OptiTrack's Motive, by unicast NatNet."""

import re
import socket
import time
from importlib.util import find_spec
from math import inf
from typing import Any, NamedTuple
from urllib.parse import unquote

from ics_common.errors import InputError, suggest
from ics_common.signals import Pose
from ics_common.stream import resolve

COMMAND_PORT = 1510
POLL = 0.001
KEEP_ALIVE = 1.0
SILENCE = 2.0
"""After this many seconds without a frame, Motive is called again."""


class NatNetAddress(NamedTuple):
    host: str
    port: int
    body: str
    """A rigid body's name or streaming ID."""


def parse_natnet(uri: str) -> NatNetAddress:
    match = re.fullmatch(r"natnet://([\w.-]+)(?::(\d{1,5}))?/(.+)", uri.strip(), re.I | re.A)
    if not (match and 0 < int(match[2] or COMMAND_PORT) < 2**16):
        raise InputError(f"'{uri}' is not a NatNet address. Write natnet://HOST/BODY, with the body's name or ID.")
    if find_spec("natnet") is None:
        raise InputError("Talking to Motive needs the natnet package. Install this package's `natnet` extra.")
    return NatNetAddress(match[1], int(match[2] or COMMAND_PORT), unquote(match[3]))


class OptiTrack:
    """Polls the `natnet` client, whose own threads would end at the first packet that they cannot parse."""

    def __init__(self, address: NatNetAddress) -> None:
        self._address, self._host = address, resolve(address.host)
        self._client: Any = None
        self._id: int | None = None
        self._poses: list[Pose] = []
        self._heard = self._asked = self._kept_alive = -inf
        self.unreadable = 0
        self.problem = f"no answer from Motive at {address.host}; check the address, and that it streams by unicast"
        """Why no poses come, or an empty string."""
        self._no_answer = self.problem

    def poll(self) -> list[Pose]:
        """The tracked poses since the last call, on Motive's clock. It waits a moment if there are none."""
        now = time.monotonic()
        try:
            if self._client is None or now - self._heard > SILENCE:
                self._connect()
            if self._id is None and now - self._asked > KEEP_ALIVE:
                self._asked = now
                self._client.request_modeldef()
            self._client.update_sync()
        except OSError:
            self.close()
            time.sleep(0.1)
        except Exception:  # Its parser raises whatever a damaged packet leads to.
            self.unreadable += 1
        poses, self._poses = self._poses, []
        if not poses:
            time.sleep(POLL)
        return poses

    def close(self) -> None:
        if self._client:
            self._client.shutdown()
        self._client = None

    def _connect(self) -> None:
        from natnet import NatNetClient

        self.close()
        self.problem, self._heard = self._no_answer, -inf
        self._id, self._asked = int(self._address.body) if self._address.body.isdecimal() else None, -inf
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect((self._host, self._address.port))
            local = probe.getsockname()[0]
        client = self._client = NatNetClient(self._host, local, command_port=self._address.port, use_multicast=False)
        send = client.send_request

        def send_sparingly(command: int, text: str = "") -> Any:
            """The library sends a keep-alive with every poll."""
            if command == client.NAT_KEEPALIVE:
                if time.monotonic() - self._kept_alive < KEEP_ALIVE:
                    return 0
                self._kept_alive = time.monotonic()
            return send(command, text)

        client.send_request = send_sparingly
        client.on_data_description_received_event.handlers.append(self._on_descriptions)
        client.on_data_frame_received_event.handlers.append(self._on_frame)
        client.connect(timeout=1.0)
        self.problem, self._heard = "Motive answers but sends no frames; check its Streaming pane", time.monotonic()

    def _on_descriptions(self, descriptions: Any) -> None:
        ids, wanted = {body.name: body.id_num for body in descriptions.rigid_bodies}, self._address.body
        self._id = ids.get(wanted, self._id)
        if self._id is None:
            self.problem = f"Motive has no rigid body '{wanted}'. {suggest(wanted, ids) if ids else 'Define it.'}"

    def _on_frame(self, frame: Any) -> None:
        self._heard = time.monotonic()
        if self._id is None:
            return
        body = next((body for body in frame.rigid_bodies if body.id_num == self._id), None)
        if body is None:
            self.problem = f"Motive streams no rigid body with ID {self._id}; enable it"
        elif body.tracking_valid is False:
            self.problem = "the cameras do not see the rigid body"
        else:
            self.problem = ""
            self._poses.append(Pose(frame.suffix.timestamp, body.pos, body.rot))
