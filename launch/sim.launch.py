"""Fly in simulation. `ros2 launch ics_quadrotor sim.launch.py --show-args` lists the arguments."""

from ics_tools.ros.launch_description import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("sim")
