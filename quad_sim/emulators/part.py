"""The part `qball2_emulator`: the simulator behind any vehicle's packets, in real time."""

from math import inf

from ics_common import topics
from ics_common.driver_poses import driver_poses
from ics_common.filters import Every
from ics_common.packets import WATCHDOG
from ics_common.part import Context, Parameter, Status
from ics_common.priority import HIGHEST
from ics_common.signals import FlightState, Level
from ics_common.stream import Transport
from quad_sim.emulators.base import POSE_TOPIC, Emulator
from quad_sim.emulators.choice import emulator_for
from quad_sim.emulators.crazyflie import physics
from quad_sim.part import WorldPart
from quad_sim.simulator import TRUTH_PERIOD, Simulator

CATCH_UP_PERIOD_SHARE = 0.5
"""After a stall, steps follow each other at this share of the period, which leaves time to answer them."""
WARNING_INTERVAL_S = 10.0


class EmulatorPart(WorldPart):
    NAME = "qball2_emulator"
    PARAMETERS = (
        *WorldPart.PARAMETERS,
        Parameter("vehicle_uri", "", "The loopback address to serve."),
        Parameter("firmware_uri", "", "The address of a real firmware's SITL, to fly in place of a stand-in."),
        Parameter("physics_port", 0, "Where that firmware looks for its physics; 0 is its usual port.", (0, 65535)),
    )
    PRIORITY = HIGHEST  # It stands in for a vehicle, which waits for nobody.
    COLLECTED = (topics.FLIGHT_STATE,)  # Only for the time of the take-off.

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        kind = emulator_for(self.vehicle)
        self._stream = context.load(Transport, lambda: kind.serve(self.setting("vehicle_uri")))
        self.emulator = self._real_firmware() or kind(self.vehicle, self.simulator, self.setting("seed"))
        self._truth_clock = Every(TRUTH_PERIOD, self.emulator.period)
        self._shift = inf
        self._stepped = self._warned = -inf
        self._late_steps = 0
        self._publish_pose = self.output(driver_poses(POSE_TOPIC, ""))
        self.input(topics.FLIGHT_STATE, self._take_state)
        self.listen = self._wait_for_packet

    def start(self) -> None:
        self._shift = self.context.now() - self.simulator.t

    def hear(self, data: bytes) -> None:
        now, period = self.context.now(), self.emulator.period
        if data:
            self.emulator.receive(data, now)
        wait = self._time_to_step()
        if wait > 0.0 or (data and wait > -period):  # More packets may be waiting.
            return
        lateness = now - (self.simulator.t + period + self._shift)
        self._late_steps += lateness > self.vehicle.period
        if lateness > WATCHDOG and now > self._warned + WARNING_INTERVAL_S:
            self._warned = now
            self.log(
                Level.WARN, "This computer is not keeping up with real time. Launch with a lower real_time_factor."
            )
        self.step(now)

    def step(self, now: float) -> None:
        """One control period, which ends at `now`."""
        self._stepped, shift = now, self._stamp_shift
        packets, poses = self.emulator.step(now)
        for pose in poses:
            self._publish_pose(pose._replace(t=pose.t + shift))
        for packet in packets:
            self._stream.send(packet)
        self._tell_truth(shift)

    def status(self) -> Status:
        return Level.OK, self.emulator.status(), {"late_steps": str(self._late_steps)}

    def may_exit(self) -> bool:
        return self.emulator.at_rest

    def close(self) -> None:
        self._stream.close()
        self.emulator.close()

    @property
    def _serves_real_crazyflie(self) -> bool:
        return bool(self.setting("firmware_uri")) and physics.suits(self.vehicle)

    def _make_simulator(self, rate_hz: float = 0.0) -> Simulator:
        return super()._make_simulator(physics.RATE_HZ if self._serves_real_crazyflie else rate_hz)

    def _real_firmware(self) -> Emulator | None:
        if self._serves_real_crazyflie:
            port = self.setting("physics_port") or physics.PORT
            return physics.CrazyfliePhysics(self.vehicle, self.simulator, self.setting("seed"), port)
        if not (uri := self.setting("firmware_uri")):
            return None
        from quad_sim.sitl.emulator import FirmwareEmulator  # Here, since it needs pymavlink.

        return FirmwareEmulator(self.vehicle, self.simulator, self.setting("seed"), uri, self.setting("physics_port"))

    def _take_state(self, state: FlightState) -> None:
        if state.takeoff_time:
            self.simulator.set_takeoff_time(state.takeoff_time - self._stamp_shift)

    @property
    def _stamp_shift(self) -> float:
        """From the simulator's time to the stamp that the bridge gives the same IMU sample."""
        return self._shift - self.vehicle.imu.delay_s + self.emulator.imu_lag

    def _time_to_step(self) -> float:
        period = self.emulator.period
        on_time = self.simulator.t + period + self._shift
        return max(on_time, self._stepped + CATCH_UP_PERIOD_SHARE * period) - self.context.now()

    def _wait_for_packet(self) -> bytes:
        return self._stream.receive(max(self._time_to_step(), 0.0) / self.context.real_time_factor)
