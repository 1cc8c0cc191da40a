"""Each kind of trajectory file gives the path that it describes."""

import json
from itertools import pairwise
from math import degrees, dist, hypot, perm, pi, radians

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ics

from ics_common.errors import InputError
from ics_common.mission import Mission
from ics_common.vehicle import load_vehicle
from ics_controller.trajectories.load import judge_mission, load_path
from ics_controller.trajectories.waypoints import minimum_snap

VEHICLE = load_vehicle()
POLYNOMIAL_HEADER = ",".join(["duration", *(f"{a}^{n}" for a in ("x", "y", "z", "yaw") for n in range(8))])
WAYPOINTS = "t,x,y,z\n0,0,0,1\n3,1,0.5,1.25\n6,0,1,1\n"


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "path.csv").write_text(text)
        return load_path(Mission().with_trajectory(str(tmp_path / "path.csv"), **options), VEHICLE)

    return load


def table(header, *columns, delimiter=","):
    return "\n".join([header, *(delimiter.join(f"{v:.6f}" for v in row) for row in zip(*columns))])


def piece(duration, x=(), y=(), z=(1,), yaw=()):
    return ",".join(map(str, [duration, *(c for axis in (x, y, z, yaw) for c in (*axis, *[0] * 8)[:8])]))


def sweep(path, count=400):
    return [path.sample(t) for t in np.linspace(0, path.duration, count).tolist()]


def test_one_polynomial_piece_is_evaluated_in_rising_powers_with_or_without_its_header(load):
    row = piece(4, x=[0, 0, 0, 0, 35 / 4**4, -84 / 4**5, 70 / 4**6, -20 / 4**7])
    for text in (row, f"{POLYNOMIAL_HEADER},\n{row},"):
        path = load(text)
        assert path.duration == 4 and not path.relative_position
        assert path.sample(2.0).position == pytest.approx((0.5, 0, 1))
        assert path.sample(2.0).velocity[0] == pytest.approx(35 / 16 / 4)


def test_a_path_that_starts_and_ends_in_motion_is_flown_from_rest_to_rest(load):
    points = sweep(load(piece(1, x=[0, 1]) + "\n" + piece(0.5, x=[1, 1])))
    assert hypot(*points[0].velocity, *points[-1].velocity, *points[-1].acceleration) < 1e-9
    assert points[0].position[0] < 0 and points[-1].position[0] > 1.5
    assert all(dist(a.velocity, b.velocity) < 0.03 for a, b in pairwise(points))


def test_a_heading_that_wraps_between_pieces_is_no_jump(load):
    path = load(piece(1, yaw=[pi - 0.5, 0.5]) + "\n" + piece(1, yaw=[-pi, 0.5]))
    assert np.abs(np.diff([p.yaw for p in sweep(path)])).max() < 0.01


def test_timed_waypoints_are_met_on_time(load):
    path = load(WAYPOINTS)
    assert path.duration == 6 and path.relative_yaw
    assert path.sample(3.0).position == pytest.approx((1, 0.5, 1.25))
    assert load(WAYPOINTS, timescale=2).sample(6.0).position == pytest.approx((1, 0.5, 1.25))


def test_no_other_curve_through_the_waypoints_has_less_snap():
    """Against the quadratic program, solved directly for two pieces."""
    times, x = np.array([0.0, 1.0, 3.0]), np.array([0.0, 1.0, -0.5])
    cost, rows, wanted = np.zeros((16, 16)), [], []

    def row(piece, t, n):
        return np.roll([perm(k, n) * t ** max(k - n, 0) for k in range(8)] + [0] * 8, 8 * piece)

    for i, h in enumerate(np.diff(times)):
        for j in range(4, 8):
            cost[8 * i + j, 8 * i + 4 : 8 * i + 8] = [
                perm(j, 4) * perm(k, 4) * h ** (j + k - 7) / (j + k - 7) for k in range(4, 8)
            ]
        rows += [row(i, 0, 0), row(i, h, 0)]
        wanted += [x[i], x[i + 1]]
    for n in (1, 2, 3):
        rows += [row(0, 0, n), row(1, 2, n), row(0, 1, n) - row(1, 0, n)]
        wanted += [0, 0, 0]
    rows = np.array(rows, float)
    best = np.linalg.solve(np.block([[cost, rows.T], [rows, np.zeros((13, 13))]]), [*[0] * 16, *wanted])[:16]
    assert minimum_snap(times, np.outer(x, [1, 0, 0, 0])).coefficients[:, :, 0].ravel() == pytest.approx(best, abs=1e-8)


def test_the_vehicle_stays_put_between_repeated_waypoints(load):
    path = load("t,x,y,z\n0,0,0,1\n3,1,0,1\n8,1,0,1\n11,1,1,1")
    assert all(path.sample(t).position == pytest.approx((1, 0, 1)) for t in (3.0, 4.0, 5.5, 8.0))


def test_one_waypoint_is_a_place_to_go(load):
    assert {p.position for p in sweep(load("1 2 1.5"))} == {(1, 2, 1.5)}


