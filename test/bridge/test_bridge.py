import pytest

from ics_bridge.bridge import Bridge
from ics_bridge.links.qball2 import QBall2Link
from ics_common.signals import BRIDGE_LOST, FlightState, Imu, Motors, Odometry, Phase
from ics_common.vehicle import load_vehicle
from quad_sim.emulators.onboard import OnBoardModel

QBALL = load_vehicle()
HOVER = (0.35,) * 4


class Bench:
    """A bridge and the on-board model, with the test in place of the other nodes."""

    def __init__(self):
        self.t, self.stamp, self.model = 100.0, None, OnBoardModel(QBALL)
        self.bridge = Bridge(QBALL, QBall2Link(QBALL, self), self._note)

    def send(self, data):
        self.model.receive(data, self.t)

    def _note(self, topic, signal):
        if topic.name == "imu":
            self.stamp = signal.t

    def run(self, seconds, phase, commands=HOVER, age=0.0, failsafe=""):
        """The outputs on board at the end."""
        for _ in range(round(seconds / 0.005)):
            self.t += 0.005
            self.bridge.receive(self.model.telemetry(Imu(self.t, (0, 0, 0), (0, 0, 9.81)), 12.0, 0.0), self.t)
            self.bridge.pilot.add_odometry(Odometry(self.stamp, (0, 0, 1), (0, 0, 0), (0, 0, 0, 1), (0, 0, 0)))
            self.bridge.add_state(FlightState(self.stamp, phase, phase is Phase.HOVER, failsafe=failsafe), self.t)
            if commands:
                self.bridge.add_command(Motors(self.stamp - age, commands), self.t)
        return self.model.outputs(self.t)


@pytest.fixture
def flying():
    bench = Bench()
    bench.run(0.05, Phase.DISARMED)
    assert bench.run(0.5, Phase.HOVER) == pytest.approx(HOVER)
    return bench


def test_commands_alone_turn_no_motor():
    assert not any(Bench().run(0.5, Phase.DISARMED))


def test_a_bridge_that_is_started_in_mid_flight_turns_no_motor():
    assert not any(Bench().run(0.5, Phase.HOVER))


@pytest.mark.parametrize(
    ("commands", "age"),
    [((float("nan"), 1, 1, 1), 0), ((float("inf"), 1, 1, 1), 0), ((1, 1, 1), 0), ((0, 0, 0, 0), 0),
     ((1, 1, 1, 1), 0.1), ((1, 1, 1, 1), -5), ((1, 1, 1, 1), 99)],
)  # fmt: skip
def test_broken_stale_and_foreign_commands_give_way_to_the_backup_pilot(flying, commands, age):
    assert flying.run(0.2, Phase.HOVER, commands, age) == pytest.approx(HOVER, abs=0.01)
    assert not flying.bridge.backup
    flying.run(0.15, Phase.HOVER, commands, age)
    assert flying.bridge.backup


def test_the_controllers_get_the_vehicle_back_after_a_short_gap(flying):
    flying.run(0.25, Phase.HOVER, None)
    assert flying.run(0.01, Phase.HOVER, (0.5,) * 4) == pytest.approx((0.5,) * 4)
    assert flying.bridge.events == []


def test_a_manager_that_wrongly_thinks_the_bridge_dead_does_not_drop_the_vehicle(flying):
    assert min(flying.run(0.4, Phase.STOPPED, (0.0,) * 4, failsafe=BRIDGE_LOST)) > 0.1
    assert flying.bridge.backup


def test_a_cut_outlasts_a_new_manager(flying):
    assert not any(flying.run(0.005, Phase.STOPPED, failsafe="tilt"))
    flying.run(0.1, Phase.DISARMED)
    assert not any(flying.run(0.1, Phase.ARMED))


def test_a_bridge_that_alone_is_told_to_end_lands_first(flying):
    flying.bridge.interrupt(flying.t)
    assert min(flying.run(1.1, Phase.HOVER)) > 0.1
    assert flying.bridge.backup


def test_motors_at_idle_are_cut_when_the_commands_stop():
    bench = Bench()
    bench.run(0.05, Phase.DISARMED)
    assert all(bench.run(0.1, Phase.ARMED, (0.02,) * 4))
    assert not any(bench.run(0.35, Phase.ARMED, None))
