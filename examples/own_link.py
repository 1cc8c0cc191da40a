"""A link to a vehicle that takes body rates, and speaks JSON over UDP: `vehicle_uri:=json://HOST:PORT`."""

import json
import socket
from contextlib import suppress
from math import inf
from urllib.parse import urlsplit

from ics_tools.api import CommandLevel, Imu, InputError, Link, OnSilence, Reaction, Reading


class JsonLink(Link):
    level = CommandLevel.RATES
    on_silence = OnSilence(Reaction.LANDS, after_s=0.2)

    def __init__(self, address, imu_delay):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.connect(address)
        self.imu_delay, self.heard = imu_delay, -inf

    @classmethod
    def open(cls, uri, vehicle):
        with suppress(ValueError, TypeError, OSError):
            return cls((urlsplit(uri).hostname, urlsplit(uri).port), vehicle.imu.delay_s)
        raise InputError(f"{uri} cannot be reached. Write json://HOST:PORT.")

    def wait(self, timeout):
        self.socket.settimeout(timeout)
        with suppress(OSError):  # Nothing came, or nobody listens yet.
            return self.socket.recv(4096)
        return b""

    def receive(self, data, now):
        try:
            packet = json.loads(data)
            imu = Imu(now - self.imu_delay, tuple(packet["gyro"]), tuple(packet["accel"]))
            self.round_trip, self.heard = now - packet["echo"] - packet["held"], now
            return [Reading(imu, packet["volts"], packet["timed_out"])]
        except (ValueError, TypeError, KeyError):
            return []

    def send(self, command, now):
        with suppress(OSError):
            self.socket.send(json.dumps({"sent": now, "command": command and command._asdict()}).encode())

    def connected(self, now):
        return now - self.heard < 0.25

    def close(self):
        self.socket.close()