@settings(max_examples=40)
@given(st.lists(st.tuples(*[st.integers(-100, 100)] * 3, st.integers(-180, 180)), min_size=2, max_size=9))
def test_waypoints_without_times_are_timed_within_the_limits_and_stay_near(tmp_path_factory, rows):
    file = tmp_path_factory.mktemp("untimed") / "path.csv"
    file.write_text(table("x[cm],y[cm],z[cm],yaw_deg", *(np.array(rows) + np.array([0, 0, 200, 0])).T))
    verdict = judge_mission(Mission().with_trajectory(str(file)), VEHICLE, None)
    assert all(demand.met for demand in verdict.demands)
    points = np.array(rows)[:, :3] / 100 + [0, 0, 2]
    low, high = verdict.path.bounds
    assert (
        max((points.min(axis=0) - low).max(), (high - points.max(axis=0)).max())
        < 0.5 * np.ptp(points, axis=0).max() + 1e-6
    )


def test_headings_turn_the_short_way(load):
    yaws = [degrees(p.yaw) for p in sweep(load("t,x,y,z,yaw_deg\n0,0,0,1,170\n3,1,0,1,-170"))]
    assert (min(yaws), max(yaws)) == pytest.approx((170, 190))


def test_noisy_samples_give_usable_derivatives(load):
    t, noise = np.arange(0, 12, 0.01), np.random.default_rng(0).normal(0, 0.001, (3, 1200))
    path = load(table("z,battery,Time,x,y", 1 + noise[2], t, t + 1.7e9, np.sin(t) + noise[0], np.cos(t) + noise[1]))
    points = sweep(path)[60:-60]
    x, y = np.array([p.position[:2] for p in points]).T
    assert np.abs(np.hypot(x, y) - 1).max() < 0.001
    assert np.abs([p.velocity[0] for p in points] - y).max() < 0.005
    assert np.abs([p.acceleration[0] for p in points] + x).max() < 0.04
    assert np.abs([p.jerk[0] for p in points] + y).max() < 0.4


def test_samples_of_a_quick_path_are_not_smoothed_away(load):
    t = np.linspace(0, 1, 201)
    path = load(table("t,x,y,z", t, np.sin(6 * pi * t), 0 * t, 1 + 0 * t), timescale=30)
    assert path.bounds[1][0] == pytest.approx(1, abs=0.02)


def test_a_gap_in_the_samples_is_crossed_without_a_detour(load):
    t = np.concatenate([np.arange(0, 2, 0.02), np.arange(30, 32, 0.02)])
    low, high = load(table("t,x,y,z", t, 0.05 * t, 0 * t, 1 + 0 * t)).bounds
    assert (low[0], high[0]) == pytest.approx((0, 1.6), abs=0.02)


def test_dense_points_without_times_are_flown_at_an_even_pace(load):
    angle = np.linspace(0, 2 * pi, 500)
    points = sweep(load(table("x,y,z", np.cos(angle).round(3), np.sin(angle).round(3), 1 + 0 * angle)))[80:-80]
    assert all(hypot(*p.position[:2]) == pytest.approx(1, abs=0.003) and hypot(*p.velocity) > 0.8 for p in points)


@pytest.mark.parametrize("header", ["", "# timestamp tx ty tz qx qy qz qw", "# a b c d e f g h"])
def test_tum_poses_give_their_heading(load, header):
    t = np.arange(0, 10, 0.05)
    yaw = 0.5 * t + 1
    columns = t + 1.3e9, 0.1 * t, 0 * t, 1 + 0 * t, 0 * t, 0 * t, np.sin(yaw / 2), np.cos(yaw / 2)
    path = load(table(header, *columns, delimiter=" "))
    middle = path.sample(path.duration / 2)
    assert (middle.yaw, middle.yaw_rate) == pytest.approx((1 + 5 * middle.position[0], 0.5), abs=1e-3)
    assert not path.relative_yaw


def test_only_a_path_with_no_height_counts_from_the_hover_point(load):
    assert load("0,0,0\n1,0,0").relative_position
    assert not load("0,0,1\n1,0,1").relative_position


def test_an_id_that_numbers_timed_rows_is_an_extra_column(load):
    assert load("id,t,x,y,z\n1,0,0,0,1\n2,3,1,0,1\n3,6,1,1,1").duration == 6


