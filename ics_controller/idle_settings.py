"""Tell which gains and switches do nothing on a vehicle whose autopilot closes the inner loop."""

from dataclasses import fields

from ics_common.options import ATTITUDE, AXES, GATE_OPTIONS, OPTIONS, POSITION, AttitudeOptions
from ics_common.signals import CommandLevel
from ics_common.vehicle import Vehicle
from ics_controller.tuning import Tuning

_TORQUE_ESTIMATES = ("com_memory", "torque_bandwidth")
_SETPOINT_MOTION = ("setpoint_rate_cutoff", "setpoint_prediction", "jerk_feedforward")


def remark_on_idle_settings(vehicle: Vehicle, before: Tuning, after: Tuning) -> str:
    """Says so if any that differ between the two have no effect."""
    if not vehicle.onboard:
        return ""
    takes_rates = vehicle.level is CommandLevel.RATES
    gains = ("k2", "gamma") if takes_rates else ("k1", "k2", "gamma")
    idle = {f"gains.{axis}.{gain}" for axis in AXES[ATTITUDE] for gain in gains}
    idle |= {field.name for field in fields(AttitudeOptions)} - set(GATE_OPTIONS)
    idle |= set(_TORQUE_ESTIMATES)
    changed = []
    for node in OPTIONS:
        names = idle if node != POSITION else () if takes_rates else _SETPOINT_MOTION
        old = before.parameters(node)
        changed += [name for name, value in after.parameters(node).items() if name in names and value != old[name]]
    if not changed:
        return ""
    rest = "Of our attitude gains only k1 acts" if takes_rates else "None of our attitude gains acts"
    return (
        f"{', '.join(changed)} {'has' if len(changed) == 1 else 'have'} no effect on {vehicle.name}, which takes "
        f"{vehicle.onboard.commands} and thrust. {rest}: the rest is {vehicle.onboard.loop.title}'s own loop."
    )
