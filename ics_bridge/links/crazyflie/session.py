"""One connection to a Crazyflie, through cflib. Only this module and `drivers` import it."""

import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle
from math import inf
from typing import Any

from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.param import READ_CHANNEL, ParamTocElement
from cflib.crazyflie.toc import Toc, TocFetcher
from cflib.crazyflie.toccache import TocCache
from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

from ics_bridge.links.crazyflie.drivers import InProcessDriver
from ics_bridge.links.crazyflie.messages import (
    ExternalPose,
    Hello,
    Parameter,
    Ping,
    Problem,
    Report,
    Sample,
    Setpoint,
    Status,
    Supervisor,
)
from ics_bridge.links.crazyflie.settings import WATCHED

RESEND_S = 0.2
SAMPLES_A_POLL = 4
"""The firmware tells nobody when a parameter is written, so the watched ones are read in turn."""
STATUS_PERIOD_MS = 100
SAMPLE_BLOCK = {f"{sensor}.{axis}": "float" for sensor in ("gyro", "acc") for axis in "xyz"} | {
    "stabilizer.thrust": "uint16_t"
}
"""All the 26 bytes that a log block holds."""
VOLTAGE = "pm.vbat"
STATUS_BLOCK = {
    "supervisor.info": "uint16_t",
    **{f"stateEstimate.{axis}": "float" for axis in "xyz"},
    **{f"stateEstimate.q{axis}": "FP16" for axis in "xyzw"},
}
_ECHO_CHANNEL = 0
_PING = struct.Struct("<Bd")
_OUR_PING = 1
"""cflib takes the echoes that start with 0 for its own."""
_TYPE_CODES = {name: code for code, (name, _) in ParamTocElement.types.items()}


class _NoCache(TocCache):
    """The names are fetched at each connection, which takes a few seconds and leaves no files."""

    def insert(self, crc: int, toc: Any) -> None:
        pass


