"""The switches and filter settings that a gain file holds beside the gains. The defaults are the paper's law."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ics_common.files.document import Entry
from ics_common.files.schema import build


def option(default: Any, description: str, low: float = 0.0, high: float = 1.0) -> Any:
    return dataclasses.field(default=default, metadata={"description": description, "range": (low, high)})


@dataclass(frozen=True)
class LoopOptions:
    stability_check: bool = option(True, "Refuse gains that are not stable enough on this vehicle.")
    min_phase_margin: float = option(15.0, "The least phase margin of any loop, in degrees.", 0, 80)
    min_gain_margin: float = option(2.0, "The least that any loop's gain must be able to rise, in dB.", 0, 20)
    hold: Literal["gamma", "ki"] = option("gamma", "What a change of kp or kd keeps: gamma, as in the paper, or ki.")
    derivative_cutoff: float = option(0.0, "Low-pass on the error's derivative alone, rad/s; 0 is none.", 0, 1000)
    robust_epsilon: float = option(0.0, "The ε of the robust term −h²e₂/(4ε); 0 leaves the term out.", 0, 1e9)


GATE_OPTIONS = ("stability_check", "min_phase_margin", "min_gain_margin")
LIVE_OPTIONS = (*GATE_OPTIONS, "hold")
"""The only options that may change while a node runs."""


@dataclass(frozen=True)
class PositionOptions(LoopOptions):
    disturbance_limit: float = option(4.0, "The bound on the integral term, m/s².", 0, 20)
    setpoint_rate_cutoff: float = option(30.0, "Low-pass on the attitude setpoint's rate, rad/s.", 1, 1000)
    jerk_feedforward: bool = option(False, "Feed attitude rate and acceleration forward from the path.")
    delay_compensation: bool = option(False, "Read the feedforward ahead by the motor lag and the delay.")
    velocity_filter: float = option(0.0, "Predict the velocity from the thrust above this, rad/s; 0 is none.", 0, 200)
    setpoint_prediction: float = option(0.0, "Predict the setpoint's rate above this, rad/s; 0 is none.", 0, 1000)

    @property
    def setpoint_cutoff(self) -> float:
        """The low-pass on what is not known of the attitude setpoint's rate. Prediction allows a lower one."""
        return self.setpoint_prediction or self.setpoint_rate_cutoff


@dataclass(frozen=True)
class AttitudeOptions(LoopOptions):
    disturbance_limit: float = option(20.0, "The bound on the integral term, rad/s².", 0, 1000)
    lag_compensation: bool = option(False, "Lead thrust and torque, to cancel part of the motor lag.")
    lead_ratio: float = option(2.0, "How many times faster lag compensation makes the motors.", 1, 10)
    tilt_lead_ratio: float = option(0.0, "The same for roll and pitch alone; 0 is lead_ratio.", 0, 10)
    rate_filter: float = option(0.0, "Predict the body rates from the torque above this, rad/s; 0 is none.", 0, 1000)


@dataclass(frozen=True)
class EstimatorOptions:
    rls: bool = option(True, "Estimate mass, centre of mass and inertia.")
    mass_memory: float = option(0.3, "The time constant of the mass estimate, s.", 0.1, 1000)
    com_memory: float = option(2.0, "The time constant of the centre-of-mass estimate, s.", 0.1, 1000)
    quick_adaptation: bool = option(False, "Start the estimates afresh when the payload changes.")
    disturbance_observer: bool = option(False, "Estimate and cancel the remaining force and torque.")
    force_bandwidth: float = option(4.0, "The force observer's bandwidth, rad/s.", 0, 30)
    torque_bandwidth: float = option(4.0, "The torque observer's bandwidth, rad/s.", 0, 30)
    lift_bandwidth: float = option(0.0, "The force observer's vertical one, rad/s; 0 is force_bandwidth.", 0, 30)
    rotor_drag: bool = option(False, "Estimate the drag that grows with speed, and cancel it.")

    @property
    def vertical_bandwidth(self) -> float:
        return self.lift_bandwidth or self.force_bandwidth


ESTIMATOR_PREFILTER = 30.0
"""The low-pass, in rad/s, on every signal that the RLS and the observer see."""

POSITION, ATTITUDE, ESTIMATOR = "position_controller", "attitude_controller", "parameter_estimator"
OPTIONS: dict[str, Any] = {POSITION: PositionOptions, ATTITUDE: AttitudeOptions, ESTIMATOR: EstimatorOptions}
AXES = {POSITION: ("x", "y", "z"), ATTITUDE: ("roll", "pitch", "yaw"), ESTIMATOR: ()}
GAIN_NAMES = ("k1", "k2", "gamma", "kp", "ki", "kd")
LAW_PREFIX = "law."
"""Begins each parameter that a law other than ours declares. They belong to `position_controller`."""
LAW_FACTS = "law_facts."
"""Begins the other numbers that describe such a law on `gains/position_controller`."""

T = TypeVar("T", bound="LoopOptions | EstimatorOptions")


def tuning_names(node: str) -> list[str]:
    """Every parameter of a node that a gain file may set."""
    gains = [f"gains.{axis}.{name}" for axis in AXES[node] for name in GAIN_NAMES]
    return gains + [field.name for field in dataclasses.fields(OPTIONS[node])]


def with_options(options: T, entries: Mapping[str, Entry]) -> T:
    """The options after checking and applying those among `entries`."""
    given = {name: entry for name, entry in entries.items() if not name.startswith(("gains.", LAW_PREFIX))}
    parsed = build(type(options), Entry(given, ""), "")
    return dataclasses.replace(options, **{name: getattr(parsed, name) for name in given})


def nodes_with(name: str) -> list[str]:
    """The nodes that have this gain or option. Whether the chosen law has it is for that law to say."""
    if name.startswith(LAW_PREFIX):
        return [POSITION]
    return [node for node in OPTIONS if name in tuning_names(node)]
