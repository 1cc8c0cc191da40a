"""Fly a real vehicle, or its emulator. `ros2 launch ics_quadrotor flight.launch.py --show-args` lists the arguments."""

from ics_tools.ros.launch_description import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("flight")
