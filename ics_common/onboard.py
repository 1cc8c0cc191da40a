"""The `onboard` section of a vehicle file: an autopilot that closes the inner loop itself.

All three firmwares have one shape. An attitude loop, where there is one, asks for a rate, a PID on the rate gives an
output, and a mixer adds that to the thrust command. They differ in the figures of `FIRMWARES`.
"""

from dataclasses import dataclass
from math import degrees, inf, radians
from typing import Literal, NamedTuple

from ics_common.files.schema import within
from ics_common.frames import ZERO, Vector
from ics_common.signals import CommandLevel

HOVER_TOLERANCE = 0.35
"""The file's hover command may be wrong by this share of the true one, or the true one by this share of the file's."""


class Firmware(NamedTuple):
    """Stock values. A vector is for roll, pitch and yaw. A cutoff of 0 is no filter."""

    title: str
    loop_hz: float
    mix: Vector
    """The most that one unit of an axis's output adds to a rotor's command."""
    thrust_exponent: float
    rate_p: Vector
    rate_i: Vector
    rate_d: Vector
    angle_p: Vector
    integral_limit: Vector
    gyro_cutoff_hz: float
    gain_unit: float = 1.0
    """The output, for 1 rad/s of error, of a `rate_p` of 1."""
    derivative_cutoff_hz: float = 0.0
    setpoint_cutoff_hz: float = 0.0
    error_cutoff_hz: Vector = ZERO
    derivative_on_error: bool = False
    """Otherwise the D term sees the gyro alone."""
    holds_angle: tuple[bool, bool, bool] = (False, False, False)
    """Whether a commanded rate is integrated into an angle, which the attitude loop then follows."""
    feeds_rate_forward: bool = False
    """Whether that angle's rate is added to what the attitude loop asks for."""
    shaping_s: float = 0.0
    """The time constant with which a commanded attitude is approached."""
    max_acceleration: Vector = (inf, inf, inf)
    """Of the setpoint, in rad/s²."""


FIRMWARES = {
    "px4": Firmware(
        "PX4",  # 1.15
        loop_hz=250.0,
        mix=(0.707, 0.707, 1.0),
        thrust_exponent=2.0,
        rate_p=(0.15, 0.15, 0.2),
        rate_i=(0.2, 0.2, 0.1),
        rate_d=(0.003, 0.003, 0.0),
        angle_p=(6.5, 6.5, 2.8),
        integral_limit=(0.3, 0.3, 0.3),
        gyro_cutoff_hz=40.0,
        derivative_cutoff_hz=30.0,
    ),
    "ardupilot": Firmware(
        "ArduPilot",  # Copter 4.6
        loop_hz=400.0,
        mix=(0.5, 0.5, 0.5),
        thrust_exponent=1.0,
        rate_p=(0.135, 0.135, 0.18),
        rate_i=(0.135, 0.135, 0.018),
        rate_d=(0.0036, 0.0036, 0.0),
        angle_p=(4.5, 4.5, 4.5),
        integral_limit=(0.5, 0.5, 0.5),
        gyro_cutoff_hz=20.0,
        derivative_cutoff_hz=20.0,
        setpoint_cutoff_hz=20.0,
        error_cutoff_hz=(0.0, 0.0, 2.5),
        derivative_on_error=True,
        holds_angle=(True, True, True),
        feeds_rate_forward=True,
        shaping_s=0.15,
        max_acceleration=(radians(1100.0), radians(1100.0), radians(270.0)),
    ),
    "crazyflie": Firmware(
        "the Crazyflie",  # of April 2024, with its PID controller
        loop_hz=500.0,
        mix=(0.5, 0.5, 1.0),
        thrust_exponent=1.0,
        rate_p=(250.0, 250.0, 120.0),
        rate_i=(500.0, 500.0, 16.7),
        rate_d=(2.5, 2.5, 0.0),
        angle_p=(6.0, 6.0, 6.0),
        integral_limit=(0.254, 0.254, 0.042),
        gyro_cutoff_hz=80.0,
        gain_unit=degrees(1.0) / 65535.0,
        holds_angle=(False, False, True),
    ),
}


@dataclass(frozen=True)
class OnboardSpec:
    """Gains are in the firmware's own units, as its ground station shows them. `None` is the stock value."""

    firmware: Literal["px4", "ardupilot", "crazyflie"]
    hover_command: float = within(0.05, 0.95)
    """The thrust command, from 0 to 1, that holds the unladen vehicle up on a fresh battery."""
    commands: Literal["rates", "attitude"] = "rates"
    thrust_exponent: float | None = within(0.8, 2.5, None)
    """Thrust goes as the command to this power: 2 if the command is a rotor speed, 1 if the firmware evens it out."""
    rate_p: Vector | None = within(1e-4, 5e3, None)
    rate_i: Vector | None = within(0, 5e3, None)
    rate_d: Vector | None = within(0, 100, None)
    angle_p: Vector | None = within(0.1, 50, None)
    gyro_cutoff_hz: float | None = within(5, 1000, None)

    def __post_init__(self) -> None:
        stock = FIRMWARES[self.firmware]
        for given, usual in zip(self.rate_p or (), stock.rate_p):
            if not usual / 30.0 < given < usual * 30.0:
                raise ValueError(
                    f"onboard.rate_p has {given:g} where {stock.title} has {usual:g}. Give it in the firmware's units."
                )

    @property
    def level(self) -> CommandLevel:
        return CommandLevel[self.commands.upper()]

    @property
    def loop(self) -> Firmware:
        """The firmware's figures, with the file's in place of the stock ones."""
        given = {name: value for name, value in vars(self).items() if name in Firmware._fields and value is not None}
        return FIRMWARES[self.firmware]._replace(**given)

    @property
    def exponent(self) -> float:
        return self.thrust_exponent or FIRMWARES[self.firmware].thrust_exponent

    @property
    def thrust_doubt(self) -> float:
        """The factor by which the true thrust may lie above or below the file's."""
        return float((1.0 - HOVER_TOLERANCE) ** -self.exponent)

    def command_for(self, weights: float) -> float:
        """The command, from 0 to 1, for a thrust of this many times the unladen weight."""
        return min(float(self.hover_command * weights ** (1.0 / self.exponent)), 1.0) if weights > 0.0 else 0.0

    def weights_at(self, command: float) -> float:
        """The inverse of `command_for`."""
        return float((command / self.hover_command) ** self.exponent) if command > 0.0 else 0.0
