"""A world of your own: a fan under the path. Fly it with `ics sim circle --world examples/own_world.py`."""

from math import exp, hypot

from quad_sim.worlds.builtin import BuiltinWorld

FAN_AT_M = (1.0, 1.0)
FAN_RADIUS_M = 0.4
UPDRAUGHT_M_S = 6.0


class FanWorld(BuiltinWorld):
    def step(self, dt, rotors, wind):
        x, y, _ = self.position
        distance = hypot(x - FAN_AT_M[0], y - FAN_AT_M[1])
        updraught = UPDRAUGHT_M_S * exp(-((distance / FAN_RADIUS_M) ** 2))
        super().step(dt, rotors, (wind[0], wind[1], wind[2] + updraught))
