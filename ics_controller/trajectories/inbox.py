"""Take messages from the `trajectory` topic without holding up the flight manager."""

from concurrent.futures import Future, ThreadPoolExecutor

from ics_common.errors import InputError, RefusedError
from ics_common.priority import give_up_real_time
from ics_common.topics import Undecoded
from ics_common.vehicle import Vehicle
from ics_controller.mission.manager import FlightManager
from ics_controller.trajectories.feed import MAX_POINTS, TOPIC, Arrival, TrajectoryFeed
from ics_controller.trajectories.follower import Target
from ics_controller.trajectories.route import Route

MAX_BYTES = 400 * MAX_POINTS


class TrajectoryInbox:
    """A long path takes many control periods to unpack and check, so that is done in another thread."""

    def __init__(self, vehicle: Vehicle, manager: FlightManager) -> None:
        self._feed = TrajectoryFeed(vehicle, manager)
        self._worker = ThreadPoolExecutor(1, initializer=give_up_real_time)
        self._job: Future[Route | Target | None] | None = None
        self._waiting: tuple[Undecoded, Arrival] | None = None

    def receive(self, message: Undecoded) -> None:
        self._waiting = message, self._feed.arrive()  # Only the newest matters.
        self._start_next()

    def step(self) -> None:
        """Call after each step of the manager."""
        self._feed.step()
        if self._job and self._job.done():
            job, self._job = self._job, None
            try:
                self._feed.fly(job.result())
            except (InputError, RefusedError) as error:
                self._feed.refuse(str(error))
            except Exception as error:  # No message from outside may end the flight manager in the air.
                self._feed.refuse(f"{TOPIC}: the message cannot be used ({error!r}).")
        self._start_next()

    def _start_next(self) -> None:
        if self._waiting and not self._job:
            self._job, self._waiting = self._worker.submit(self._prepare, *self._waiting), None

    def _prepare(self, message: Undecoded, arrival: Arrival) -> Route | Target | None:
        if message.size > MAX_BYTES:
            raise InputError(f"{TOPIC}: the message is over {MAX_BYTES / 1e6:g} MB. Send fewer points, or stream them.")
        return self._feed.prepare(message.decode(), arrival)
