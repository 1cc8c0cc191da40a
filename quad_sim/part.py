"""The part `quad_sim`, and what it shares with the emulator's."""

import time
from typing import ClassVar

from ics_common import topics
from ics_common.errors import InputError
from ics_common.filters import Every
from ics_common.part import Context, Parameter, Part, Status, Use
from ics_common.signals import TIME_TOLERANCE, Command, FlightState, Level, Motors, RateSetpoint
from quad_sim.onboard_loop import OnboardLoop, target_of
from quad_sim.scenario import load_scenario
from quad_sim.simulator import TRUTH_PERIOD, Simulator

CLOCK_PERIOD = 0.05
SHORTEST_TICK = 0.001


class WorldPart(Part):
    PARAMETERS: ClassVar[tuple[Parameter, ...]] = (
        Parameter("scenario", "figure_eight", "A shipped scenario's name, or a file."),
        Parameter("seed", 0, "Seeds the sensors' noise and bias.", (0, 2**31 - 1)),
        Parameter("world", "builtin", "The physics: builtin, mujoco, rotorpy or a Python file."),
        Parameter("wait_for", "", "Nodes that must listen to ground_truth first, with commas between."),
    )

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.simulator = context.load(Simulator, self._make_simulator)
        self._truth_clock = Every(TRUTH_PERIOD, self.vehicle.period)
        self._publish_truth = self.output(topics.GROUND_TRUTH)
        self.audience = topics.GROUND_TRUTH, set(filter(None, self.setting("wait_for").split(",")))

    def _make_simulator(self, rate_hz: float = 0.0) -> Simulator:
        scenario = load_scenario(self.setting("scenario"), self.context.overrides.scenario)
        return Simulator(self.vehicle, scenario, self.setting("seed"), self.setting("world"), rate_hz)

    def _tell_truth(self, shift: float = 0.0) -> None:
        """Publish the true state when it is due, and the simulator's events, with `shift` added to the stamps."""
        simulator = self.simulator
        if simulator.events:
            self.announce([event._replace(t=event.t + shift) for event in simulator.events])
            simulator.events.clear()
        if self._truth_clock.due(simulator.t):
            self._publish_truth(simulator.truth._replace(t=simulator.t + shift) if shift else simulator.truth)


class SimulatorPart(WorldPart):
    """In lockstep with the commands. An IMU sample goes out when the last is answered and a tick allows it."""

    NAME = "quad_sim"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if not context.lockstep:
            raise InputError("quad_sim and the other nodes need lockstep:=true. `ics launch sim` sets it.")
        factor = context.real_time_factor
        self._wall_period = self.vehicle.period / factor if factor else 0.0
        self.tick_period = max(self._wall_period, SHORTEST_TICK) if factor else 0.0
        self._samples_a_tick = self.tick_period / self._wall_period if factor else 0.0
        self._samples_allowed = 0.0
        self.sample_ready = False
        """False while a sample waits for its answer."""
        self.sent_at = 0.0
        self._steps = self._late_steps = self._steps_reported = 0
        self._clock_schedule = Every(CLOCK_PERIOD, self.vehicle.period)
        self._publish_pose = self.output(topics.MOCAP)
        self._publish_battery = self.output(topics.BATTERY)
        self._publish_imu = self.output(topics.IMU)
        self._publish_clock = self.output(topics.CLOCK)
        self.input(topics.FLIGHT_STATE, self._take_state, Use.THIS_STEP, self.vehicle.slow_period)
        self._onboard = OnboardLoop(self.vehicle, self.simulator) if self.vehicle.onboard else None
        self._readings = self.simulator.readings
        self.step_on(self.step, topics.COMMANDS[self.vehicle.level])

    def start(self) -> None:
        self._offer_readings()

    def tick(self) -> None:
        # Ticks that pass while a step is held up are not saved for later, or the nodes would get no pause.
        self._samples_allowed = self._samples_allowed % 1.0 + self._samples_a_tick
        if self.sample_ready:
            self._send_sample()

    def step(self, command: Command) -> None:
        simulator = self.simulator
        if abs(command.t - simulator.t) > TIME_TOLERANCE:
            return
        if isinstance(command, Motors):
            if len(command.commands) != len(self.vehicle.rotors):
                return
            self._readings = simulator.step(command.commands)
        elif self._onboard:
            self._readings = self._onboard.step(target_of(self.vehicle, command), simulator.command_delay)
        self._late_steps += self._steps > 0 and time.monotonic() - self.sent_at > self._wall_period > 0.0
        self._steps += 1
        self._offer_readings()

    def step_disarmed(self) -> None:
        t = self.simulator.t
        self.step(RateSetpoint(t) if self._onboard else Motors(t, (0.0,) * len(self.vehicle.rotors)))

    def status(self) -> Status:
        values = {"steps": str(self._steps), "late_steps": str(self._late_steps)}
        moving, self._steps_reported = self._steps > self._steps_reported, self._steps
        return (Level.OK, "running", values) if moving else (Level.WARN, "waiting for the other nodes", values)

    def _take_state(self, state: FlightState) -> None:
        self.simulator.set_takeoff_time(state.takeoff_time)

    def _offer_readings(self) -> None:
        """All that happened in the period goes out at once, ahead of the sample that ends it."""
        poses, battery, imu = self._readings
        self._tell_truth()
        if self._publish_clock.receivers and self._clock_schedule.due(imu.t):
            self._publish_clock(imu.t)
        for pose in poses:
            self._publish_pose(pose)
        if battery:
            self._publish_battery(battery)
        self.sample_ready = True
        if self._samples_allowed >= 1.0 or not self.tick_period:
            self._send_sample()

    def _send_sample(self) -> None:
        self.sample_ready, self.sent_at = False, time.monotonic()
        self._samples_allowed -= 1.0
        self._publish_imu(self.simulator.readings.imu)
