"""From thrust and torque to motor commands."""

from math import inf

import numpy as np

from ics_common.frames import GRAVITY, Vector, clamp
from ics_common.vehicle import Vehicle


class Mixer:
    """Shares a demand among any layout of rotors.

    When the rotors cannot give it all, yaw is given up first, then thrust, and roll and pitch last: a vehicle
    that stays upright can recover the rest. On the floor, thrust is never added for the sake of a torque: the
    floor's own torque would otherwise make the vehicle hop.
    """

    def __init__(self, vehicle: Vehicle, most_surplus: float = inf) -> None:
        """`most_surplus` is the most thrust that may be added in the air, as a share of the weight."""
        self._most_surplus = most_surplus * vehicle.mass_kg * GRAVITY
        self._rows: list[list[float]] = np.linalg.pinv(np.array(vehicle.rotor_effects)).T.tolist()
        self._idle = vehicle.motors.idle
        self._rated = vehicle.battery.rated_v
        self.shortfall: Vector = (0.0, 0.0, 0.0)
        """The torque of the last demand that could not be given."""
        self.surplus = 0.0
        """The thrust that was added to the last demand, to make room for its torque."""
        self.saturated = False

    def mix(self, thrust: float, torque: Vector, voltage: float, airborne: bool = True) -> tuple[float, ...]:
        """Commands in idle..1 for this thrust and body torque, at this battery voltage."""
        k = (self._rated / voltage) ** 2
        f, tx, ty, tz = k * thrust, k * torque[0], k * torque[1], k * torque[2]
        commands, self.saturated = [], False
        for a, b, c, d in self._rows:
            commands.append(u := a * f + b * tx + c * ty + d * tz)
            if u < self._idle or u > 1.0:
                self.saturated = True
        if not self.saturated:
            self.shortfall, self.surplus = (0.0, 0.0, 0.0), 0.0
            return tuple(commands)
        return self._ration(f, tx, ty, tz, torque, k, airborne)

    def _ration(
        self, f: float, tx: float, ty: float, tz: float, torque: Vector, k: float, airborne: bool
    ) -> tuple[float, ...]:
        """The commands for a demand, scaled by `k` to the rated voltage, that the rotors cannot give."""
        lift = [row[0] for row in self._rows]
        tilting = [row[1] * tx + row[2] * ty for row in self._rows]
        turning = [row[3] * tz for row in self._rows]
        tilt_share = self._tilt_share(lift, tilting)
        highest = f + k * self._most_surplus if airborne else f
        spare = (max(a * highest - self._idle, 0.0) / -t for a, t in zip(lift, tilting) if t < 0.0)
        tilt_share = min([tilt_share, *spare])
        least = max((self._idle - tilt_share * t) / a for a, t in zip(lift, tilting))
        most = min((1.0 - tilt_share * t) / a for a, t in zip(lift, tilting))
        upright = [a * clamp(f, least, most) + tilt_share * t for a, t in zip(lift, tilting)]
        room = [((1.0 if y > 0.0 else self._idle) - u) / y for u, y in zip(upright, turning) if abs(y) > 1e-12]
        yaw_share = clamp(min(room, default=1.0), 0.0, 1.0)
        lost, self.surplus = 1.0 - tilt_share, max(least - f, 0.0) / k
        self.shortfall = (lost * torque[0], lost * torque[1], (1.0 - yaw_share) * torque[2])
        return tuple(clamp(u + yaw_share * y, self._idle, 1.0) for u, y in zip(upright, turning))

    def _tilt_share(self, lift: list[float], tilting: list[float]) -> float:
        """The largest share of the roll and pitch demand that some collective thrust makes room for."""
        share = 1.0
        for a_high, t_high in zip(lift, tilting):
            for a_low, t_low in zip(lift, tilting):
                spread = t_high / a_high - t_low / a_low
                if spread > 0.0:
                    share = min(share, (1.0 / a_high - self._idle / a_low) / spread)
        return max(share, 0.0)
