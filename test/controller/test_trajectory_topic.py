"""Paths that other nodes send, flown in one process and over ROS."""

from math import cos, dist, hypot, nan, pi, sin

import numpy as np
import pytest
from support import ICS

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.messages import write_time, write_vector
from ics_common.signals import Phase
from ics_controller.trajectories.feed import TrajectoryFeed, decode_points
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

pytestmark = pytest.mark.usefixtures("ros")


def message(*rows, frame="world"):
    """Each row is a time, a position, and optionally a velocity, an acceleration and a heading."""
    from geometry_msgs.msg import Transform, Twist
    from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

    result = MultiDOFJointTrajectory()
    result.header.frame_id = frame
    for t, position, *rest in rows:
        point, transform = MultiDOFJointTrajectoryPoint(), Transform()
        write_time(point.time_from_start, t)
        write_vector(transform.translation, map(float, position))
        point.transforms = [transform]
        for name, value in zip(("velocities", "accelerations"), rest):
            twist = Twist()
            write_vector(twist.linear, map(float, value))
            setattr(point, name, [twist])
        for yaw in rest[2:]:
            transform.rotation.z, transform.rotation.w = sin(yaw / 2), cos(yaw / 2)
        result.points.append(point)
    return result


def circle(t):
    """From the hover point at 0.6 m/s."""
    c, s = 0.6 * cos(t), 0.6 * sin(t)
    return (s, 0.6 - c, 1.0), (c, s, 0.0), (-s, c, 0.0)


class Hovering:
    """A vehicle at (0, 0, 1), fed as the node feeds it."""

    def __init__(self):
        setup = load_setup("hover", "paper_tuned", settings=["scenario.mission.climb_s=3"])
        self.references, self.events = [], []
        self.flight = Flight(setup, self._listen, auto=False)
        self.manager = self.flight.autopilot.manager
        self.feed = TrajectoryFeed(setup.vehicle, self.manager)
        self.wait(1.5)
        self.manager.arm()
        self.manager.takeoff()
        self.wait(3.5)
        self.references.clear()

    def _listen(self, topic, signal):
        if topic is topics.REFERENCE:
            self.references.append(signal)
        elif topic is topics.EVENTS:
            self.events.append(signal)

    def send(self, sent):
        self.feed.fly(self.feed.prepare(decode_points(sent), self.feed.arrive()))

    def wait(self, seconds):
        for _ in range(round(200 * seconds)):
            self.flight.step()
            self.feed.step()

    def stream(self, make, seconds, period=0.04):
        for t in np.arange(0.0, seconds - 1e-9, period).tolist():
            try:
                self.send(make(t))
            except (InputError, RefusedError) as error:
                self.feed.refuse(str(error))
            self.wait(period)

    def assert_smooth_to_a_hover(self):
        self.wait(5.0)
        assert self.manager.state.phase is Phase.HOVER and not self.manager.state.failsafe
        assert hypot(*self.flight.simulator.world.velocity) < 0.05
        for before, after in zip(self.references, self.references[1:]):
            assert dist(before.at(after.t).position, after.position) < 1e-3
            assert dist(before.velocity, after.velocity) < 0.09  # The tilt limit's acceleration for one period.
            assert hypot(*after.velocity) < 2.05


@pytest.fixture
def vehicle():
    return Hovering()


def test_whole_waypoints_are_each_passed_and_leave_a_hover(vehicle):
    waypoints = [(0.5, 0, 1), (1, 1, 1.5), (0, 1, 1)]
    vehicle.send(message(*((3 * i, p) for i, p in enumerate(waypoints))))
    vehicle.wait(6.0)
    vehicle.assert_smooth_to_a_hover()
    assert all(min(dist(r.position, p) for r in vehicle.references) < 0.01 for p in waypoints)
    assert vehicle.flight.simulator.world.position == pytest.approx(waypoints[-1], abs=0.03)


def test_a_relative_path_that_comes_at_speed_does_not_jolt_the_reference(vehicle):
    vehicle.send(message((0, (0, 0, 1)), (3, (2, 0, 1))))
    vehicle.wait(1.5)
    vehicle.send(message((0, (0, 0, 0)), (3, (0, 0.5, 0))))
    vehicle.wait(7.0)
    vehicle.assert_smooth_to_a_hover()


