"""What a control law gets and gives. `ics_controller.api` is the public way to these names."""

from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any, ClassVar, NamedTuple

from ics_common.frames import Vector
from ics_common.signals import Command, CommandLevel, Odometry, Reference
from ics_common.vehicle import Vehicle
from ics_controller.analysis.transfer import Transfer

LARGEST = 1e9


class Estimates(NamedTuple):
    """What the flight software has learnt of the vehicle. A law may use all of it, or none."""

    mass: float
    com: Vector
    """The centre of mass in the body frame."""
    moments: Vector
    force: Vector
    """The force that the model does not explain, in the world frame. Zero unless the observer is on."""
    torque: Vector
    """The same for the torque, in the body frame."""
    voltage: float
    """The battery's, as `Mixer.mix` takes it."""
    airborne: bool
    """Clear of the floor, whose push would mislead an estimator of the law's own."""


class AxisModel(NamedTuple):
    """One axis of a law, linearised about hover: output = −on_error·e − on_rate·ė.

    The output is an acceleration in m/s² or rad/s². A law that gives rates gives a rate for roll, pitch and yaw.
    """

    on_error: Transfer | float
    on_rate: Transfer | float = 0.0
    """What acts on the state's velocity or body rates."""
    setpoint: Transfer | float | None = None
    """For roll and pitch, which carry x and y: from their setpoint to the output. None means `on_error`."""
    via_setpoint: Transfer | float = 0.0
    """For roll and pitch: any more feedback from the angle, of a law that predicts its setpoint's rate from it."""
    uses_inertia: bool = False
    """The law uses the estimated mass, or for roll and pitch the centre of mass, which closes one more loop."""
    uses_disturbance: bool = False
    """The law cancels the estimated force or torque, which does so too."""


@dataclass(frozen=True)
class Declared:
    """A parameter, as `parameter` leaves it in the class. An instance holds the value in force under its name."""

    default: float | bool
    description: str
    limits: tuple[float, float]

    def __get__(self, instance: object, owner: type) -> Any:
        return self if instance is None else self.default


def parameter(default: float | bool, description: str = "", low: float = -LARGEST, high: float = LARGEST) -> Any:
    """Declare a number or a switch in a law's class. `kp = parameter(...)` makes the live parameter `law.kp`."""
    if not all(isinstance(value, Real) and isfinite(value) for value in (default, low, high)):
        raise ValueError("parameter takes a number or True or False, a description, and the least and most value")
    if not isinstance(description, str):
        raise ValueError("parameter takes its description second, in quotes, and then the least and most value")
    if isinstance(default, bool):
        return Declared(default, description, (0.0, 1.0))
    if not low <= default <= high:
        raise ValueError(f"the default {default:g} lies outside its range, {low:g} to {high:g}")
    return Declared(float(default), description, (float(low), float(high)))


class Controller:
    """Subclass this to write a law. It is called only in flight: arming, spool-up and the limits are seen to.

    Parameters are read as attributes. A change in flight glides in over a second, so read them in `step`.
    """

    level: ClassVar[CommandLevel] = CommandLevel.ATTITUDE
    """What `step` gives. Our own loops do the rest."""
    vehicle: Vehicle
    """The vehicle file. It is set before any method is called."""

    def reset(self) -> None:
        """Start afresh. Called before each take-off."""

    def step(self, state: Odometry, reference: Reference, estimates: Estimates, dt: float) -> Command:
        """An `AttitudeSetpoint`, a `RateSetpoint` or `Motors`, as `level` says.

        Args:
            state: the estimated position, velocity, attitude and body rates.
            reference: where the vehicle should be at the state's time, with four derivatives and the heading.
            estimates: of the mass, the inertia and the disturbances.
            dt: seconds since the last step.
        """
        raise NotImplementedError

    def linear_model(self, axis: str) -> AxisModel | None:
        """The law about hover, for the stability gate, `ics margins` and `ics tune`. With None they cannot judge it.

        `axis` is x, y or z. A law that gives rates or motor commands is asked for roll, pitch and yaw as well.
        """
        return None
