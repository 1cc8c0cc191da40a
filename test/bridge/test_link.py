import socket
from contextlib import closing

import numpy as np
import pytest
from support import wait_until

from ics_bridge.clock import ClockMap
from ics_bridge.links.qball2 import PacketChannel
from ics_common.errors import InputError
from ics_common.packets import Codec, Telemetry
from ics_common.stream import Client, Server, free_loopback_uri, parse_address
from ics_common.vehicle import load_vehicle

QBALL = load_vehicle()


def telemetry(counter, t=0.0, echo=0, held=0.0, accepted=0):
    packet = Telemetry(counter, t, (0.0, 0.0, 0.0), (0.0, 0.0, 9.81), 12.0, 0, echo, held, accepted)
    return Codec(QBALL).pack_telemetry(packet)


@pytest.mark.parametrize("drift", [-300e-6, 0.0, 300e-6])
def test_jitter_and_drift_do_not_reach_the_stamps(drift):
    clock, generator = ClockMap(), np.random.default_rng(0)
    taken = 1.8e9 + 0.005 * np.arange(12_000)
    arrivals = np.maximum.accumulate(taken + 0.003 + generator.exponential(0.004, len(taken)))
    stamps = np.array([clock.map((t - taken[0]) * (1 + drift), now, 0.003) for t, now in zip(taken, arrivals)])
    assert np.abs(stamps - taken)[400:].max() < 0.001
    assert np.diff(stamps).min() > 0.0048


@pytest.mark.parametrize("jump", [-500.0, -0.3, -0.1, -0.03, 0.03, 0.2, 500.0])
def test_stamps_stay_ours_when_the_other_clock_jumps(jump):
    clock = ClockMap()
    for step in range(200):
        now = 100.0 + 0.01 * step
        assert clock.map(now + 900.0 + jump * (step > 100), now, 0.0) == pytest.approx(now)


def test_a_link_that_turns_slow_makes_no_jump_in_the_stamps():
    clock = ClockMap()
    stamps = [clock.map(t, t + 0.1 * (t > 1.0), 0.0) for t in 0.005 * np.arange(2000)]
    assert np.diff(stamps).max() < 0.0052


def test_a_steady_clock_keeps_its_true_stamps_when_its_messages_turn_late():
    clock, taken = ClockMap(steady=True), 0.01 * np.arange(2000)
    assert [clock.map(t + 50.0, t + 0.1 * (t > 1.0), 0.0) for t in taken] == pytest.approx(taken)


def test_one_stray_stamp_does_not_move_those_after_it():
    clock, taken = ClockMap(), 0.01 * np.arange(200)
    assert [clock.map(t + 50.0 - 0.3 * (t == 1.0), t, 0.0) for t in taken] == pytest.approx(taken)


def test_late_repeated_and_foreign_counters_are_dropped():
    link = PacketChannel(QBALL, lambda data: None)
    data = b"".join(telemetry(counter) for counter in (1, 2, 2, 4, 3, 90_000, 5))
    assert [packet.counter for packet in link.receive(data, 0.0)] == [1, 2, 4, 5]
    assert link.ignored == 3


def test_a_vehicle_that_is_started_again_is_heard_again_on_our_clock():
    link = PacketChannel(QBALL, lambda data: None)
    link.receive(telemetry(5000, t=25.0), 100.0)
    assert not link.connected(101.0)
    (packet,) = link.receive(telemetry(1, t=0.0), 101.0)
    assert packet.time == pytest.approx(101.0 - QBALL.imu.delay_s)


@pytest.mark.parametrize(("lost_down", "lost_up"), [(10, 1000), (1000, 10)])
def test_round_trip_leaves_out_the_wait_on_board_and_loss_is_seen_either_way(lost_down, lost_up):
    link, accepted = PacketChannel(QBALL, lambda data: None), 0
    for step in range(1, 600):
        link.send(None, 0.005 * step)
        if step % lost_up:
            accepted, echo = accepted + 1, step
        if step % lost_down:
            link.receive(telemetry(step, 0.005 * step, echo, 0.001, accepted), 0.005 * step + 0.004)
    assert link.round_trip == pytest.approx(0.003)
    assert link.loss == pytest.approx(0.1, abs=0.01)


def exchange(client, server, word):
    def heard(sender, listener):
        sender.send(word)
        sender.receive(0.0)
        return word in listener.receive(0.01)

    wait_until(lambda: heard(client, server), "the server to hear")
    return wait_until(lambda: heard(server, client), "the client to hear")


@pytest.mark.parametrize("scheme", ["udp", "tcpip"])
def test_either_end_may_start_first_and_either_may_start_again(scheme):
    address = parse_address(free_loopback_uri(scheme))
    with closing(Client(address)) as client:
        client.send(b"to nobody")
        assert client.receive(0.01) == b""
        with closing(Server(address)) as server:
            assert exchange(client, server, b"first")
        server = Server(address)
        assert exchange(client, server, b"second")
    with closing(server), closing(Client(address)) as client:  # Over UDP, the server stays bound to our port.
        assert exchange(client, server, b"third")


def test_udp_from_anyone_but_the_vehicle_is_not_heard():
    address = parse_address(free_loopback_uri("udp"))
    with closing(Client(address)) as client, socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind(("127.0.0.1", 0))
        stranger.sendto(telemetry(1), ("127.0.0.1", address.source_port))
        assert client.receive(0.05) == b""


def test_a_second_bridge_cannot_take_the_firsts_port():
    address = parse_address(free_loopback_uri("udp"))
    with closing(Client(address)), pytest.raises(InputError, match="End the other bridge"):
        Client(address)


@pytest.mark.parametrize("uri", ["", "localhost:1", "http://localhost:1", "udp://localhost", "udp://localhost:70000"])
def test_a_malformed_address_is_refused(uri):
    with pytest.raises(InputError, match=r"udp://HOST:PORT|out of range"):
        parse_address(uri)
