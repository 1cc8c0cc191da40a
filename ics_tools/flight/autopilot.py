"""The flight software as one object, for people who own their simulation loop."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from ics_common import topics
from ics_common.errors import InputError
from ics_common.part import Context
from ics_common.signals import Battery, Event, FlightState, Imu, Inertia, Level, Motors, Pose, Reference
from ics_tools.flight.setup import FlightSetup
from ics_tools.flight.software import FlightSoftware

_LOG = logging.getLogger("ics_quadrotor")


class SensorLoop:
    """Sensors in, motor commands out. It arms itself and flies the mission."""

    def __init__(self, setup: FlightSetup) -> None:
        if setup.vehicle.onboard:
            raise InputError(f"{setup.vehicle.name} takes no motor commands. Use a vehicle with no onboard section.")
        self._software = FlightSoftware(setup, Context(setup.vehicle, time.monotonic), placed=False)
        self._graph = self._software.graph
        self._answers: list[Motors] = []
        self._graph.tap(topics.MOTORS, self._answers.append)
        self._graph.tap(topics.EVENTS, _log)
        self._software.start()

    @property
    def state(self) -> FlightState:
        """Has `phase`, `takeoff_time` and `failsafe`."""
        return self._software.manager.state

    @property
    def reference(self) -> Reference:
        """`reference.at(t).position` is where the vehicle should be, for a t near the newest sample's."""
        return self._software.manager.reference

    @property
    def inertia(self) -> Inertia:
        """The estimates: `mass`, `com` and `moments`."""
        return self._software.estimator.inertia

    def add_pose(self, pose: Pose) -> None:
        """Position in metres with z up, and a quaternion (x, y, z, w). The stamp is the time that it was true."""
        t, position, attitude = pose
        self._graph.deliver(
            topics.MOCAP, Pose(float(t), _floats(position, 3, "position"), _floats(attitude, 4, "attitude"))
        )

    def add_battery(self, battery: Battery) -> None:
        """In volts. Arming needs a reading at least every half second."""
        self._graph.deliver(topics.BATTERY, Battery(*map(float, battery)))

    def add_imu(self, imu: Imu) -> Motors | None:
        """Run one control step, on body rates and specific force. There is no answer until there is an estimate."""
        t, gyro, accel = imu
        self._graph.deliver(topics.IMU, Imu(float(t), _floats(gyro, 3, "gyro"), _floats(accel, 3, "accel")))
        self._graph.run()
        return self._answers.pop() if self._answers else None


def _floats(values: Sequence[float], count: int, name: str) -> Any:
    """A copy as a tuple, since simulators hand out arrays that they go on to change."""
    try:
        floats = tuple(map(float, values))
    except (TypeError, ValueError):
        floats = ()
    if len(floats) != count:
        raise InputError(f"{name} is {values!r}. Give {count} numbers.")
    return floats


def _log(event: Event) -> None:
    _LOG.log(logging.INFO if event.level is Level.OK else logging.WARNING, "%s: %s", event.name, event.message)
