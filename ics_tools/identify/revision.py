"""Put findings into a vehicle file."""

from typing import Any, NamedTuple

import numpy as np

from ics_common.frames import GRAVITY, clamp
from ics_common.vehicle import LONGEST_POSE_DELAY, Vehicle
from ics_tools.identify.findings import QUANTITIES, Finding
from ics_tools.identify.vehicle_text import value_at

STRAIGHT = 0.06
"""A thrust curve whose exponent is nearer to 1 than this is left as it is."""
MOST_UNUSED = 1.5
CURVE_POINTS = 12

Changes = dict[str, Any]


class Thrust(NamedTuple):
    """How the commands of a log are to be understood."""

    kind: str
    voltage: float | None
    """In flight."""
    flown: Vehicle


def as_filed(vehicle: Vehicle, name: str, thrust: Thrust | None) -> float | None:
    """What a vehicle file makes of one of `QUANTITIES`."""
    quantity, motors, onboard = QUANTITIES[name], vehicle.motors, vehicle.onboard
    if quantity.key:
        value = value_at(vehicle, quantity.key)
        return value if quantity.element is None else value[quantity.element]  # type: ignore[no-any-return]
    figures: dict[str, float | None] = {
        "motor_lag": 1.0 / motors.bandwidth_rad_s,
        "torque_arm": motors.max_torque_nm / motors.max_thrust_n,
        "loop_delay": vehicle.loop_delay,
        "pose_delay": vehicle.mocap.delay_s - vehicle.imu.delay_s,
    }
    if thrust and thrust.kind == "share":
        figures |= {"hover_command": _weight(vehicle) * _weakening(vehicle, thrust) / motors.max_thrust_n}
        figures |= {"thrust_exponent": 1.0}
    elif thrust and thrust.kind != "pwm" and onboard:
        figures |= {"hover_command": onboard.hover_command, "thrust_exponent": onboard.exponent}
    return figures.get(name)


def changes_for(vehicle: Vehicle, findings: dict[str, Finding], thrust: Thrust | None) -> dict[str, Changes]:
    """For each quantity that was found, the keys that it sets. Later ones build on earlier ones."""
    shown = {name: finding.value for name, finding in findings.items() if finding.value is not None}
    changes: dict[str, Changes] = {}
    keys: Changes = {}

    def now(key: str) -> Any:
        return keys.get(key, value_at(vehicle, key))

    def put(name: str, values: Changes) -> None:
        changes.setdefault(name, {}).update(values)
        keys.update(values)

    for name, value in shown.items():
        key, index = QUANTITIES[name].key, QUANTITIES[name].element
        if key:
            put(name, {key: value if index is None else (*now(key)[:index], value, *now(key)[index + 1 :])})
    if "inertia_kg_m2" in keys:
        (old_roll, old_pitch, old_yaw), (roll, pitch, _) = vehicle.inertia_kg_m2, now("inertia_kg_m2")
        put("inertia_yaw", {"inertia_kg_m2": (roll, pitch, old_yaw * (roll + pitch) / (old_roll + old_pitch))})
    if "motor_lag" in shown:
        put("motor_lag", {"motors.bandwidth_rad_s": 1.0 / shown["motor_lag"]})
    if thrust and "hover_command" in shown:
        put("hover_command", _thrust_keys(vehicle, thrust, shown["hover_command"], shown.get("thrust_exponent")))
        arm = shown.get("torque_arm", vehicle.motors.max_torque_nm / vehicle.motors.max_thrust_n)
        put("torque_arm", {"motors.max_torque_nm": arm * now("motors.max_thrust_n")})
    if "loop_delay" in shown:
        # No flight tells the way there from the way back, so the two keep their ratio.
        delay = max(shown["loop_delay"], 0.0)
        share = vehicle.imu.delay_s / vehicle.loop_delay if vehicle.loop_delay else 0.5
        put("loop_delay", {"imu.delay_s": share * delay, "control.command_delay_s": (1.0 - share) * delay})
    if "pose_delay" in shown:
        put("pose_delay", {"mocap.delay_s": clamp(now("imu.delay_s") + shown["pose_delay"], 0.0, LONGEST_POSE_DELAY)})
    return changes


def _weight(vehicle: Vehicle) -> float:
    return vehicle.mass_kg * GRAVITY / len(vehicle.rotors)


def _weakening(vehicle: Vehicle, thrust: Thrust) -> float:
    """How much weaker a rotor was in flight than at the rated voltage."""
    return (vehicle.battery.rated_v / (thrust.voltage or vehicle.battery.rated_v)) ** 2


def _thrust_keys(vehicle: Vehicle, thrust: Thrust, hover: float, exponent: float | None) -> Changes:
    weight, onboard = _weight(vehicle) * _weakening(vehicle, thrust), vehicle.onboard
    if thrust.kind == "share":
        return _straightened(thrust.flown, weight, hover, exponent or 1.0)
    keys: Changes = {}
    if onboard and thrust.kind != "pwm":
        if exponent:
            keys["onboard.thrust_exponent"] = exponent = clamp(exponent, 0.8, 2.5)
        keys["onboard.hover_command"] = clamp(hover, 0.05, 0.95)
        exponent = exponent or onboard.exponent
    return keys | ({"motors.max_thrust_n": weight / hover**exponent} if exponent else {})


def _straightened(flown: Vehicle, weight: float, hover: float, exponent: float) -> Changes:
    """The thrust, and a curve that makes it linear in our commands again.

    The flight never came near full thrust, so the line through the hover is trusted before the curve's end, unless that
    would leave over a third of the thrust unused.
    """
    linear = weight / hover
    if abs(exponent - 1.0) < STRAIGHT:
        return {"motors.max_thrust_n": linear, "link.thrust_curve": flown.link.thrust_curve}
    full = weight / hover**exponent
    most = clamp(linear, full / MOST_UNUSED, full)
    shares = np.linspace(0.0, 1.0, CURVE_POINTS) ** 1.5
    outputs, old_shares = np.array(flown.link.thrust_curve).T
    new_outputs = np.interp(hover * (shares * most / weight) ** (1.0 / exponent), old_shares, outputs)
    curve = tuple(zip(new_outputs.round(4).tolist(), shares.round(4).tolist()))
    return {"motors.max_thrust_n": most, "link.thrust_curve": curve}