class Session:
    """It starts to connect at once. `report` is called in cflib's thread.

    cflib's `open_link` is not used. It never repeats its first requests, it reads every parameter and memory, and
    its `close_link` sends a zero thrust, which would drop a vehicle that is landing by itself.
    """

    def __init__(self, driver: Any, period_ms: int, report: Callable[[Report], None]) -> None:
        driver.needs_resending = False  # `tick` repeats requests. cflib's timers would outlive the connection.
        self._driver, self._period_ms, self._report = driver, period_ms, report
        self._cf = cf = Crazyflie()
        cf.link = driver
        self._no_cache = _NoCache()
        self._parameters = Toc()
        self._watched: dict[int, Any] = {}
        self._to_poll: Iterator[int] = iter(())
        self._blocks: list[Any] = []
        self._request: Any = None
        self._repeated: Any = None
        self._resent_at, self._polled_at = -inf, 0
        self._identified, self._handshaking = False, True
        self.progress = 0
        """It grows while the vehicle answers the handshake, and then while samples come."""
        cf.packet_sent.add_callback(self._note_request)
        cf.add_header_callback(self._take_echo, CRTPPort.LINKCTRL, _ECHO_CHANNEL)
        cf.add_header_callback(self._take_parameter, CRTPPort.PARAM, READ_CHANNEL)
        if isinstance(driver, InProcessDriver):
            driver.dispatch = cf.incoming.run
        else:
            cf.incoming.start()
        cf.platform.fetch_platform_informations(self._fetch_log_names)

    @property
    def ready(self) -> bool:
        """Until then nothing else may be sent."""
        return bool(self._watched)

    def tick(self, now: float) -> None:
        if now - self._resent_at >= RESEND_S:
            self._resent_at, request = now, self._request
            if request is not None and request is self._repeated:
                self._cf.send_packet(request)
            self._repeated = request
            for block in self._blocks:
                if not block.started:
                    block.start()
        if self._watched and self.progress - self._polled_at >= SAMPLES_A_POLL:
            self._polled_at = self.progress
            self._send(CRTPPort.PARAM, READ_CHANNEL, struct.pack("<H", next(self._to_poll)))

    def send_setpoint(self, setpoint: Setpoint) -> None:
        self._cf.commander.send_setpoint(*setpoint)

    def send_pose(self, pose: ExternalPose) -> None:
        if pose.attitude is None:
            self._cf.extpos.send_extpos(*pose.position)
        else:
            self._cf.extpos.send_extpose(*pose.position, *pose.attitude)

    def ping(self, ping: Ping) -> None:
        self._send(CRTPPort.LINKCTRL, _ECHO_CHANNEL, _PING.pack(_OUR_PING, ping.sent_at))

    def write(self, name: str, value: float) -> None:
        """It lasts until the vehicle is switched off."""
        if element := self._parameters.get_element(*name.split(".")):
            self._cf.param.set_value_raw(name, _TYPE_CODES[element.ctype], int(value))

    def request_arming(self, armed: bool) -> None:
        with _allowing_older_firmware():
            self._cf.supervisor.send_arming_request(armed)

    def emergency_stop(self) -> None:
        with _allowing_older_firmware():
            self._cf.supervisor.send_emergency_stop()

    def land(self, height: float, duration: float) -> None:
        """The plan comes first: giving way to no plan would stop the motors. Anyone's setpoint cancels it."""
        self._cf.high_level_commander.land(height, duration, yaw=None)
        self._cf.commander.send_notify_setpoint_stop()

    def end_landing(self) -> None:
        """It stops the motors only if the planner has them."""
        self._cf.high_level_commander.stop()

    def turn_off(self) -> None:
        """The idle planner's zeros then feed the watchdog, which would otherwise lock a vehicle that just flew."""
        self.send_setpoint(Setpoint())
        self._cf.commander.send_notify_setpoint_stop()

    def close(self) -> None:
        self._cf.incoming.stop()
        self._driver.close()

    def _send(self, port: int, channel: int, data: bytes) -> None:
        packet = CRTPPacket(data=data)
        packet.set_header(port, channel)
        self._cf.send_packet(packet)

    def _note_request(self, packet: Any) -> None:
        """Through the handshake there is one request at a time, and each answer brings the next."""
        if self._handshaking and packet is not self._request:
            self._request = packet
            self.progress += 1

    def _fetch_log_names(self) -> None:
        if not self._identified:  # A repeated request may be answered twice.
            self._identified = True
            self._cf.log.refresh_toc(self._fetch_parameter_names, self._no_cache)

    def _fetch_parameter_names(self) -> None:
        TocFetcher(self._cf, ParamTocElement, CRTPPort.PARAM, self._parameters, self._start, self._no_cache).start()

    def _start(self) -> None:
        self._handshaking, self._request, log = False, None, self._cf.log
        elements = {name: element for name in WATCHED if (element := self._parameters.get_element(*name.split(".")))}
        missing = [name for name in SAMPLE_BLOCK | STATUS_BLOCK if not log.toc.get_element(*name.split("."))]
        if missing or not elements:
            lacks = (missing or WATCHED)[0]
            self._report(Problem(f"its firmware has no {lacks}. Update it with cfclient, to 2024.02 or later"))
            return
        battery = {VOLTAGE: "FP16"} if log.toc.get_element(*VOLTAGE.split(".")) else {}
        self._report(Hello(self._cf.platform.get_protocol_version(), tuple(elements)))
        self._blocks = [
            self._log_block(STATUS_BLOCK | battery, STATUS_PERIOD_MS, self._take_status),
            self._log_block(SAMPLE_BLOCK, self._period_ms, self._take_sample),
        ]
        self._to_poll = cycle([element.ident for element in elements.values()])
        self._watched = {element.ident: element for element in elements.values()}

    def _log_block(self, variables: dict[str, str], period_ms: int, take: Callable[..., None]) -> Any:
        block = LogConfig(take.__name__, period_ms)
        for name, kind in variables.items():
            block.add_variable(name, kind)
        block.data_received_cb.add_callback(take)
        self._cf.log.add_config(block)
        return block

    def _take_sample(self, time_ms: int, values: dict[str, Any], _block: Any) -> None:
        p, q, r, x, y, z, thrust = values.values()
        self.progress += 1
        self._report(Sample(time_ms, (p, q, r), (x, y, z), thrust))

    def _take_status(self, _time_ms: int, values: dict[str, Any], _block: Any) -> None:
        bits, x, y, z, qx, qy, qz, qw, *_ = values.values()
        self._report(Status(Supervisor(bits), values.get(VOLTAGE), (x, y, z), (qx, qy, qz, qw)))

    def _take_echo(self, packet: Any) -> None:
        if len(packet.data) == _PING.size and packet.data[0] == _OUR_PING:
            self._report(Ping(_PING.unpack(packet.data)[1]))

    def _take_parameter(self, packet: Any) -> None:
        element = self._watched.get(int.from_bytes(packet.data[:2], "little"))
        if element and len(packet.data) == 3 + struct.calcsize(element.pytype) and not packet.data[2]:
            (value,) = struct.unpack(element.pytype, packet.data[3:])
            self._report(Parameter(f"{element.group}.{element.name}", value))


@contextmanager
def _allowing_older_firmware() -> Iterator[None]:
    """cflib falls back on the older packets by itself, with a warning each time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