def test_options_settle_what_a_file_leaves_open(load):
    assert load("0,0,1000,0\n1000,0,1000,4", columns="x[mm],y[mm],z[mm],t").sample(4.0).position == pytest.approx(
        (1, 0, 1)
    )
    assert load("0,0,1,0\n1,0,1,90", columns="x,y,z,yaw_deg").sample(99.0).yaw == pytest.approx(radians(90))
    assert load("id,x,y,z\nCF1,0,0,1\nCF2,1,0,1", vehicle_id="cf2").sample(0.0).position == (1, 0, 1)
    assert load("x,y,z,zeit [s]\n0,0,1,0\n1,0,1,9", columns="x,y,z,t").duration == 9


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,0,0,1\n4,1,0,1", "4 unnamed columns are ambiguous.*--columns"),
        ("1,2,3,4,5,6,7,8\n2,2,3,4,5,6,7,8", "8 unnamed columns"),
        ("t,x,y,height\n0,0,0,1", "no column is named z"),
        ("x,y,z,zeit [s]\n0,0,1,0\n1,0,1,9", "'zeit .s.' might be meant as t"),
        ("x,y,z,yaw_angle\n0,0,1,0", "'yaw_angle' might be meant as yaw"),
        ("x,y,z,yaw\n0,0,1,0\n1,0,1,90", "line 3: .*degrees or in radians.*yaw_deg"),
        ("x[mm],y[mm],z\n0,0,1", "only some of x, y and z have a unit"),
        ("t,x,y,z\n0,0,0,1\n4000,1,0,1", r"t\[ms\]"),
        ("t,x,y,z\n0,0,0,1\n4e9,1,0,1", r"the limit is 14400 s.*t\[ns\]"),
        ("t,x,y,z\n0,0,0,1000\n9,1000,0,1000", r"x\[mm\]"),
        ("t,x,y,z\n0,0,0,1\n\n3,1,0,1\n2,1,1,1", "line 5: the time goes back"),
        ("t,x,y,z\n0,0,0,1\n0,1,0,1", "line 3: the time stands still"),
        ("id,x,y,z\n1,0,0,1\n2,1,0,1", "2 vehicles.*--vehicle-id 1.*numbers the rows"),
        ("id,x,y,z\n1,0,0,1\nNaN,1,0,1\n1,1,1,1", "line 3: the id is 'nan'"),
        ("t,x,y,z,qx,qy,qz,qw\n0,0,0,1,0,0,0,0", "line 2: the quaternion's length"),
        ("x,y,z\n0,0,1e300", "line 2: a value is not finite or is beyond"),
        (piece(0), "line 1: the duration is 0"),
        (piece(1, x=[0, 1e300]), "line 1: a coefficient is beyond"),
        (piece(1) + "\n" + piece(1, x=[0.3]), "line 2: the path jumps by 0.30 m"),
        (piece(1) + "\n" + piece(1, yaw=[1]), "line 2: the path jumps by 57° in heading"),
        (piece(1) + "\n" + piece(1, x=[0, 1]), "line 2: the velocity jumps by 1.00 m/s"),
        (table("t,x,y,z", *np.array([[i / 50, i // 70 * 0.2, 0, 1] for i in range(99)]).T), "line 72: .*by 0.20 m"),
    ],
    ids=lambda value: value[:24],
)
def test_a_doubtful_file_is_refused_with_its_cause(load, text, words):
    with pytest.raises(InputError, match=f"path.csv.*{words}"):
        load(text)


def test_a_scenario_names_its_file_from_its_own_folder(tmp_path):
    (tmp_path / "path.csv").write_text(WAYPOINTS)
    (tmp_path / "s.yaml").write_text("mission: {path: {file: path.csv, offset_m: [0, 0, 0.5], hold_s: 2}}")
    flown = json.loads(ics("sim", tmp_path / "s.yaml", "--json").out)
    assert flown["outcome"] == "landed" and max(flown["max_error_m"]) < 0.1
    # The climb, the move up to the start, the path, the hold and the landing from 1.5 m.
    assert flown["duration_s"] == pytest.approx(5 + 1.28 + 6 + 2 + 5 * 1.5**0.5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("figure8.csv", []),
        ("waypoints1.csv", []),
        ("waypoints.csv", ["--vehicle-id", "2"]),
        ("figure8_ideal_traj.csv", ["--set", "scenario.mission.path.offset_m=[0,0,0.2]"]),
    ],
)
def test_published_paths_fly(shared_data, name, options):
    flown = json.loads(ics("sim", "--trajectory", shared_data / "trajectories" / name, *options, "--json").out)
    assert flown["outcome"] == "landed" and max(flown["max_error_m"]) < 0.1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("traj0.csv", ["line 3: the path jumps by 0.35 m", "line 32: the path jumps by 0.10 m", "by 0.28 m"]),
        ("waypoints.csv", ["3 vehicles (1, 2, 3)", "--vehicle-id"]),
        ("figure8_ideal_traj.csv", ["line 4", "floor", "offset_m=[0,0,0.2]"]),
    ],
)
def test_published_paths_that_cannot_fly_say_why(shared_data, name, words):
    result = ics("sim", "--trajectory", shared_data / "trajectories" / name)
    assert result.status == 2 and all(word in result.err for word in words)


@pytest.mark.slow
def test_a_real_flight_log_is_flown_again(shared_data):
    file, raised = shared_data / "flights" / "B2_circle_slow_rep1.csv", "scenario.mission.path.offset_m=[0,0,0.2]"
    flown = json.loads(ics("sim", "--trajectory", file, "--set", raised, "--json").out)
    assert flown["outcome"] == "landed" and max(flown["mae_m"]) < 0.03