@pytest.mark.parametrize("interval", [0.05, 0.5])
def test_a_whole_path_that_starts_in_motion_gets_a_run_up(vehicle, interval):
    vehicle.send(message(*((t, *circle(t)) for t in np.arange(0, 4.01, interval).tolist())))
    vehicle.wait(4.0)
    vehicle.assert_smooth_to_a_hover()
    for t in (0.0, 1.3, 4.0):
        nearest = min(vehicle.references, key=lambda r: dist(r.position, circle(t)[0]) + dist(r.velocity, circle(t)[1]))
        assert dist(nearest.position, circle(t)[0]) < 0.01 and dist(nearest.velocity, circle(t)[1]) < 0.02


def test_a_repeated_message_does_not_restart_its_path(vehicle):
    vehicle.stream(lambda _: message((0, (0, 0, 1)), (3, (1, 0, 1))), 2.9, period=0.1)
    assert vehicle.manager.reference.position == pytest.approx((1, 0, 1), abs=0.001)


@pytest.mark.parametrize(
    "make",
    [
        lambda t: message((t, *circle(t))),
        lambda t: message(*((h, *circle(t + h)) for h in np.arange(0, 0.5, 0.1).tolist())),
        lambda t: message(*((h, circle(t + h)[0]) for h in np.arange(0, 0.5, 0.04).tolist())),
    ],
    ids=["points", "horizons", "horizons of positions"],
)
def test_a_stream_is_followed_and_its_end_leaves_a_hover(vehicle, make):
    vehicle.stream(make, 6.0)
    assert dist(vehicle.manager.reference.position, circle(6.0)[0]) < 0.02
    assert dist(vehicle.flight.simulator.world.position, circle(6.0)[0]) < 0.06
    assert max(hypot(*r.jerk) for r in vehicle.references[-100:]) < 2.0
    vehicle.assert_smooth_to_a_hover()
    assert dist(vehicle.manager.reference.position, circle(6.0)[0]) < 0.6


def test_a_stream_of_bare_positions_that_jump_is_smoothed_and_ends_at_the_last(vehicle):
    vehicle.stream(lambda t: message((0, (2.0 if t % 2 < 1 else -2.0, 0, 1))), 4.0, period=0.1)
    vehicle.wait(4.0)
    vehicle.assert_smooth_to_a_hover()
    assert vehicle.manager.reference.position == pytest.approx((-2, 0, 1), abs=0.001)


@pytest.mark.parametrize("velocity", [(1.8, 0, 0), (0, 0, -1.0)], ids=["geofence", "floor"])
def test_a_stream_that_runs_out_of_the_room_is_stopped_inside(vehicle, velocity):
    vehicle.stream(lambda t: message((0, np.add((0, 0, 1), np.multiply(velocity, t)), velocity)), 4.0)
    vehicle.assert_smooth_to_a_hover()
    assert max(r.position[0] for r in vehicle.references) <= 3.0
    assert min(r.position[2] for r in vehicle.references) >= 0.1
    assert 1 <= sum(event.name == "trajectory/refused" for event in vehicle.events) <= 4


@pytest.mark.parametrize("seed", [3, 5, 8])
def test_an_erratic_stream_cannot_lead_the_reference_out_of_the_room(vehicle, seed):
    random, target = np.random.default_rng(seed), []

    def make(_):
        if not target or random.random() < 0.04:
            position = random.uniform([-2.9, -2.9, 0.15], [2.9, 2.9, 3.4])
            target[:] = position, random.uniform(-1.1, 1.1, 3), random.uniform(-1.5, 1.5, 3)
        target[0] = target[0] + 0.04 * target[1]
        return message((0, *target))

    vehicle.stream(make, 25.0)
    assert not vehicle.manager.state.failsafe
    positions = np.array([r.position for r in vehicle.references])
    assert np.abs(positions[:, :2]).max() <= 3.0 and 0.1 <= positions[:, 2].min() < positions[:, 2].max() <= 3.5


def test_a_streamed_heading_turns_the_short_way(vehicle):
    still = (0, 0, 0)
    vehicle.stream(lambda t: message((0, (0, 0, 1), still, still, 3.0 if t < 4 else -3.0)), 6.0)
    vehicle.assert_smooth_to_a_hover()
    assert vehicle.manager.reference.yaw == pytest.approx(2 * pi - 3.0, abs=0.002)


