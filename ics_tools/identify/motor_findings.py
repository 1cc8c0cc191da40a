"""From the fitted dynamics to the quantities of a vehicle file."""

from collections.abc import Iterator, Sequence
from math import degrees, exp, hypot, inf

from ics_tools.identify.battery import fit_sag
from ics_tools.identify.dynamics import LEAST_COMMAND_HZ, LIFT, Dynamics
from ics_tools.identify.findings import FLY_IDENTIFY, Finding, found, not_shown
from ics_tools.identify.flight import Flight
from ics_tools.identify.solver import Values

NO_COMMANDS = "The log has no motor commands. Record them; in a CSV log, name them with --column motors=..."
COMMANDED = "hover", "thrust", "motor", "inertia", "torque", "battery", "loop", "imu"
"""The beginnings of the quantities that need commands."""
UNPLANNED_DOUBT = 0.12
"""A pilot's flight has a narrow band, in which a longer lag and a smaller inertia look alike to about this share."""
_YAW_INERTIA = "No flight tells it from the rotors' torque. It keeps its ratio to the other two."
_OWN_LOOP = "Only a bag of ours holds the delay of our own loop. Record one with record:=true."
_WRONG_WAY = "The vehicle turns against what its file says. Check the rotors' order, places and spins."
_NO_VOLTAGE = "Log the battery's voltage at 5 Hz or more, from before the take-off."


def hover_command(dynamics: Dynamics, values: Values) -> float:
    """At the voltage at which the flights were flown."""
    return float(dynamics.model.usual_command * exp(-values["thrust"] / values["exponent"]))


def motor_findings(dynamics: Dynamics, flights: Sequence[Flight]) -> Iterator[Finding]:
    model, excited, estimate = dynamics.model, dynamics.excited, dynamics.solution.estimate
    vehicle, values, cure = model.vehicle, dynamics.solution.values, FLY_IDENTIFY
    if dynamics.fitter.slowest_hz < LEAST_COMMAND_HZ:
        cure = f"The log has only {dynamics.fitter.slowest_hz:.0f} Hz. {flights[0].recording.faster_logging}"

    def finding(name: str, shown: bool, unknown: str, scale: float = 1.0) -> Finding:
        return found(name, *estimate(lambda v: scale * v[unknown]), cure) if shown else Finding(name, remark=cure)

    yield found("hover_command", *dynamics.lift.estimate(lambda v: hover_command(dynamics, v)), cure)
    exponent, exponent_sigma = dynamics.lift.estimate(lambda v: v["exponent"])
    yield found("thrust_exponent", exponent, exponent_sigma if excited[LIFT] else inf, cure)
    # Behind an autopilot, only the thrust shows the lag apart from the on-board loop.
    quick = excited[LIFT] if model.kind == "setpoint" else any(excited[LIFT:5])
    # A file has no delay on board, so the lag takes that of the motors' drivers and the IMU's filters.
    lag, lag_sigma = estimate(lambda v: exp(v["lag"]) + (0.0 if model.has_link else v["delay"]))
    doubt = 0.0 if all(flight.recording.reference for flight in flights) else UNPLANNED_DOUBT
    lag_sigma = hypot(lag_sigma, doubt * lag)
    yield finding("loop_delay", quick, "delay") if model.has_link else Finding("loop_delay", remark=_OWN_LOOP)
    yield found("motor_lag", lag, lag_sigma, cure) if quick else Finding("motor_lag", remark=cure)

    def gain(v: Values, axis: str) -> float:
        """An autopilot's loop also gains by a steeper thrust curve, which is no change of the inertia."""
        if not (model.kind == "setpoint" and vehicle.onboard):
            return v[f"gain_{axis}"]
        steepness = v["exponent"] / vehicle.onboard.exponent if excited[LIFT] else 1.0
        return v[f"gain_{axis}"] * hover_command(dynamics, v) / vehicle.onboard.hover_command / steepness

    def turned(name: str, index: int, value: float, sigma: float) -> Finding:
        if excited[3 + index] and values[f"gain_{'xyz'[index]}"] < 0.0:
            return Finding(name, remark=_WRONG_WAY)
        # A torque is known only as well as the thrust's slope.
        sigma = hypot(sigma, value * doubt, value * exponent_sigma / exponent)
        return found(name, value, sigma, cure) if excited[3 + index] else Finding(name, remark=cure)

    roll, pitch, _ = vehicle.inertia_kg_m2
    tilts = [
        turned("inertia_roll", 0, *estimate(lambda v: roll / gain(v, "x"))),
        turned("inertia_pitch", 1, *estimate(lambda v: pitch / gain(v, "y"))),
    ]
    yield from (*tilts, Finding("inertia_yaw", remark=_YAW_INERTIA))
    heavier = ((tilts[0].value or roll) + (tilts[1].value or pitch)) / (roll + pitch)
    arm = vehicle.motors.max_torque_nm / vehicle.motors.max_thrust_n
    yield turned("torque_arm", 2, *estimate(lambda v: arm * heavier * gain(v, "z")))

    for axis, turn in zip("xyz", ("roll", "pitch", "yaw")):
        yield finding(f"imu_offset_{axis}", any(excited[3:5]), f"imu_{axis}")
        if turn == "yaw" and model.kind == "setpoint":
            yield Finding(
                "imu_rotation_yaw", remark="An autopilot turns about its own IMU's axes, so it is not needed."
            )
        else:
            yield finding(f"imu_rotation_{turn}", any(excited[LIFT:]), f"skew_{axis}", degrees(1.0))
    for flight in flights:
        yield from _resistance(dynamics, flight)


def _resistance(dynamics: Dynamics, flight: Flight) -> Iterator[Finding]:
    """Without a logged current, it is the resistance that gives the measured sag at the file's `max_current_a`."""
    recording, vehicle, values = flight.recording, flight.vehicle, dynamics.solution.values
    if recording.voltage and recording.current and (sag := fit_sag(recording.voltage, recording.current)):
        yield found("battery_resistance", sag.volts, sag.sigma, _NO_VOLTAGE)
    elif sag := flight.sag(hover := hover_command(dynamics, values), values["exponent"], exp(values["lag"])):
        volts = dynamics.model.voltage or vehicle.battery.rated_v
        share = (
            hover ** (1.0 if flight.kind == "share" else values["exponent"]) * (volts / vehicle.battery.rated_v) ** 2
        )
        amperes = vehicle.battery.max_current_a * share**1.5
        if amperes > 0.0:
            yield found("battery_resistance", sag.volts / amperes, sag.sigma / amperes, _NO_VOLTAGE)
    yield from not_shown(_NO_VOLTAGE, "battery")
