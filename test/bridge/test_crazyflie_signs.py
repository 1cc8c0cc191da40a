"""Signs and units: known bytes on the wire, and what the vehicle then does.

With ICS_CRAZYFLIE_FIRMWARE set, the flights are flown by the real firmware too.
"""

import struct
from math import degrees, hypot, radians

import pytest
from crazyflie_rig import ATTITUDE, BOTH, Rig

from ics_bridge.links.crazyflie import conventions
from ics_bridge.links.crazyflie.messages import Sample
from ics_common.frames import GRAVITY, IDENTITY, from_euler, heading, rotation_between, to_euler
from ics_common.signals import AttitudeSetpoint, Pose, RateSetpoint

pytest.importorskip("cflib")
WEIGHT = 0.033 * GRAVITY


def on_the_wire(command, *settings):
    rig = Rig(*settings)
    rig.get_ready()
    rig.run(1.0, lambda: command, until=lambda: rig.link.follows_thrust)
    return struct.unpack("<fffH", next(data for data in reversed(rig.sent) if data[0] == 0x3C)[1:])


def test_rates_go_in_degrees_a_second_with_pitch_and_yaw_inverted():
    sent = on_the_wire(RateSetpoint(0, WEIGHT, (radians(10), radians(20), radians(30)), armed=True))
    assert sent[:3] == pytest.approx((10, -20, -30), abs=0.3) and sent[3] == round(0.67 * 65535)


def test_angles_go_in_the_firmwares_order_with_only_the_pitch_inverted():
    # Our 30° of roll and then 30° of pitch point the nose at (√3/2, 1/4, −√3/4), and the left side at (0, √3/2, 1/2).
    sent = on_the_wire(AttitudeSetpoint(0, WEIGHT, (radians(30), radians(30), radians(40)), armed=True), ATTITUDE)
    assert sent[:3] == pytest.approx((33.690, -25.659, 40 + 16.102), abs=1e-3)


@pytest.mark.parametrize(("share", "thrust"), [(0.0, 0), (0.01, 10001), (0.5, 32768), (1.0, 60000)])
def test_thrust_stays_where_the_firmware_follows_it(share, thrust):
    assert conventions.to_setpoint(RateSetpoint(0), share, IDENTITY).thrust == thrust


def test_a_wild_rate_or_pose_does_not_reach_the_vehicle():
    assert on_the_wire(RateSetpoint(0, WEIGHT, (1e300, 0, 0), armed=True))[0] == 1000
    rig = Rig()
    rig.get_ready()
    before = len(rig.sent)
    rig.link.add_pose(Pose(0.0, (1e300, 0.0, 0.0), IDENTITY), rig.now + 0.02)
    assert len(rig.sent) == before


def test_pitching_in_a_bank_turns_the_heading():
    setpoint = conventions.to_setpoint(RateSetpoint(0, rates=(0, 1, 0)), 0.5, from_euler((radians(30), 0, 0)))
    assert setpoint.yaw == pytest.approx(-degrees(0.5))


def test_samples_come_in_degrees_a_second_and_in_g():
    imu = conventions.to_imu(Sample(0, (180.0, -90.0, 45.0), (0.5, -0.25, 1.0), 0), 7.0)
    assert imu.gyro + imu.accel == pytest.approx((3.1416, -1.5708, 0.7854, 4.905, -2.4525, 9.81), abs=1e-4)


def test_a_pose_goes_with_z_up_and_w_last():
    rig = Rig()
    rig.get_ready()
    rig.link.add_pose(Pose(0.0, (1.0, 2.0, 3.0), (0.0, 0.0, 0.28, 0.96)), rig.now + 0.02)
    assert struct.unpack("<BB7f", rig.sent[-1]) == pytest.approx((0x6D, 8, 1, 2, 3, 0, 0, 0.28, 0.96))


