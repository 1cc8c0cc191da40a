"""The stand-ins for PX4 and ArduPilot answer as the recorded firmware did, and have its traps."""

from itertools import groupby
from math import degrees, nan

import pytest

pytest.importorskip("pymavlink")

from mavlink_bench import STAND_INS, VEHICLES, recorded, recording, standing

from ics_common.frames import heading, tilt
from ics_common.mavlink.wire import Wire, mav
from ics_tools.flight.setup import load_setup
from quad_sim.emulators.choice import emulator_for
from quad_sim.simulator import Simulator

ARM = mav.MAV_CMD_COMPONENT_ARM_DISARM
LEVEL_FACING_EAST = [0.5**0.5, 0.0, 0.0, 0.5**0.5]


def changes(heartbeats):
    """When it was first seen armed or not, in each mode, and flying or not."""
    states = [
        (t, (m.base_mode >= 128, m.custom_mode, m.system_status >= 4 and m.base_mode >= 128)) for t, m in heartbeats
    ]
    return [(state, next(group)[0]) for state, group in groupby(states, key=lambda pair: pair[1])]


@pytest.mark.parametrize(
    ("name", "settings", "flying", "end", "tolerance"),
    [
        ("px4", {"COM_OF_LOSS_T": 1.0}, (20.2, 56.0), 60.0, 1.01),  # Its heartbeat comes once a second.
        ("ardupilot", {"FS_GCS_ENABLE": 0}, (26.2, 73.8), 75.5, 0.2),
    ],
)
def test_given_what_the_real_firmware_was_sent_it_answers_alike(shared_data, name, settings, flying, end, tolerance):
    wire, heard = Wire(None, 0, 0), []
    firmware = STAND_INS[name](VEHICLES[name], standing(0.0), lambda data: heard.append((firmware.t, data)))
    firmware.parameters |= settings
    sent = [(t, packet) for t, down, packet in recording(shared_data, name) if not down][::-1]
    for step in range(round(50 * end)):
        t = step / 50
        firmware.faults = ["Gyros inconsistent"] if name == "ardupilot" and t < 23.0 else []
        firmware.step(standing(t, on_floor=not flying[0] < t < flying[1]))
        while sent and sent[-1][0] <= t:
            firmware.receive(sent.pop()[1])
        firmware.target()
    ours = [(t, wire.parse(data)[0].message) for t, data in heard if data[7] in (0, 77, 102)]

    def answers(messages):
        return [(m.command, m.result) for _, m in messages if m.get_type() == "COMMAND_ACK"]

    assert answers(ours) == answers(recorded(shared_data, name, 77))
    real = changes((t, m) for t, m in recorded(shared_data, name, 0) if m.get_srcComponent() == 1)
    mine = changes((t, m) for t, m in ours if m.get_type() == "HEARTBEAT")
    assert [state for state, _ in mine] == [state for state, _ in real] and len(real) >= 5
    assert [t for _, t in mine[1:]] == pytest.approx([t for _, t in real[1:]], abs=tolerance)


class Field:
    """A stand-in with its physics, and a careless program that speaks to it."""

    def __init__(self, name, **parameters):
        setup = load_setup("hover", None, f"x500_{name}", ["scenario.start.heading_deg=50"])
        self.simulator = Simulator(setup.vehicle, setup.scenario, 0)
        self.emulator = emulator_for(setup.vehicle)(setup.vehicle, self.simulator, 0)
        self.firmware, self.hover, self.period = self.emulator.firmware, setup.vehicle.onboard.hover_command, 0.02
        self.firmware.parameters |= parameters
        self.wire = Wire(lambda data: self.emulator.receive(data, 0.0), 255, 191)
        self.out, self.heard, self.poses = self.wire.out, [], self.vision
        self.out.set_gps_global_origin_send(1, 1, 1, 0)

    def vision(self):
        x, y, z = self.simulator.truth.position
        self.out.vision_position_estimate_send(0, y, x, -z, 0, 0, 1.5708 - heading(self.simulator.truth.attitude))

    def odometry(self, frame, kind=mav.MAV_ESTIMATOR_TYPE_VISION):
        turn = [0.93969, 0.0, 0.0, 0.34202]  # 40° east of north.
        unknown = [nan] * 21
        self.out.odometry_send(0, frame, mav.MAV_FRAME_BODY_FRD, 1, 2, 0, turn, *[0] * 6, unknown, unknown, 0, kind)

    def run(self, seconds, thrust=None, mask=128):
        for _ in range(round(seconds / self.period)):
            end = self.simulator.t + self.period - 1e-6
            if self.poses:
                self.poses()
            if thrust is not None:
                self.out.set_attitude_target_send(0, 1, 1, mask, LEVEL_FACING_EAST, 0, 0, 0, thrust)
            while self.simulator.t < end:
                self.heard += [each.message for each in self.wire.parse(b"".join(self.emulator.step(0.0)[0]))]
        return self

    def command(self, number, *values):
        self.out.command_long_send(1, 1, number, 0, *values, *[0] * (7 - len(values)))
        return self.run(self.period).last("COMMAND_ACK").result

    def last(self, kind):
        return next(message for message in reversed(self.heard) if message.get_type() == kind)

    def arm(self):
        self.run(0.1, 0.0).firmware.set_mode(self.firmware.COMMANDED)
        assert self.command(ARM, 1) == 0
        return self

    def lift_off(self):
        """To a climb of about 1 m/s."""
        while self.simulator.truth.velocity[2] < 1.0:
            assert self.run(0.1, 1.15 * self.hover).simulator.t < 8.0
        return self

    def believed_heading_and_place(self):
        self.run(0.3).command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_ATTITUDE)
        self.command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED)
        place = self.last("LOCAL_POSITION_NED")
        return round(degrees(self.last("ATTITUDE").yaw)), round(place.x), round(place.y)

    @property
    def height(self):
        return self.simulator.truth.position[2]


