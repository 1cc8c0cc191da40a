from dataclasses import replace
from math import dist, nan, pi

import pytest
from support import SHORT

from ics_bridge.links.qball2 import QBall2Link
from ics_bridge.mocap.input import MocapInput
from ics_bridge.mocap.part import MocapPart
from ics_common.errors import RefusedError
from ics_common.frames import IDENTITY, ZERO, heading, scale
from ics_common.mission import Mission
from ics_common.signals import Odometry, Phase
from ics_common.vehicle import Limits
from ics_controller.mission.guidance import Guidance
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight


class Pilot:
    """Flies by hand, through the bridge and the emulator."""

    def __init__(self, *settings, scenario="hover", gains=None):
        self.setup = load_setup(scenario, gains, settings=[*SHORT, *settings])
        self.flight = Flight(self.setup, auto=False, emulate=True)
        self.manager, self.body = self.flight.autopilot.manager, self.flight.simulator.world

    def wait(self, seconds):
        for _ in range(round(seconds / 0.005)):
            self.flight.step()

    def until(self, phase):
        """Flies to a phase, and gives the worst error on the way."""
        worst = 0.0
        for _ in range(6000):
            if self.manager.state.phase is phase:
                return worst
            self.flight.step()
            if self.manager.state.phase is not Phase.TOUCHDOWN:
                worst = max(worst, dist(self.body.position, self.manager.reference.position))
        raise AssertionError(f"still in {self.manager.state.phase}")

    def arm(self, after=2.5):
        self.wait(after)
        self.manager.arm(self.flight.rehearsal.now)

    def hover(self):
        self.arm()
        self.wait(0.5)
        self.manager.takeoff()
        return self.until(Phase.HOVER)

    @property
    def motors_turn(self):
        return any(self.flight.rehearsal.emulator.model.outputs(self.flight.simulator.t))


def test_nothing_turns_until_arm_and_land_disarms_on_the_floor():
    pilot = Pilot()
    pilot.wait(3.0)
    assert not pilot.motors_turn
    pilot.arm()
    pilot.wait(0.1)
    assert pilot.motors_turn
    pilot.manager.land()
    pilot.wait(0.1)
    assert not pilot.motors_turn
    assert pilot.flight.simulator.on_floor


@pytest.mark.parametrize("command", ["takeoff", "start", "land"])
def test_a_command_that_does_not_fit_the_state_names_the_state_it_needs(command):
    with pytest.raises(RefusedError, match=r"in the state disarmed(; it needs (armed|hover)|: .* already off)"):
        getattr(Pilot().manager, command)()


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("scenario.faults=[{kind: link_down}]", "no link"),
        ("scenario.faults=[{kind: mocap_zero}]", "no state estimate"),
        ("scenario.faults=[{kind: node_frozen, node: parameter_estimator}]", "parameter_estimator is not running"),
        ("scenario.faults=[{kind: node_frozen, node: position_controller}]", "a controller is not running"),
        ("scenario.faults=[{kind: packet_loss, value: 0.4}]", r"the link loses \d\d%"),
        ("scenario.faults=[{kind: link_delay, value: 0.03}]", "delay of 70 ms, the .* loop"),
        ("scenario.start.battery_used=0.85", r"the battery is at 10\.8\d V"),
        ("scenario.start.floor_tilt_deg=15", "tilted by 15°"),
    ],
)
def test_arming_is_refused_with_the_reason(setting, reason):
    pilot = Pilot(setting)
    with pytest.raises(RefusedError, match=reason):
        pilot.arm()
    pilot.wait(0.1)
    assert not pilot.motors_turn


def test_arming_is_refused_on_stale_poses_and_allowed_when_they_are_back():
    pilot = Pilot()
    pilot.wait(2.0)
    pilot.flight.autopilot.graph.part(MocapPart).converter.convert = lambda *_: None
    with pytest.raises(RefusedError, match=r"the last good pose is 0\.3 s old"):
        pilot.arm(after=0.3)
    del pilot.flight.autopilot.graph.part(MocapPart).converter.convert
    pilot.arm()
    assert pilot.manager.state.phase is Phase.ARMED


def test_arming_is_refused_when_the_imu_is_taken_to_be_upside_down():
    pilot = Pilot()
    vehicle, rehearsal = pilot.setup.vehicle, pilot.flight.rehearsal
    wrong = replace(vehicle, link=replace(vehicle.link, accel_axes=("x", "-y", "-z")))
    rehearsal.bridge.link = QBall2Link(wrong, rehearsal.bridge.link._stream)
    with pytest.raises(RefusedError, match=r"disagree by 1[78]\d° about where up is"):
        pilot.arm()


def test_arming_is_refused_when_the_rigid_body_was_defined_on_a_slant():
    pilot = Pilot("vehicle.mocap.marker_rotation_deg=[9, 0, 0]")
    pilot.flight.autopilot.graph.part(MocapPart).converter = MocapInput(load_setup().vehicle.mocap)
    with pytest.raises(RefusedError, match=r"disagree by (8|9|10)° about where up is"):
        pilot.arm()


