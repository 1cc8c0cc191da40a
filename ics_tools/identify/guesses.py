"""A whole vehicle and gentle gains, from what a kitchen scale and a ruler tell."""

from dataclasses import replace
from math import cos, radians, sin
from typing import Any, NamedTuple

from ics_common.frames import GRAVITY, clamp
from ics_common.onboard import FIRMWARES, OnboardSpec
from ics_common.options import AttitudeOptions, EstimatorOptions, PositionOptions
from ics_common.vehicle import BatterySpec, ControlSpec, DragSpec, EstimatorBounds, Limits, MotorSpec, Rotor, Vehicle
from ics_controller.backstepping.gains import AxisGains
from ics_controller.tuning import Tuning

LAYOUTS: dict[str, tuple[tuple[str, float, Any], ...]] = {
    "x": (("front_right", -45, "ccw"), ("back_left", 135, "ccw"), ("front_left", 45, "cw"), ("back_right", -135, "cw")),
    "plus": (("right", -90, "ccw"), ("left", 90, "ccw"), ("front", 0, "cw"), ("back", 180, "cw")),
    "hexa": (
        *(("right", -90, "cw"), ("left", 90, "ccw"), ("front_left", 30, "cw")),
        *(("back_right", -150, "ccw"), ("front_right", -30, "ccw"), ("back_left", 150, "cw")),
    ),
}
"""Each rotor's name, bearing in degrees and spin, in the order of PX4 and ArduPilot."""
_CRAZYFLIE_ORDER = 0, 3, 1, 2
_IMU_RATES_HZ = {"px4": 250.0, "ardupilot": 200.0, "crazyflie": 100.0}

GYRATION_ARMS = 0.52
YAW_INERTIA_RATIO = 1.8
TORQUE_ARMS = 0.11
BANDWIDTH_RAD_S, ONE_CELL_BANDWIDTH_RAD_S = 25.0, 15.0
WH_PER_KG = 35.0
W_PER_N = 25.0
SAG = 0.12
DRAG_KG_M3 = 0.7

GUESSED = (
    "inertia_kg_m2",
    "motors.max_torque_nm",
    "motors.bandwidth_rad_s",
    "battery.capacity_ah",
    "battery.resistance_ohm",
    "battery.max_current_a",
    "drag.",
    "control.",
    "imu.",
    "mocap.",
    "onboard.hover_command",
)
"""The beginnings of the keys that the four figures do not give."""


class Description(NamedTuple):
    name: str
    mass_kg: float
    arm_m: float
    thrust_n: float
    cells: int
    layout: str = "x"
    autopilot: Any = ""


def guess_vehicle(given: Description) -> Vehicle:
    """Raises `ValueError` if it could not fly."""
    name, mass, arm, thrust, cells, layout, autopilot = given
    rotors = [
        Rotor(label, (round(arm * cos(radians(at)), 4) + 0.0, round(arm * sin(radians(at)), 4) + 0.0), spin)
        for label, at, spin in LAYOUTS[layout]
    ]
    if autopilot == "crazyflie" and layout == "x":
        rotors = [rotors[index] for index in _CRAZYFLIE_ORDER]
    rated, moment = 3.7 * cells, mass * (GYRATION_ARMS * arm) ** 2
    current = W_PER_N * len(rotors) * thrust / rated
    vehicle = Vehicle(
        name,
        tuple(rotors),
        MotorSpec(thrust, TORQUE_ARMS * arm * thrust, BANDWIDTH_RAD_S if cells > 1 else ONE_CELL_BANDWIDTH_RAD_S),
        BatterySpec(
            4.2 * cells, 3.5 * cells, rated, 3.2 * cells, WH_PER_KG * mass / rated, SAG * rated / current, current
        ),
        EstimatorBounds((0.6 * mass, 1.7 * mass), 0.2 * arm),
        mass,
        (moment, moment, YAW_INERTIA_RATIO * moment),
        drag=DragSpec(DRAG_KG_M3 * arm**2),
        control=ControlSpec(_IMU_RATES_HZ.get(autopilot, ControlSpec.rate_hz)),
        limits=Limits(tilt_deg=30.0, cut_tilt_deg=60.0),
    )
    if not autopilot:
        return vehicle
    share = mass * GRAVITY / (len(rotors) * thrust)
    share *= (rated / (vehicle.battery.full_v - SAG * rated * share**1.5)) ** 2
    hover = clamp(share ** (1.0 / FIRMWARES[autopilot].thrust_exponent), 0.05, 0.95)
    return replace(vehicle, onboard=OnboardSpec(autopilot, hover))


def gentle_tuning(vehicle: Vehicle) -> Tuning:
    """Gains that bear a factor of two in the inertia, the rotor torque, the motors' lag and the delay."""
    position = PositionOptions(jerk_feedforward=True, delay_compensation=True, setpoint_prediction=20.0)
    estimator = EstimatorOptions(
        quick_adaptation=True,
        disturbance_observer=True,
        force_bandwidth=0.5,
        lift_bandwidth=2.0,
        torque_bandwidth=0.5,
        rotor_drag=True,
    )
    outer = {"x": _critical(2.2, 0.2), "y": _critical(2.2, 0.2), "z": _critical(4.5, 0.5)}
    if vehicle.onboard:
        tilt = AxisGains(3.0 if vehicle.onboard.firmware == "ardupilot" else 5.0, 1.0, 0.0)
        inner = {"roll": tilt, "pitch": tilt, "yaw": AxisGains(0.7, 1.0, 0.0)}
        return Tuning(outer | inner, position, AttitudeOptions(), estimator)
    # A strong lead covers slow motors. Unequal rotors tip a small vehicle sooner, so that gets a higher kp.
    attitude = AttitudeOptions(lag_compensation=True, lead_ratio=2.0, tilt_lead_ratio=6.0, rate_filter=250.0)
    tilt = AxisGains.from_pd(round(clamp(3.5 / vehicle.arm_length, 28.0, 55.0)), 15.0, 1.0)
    inner = {"roll": tilt, "pitch": tilt, "yaw": _critical(4.0, 1.0)}
    return Tuning(outer | inner, replace(position, velocity_filter=60.0), attitude, estimator)


def _critical(kd: float, gamma: float) -> AxisGains:
    return AxisGains(0.5 * kd, 0.5 * kd, gamma)
