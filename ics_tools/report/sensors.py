"""Tell from the recorded sensors and estimates when vibration or a mounting, and not a gain, is the trouble."""

from typing import NamedTuple

from ics_common import topics
from ics_common.vehicle import ImuSpec
from ics_tools.report.record import FlightRecord
from ics_tools.report.vibration import Vibration

NOTABLE_ACCEL_M_S2 = 1.0
NOTABLE_GYRO_RAD_S = 0.03
"""Vibration is worth a remark above either of these, RMS on one axis."""
NOISY_COMMANDS = 0.025
VERY_NOISY_COMMANDS = 0.05
"""Noise in the motor commands is the trouble above this share of full thrust, or the lower one if they saturate."""
SATURATED = 0.05
_POSE_FAILSAFES = ("pose_axes", "pose_delay", "sensors_disagree")
_POSE_NOTES = ("note/marker_offset", "note/pose_delay")


class SensorFindings(NamedTuple):
    remarks: list[str]
    suspects: list[str]
    """What could make a loop with good gains swing."""
    decisive: bool
    """The flight says nothing about its gains until the sensors have been put right."""
    noisy_motors: bool
    """Higher gains would pass too much vibration to the motors."""


def judge_sensors(record: FlightRecord, unstable: bool) -> SensorFindings:
    """`unstable` says that a loop oscillates by itself, which saturates the motors with or without vibration."""
    remarks, suspects, decisive, noisy = [], [], False, False
    vibration = record.vibration
    if vibration and (vibration.accel_rms > NOTABLE_ACCEL_M_S2 or vibration.gyro_rms > NOTABLE_GYRO_RAD_S):
        saturated = (record.saturation(topics.ATTITUDE_TERMS) or 0.0) > SATURATED
        decisive = not unstable and vibration.command_rms > (NOISY_COMMANDS if saturated else VERY_NOISY_COMMANDS)
        noisy = vibration.command_rms > NOISY_COMMANDS
        remarks.append(_vibration_remark(vibration, record.vehicle.imu if record.vehicle else None, decisive))
        suspects.append("vibration")
    if notes := {event.name: event.message for event in record.events if event.name in _POSE_NOTES}:
        remarks += notes.values()
        suspects.append("sensors' mounting")
    if any(failsafe["name"] in _POSE_FAILSAFES for failsafe in record.summary.failsafes):
        decisive = True
        remarks.append("The sensors' mounting or delay, and not a gain, is the trouble: see the failsafe.")
    return SensorFindings(remarks, suspects, decisive, noisy)


def _vibration_remark(vibration: Vibration, declared: ImuSpec | None, decisive: bool) -> str:
    text = f"The IMU vibrates by {vibration.accel_rms:.2g} m/s² and {vibration.gyro_rms:.2g} rad/s RMS an axis"
    if declared:
        text += f", where the vehicle file has {declared.accel_noise_m_s2:g} and {declared.gyro_noise_rad_s:g}"
    noise = f"The motor commands carry {vibration.command_rms:.1%} of full thrust as noise."
    if not decisive:
        return f"{text}. {noise}" if vibration.command_rms else f"{text}."
    return (
        f"Vibration, and not a gain, is the trouble. {text}. {noise} Balance the propellers, and mount the IMU on "
        "dampers. If it stays, put the measured figures in the vehicle file and run `ics tune`."
    )
