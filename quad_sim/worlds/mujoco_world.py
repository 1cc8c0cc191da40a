"""MuJoCo's physics, as a check on ours. It does the rigid body, the payload, the contacts and the IMU."""

from collections.abc import Iterable
from math import ceil, hypot

import mujoco
import numpy as np

from ics_common.frames import GRAVITY, Quaternion, Vector, subtract, unrotate
from ics_common.vehicle import Vehicle
from quad_sim.air import Aerodynamics
from quad_sim.rotors import Rotors
from quad_sim.roughness import LEG_DAMPING_RATIO, LEG_FRICTION
from quad_sim.scenario import Payload, Scenario
from quad_sim.worlds.base import World
from quad_sim.worlds.legs import BOUNCE_RAD_S, Legs

IMPEDANCE = 0.01
"""So low that a contact is a plain damped spring. At MuJoCo's usual 0.95, feet this lightly damped never settle."""
FOOT_RADIUS_ARMS = 0.01
NO_MASS = 1e-12
"""MuJoCo wants every body to have some mass and inertia."""

_MODEL = """
<mujoco>
  <option gravity="0 0 -{gravity}" integrator="RK4" cone="elliptic" impratio="1000" timestep="{step}"/>
  <default>
    <geom contype="0" conaffinity="0"/>
    <pair friction="{friction} {friction} 0 0 0" solimp="{impedance} {impedance}"
          solref="-{stiffness} -{damping}" solreffriction="0 -{grip}"/>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" pos="0 0 {floor}"/>
    <body name="frame" pos="{position}" quat="{attitude}">
      <freejoint/>
      <inertial pos="0 0 0" mass="{mass}" diaginertia="1 1 1"/>
      {feet}
      <site name="origin"/>
      <site name="imu" pos="{imu_offset}" quat="{imu_rotation}"/>
      <body name="payload" pos="0 0 -1"><inertial pos="0 0 0" mass="{none}" diaginertia="{none} {none} {none}"/></body>
    </body>
  </worldbody>
  <contact>{contacts}</contact>
  <actuator>{wrench}</actuator>
  <sensor><gyro site="imu"/><accelerometer site="imu"/></sensor>
</mujoco>
"""


def _words(numbers: Iterable[float]) -> str:
    return " ".join(str(float(number)) for number in numbers)


def _w_first(q: Quaternion) -> str:
    return _words((q[3], *q[:3]))


class MujocoWorld(World):
    """The vehicle always has legs here. Six actuators apply the force and torque of the rotors and the air."""

    def __init__(self, vehicle: Vehicle, scenario: Scenario) -> None:
        super().__init__(vehicle, scenario)
        self._air, self._legs = Aerodynamics(vehicle, scenario), Legs(vehicle, scenario)
        self._contact_step = 2.0 * self._legs.longest_step  # Runge-Kutta can take longer steps than Euler.
        self._model = model = mujoco.MjModel.from_xml_string(self._describe())
        # Set here, since MuJoCo's compiler refuses moments that only just fail to be a solid's, as the Crazyflie's do.
        model.body("frame").inertia[:] = vehicle.inertia_kg_m2
        self._data = data = mujoco.MjData(model)
        self._wrench: tuple[float, ...] = (0.0,) * 6
        self.load(Payload())
        mujoco.mj_step(model, data, round(0.5 / self._contact_step))
        self._resting_height = float(data.qpos[2])

    def load(self, payload: Payload) -> None:
        body = self._model.body("payload")
        body.mass[:], body.pos[:] = max(payload.mass_kg, NO_MASS), payload.position_m
        mujoco.mj_setConst(self._model, mujoco.MjData(self._model))

    def step(self, dt: float, rotors: Rotors, wind: Vector) -> None:
        model, data = self._model, self._data
        air_speed = unrotate(self.attitude, subtract(self.velocity, wind))
        force, torque = self._air.wrench(rotors, air_speed, self.position[2])
        wrench = force + torque
        # MuJoCo holds its inputs over a step, so it moves under their mean. The IMU then feels the final ones.
        data.ctrl = [0.5 * (old + new) for old, new in zip(self._wrench, wrench)]
        count = ceil(dt / self._contact_step) if self._legs.may_touch(self, dt) else 1
        model.opt.timestep = dt / count
        touched = False
        for _ in range(count):
            mujoco.mj_step(model, data)
            touched = touched or data.ncon > 0
        data.ctrl = self._wrench = wrench
        mujoco.mj_forward(model, data)
        if touched and not self.touching:
            self.contact_speed = hypot(*self.velocity)
        self.touching = touched
        x, y, z, qw, qx, qy, qz = data.qpos.tolist()
        vx, vy, vz, p, q, r = data.qvel.tolist()
        gx, gy, gz, ax, ay, az = data.sensordata.tolist()
        self.position, self.attitude = (x, y, z - self._resting_height), (qx, qy, qz, qw)
        self.velocity, self.rates, self.gyro, self.accel = (vx, vy, vz), (p, q, r), (gx, gy, gz), (ax, ay, az)

    def _describe(self) -> str:
        radius = FOOT_RADIUS_ARMS * self.vehicle.arm_length
        points = {f"point{index}": point for index, point in enumerate(self._legs.points)}
        return _MODEL.format(
            gravity=GRAVITY,
            step=self._contact_step,
            friction=LEG_FRICTION,
            stiffness=BOUNCE_RAD_S**2 / 4.0,
            damping=2.0 * LEG_DAMPING_RATIO * BOUNCE_RAD_S / 4.0,
            impedance=IMPEDANCE,
            grip=IMPEDANCE / self._contact_step,  # A foot that friction can hold stops within about a step.
            floor=self._legs.floor_height - radius,
            position=_words(self.position),
            attitude=_w_first(self.attitude),
            mass=self.vehicle.mass_kg,
            feet="".join(f'<geom name="{name}" size="{radius}" pos="{_words(at)}"/>' for name, at in points.items()),
            contacts="".join(f'<pair geom1="floor" geom2="{name}"/>' for name in points),
            imu_offset=_words(self.imu_offset),
            imu_rotation=_w_first(self.imu_rotation),
            none=NO_MASS,
            wrench="".join(f'<motor site="origin" gear="{_words(axis)}"/>' for axis in np.eye(6)),
        )
