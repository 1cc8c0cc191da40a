from math import cos, hypot, radians, sin, tan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ics_common.frames import IDENTITY, ZERO, from_euler, tilt, to_euler_rates
from ics_common.mixer import Mixer
from ics_common.signals import AttitudeSetpoint, Battery, Disturbance, FlightState, Odometry, Phase, Reference
from ics_controller.backstepping.attitude import AttitudeController
from ics_controller.backstepping.position import PositionController
from ics_tools.flight.setup import load_setup

SETUP = load_setup("hover", "paper_tuned")
QBALL = SETUP.vehicle
HOVERING = FlightState(0.0, Phase.HOVER, airborne=True)
EFFECTS = np.array(QBALL.rotor_effects)


def position_step(controller, error, t=10.0, state=HOVERING, attitude=IDENTITY):
    odometry = Odometry(t, error, ZERO, attitude, ZERO)
    return controller.step(odometry, Reference(t, ZERO), state, QBALL.unladen, Disturbance())


@given(st.tuples(*[st.floats(-100, 100)] * 3), st.floats(-3, 3), st.floats(10.5, 12.6))
def test_the_tilt_and_thrust_limits_hold(error, yaw, voltage):
    controller = PositionController(QBALL, SETUP.tuning)
    controller.add_battery(Battery(0.0, voltage))
    setpoint = position_step(controller, error, attitude=from_euler((0, 0, yaw)))
    assert tilt(from_euler(setpoint.angles)) <= radians(25) + 1e-9
    assert 0 < setpoint.thrust <= 0.85 * 52 * (voltage / 12) ** 2 + 1e-9


def test_height_is_kept_when_the_tilt_limit_is_reached():
    setpoint = position_step(PositionController(QBALL, SETUP.tuning), (-50.0, 0.0, 0.0))
    assert setpoint.thrust * cos(setpoint.angles[1]) == pytest.approx(1.76 * 9.81)


@pytest.mark.parametrize(
    ("error", "state"),
    [((50, -50, 0), HOVERING), ((0, 0, -50), HOVERING), ((0.1, 0.1, -0.1), FlightState(0, Phase.TAKEOFF))],
)
def test_the_position_integrator_does_not_wind_up_in_saturation_or_on_the_floor(error, state):
    controller = PositionController(QBALL, SETUP.tuning)
    for step in range(200):
        position_step(controller, error, 10 + 0.005 * step, state)
    assert controller.law.d_hat == [0, 0, 0]


def test_the_attitude_integrator_does_not_wind_up_in_saturation():
    controller = AttitudeController(QBALL, SETUP.tuning)
    for t in np.arange(200) * 0.005:
        spinning = Odometry(t, ZERO, ZERO, IDENTITY, (0.0, 0.0, 20.0))
        controller.step(spinning, AttitudeSetpoint(t, 17.0, armed=True, airborne=True), QBALL.unladen, Disturbance())
    assert controller.terms(1.0).saturated and controller.law.d_hat[2] == 0.0


def test_the_offset_of_the_centre_of_mass_is_compensated_as_the_papers_phi2_says():
    roll, pitch, _ = angles = (0.3, -0.4, 2.0)
    thrust, (rx, ry), (jx, jy, jz) = 20.0, (0.005, -0.008), QBALL.inertia_kg_m2
    phi2 = np.array([[0, -cos(pitch) / jx], [1 / jy, -tan(roll) * sin(pitch) / jx], [0, sin(pitch) / (cos(roll) * jx)]])
    controller = AttitudeController(QBALL, SETUP.tuning)
    controller.step(
        Odometry(0.0, ZERO, ZERO, from_euler(angles), ZERO),
        AttitudeSetpoint(0.0, thrust, angles),
        QBALL.unladen._replace(com=(rx, ry, 0.0)),
        Disturbance(),
    )
    g_times_u = to_euler_rates(angles, np.array(controller.torque) / (jx, jy, jz))
    assert g_times_u == pytest.approx(-thrust * phi2 @ (rx, ry))


def test_the_yaw_error_goes_the_short_way_round():
    controller = AttitudeController(QBALL, SETUP.tuning)
    facing = Odometry(0.0, ZERO, ZERO, from_euler((0, 0, 3.1)), ZERO)
    controller.step(facing, AttitudeSetpoint(0.0, 17.0, (0, 0, -3.1)), QBALL.unladen, Disturbance())
    assert 0 < controller.torque[2] < 0.05


def test_the_mixer_inverts_the_papers_rotor_equations():
    w1, w2, w3, w4 = np.array(Mixer(QBALL).mix(20.0, (0.3, -0.2, 0.05), 11.0)) * (11 / 12) ** 2
    produced = (13 * (w1 + w2 + w3 + w4), 2.6 * (w3 - w4), 2.6 * (w1 - w2), 0.4 * (w1 + w2 - w3 - w4))
    assert produced == pytest.approx((20.0, 0.3, -0.2, 0.05))


def test_the_mixer_gives_up_yaw_first_then_thrust_and_tilt_last():
    def produced(*demand):
        return np.array(Mixer(QBALL).mix(demand[0], demand[1:], 12.0)) @ EFFECTS

    thrust, roll, pitch, yaw = produced(20.0, 0.5, 0.3, 5.0)
    assert (thrust, roll, pitch) == pytest.approx((20.0, 0.5, 0.3)) and 0 < yaw < 1
    thrust, roll, pitch, _ = produced(51.0, 1.0, 0.3, 0.0)
    assert (roll, pitch) == pytest.approx((1.0, 0.3)) and thrust < 45
    _, roll, pitch, _ = produced(20.0, 20.0, 10.0, 0.0)
    assert roll == pytest.approx(2 * pitch) and roll > 2.5


@given(st.floats(-100, 100), st.tuples(*[st.floats(-50, 50)] * 3))
def test_the_mixer_stays_in_range_and_reports_what_it_could_not_give(thrust, torque):
    mixer = Mixer(QBALL)
    commands = np.array(mixer.mix(thrust, torque, 12.0))
    assert commands.min() >= 0.02 and commands.max() <= 1
    assert hypot(*((commands @ EFFECTS)[1:] + mixer.shortfall - torque)) < 1e-6
