from math import exp, sin, tau

import numpy as np
import pytest
from fault_table import fault, fly_faults

from ics_controller.analysis.oscillation import WATCH_TIME, OscillationDetector, StrainWatch


def alarm(signal):
    """When the detector, with a noise floor of 1, first names the axis that carries this signal."""
    detector = OscillationDetector(1.0)
    detector.watch(0.0, 2)
    return next((t for t in np.arange(0, WATCH_TIME, 0.005) if detector.update(t, (0.0, signal(t))) == 1), None)


@pytest.mark.parametrize(("hertz", "rate"), [(5.0, 10.0), (5.0, 0.2), (2.0, 2.0), (0.5, 0.4)])
def test_a_growing_oscillation_is_caught_while_it_is_small(hertz, rate):
    t = alarm(lambda t: 0.2 * exp(rate * t) * sin(tau * hertz * t))
    assert 0.2 * exp(rate * t) < 12.0


def test_an_oscillation_that_has_already_reached_a_limit_is_caught():
    assert alarm(lambda t: 10.0 * sin(tau * 1.5 * t)) < 2.5


@pytest.mark.parametrize(
    "signal",
    [
        lambda t: 20.0 * exp(-2.0 * t) * sin(tau * 1.5 * t),
        lambda t: 2.0 * t * sin(tau * t / 4.5),
        lambda t: 0.4 * sin(tau * 7.0 * t),
        lambda t: 30.0 * (t > 5.0),
    ],
    ids=["ringing", "a path that speeds up", "noise", "a step"],
)
def test_what_a_stable_loop_does_is_no_oscillation(signal):
    assert alarm(signal) is None


@pytest.mark.parametrize("change", ["gains.x.kd: 3", "gains.pitch.k1: 20", "gains.yaw.k1: 8", "gains.z.k2: 4"])
def test_good_gains_stay_in_force_through_a_gust(change):
    faults = f"{fault('gain_change', at_s=3, parameters='{' + change + '}')}, {fault('gust', value=5, duration_s=2)}"
    seen = fly_faults(faults, gains="paper_tuned")
    assert [event.name for event in seen.log["events"]].count("gain_change") == 1
    assert (seen.summary.outcome, seen.summary.failsafes) == ("landed", [])


def test_the_previous_gains_come_back_and_are_published():
    change = "{gains.pitch.k1: 20, gains.pitch.k2: 20, stability_check: false}"
    seen = fly_faults(fault("gain_change", parameters=change), gains="paper_tuned")
    assert [settings.values["gains.pitch.k1"] for settings in seen.log["gains/attitude_controller"]] == [30, 20, 30]
    assert "previous gains are back" in seen.summary.failsafes[0]["message"]
    assert seen.summary.outcome == "landed"


def seconds_to_notice_strain(share_before, share_after, doubted):
    watch, draw = StrainWatch(), np.random.default_rng(0).random
    for _ in range(1000):
        watch.listen(draw() < share_before, 0.02)
    watch.watch(doubted)
    return next((0.005 * step for step in range(2000) if watch.update(draw() < share_after, 0.005)), None)


def test_saturation_after_a_change_is_noticed_sooner_if_the_gate_objects_to_it():
    assert seconds_to_notice_strain(0.0, 0.6, doubted=True) < 0.4
    assert seconds_to_notice_strain(0.0, 0.6, doubted=False) is None
    assert seconds_to_notice_strain(0.0, 1.0, doubted=False) < 0.7


def test_saturation_that_was_there_before_a_change_is_not_blamed_on_it():
    assert seconds_to_notice_strain(0.3, 0.3, doubted=True) is None
