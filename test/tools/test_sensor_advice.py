"""The report measures vibration, and tells it and a wrong mounting from a wrong gain."""

import csv

import numpy as np
import pytest
from recordings import recorded, report, rewrite, short_flight, without
from support import SHORT

from ics_tools.report.advice import review
from ics_tools.report.record import load_record
from ics_tools.report.symptoms import find_symptoms

WINDY = (*SHORT[:2], "scenario.mission.path.hold_s=12", "scenario.wind={speed_m_s: 5, start_s: 3}")


@pytest.mark.slow
def test_the_spectrum_shows_the_tone_and_its_size(tmp_path):
    out = recorded("hover", "paper_tuned", *SHORT, "scenario.effects={vibration: 0.7, vibration_hz: 130}")
    vibration = load_record(out).vibration
    assert (vibration.accel_rms, vibration.gyro_rms) == pytest.approx((1.4, 0.056), rel=0.25)
    assert vibration.accel.peak_hz == pytest.approx(200 - 130, abs=4)
    found = report(out / "bag", "--out", tmp_path)
    assert any(remark.startswith("The IMU vibrates") for remark in found["remarks"])
    with open(tmp_path / "vibration.csv", encoding="utf-8-sig") as file:
        assert [float(row["frequency [Hz]"]) for row in csv.DictReader(file)] == pytest.approx(range(101), rel=0.01)


def test_a_quiet_imu_gets_no_remark_and_a_bag_without_one_no_spectrum(tmp_path):
    record = load_record(short_flight())
    assert record.vibration.accel_rms == pytest.approx(0.2, rel=0.3)
    assert not any("vibrat" in remark.lower() for remark in review(record).remarks)
    assert load_record(rewrite(short_flight() / "bag", tmp_path / "bag", without("imu"))).vibration is None


@pytest.mark.slow
def test_vibration_that_shakes_the_motors_is_named_and_no_gain_is_advised():
    settings = ("scenario.effects.vibration=2", "lag_compensation=true", "attitude_controller.lead_ratio=4")
    found = review(load_record(recorded("hover", "paper_tuned", *WINDY, *settings)))
    assert found.advice == [] and found.remarks[0].startswith("Vibration, and not a gain, is the trouble")


@pytest.mark.slow
def test_a_rough_flight_is_not_taken_for_an_oscillation_nor_bad_gains_for_vibration():
    def reviewed(*settings):
        found = review(load_record(recorded("hover", "paper_tuned", *WINDY, *settings)))
        assert not any("is the trouble" in remark for remark in found.remarks)
        return [piece.axis for piece in found.advice if piece.symptom == "oscillation"], " ".join(found.remarks)

    too_stiff = ("gains.x.k1=3.6", "gains.x.k2=3.6", "stability_check=false")
    assert reviewed("scenario.roughness=1")[0] == []
    assert "fail the stability gate: the x loop" in reviewed("scenario.roughness=1", *too_stiff)[1]
    assert reviewed("scenario.effects.vibration=1", "gains.x.k1=4", "gains.x.k2=4", too_stiff[2])[0][:1] == ["pitch"]


def test_only_swings_that_keep_time_are_steady():
    t = np.arange(0.0, 60.0, 0.01)
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=len(t)))
    s = 2j * np.pi * np.fft.rfftfreq(len(t), 0.01) / 5.0
    pushed = np.fft.irfft(spectrum / (s * s + 0.6 * s + 1.0))
    found = [find_symptoms(t, 0.03 * error / error.std(), 0.005, 5.0)[0] for error in (pushed, np.sin(5.0 * t))]
    assert [(symptom.kind, symptom.steady) for symptom in found] == [("oscillation", False), ("oscillation", True)]


@pytest.mark.slow
def test_an_undeclared_pose_delay_is_named():
    out = recorded("step", "default", *WINDY, "scenario.model_error.pose_delay_s=0.085")
    assert any(remark.startswith("The poses' delay is") for remark in review(load_record(out)).remarks)


@pytest.mark.slow
def test_a_failsafe_that_names_the_mounting_leaves_the_gains_alone():
    found = review(
        load_record(recorded("step", "default", *WINDY, "scenario.model_error.marker_rotation_deg=[0, 0, 90]"))
    )
    assert found.advice == [] and "and not a gain, is the trouble" in found.remarks[-1]
