"""The bridge's backup pilot, flown on by the keeper once the bridge is gone.

The firmware's own landing will not do then, since the poses go with the bridge. Its estimator ignores sideways
forces, so in a wind it levels out and drifts away, and it stops the motors well above the floor.
"""

import pickle
from math import radians

from ics_bridge.backup import BackupPilot
from ics_bridge.commands import is_usable
from ics_bridge.links.crazyflie import conventions
from ics_bridge.links.crazyflie.messages import CLOCK_RANGE_MS, PilotCopy, Sample, Setpoint
from ics_common.frames import tilt
from ics_common.signals import Motors
from ics_common.vehicle import Vehicle


def copy_of(pilot: BackupPilot, vehicle: Vehicle, time_ms: int, t: float) -> PilotCopy:
    """`time_ms` and `t` are the two stamps of the newest sample that the pilot has had."""
    return PilotCopy(pickle.dumps((pilot, vehicle)), time_ms, t)


class Understudy:
    def __init__(self, copy: PilotCopy) -> None:
        pilot, vehicle = pickle.loads(copy.pickled)
        self._pilot: BackupPilot = pilot
        self._vehicle: Vehicle = vehicle
        self._time_ms, self._t = copy.time_ms, copy.t

    def add_sample(self, sample: Sample, voltage: float | None) -> bool:
        """Whether it is new."""
        step_ms = (sample.time_ms - self._time_ms) % CLOCK_RANGE_MS
        if not 0 < step_ms < CLOCK_RANGE_MS / 2:
            return False
        self._time_ms, self._t = sample.time_ms, self._t + step_ms / 1e3
        self._pilot.add_imu(conventions.to_imu(sample, self._t), voltage or self._vehicle.battery.rated_v)
        return True

    def setpoint(self) -> Setpoint | None:
        """`None` once the motors are to stop."""
        pilot, vehicle, now = self._pilot, self._vehicle, self._t + self._vehicle.imu.delay_s
        state = pilot.estimate()
        command = pilot.descend(state, now)
        assert not isinstance(command, Motors)
        if pilot.landed or not (tilt(state.attitude) <= radians(vehicle.limits.cut_tilt_deg) and is_usable(command)):
            return None
        pilot.add_sent(command, now)
        return conventions.to_setpoint(command, vehicle.thrust_command(command.thrust), state.attitude)
