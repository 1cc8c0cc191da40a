"""What a change of kp or kd keeps, and the test step that shows its effect."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ics_common.errors import RefusedError
from ics_common.options import ATTITUDE, POSITION
from ics_common.signals import Phase
from ics_common.step_request import StepRequest
from ics_controller.backstepping.gains import AxisGains, resolve
from ics_controller.tuning import Tuning
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight
from ics_tools.tuning.gain_chart import gain_chart, moved

sizes = st.floats(0.1, 40.0)


@pytest.mark.parametrize("change", [{"kd": 5.1}, {"kp": 6.0}, {"kp": 9.0, "kd": 4.0}])
def test_an_axis_with_k1_below_k2_keeps_ki(change):
    before = AxisGains.from_pid(8.0, 1.3, 5.0)
    after = resolve(change, before)
    assert before.k1 < before.k2 and after.k1 < after.k2
    assert (after.kp, after.ki, after.kd) == pytest.approx((change.get("kp", 8), 1.3, change.get("kd", 5)))


@given(
    sizes,
    sizes,
    sizes,
    st.sampled_from(["kp", "ki", "kd", "k1", "k2", "gamma"]),
    st.floats(-0.02, 0.02),
    st.sampled_from(["gamma", "ki"]),
)
def test_a_small_edit_never_makes_a_large_change_of_behaviour(k1, k2, gamma, name, share, hold):
    before = AxisGains(k1, k2, gamma / 10)
    with suppress(RefusedError):
        after = resolve({name: getattr(before, name) * (1 + share)}, before, hold)
        # Where k1 is near k2, Eq. (12) has a square root near zero. A tiny k1·k2 is most of neither kp nor ki.
        allowed = 0.25 if before.k1 * before.k2 > 0.2 * before.kp else 0.5
        assert (after.kp, after.ki, after.kd) == pytest.approx((before.kp, before.ki, before.kd), rel=allowed)


def test_hold_changes_in_flight_and_is_told_to_the_other_nodes():
    autopilot = Flight(load_setup("hover", "paper_initial")).autopilot
    with pytest.raises(RefusedError, match=r"needs kd of at least.*set hold to ki"):
        autopilot.set_parameters(POSITION, {"gains.x.kp": 2.6})
    autopilot.set_parameters(POSITION, {"hold": "ki"})
    autopilot.set_parameters(POSITION, {"gains.x.kp": 2.6})
    heard = autopilot.tuners[ATTITUDE].tuning
    assert heard.gains["x"].ki == pytest.approx(0.4) and (heard.hold_of("x"), heard.hold_of("roll")) == ("ki", "gamma")
    assert Tuning().with_published(POSITION, heard.published(POSITION)).position == heard.position
    with pytest.raises(RefusedError, match="hold cannot be 'kd'"):
        autopilot.set_parameters(POSITION, {"hold": "kd"})


def test_the_chart_accepts_the_gains_in_force_when_k1_is_below_k2():
    setup = load_setup("hover", "paper_tuned", settings={"gains.x.kp": 4, "gains.x.ki": 0.3, "gains.x.kd": 3})
    gains, chart = setup.tuning.gains["x"], gain_chart(setup.vehicle, setup.tuning, "x", 12)
    assert gains.k1 < gains.k2 and chart.held == "ki" and moved(setup.tuning, "x", 4, 3) == gains
    assert chart.regions[abs(chart.kp - 4).argmin()][abs(chart.kd - 3).argmin()] == 2


def test_a_test_step_is_a_small_jump_from_a_hover():
    flight = Flight(load_setup("hover", settings={"scenario.mission.climb_s": 2}))
    manager = flight.autopilot.manager
    with pytest.raises(RefusedError, match="disarmed"):
        manager.test_step(StepRequest(x=0.1))
    while manager.state.phase is not Phase.PATH:
        flight.step()
    for step in (StepRequest(), StepRequest(x=0.31), StepRequest(x=0.1, y=0.1), StepRequest(z=float("nan"))):
        with pytest.raises(RefusedError, match="on one axis"):
            manager.test_step(step)
    manager.test_step(StepRequest(x=0.3))
    with pytest.raises(RefusedError, match="apart"):
        manager.test_step(StepRequest(x=0.3))
    assert manager.reference.position[0] == pytest.approx(0.3, abs=0.003) and not any(manager.reference.velocity)
    while flight.time < 7:
        flight.step()
    assert flight.simulator.truth.position[0] == pytest.approx(0.3, abs=0.02) and not manager.state.failsafe