def test_an_empty_message_stops_the_path(vehicle):
    vehicle.send(message((0, (0, 0, 1)), (6, (2.5, 0, 1))))
    vehicle.wait(2.5)
    vehicle.send(message())
    vehicle.assert_smooth_to_a_hover()
    assert 0.7 < vehicle.manager.reference.position[0] < 1.5


def test_a_new_path_is_refused_while_turning_towards_it_would_leave_the_room(vehicle):
    vehicle.send(message((0, (0, 0, 1)), (3.3, (2.9, 0, 1))))
    vehicle.wait(1.7)
    with pytest.raises(RefusedError, match=r"on the way to point 0: .* geofence"):
        vehicle.send(message((0, (2.5, 2.5, 1)), (3, (2, 2, 1))))
    vehicle.assert_smooth_to_a_hover()


def test_a_bad_message_names_its_point_and_changes_nothing(vehicle):
    here = (0, (0, 0, 1))
    for sent, words in [
        (message(here, (1, (2, 0, 1))), "point [01]: the speed .* times as long"),
        (message(here, (9, (4, 0, 1))), "point 1: .* outside the geofence"),
        (message(here, (9, (0, 0, 0.05))), "point 1: .* above the floor"),
        (message(here, (2, (0, 0, 1.1)), (1, (0, 0, 1))), "point 2: the time goes back"),
        (message(here, (2, (nan, 0, 1))), "point 1: a value is not finite"),
        (message((0, (0, 0, 1), (5, 0, 0))), "point 0: the speed"),
        (message(here, frame="base_link"), "the frame is 'base_link'"),
        (message((0, (0, 0, 0)), (9, (3.5, 0, 0))), "x = 3.50 m, outside the geofence"),
    ]:
        with pytest.raises((InputError, RefusedError), match=words):
            vehicle.send(sent)
        vehicle.wait(0.4)
    assert vehicle.manager.state.phase is Phase.HOVER
    assert len({r.position for r in vehicle.references}) == 1


def test_a_stream_cannot_interrupt_a_landing(vehicle):
    vehicle.stream(lambda t: message((0, *circle(t))), 1.0)
    vehicle.manager.land()
    vehicle.stream(lambda t: message((0, *circle(1 + t))), 8.0, period=0.1)
    assert vehicle.manager.state.phase is Phase.DISARMED


@pytest.mark.slow
def test_over_ros_a_path_is_refused_or_flown_and_a_stream_ends_in_a_hover(start, graph, tmp_path):
    from trajectory_msgs.msg import MultiDOFJointTrajectory

    scenario = tmp_path / "wait.yaml"
    scenario.write_text("mission: {climb_s: 2, path: {hold_s: 600}}")
    states, references, events = (graph.listen(t) for t in (topics.FLIGHT_STATE, topics.REFERENCE, topics.EVENTS))
    launch = start(*ICS, "launch", "sim", f"scenario:={scenario}")
    publisher = graph.client.node.create_publisher(MultiDOFJointTrajectory, "trajectory", 1)
    graph.wait_until(
        lambda: states and states[-1].phase is Phase.PATH and publisher.get_subscription_count(), "a hover"
    )

    publisher.publish(message((0, (0, 0, 1)), (9, (4, 0, 1))))
    graph.wait_until(lambda: any("geofence" in e.message for e in events), "the refusal")
    refused = references[-1].t
    graph.wait_until(lambda: references[-1].t > refused + 0.4, "the stream's timeout")
    publisher.publish(message((0, (0, 0, 1)), (2, (0, 0.5, 1))))
    graph.wait_until(lambda: states[-1].phase is Phase.HOVER, "the path's end")
    assert references[-1].position == pytest.approx((0, 0.5, 1), abs=0.005)

    began = references[-1].t

    def stream():
        t = references[-1].t - began
        publisher.publish(message((0, (0.3 * t, 0.5, 1), (0.3, 0, 0))))
        return t > 2.0 and references[-1].velocity[0] > 0.25 and states[-1].phase is Phase.PATH

    graph.wait_until(stream, "the stream to be followed")
    graph.wait_until(lambda: states[-1].phase is Phase.HOVER and not any(references[-1].velocity), "the stream's end")
    assert references[-1].position[0] > 0.4 and not states[-1].failsafe
    launch.interrupt()
    launch.wait()
    assert "Traceback" not in launch.output
