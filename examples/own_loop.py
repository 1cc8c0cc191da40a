"""Fly the flight software from a simulation loop of your own."""

from math import dist

from toy_quadrotor import VOLTS, Quadrotor

from ics_tools.api import Autopilot, Battery, Imu, Pose

pilot, vehicle, worst = Autopilot("step"), Quadrotor(), 0.0
while not (pilot.state.takeoff_time and pilot.state.phase == "disarmed") and not pilot.state.failsafe:
    t = vehicle.t
    pilot.add_pose(Pose(t, vehicle.position, vehicle.attitude.as_quat()))
    pilot.add_battery(Battery(t, VOLTS))
    motors = pilot.add_imu(Imu(t, vehicle.rates, vehicle.specific_force))
    if pilot.state.phase == "path":
        worst, mass = max(worst, dist(vehicle.position, pilot.reference.at(t).position)), pilot.inertia.mass
    vehicle.step(motors.commands if motors else [0.0] * 4)
print(pilot.state.failsafe or f"landed; worst error {100 * worst:.1f} cm; mass {mass:.2f} kg")
