"""A stand-in for Motive on loopback, which replays recorded NatNet packets by unicast."""

import socket
import struct
import threading
import time

CONNECT, REQUEST_MODELDEF, FRAME = 0, 4, 7
_PACKET_BLOCK, _HEADERS = 6, 42


def recorded_frames(folder):
    """The frames of a pcapng capture of UDP over IPv4 over Ethernet."""
    data, start, frames = (folder / "traffic.pcapng").read_bytes(), 0, []
    while start < len(data):
        kind, size = struct.unpack_from("<II", data, start)
        if kind == _PACKET_BLOCK:
            (length,) = struct.unpack_from("<I", data, start + 20)
            frames.append(data[start + 28 + _HEADERS : start + 28 + length])
        start += size
    return [frame for frame in frames if frame[0] == FRAME]


def untracked(frame):
    """The frame with its one rigid body's valid bit cleared. The frame has no marker sets."""
    (unlabelled,) = struct.unpack_from("<I", frame, 12)
    flags = 16 + 12 * unlabelled + 4 + 36
    assert frame[flags] & 1
    return frame[:flags] + bytes([frame[flags] & ~1]) + frame[flags + 1 :]


class Motive:
    def __init__(self, folder, port=0):
        self._answers = {
            CONNECT: (folder / "serverinfo_packet_v3.bin").read_bytes(),
            REQUEST_MODELDEF: (folder / "modeldef_packet_v3.bin").read_bytes(),
        }
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", port))
        self._socket.settimeout(0.02)
        self._closing = False
        self.port = self._socket.getsockname()[1]
        self.client = None
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def send(self, frame):
        if self.client:
            self._socket.sendto(frame, self.client)

    def play(self, frames):
        for frame in frames:
            self.send(frame)
            time.sleep(1 / 120)

    def close(self):
        self._closing = True
        self._thread.join()
        self._socket.close()

    def _serve(self):
        while not self._closing:
            try:
                request, client = self._socket.recvfrom(2048)
            except TimeoutError:
                continue
            if request[0] in self._answers:
                self._socket.sendto(self._answers[request[0]], client)
                self.client = client
