"""The flaws of an ordinary lab vehicle, and their sizes at a roughness of 1.

Each is scaled by the roughness s. L is the distance from the centre to a rotor, ω a rotor's speed, and ω_h that speed
in unladen hover. A flaw with no source given is assumed.

- Vibration: each rotor shakes the IMU at 85 Hz·ω/ω_h and at twice that, growing as ω². The seed shares it among the
  rotors. Two public PX4 logs have 1.8 to 3.9 m/s² and 0.03 to 0.13 rad/s RMS, with peaks at 44 to 78 Hz. A third has
  0.4 m/s².
- Rotor drag: against the air speed, in proportion to the unladen mass and the mean ω/ω_h. It acts above the centre.
  Published values are 0.22 to 0.54 1/s.
- Turbulence: on each axis, of first order, as from a fan.
- Ground effect: thrust is divided by 1 − s·(1.3 L/4h)², where h is the height plus 0.9 L. This is Cheeseman and
  Bennett's form.
- Unequal rotors: in thrust and torque alike. A public Crazyflie log has −8% to +9%.
- Thrust curve: a rotor heads for ω_h·(ω/ω_h)^(1 + 0.2 s) where the vehicle file says ω.
- Slow spin-down: a slowing rotor's bandwidth is divided by 1 + s. RotorS uses 12.5 and 25 ms.
- Voltage reading: public logs have 25 to 345 mV of ripple.
- Pose stamps: late by the size of a normal draw. Public logs have 1.6 to 14 ms on arrival.
- Legs: four feet at 0.7 L·(±1, ±1, −1). Without them the floor holds the vehicle still.
"""

from dataclasses import dataclass
from math import sqrt

from ics_common.files.schema import within
from ics_common.frames import GRAVITY
from ics_common.vehicle import Vehicle

MAX_ROUGHNESS = 2.0

VIBRATION_ACCEL_M_S2 = 2.0
VIBRATION_GYRO_RAD_S = 0.08
VIBRATION_HARMONICS = (0.8, 0.6)
"""The amplitudes of a rotor's tone and of its second harmonic. Their squares add up to 1."""
ROTOR_DRAG_PER_S = (0.3, 0.3, 0.09)
ROTOR_DRAG_HEIGHT_ARMS = 0.15
TURBULENCE_SHARE = 0.15
TURBULENCE_TIME_S = 0.5
GROUND_EFFECT_RADIUS_ARMS = 1.3
GROUND_EFFECT_HEIGHT_ARMS = 0.9
ROTOR_STRENGTH_ERRORS = (0.06, -0.036, -0.06, 0.024)
THRUST_CURVE_EXPONENT = 0.2
VOLTAGE_ERROR_SHARE = 0.02
VOLTAGE_NOISE_SHARE = 0.008
IMU_OFFSET_ARMS = (0.2, -0.1, 0.16)
IMU_ROTATION_DEG = (0.5, -1.0, 1.5)
POSE_STAMP_SIGMA_S = 0.002
FOOT_ARMS = 0.7
LEG_DAMPING_RATIO = 0.25
LEG_FRICTION = 0.5


@dataclass(frozen=True)
class Effects:
    """The `effects` section of a scenario: each flaw's own scale. One that is left out follows `roughness`."""

    vibration: float | None = within(0, MAX_ROUGHNESS, None)
    rotor_drag: float | None = within(0, MAX_ROUGHNESS, None)
    turbulence: float | None = within(0, MAX_ROUGHNESS, None)
    ground_effect: float | None = within(0, MAX_ROUGHNESS, None)
    unequal_rotors: float | None = within(0, MAX_ROUGHNESS, None)
    thrust_curve: float | None = within(0, MAX_ROUGHNESS, None)
    slow_spin_down: float | None = within(0, MAX_ROUGHNESS, None)
    voltage_reading: float | None = within(0, MAX_ROUGHNESS, None)
    imu_mounting: float | None = within(0, MAX_ROUGHNESS, None)
    pose_stamps: float | None = within(0, MAX_ROUGHNESS, None)
    legs: float | None = within(0, MAX_ROUGHNESS, None)
    """Any scale above 0 gives the same legs."""
    vibration_hz: float = within(1, 2000, 85.0)
    """A rotor's tone in unladen hover."""


def hover_speed(vehicle: Vehicle) -> float:
    """A rotor's speed in unladen hover, as a share of its speed at full command and the rated voltage."""
    return sqrt(vehicle.mass_kg * GRAVITY / (len(vehicle.rotors) * vehicle.motors.max_thrust_n))
