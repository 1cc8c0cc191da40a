"""A simulator that is someone else's ROS node. Run it beside `ics launch sim world:=external`."""

import time

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, Imu, JointState
from toy_quadrotor import PERIOD, VOLTS, Quadrotor

rclpy.init()
node, vehicle, answers = rclpy.create_node("own_simulator"), Quadrotor(), []
clocks = node.create_publisher(Clock, "/clock", 10)
poses = node.create_publisher(PoseStamped, "mocap/pose", 10)
batteries = node.create_publisher(BatteryState, "battery", 10)
imus = node.create_publisher(Imu, "imu", qos_profile_sensor_data)
node.create_subscription(JointState, "motors", answers.append, 10)

commands, timeout = [0.0] * 4, PERIOD
while rclpy.ok():
    stamp, sent = Time(nanoseconds=round(vehicle.t * 1e9)).to_msg(), time.monotonic()
    pose, battery, imu = PoseStamped(), BatteryState(voltage=VOLTS), Imu()
    pose.header.stamp = battery.header.stamp = imu.header.stamp = stamp
    p, q, w, f = pose.pose.position, pose.pose.orientation, imu.angular_velocity, imu.linear_acceleration
    p.x, p.y, p.z = vehicle.position
    q.x, q.y, q.z, q.w = vehicle.attitude.as_quat()
    w.x, w.y, w.z = vehicle.rates
    f.x, f.y, f.z = vehicle.specific_force
    clocks.publish(Clock(clock=stamp))
    poses.publish(pose)
    if round(vehicle.t / PERIOD) % 20 == 0:
        batteries.publish(battery)
    imus.publish(imu)
    # Waiting for the answer lets a busy computer slow the flight without spoiling it. At first nobody answers.
    while time.monotonic() < sent + (PERIOD if answers and answers[-1].header.stamp == stamp else timeout):
        rclpy.spin_once(node, timeout_sec=0.001)
    if answers:
        commands, timeout = answers[-1].position, 1.0
        answers.clear()
    vehicle.step(commands)