@BOTH
def test_each_rate_turns_the_vehicle_about_its_own_axis_and_the_imu_agrees(real):
    with Rig(real=real) as rig:
        rig.hover()
        for axis, seconds in enumerate((0.2, 0.2, 0.7)):
            rates = tuple(float(axis == index) for index in range(3))
            rig.run(seconds, lambda rates=rates: rig.holding()._replace(rates=rates))
            assert rig.truth.rates == pytest.approx(rates, abs=0.25)
            assert rig.reading.imu.gyro == pytest.approx(rig.truth.rates, abs=0.1)
            assert rig.reading.imu.accel == pytest.approx((0, 0, GRAVITY), abs=1.0)
            rig.run(1.2, rig.holding)


@BOTH
def test_each_angle_is_reached_and_the_on_board_estimate_agrees(real):
    with Rig(ATTITUDE, "scenario.start.heading_deg=40", real=real) as rig:
        rig.hover(0.7)
        for angles in ((0.2, 0.0, 0.7), (0.0, 0.2, 0.7), (0.0, 0.0, 0.4)):
            rig.run(0.7, lambda angles=angles: rig.holding()._replace(angles=angles))
            assert to_euler(rig.truth.attitude) == pytest.approx(angles, abs=0.05)
            status = rig.link.onboard.status
            assert to_euler(status.attitude) == pytest.approx(angles, abs=0.06)
            assert status.position == pytest.approx(rig.truth.position, abs=0.2)
            rig.run(1.2, lambda: rig.holding(0.7))


@BOTH
@pytest.mark.parametrize("guarded", [True, False])
def test_past_90_degrees_of_heading_only_a_position_leaves_the_estimate_sound(real, guarded, monkeypatch):
    if not guarded:
        monkeypatch.setattr(conventions, "MAX_POSE_HEADING", 4.0)

    def error():
        return hypot(*rotation_between(rig.link.onboard.status.attitude, rig.truth.attitude))

    with Rig(real=real) as rig:
        rig.hover()
        rig.run(7.0, lambda: rig.holding(2.8), None if guarded else lambda: error() > 0.5)
        assert not guarded or (error() < 0.1 and heading(rig.truth.attitude) == pytest.approx(2.8, abs=0.1))


@BOTH
def test_the_firmware_lands_by_itself_if_the_bridge_falls_silent_before_its_backup_pilot_is_ready(real):
    with Rig(real=real) as rig:
        rig.hover()
        rig.sees_poses = False
        (speed,) = rig.come_down()
        assert speed < 0.9 and rig.link.lost.name == "backup"


@BOTH
def test_without_the_radio_the_firmware_drops_the_vehicle_after_two_seconds_and_locks(real):
    with Rig(real=real) as rig:
        rig.hover()
        rig.connected, start = False, rig.now
        rig.run(3.0, None, lambda: not rig.end.motors_on)
        assert rig.now - start == pytest.approx(2.0, abs=0.1)
        rig.connected = True
        rig.run(15.0, until=lambda: "locked the motors" in rig.link.onboard.fault())


@BOTH
def test_a_pilots_setpoints_get_the_vehicle_at_once_in_the_usual_modes_and_only_stop_overrules_them(real):
    def pilot():
        rig.end.receive(b"\x3c" + struct.pack("<fffH", 5.0, 0.0, 0.0, 46000), rig.now)

    with Rig(real=real) as rig:
        rig.hover()
        for _ in range(10):
            rig.run(0.01, rig.holding)
            rig.run(0.005 if real else 0.0, None)
            pilot()
        assert rig.link.lost.name == "pilot"
        rig.link.leave(rig.now)
        for _ in range(40):
            rig.run(0.02, rig.holding)
            pilot()
        assert degrees(to_euler(rig.truth.attitude)[0]) == pytest.approx(5.0, abs=1.0)
        rig.link.stop(rig.now)
        for _ in range(10):
            rig.run(0.02, None)
            pilot()
        assert not rig.end.motors_on