@pytest.mark.parametrize(
    ("name", "frame", "kind", "believed"),
    [
        ("px4", mav.MAV_FRAME_LOCAL_FRD, mav.MAV_ESTIMATOR_TYPE_VISION, (40, 1, 2)),
        ("px4", mav.MAV_FRAME_LOCAL_FRD, mav.MAV_ESTIMATOR_TYPE_MOCAP, (0, 0, 0)),
        ("px4", mav.MAV_FRAME_LOCAL_ENU, mav.MAV_ESTIMATOR_TYPE_VISION, (40, 2, 1)),
        ("ardupilot", mav.MAV_FRAME_LOCAL_FRD, mav.MAV_ESTIMATOR_TYPE_VISION, (40, 1, 2)),
        ("ardupilot", mav.MAV_FRAME_LOCAL_NED, mav.MAV_ESTIMATOR_TYPE_VISION, (0, 0, 0)),
    ],
)
def test_which_odometry_counts(name, frame, kind, believed):
    field = Field(name)
    field.poses = lambda: field.odometry(frame, kind)
    assert field.believed_heading_and_place() == believed


def test_px4_ignores_att_pos_mocap_and_slow_poses_yet_arms_with_its_heading_wrong():
    field = Field("px4")
    field.poses = lambda: field.out.att_pos_mocap_send(0, [0.93969, 0, 0, 0.34202], 1, 2, 0)
    assert field.believed_heading_and_place() == (0, 0, 0)
    field.poses, field.period = field.vision, 0.24
    assert field.run(1.0).believed_heading_and_place()[0] == 0
    field.poses, field.period = None, 0.02
    assert field.arm().firmware.armed


def test_px4_gives_reasons_only_to_a_ground_station_and_no_quicker_heartbeat():
    field = Field("px4")
    field.firmware.faults = ["Gyro 0 uncalibrated"]
    assert field.command(ARM, 1) == 1 and "STATUSTEXT" not in [message.get_type() for message in field.heard]
    field.out.heartbeat_send(mav.MAV_TYPE_GCS, 8, 0, 0, 0)
    assert field.command(ARM, 1) == 1 and field.last("STATUSTEXT").text.startswith("Preflight Fail: Gyro 0")
    assert field.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, 0, 50_000) != 0


def test_px4_holds_the_last_thrust_then_lands_and_returns_to_whoever_speaks_again():
    field = Field("px4", COM_OF_LOSS_T=1.0).arm().lift_off()
    assert field.run(0.9).simulator.truth.velocity[2] > 3.0 and field.firmware.mode == field.firmware.COMMANDED
    assert field.run(0.2).firmware.mode == field.firmware.LAND
    assert field.command(ARM, 0) != 0
    assert field.run(0.1, field.hover).firmware.mode == field.firmware.COMMANDED


def test_px4_falls_in_offboard_if_told_to_ignore_thrust():
    field = Field("px4").arm().lift_off().run(0.4, 1.0, mask=128 | 64)
    assert field.simulator.truth.velocity[2] < -1.5 and field.firmware.mode == field.firmware.COMMANDED


def test_px4_delays_the_thrust_after_a_change_from_rates_to_attitude():
    field = Field("px4").arm().lift_off()
    assert field.run(0.3, 0.3, mask=7).firmware.target().thrust > 0.7
    assert field.run(0.2, 0.3, mask=7).firmware.target().thrust == pytest.approx(0.3)


def test_ardupilot_needs_an_origin_and_refuses_400_hz():
    field = Field("ardupilot")
    field.firmware = field.emulator.firmware = STAND_INS["ardupilot"](
        VEHICLES["ardupilot"], standing(1.0), lambda data: field.heard.extend(r.message for r in field.wire.parse(data))
    )
    assert field.run(0.1).command(ARM, 1) == 4 and "waiting for home" in field.last("STATUSTEXT").text
    assert [field.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, 105, period) for period in (2500, 4000)] == [2, 0]


@pytest.mark.parametrize(("mask", "lifts"), [(128, True), (7, True), (3, False)])
def test_ardupilot_lifts_off_2_6_s_after_the_first_thrust_unless_the_mask_is_3(mask, lifts):
    field = Field("ardupilot").arm()
    assert field.run(2.5, 0.7, mask).height == 0.0
    assert (field.run(0.3, 0.7, mask).height > 0.02) is lifts


def test_ardupilot_takes_thrust_for_a_climb_rate_without_guid_options():
    field = Field("ardupilot", GUID_OPTIONS=0).arm().run(3.5, 0.7).run(2.0, 0.5)
    assert field.height > 0.5 and abs(field.simulator.truth.velocity[2]) < 0.1


@pytest.mark.parametrize(("timeout", "low", "high"), [(3.0, 8.0, 30.0), (0.2, 0.0, 0.8)])
def test_ardupilot_holds_a_stale_thrust_and_then_hovers_armed(timeout, low, high):
    field = Field("ardupilot", GUID_TIMEOUT=timeout, FS_GCS_ENABLE=0).arm().lift_off()
    start = field.height
    assert low < field.run(3.2).height - start < high
    assert field.firmware.armed and field.firmware.mode == field.firmware.COMMANDED


def test_ardupilots_angle_boost_adds_thrust_when_tilted():
    field = Field("ardupilot", ATC_ANGLE_BOOST=1).arm().lift_off()
    while tilt(field.simulator.truth.attitude) < 0.45:
        field.out.set_attitude_target_send(0, 1, 1, 128, LEVEL_FACING_EAST, 1.0, 0, 0, 0.5)
        field.run(0.02)
    assert field.firmware.target().thrust > 0.55
