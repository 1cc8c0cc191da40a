"""Behind an autopilot, the thrust that holds the vehicle up is learnt."""

import pytest

from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

# With the X500's own motors, a PX4 that hovered 30% higher would have no thrust left to climb with.
STRONG = {
    "vehicle.motors.max_thrust_n": 16.0,
    "vehicle.motors.max_torque_nm": 0.256,
    "vehicle.onboard.hover_command": 0.5,
}


@pytest.mark.parametrize("name", ["x500_ardupilot", "x500_px4"])
@pytest.mark.parametrize("ratio", [0.7, 1.0 / 0.7])
def test_a_hover_command_that_is_thirty_percent_wrong_gives_a_clean_take_off(name, ratio):
    exponent = load_setup(vehicle=name).vehicle.onboard.exponent
    settings = STRONG | {"scenario.model_error.thrust": ratio**-exponent, "vehicle.battery.resistance_ohm": 0}
    flight = Flight(load_setup("hover", vehicle=name, settings=settings))
    errors = []
    while flight.time < 3.0:
        flight.step()
        truth = flight.simulator.truth
        errors.append(truth.position[2] - flight.autopilot.manager.reference.at(truth.t).position[2])
    # It may start late, by the little that the climb has risen by then, but must not hop.
    assert min(errors) > -0.07 and max(errors) < 0.025 and abs(errors[-1]) < 0.005
    summary = flight.scorer.summary()
    assert summary.hover_command == pytest.approx(0.5 * ratio, rel=0.02)
    assert summary.failsafes == summary.at_bound == [] and summary.com_m is None


@pytest.mark.slow
@pytest.mark.parametrize(("name", "limit"), [("x500_ardupilot", 0.02), ("x500_px4", 0.012)])
def test_the_rough_figure_eight_is_flown_through_the_on_board_loop(name, limit):
    summary = Flight(load_setup("figure_eight_rough", vehicle=name)).run()
    assert summary.outcome == "landed" and max(summary.mae_m) < limit


def test_nothing_winds_up_while_ardupilot_spools():
    pytest.importorskip("pymavlink")
    flight = Flight(load_setup("hover", vehicle="x500_ardupilot"), emulate=True)
    armed_for, highest = 0.0, 0.0
    while flight.time < 0.0:
        flight.step()
        armed_for += 0.005 * flight.rehearsal.emulator.motors_on
        assert flight.autopilot.estimator.inertia.mass == 2.064 and not any(flight.autopilot.position.law.d_hat)
    while flight.time < 2.5:
        flight.step()
        truth = flight.simulator.truth
        highest = max(highest, abs(truth.position[2] - flight.autopilot.manager.reference.at(truth.t).position[2]))
    assert armed_for > 2.5 and highest < 0.03