def test_arming_is_refused_when_the_accelerometer_reads_in_g():
    pilot = Pilot()
    measure = pilot.flight.simulator.imu.measure
    pilot.flight.simulator.imu.measure = lambda t, rates, force: measure(t, rates, scale(force, 0.3))
    with pytest.raises(RefusedError, match=r"the accelerometer reads \d\.\d m/s²"):
        pilot.arm()


def test_a_delay_that_soft_gains_carry_is_refused_for_stiff_ones():
    delay = "scenario.faults=[{kind: link_delay, value: 0.01}]"
    with pytest.raises(RefusedError, match="the link's delay of 30 ms"):
        Pilot(delay, gains="paper_tuned").arm()
    soft = Pilot(delay, "gains.roll.k1=12", "gains.pitch.k1=12", gains="paper_initial")
    soft.hover()
    assert soft.body.position[2] == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize("gains", ["paper_tuned", None])
def test_a_second_take_off_is_as_good_as_the_first(gains):
    pilot = Pilot("scenario.payload={mass_kg: 0.2, position_m: [0.05, 0.05, -0.1]}", gains=gains)
    errors = []
    for _ in range(2):
        errors.append(pilot.hover())
        pilot.manager.go_to((0.5, 0.3, 0.8), 1.0)
        pilot.wait(4.0)
        pilot.manager.land()
        pilot.until(Phase.DISARMED)
        assert pilot.flight.simulator.on_floor
    assert errors[1] < 1.2 * errors[0] + 0.002
    assert pilot.flight.scorer.summary().outcome == "landed"


def test_the_vehicle_flies_again_after_a_blind_landing():
    pilot = Pilot("scenario.faults=[{kind: mocap_hidden, at_s: 3.5, duration_s: 8}]")
    first = pilot.hover()
    pilot.until(Phase.DISARMED)
    assert pilot.manager.state.failsafe == "mocap_lost"
    pilot.wait(6.0)
    assert pilot.hover() < first + 0.005
    assert pilot.manager.state.failsafe == ""


def test_a_2d_goal_keeps_the_height():
    pilot = Pilot()
    pilot.hover()
    pilot.manager.go_to((1.0, -0.5, 0.0), 0.5 * pi)
    pilot.wait(6.0)
    assert pilot.body.position == pytest.approx((1.0, -0.5, 1.0), abs=0.02)
    assert heading(pilot.body.attitude) == pytest.approx(0.5 * pi, abs=0.03)


def test_goals_beyond_the_geofence_at_the_floor_or_not_finite_change_nothing():
    pilot = Pilot()
    pilot.hover()
    for position, yaw in [((9, 0, 1), 0), ((0, 0, 0.01), 0), ((nan, 0, 1), 0), ((0, 0, nan), 0), ((1, 0, 1), nan)]:
        with pytest.raises(RefusedError, match="The goal"):
            pilot.manager.go_to(position, yaw)
    pilot.wait(1.0)
    assert pilot.body.position == pytest.approx((0, 0, 1), abs=0.02)


def test_land_comes_down_from_the_climb_and_no_goal_interrupts_it():
    pilot = Pilot()
    pilot.arm()
    pilot.manager.takeoff()
    pilot.wait(1.5)
    pilot.manager.land()
    with pytest.raises(RefusedError, match="landing"):
        pilot.manager.go_to((1, 1, 1), 0)
    pilot.until(Phase.DISARMED)
    assert pilot.flight.scorer.summary().touchdown_speed_m_s < 0.25


def test_stop_is_latched():
    pilot = Pilot()
    pilot.arm()
    pilot.wait(0.1)
    pilot.manager.stop()
    with pytest.raises(RefusedError, match=r"the motors were cut \(stop\)"):
        pilot.arm()
    assert not pilot.motors_turn
    assert [failsafe["name"] for failsafe in pilot.flight.scorer.summary().failsafes] == ["stop"]


def test_nothing_arms_after_ctrl_c():
    pilot = Pilot()
    pilot.manager.interrupt()
    with pytest.raises(RefusedError, match="the launch is ending"):
        pilot.arm()


def test_a_vehicle_too_weak_to_lift_off_disarms_on_the_floor():
    summary = Flight(load_setup("hover", settings=[*SHORT, "scenario.model_error.thrust=0.3"])).run()
    assert (summary.outcome, [failsafe["name"] for failsafe in summary.failsafes]) == ("failsafe", ["no_liftoff"])


def test_a_stop_that_the_clock_stamped_is_never_dated_back_by_a_late_estimate():
    pilot = Pilot()
    pilot.hover()
    manager, estimate = pilot.manager, pilot.flight.autopilot.fusion.filter.state
    manager.health.link = manager.health.link._replace(cut=True)
    assert manager.tick(estimate.t + 0.3) and manager.step(estimate._replace(t=estimate.t + 0.1))
    assert (manager.state.phase, manager.state.t) == (Phase.STOPPED, estimate.t + 0.3)


def test_a_blind_descent_that_begins_again_and_is_sped_up_starts_from_the_vehicle():
    guidance = Guidance(Limits(), Mission())
    guidance.descend_blind(Odometry(0.0, (0.0, 0.0, 1.5), ZERO, IDENTITY, ZERO))
    guidance.sink_faster(0.3)
    guidance.advance(0.0)
    assert guidance.reference.position == (0.0, 0.0, 1.5)
