"""Another law in place of ours: its file, its levels, its parameters, the gate, and its failures."""

import json
import pickle
import re
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from support import NOISELESS, PLAIN, ROOT, SHORT, ics

from ics_common import topics
from ics_common.errors import InputError, RefusedError
from ics_common.frames import ZERO, from_euler
from ics_common.options import ATTITUDE, POSITION
from ics_common.signals import AttitudeSetpoint, CommandLevel, Disturbance, Odometry, Phase
from ics_controller.analysis.margins import margins
from ics_controller.analysis.transfer import s
from ics_controller.laws.inner_loops import check_levels, inner_loop
from ics_controller.mission.health import judge_delay
from ics_controller.tuning import Tuning
from ics_tools.api import loop_margins, simulate
from ics_tools.flight.setup import load_setup
from ics_tools.flight.simulation import Flight

EXAMPLE = ROOT / "examples" / "own_controller.py"
LADEN = "scenario.payload={mass_kg: 0.2, position_m: [0.03, 0.03, 0]}"
LAW = """\
import sys
import numpy as np
from ics_controller.api import *

class Mine(Controller):
    level = CommandLevel.{level}
    kP = parameter(5, "Stiffness.", 0, 200)
    kd = parameter(3.5)
    turn = parameter(6.0, "", 0.1, 100)
    lazy = parameter(False, "A switch.")

    def reset(self):
        self.mixer = Mixer(self.vehicle)

    def step(self, state, reference, estimates, dt):
        error = np.subtract(state.position, reference.position)
        wanted = reference.acceleration - self.kP * error - self.kd * np.subtract(state.velocity, reference.velocity)
        force = estimates.mass * (wanted + (0, 0, GRAVITY))
        thrust, angles = np.linalg.norm(force), aim_thrust(force, reference.yaw)
        rates = self.turn * np.subtract(angles, to_euler(state.attitude))
        torque = 14 * (rates - state.rates) * estimates.moments + np.cross(estimates.com, (0, 0, thrust))
        commands = self.mixer.mix(thrust, torque, estimates.voltage)
        if state.position[2] > 0.8:
            {fault}
        return {command}
"""
MODEL = """
    def linear_model(self, axis):
        if axis in "xyz":
            return AxisModel(self.kP, self.kd, uses_inertia=True)
        if self.level is CommandLevel.RATES:
            return AxisModel(self.turn)
        return AxisModel(14 * self.turn, 14, uses_inertia=True)
"""
COMMANDS = {
    "ATTITUDE": "AttitudeSetpoint(state.t, thrust, angles)",
    "RATES": "RateSetpoint(state.t, thrust, rates)",
    "MOTORS": "Motors(state.t, commands)",
}
GENTLE = ("law.kp=2", "law.kd=2", "law.turn=5")


@pytest.fixture
def law(tmp_path):
    def write(level="ATTITUDE", fault="pass", model=False):
        path = tmp_path / "mine.py"
        path.write_text(LAW.format(level=level, fault=fault, command=COMMANDS[level]) + MODEL * model)
        return path

    return write


def setup_of(controller, *settings, gains=None, vehicle="qball2"):
    return load_setup("hover", gains, vehicle, [*SHORT, *settings], controller=controller)


def test_the_manual_shows_the_example_whole():
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "extending.md").read_text(), re.S)[1]
    assert EXAMPLE.read_text().endswith(code) and len(code.splitlines()) in range(25, 45)


@pytest.mark.parametrize("vehicle", ["qball2", "x500", pytest.param("crazyflie", marks=pytest.mark.slow)])
@pytest.mark.parametrize("controller", ["pid", "se3", EXAMPLE], ids=["pid", "se3", "example"])
def test_the_shipped_laws_fly_the_shipped_vehicles_with_margin(controller, vehicle):
    setup = setup_of(controller, vehicle=vehicle)
    flight = Flight(setup)
    summary = flight.run()
    assert (summary.outcome, flight.warning) == ("landed", "") and max(summary.max_error_m) < 0.03
    assert min(found.phase_margin_deg for found in margins(setup.vehicle, setup.tuning)) > 25


@pytest.mark.parametrize("controller", ["pid", "se3"])
def test_a_baseline_follows_a_turning_path_with_a_payload(controller):
    path = "scenario.mission.path={shape: step, size_m: [0.5, -0.4, 0.2], turn_deg: 170, period_s: 5, hold_s: 1}"
    summary = Flight(load_setup("hover", settings=[path, LADEN, *SHORT[:2]], controller=controller)).run()
    assert summary.outcome == "landed" and max(summary.mae_m) < 0.02 and summary.mae_yaw_deg < 2


@pytest.mark.parametrize("level", COMMANDS)
def test_a_law_at_any_level_flies_with_no_care_for_the_floor(law, level):
    heard = set()
    setup = setup_of(law(level), *GENTLE, "scenario.start.floor_tilt_deg=3")
    flight = Flight(setup, lambda topic, _: heard.add(topic))
    summary = flight.run()
    assert summary.outcome == "landed" and max(summary.max_error_m) < 0.15
    assert flight.warning == "mine.py has no linear model, so its stability was not checked."
    assert heard & set(topics.COMMANDS.values()) == {topics.COMMANDS[CommandLevel[level]], topics.MOTORS}


def test_attitude_to_rates_and_rates_to_motors_make_the_attitude_law():
    setup = setup_of("ics", gains="paper_tuned")
    vehicle, estimates = setup.vehicle, (setup.vehicle.unladen, Disturbance())
    state = Odometry(0.0, ZERO, ZERO, from_euler((0.1, -0.05, 3.1)), (0.05, -0.1, 0.02))
    setpoint = AttitudeSetpoint(0.0, 17.0, (0.05, 0.02, -3.1), (0.1, 0.0, -0.1), (1.0, -1.0, 0.5), True, True)

    def through(*levels):
        command = setpoint
        for given, taken in zip(levels, levels[1:]):  # noqa: RUF007
            command = inner_loop(vehicle, setup.tuning, given, taken).step(state, command, *estimates)
        return command.commands

    assert through(*CommandLevel) == pytest.approx(through(CommandLevel.ATTITUDE, CommandLevel.MOTORS), abs=1e-9)


def test_a_law_that_commands_motors_cannot_fly_a_vehicle_that_takes_rates():
    with pytest.raises(InputError, match=r"pid gives commands at the level MOTORS.*gives ATTITUDE or RATES"):
        check_levels(setup_of("pid").tuning, CommandLevel.RATES)


@pytest.mark.parametrize(
    ("level", "fault", "words"),
    [
        ("ATTITUDE", "1 / 0", "mine.py, line 24: ZeroDivisionError"),
        ("ATTITUDE", "thrust = np.nan", "mine.py gave NaN or infinity in its thrust"),
        ("ATTITUDE", "angles = angles[:2]", "angles that are not 3 numbers"),
        ("ATTITUDE", "return None", "gave None, but at its level, ATTITUDE, step must give AttitudeSetpoint"),
        ("RATES", "rates[1] = np.inf", "NaN or infinity in its rates"),
        ("RATES", "sys.exit(3)", "SystemExit"),
        ("RATES", "rates = (0, 1.5, 0)", "under the controller mine.py"),
        ("MOTORS", "commands = [np.nan] * 4", "NaN or infinity in its commands"),
        ("MOTORS", "commands = [4.3] * 4", "a motor command of 4.3"),
        ("MOTORS", "commands = 'fast'", "commands that are not 4 numbers"),
    ],
)
def test_our_own_law_lands_the_vehicle_when_another_fails(law, level, fault, words):
    summary = Flight(setup_of(law(level, fault), *GENTLE, LADEN)).run()
    (failsafe,) = summary.failsafes
    assert (summary.outcome, failsafe["name"]) == ("failsafe", "controller") and words in failsafe["message"]
    assert summary.touchdown_speed_m_s < 0.5


def test_a_law_that_fails_at_once_never_leaves_the_floor(tmp_path):
    path = tmp_path / "old.py"
    path.write_text("from ics_controller.api import *\nclass Old(Controller):\n    def step(self, state): pass\n")
    heights = []
    flight = Flight(setup_of(path), lambda topic, x: topic is topics.GROUND_TRUTH and heights.append(x.position[2]))
    summary = flight.run()
    assert summary.outcome == "failsafe" and "old.py: TypeError" in summary.failsafes[0]["message"]
    assert max(heights) < 0.01


def test_our_own_law_brings_the_vehicle_down_from_outside_the_geofence(law):
    path = law(fault="thrust, angles = 1.02 * estimates.mass * GRAVITY, (0, 0.1, 0)")
    summary = Flight(setup_of(path, "vehicle.limits.geofence_max_m=[0.5, 3, 3.5]")).run()
    assert summary.outcome == "failsafe" and [each["name"] for each in summary.failsafes] == ["geofence"]


def test_the_law_flies_again_after_a_landing_by_ours(law):
    flight = Flight(setup_of(law(fault="assert not self.lazy"), "law.lazy=true"))
    assert flight.run().outcome == "failsafe"
    flight.autopilot.set_parameters(POSITION, {"law.lazy": False})
    for _ in range(100):
        flight.step()
    flight.autopilot.manager.arm()
    while flight.autopilot.manager.state.phase is not Phase.PATH:
        flight.step()
        assert not flight.autopilot.manager.state.failsafe


def test_what_a_law_prints_keeps_out_of_the_json(law):
    status, out, err = ics(
        "sim", "hover", "--controller", law(fault="print('high')"), "--json", *(f"--set={x}" for x in SHORT)
    )
    assert status == 0 and json.loads(out)["outcome"] == "landed" and "high" in err and "was not checked" in err


HEAD = "from ics_controller.api import *\nclass A(Controller):\n    def step(self, *given): pass\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1\ndef f(:\n", "bad.py, line 2: SyntaxError"),
        ("\n\nimport no_such_module\n", "bad.py, line 3: ModuleNotFoundError"),
        ("import sys\nsys.exit()\n", "bad.py, line 2: SystemExit"),
        ("x = 1\n", "defines no subclass"),
        ("", "defines no subclass"),
        ("x = '\0'", "bad.py"),
        (HEAD + "class B(Controller): pass\n", "defines A and B"),
        (HEAD + "    level = 'rates'\n", "CommandLevel.RATES"),
        (HEAD.replace("step", "update"), "has no method step"),
        (HEAD + "    k = parameter((1, 2))\n", "line 4: ValueError: parameter takes a number"),
        (HEAD + "    k = parameter(1, 0, 5)\n", "line 4: ValueError: parameter takes its description second"),
        (HEAD + "    k = parameter(9, '', 0, 5)\n", "line 4: ValueError: the default 9 lies outside"),
        (HEAD + "    k = parameter(1)\n    K = parameter(2)\n", "parameters have no case"),
        (HEAD + "    reset = parameter(1)\n", "cannot have a parameter named 'reset'"),
        (HEAD + "    def __init__(self, vehicle): pass\n", "self.vehicle"),
        (HEAD + "    def reset(self): self.missing\n", "line 4: AttributeError"),
        (HEAD + "    def linear_model(self, axis): return {}[axis]\n", "line 4: KeyError"),
        (HEAD + "    def linear_model(self, axis): return 3 * s\n", "must give an AxisModel"),
        (HEAD + "    def linear_model(self, axis): return AxisModel(float('nan') * s)\n", "finite numbers"),
        (HEAD + "    def linear_model(self, axis): return AxisModel(s) if axis == 'x' else None\n", "each of x, y, z"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, words):
    (tmp_path / "bad.py").write_text(text)
    status, out, err = ics("sim", "hover", "--controller", tmp_path / "bad.py")
    assert (status, out) == (2, "") and words in err and "Traceback" not in err


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--controller", "pdi"], "Did you mean 'pid'"),
        (["--controller", "nowhere.py"], "no such Python file"),
        (["--controller", ROOT / "config" / "gains" / "default.yaml"], "is a Python file"),
        (["--set", "law.kp_xy=3"], "Name it with --controller"),
        (["--controller", "pid", "--set", "law.kp_yx=3"], "Did you mean 'law.kp_"),
        (["--controller", "pid", "--set", "kp_xy=3"], "Write law.kp_xy"),
        (["--controller", "pid", "--set", "law.kp_xy=-3"], "from 0 to 500"),
        (["--controller", "pid", "--set", "law.kp_xy=nan"], "not a finite number"),
    ],
)
def test_a_wrong_name_or_value_gets_the_cure(words, cure):
    status, _, err = ics("margins", *words)
    assert status == 2 and cure in err


def test_a_file_may_import_its_neighbour_and_build_on_a_baseline(tmp_path):
    (tmp_path / "lab_constants.py").write_text("KP = 7.5\n")
    (tmp_path / "mine.py").write_text(
        "import lab_constants\nfrom ics_controller.api import parameter\n"
        "from ics_controller.baselines.pid import CascadedPid\n"
        "class Mine(CascadedPid):\n    kp_xy = parameter(lab_constants.KP)\n"
    )
    assert setup_of(tmp_path / "mine.py").tuning.law.values["law.kp_xy"] == 7.5


def test_parameters_come_from_gain_files_and_settings_and_go_back_to_a_file(law, tmp_path):
    path, gains = law(), tmp_path / "gains.yaml"
    gains.write_text("/**:\n  ros__parameters:\n    controller: other.py\n    law: {kP: 4, lazy: true}\n")
    tuning = setup_of(path, "law.kd=3", gains=gains).tuning
    assert tuning.law.values == {"law.kp": 4.0, "law.kd": 3.0, "law.turn": 6.0, "law.lazy": True}
    gains.write_text(tuning.to_yaml())
    assert setup_of(path, gains=gains).tuning == tuning


def test_a_law_travels_to_a_worker_without_its_file(law):
    path = law(model=True)
    sent = pickle.dumps(setup_of(path))
    path.unlink()
    assert pickle.loads(sent).tuning.with_settings({"law.kp": 3}).law.build().kP == 3


def test_a_live_change_glides_in_behind_the_gate(law):
    flight = Flight(setup_of(law(model=True)))
    while flight.time < 1:
        flight.step()
    autopilot, seen = flight.autopilot, []
    for values in ({"law.kp": 100}, {"law.kp": 300}, {"law.kp": "fast"}, {"law.kq": 1}, {"law.kd": -1}):
        with pytest.raises(RefusedError):
            autopilot.set_parameters(POSITION, values)
    with pytest.raises(RefusedError, match="belongs to position_controller"):
        autopilot.set_parameters(ATTITUDE, {"law.kp": 4})
    assert autopilot.set_parameters(POSITION, {"law.kp": 4}) == ""
    for _ in range(220):
        flight.step()
        seen.append(autopilot.position.guest.kP)
    assert seen[0] == pytest.approx(5, abs=0.001) and seen[-1] == 4 and np.abs(np.diff(seen)).max() < 0.01


@pytest.mark.parametrize(("controller", "change"), [("pid", {"law.kd_tilt": 120}), (EXAMPLE, {"law.width": 0.28})])
def test_a_change_that_oscillates_is_undone(controller, change):
    setup = load_setup("hover", settings=["stability_check=false", *SHORT[:2]], controller=controller)
    flight = Flight(setup)
    while flight.time < 3:
        flight.step()
    assert "may crash" in flight.autopilot.set_parameters(POSITION, change)
    summary = flight.run()
    assert summary.outcome == "landed" and [each["name"] for each in summary.failsafes] == ["oscillation"]
    assert flight.autopilot.tuners[POSITION].tuning.law == setup.tuning.law


def test_the_gate_never_judges_one_law_by_anothers_model(law):
    unstable = ("gains.x.k1=9", "gains.x.k2=9")
    with pytest.raises(RefusedError, match="the x loop"):
        Flight(setup_of("ics", *unstable, gains=PLAIN))
    warning = Flight(setup_of("pid", *unstable, gains=PLAIN)).warning
    assert "If this law fails, our own may not land" in warning and "fly only if pid fails" in warning
    with pytest.raises(RefusedError, match="with pid, the x loop"):
        Flight(setup_of("pid", "law.kd_xy=12"))
    for level, judged in (("ATTITUDE", ["roll", "pitch", "yaw"]), ("RATES", []), ("MOTORS", [])):
        with pytest.warns(UserWarning, match="stability was not checked"):
            assert list(loop_margins(controller=law(level), settings={"law.kp": 200})) == judged


def test_the_attitude_node_judges_its_changes_by_the_law_above_it(law):
    soft = {"gains.pitch.k1": 6}
    Flight(setup_of(law(model=True), *GENTLE)).autopilot.set_parameters(ATTITUDE, soft)
    autopilot = Flight(setup_of(law(model=True), *GENTLE)).autopilot
    autopilot.set_parameters(POSITION, {"law.kp": 12, "law.kd": 7})
    with pytest.raises(RefusedError, match=r"with mine\.py, the x loop"):
        autopilot.set_parameters(ATTITUDE, soft)


@pytest.mark.parametrize("level", COMMANDS)
@pytest.mark.parametrize("model", [True, False])
def test_the_flight_manager_judges_a_link_by_the_law_that_it_hears_of(law, level, model):
    setup = setup_of(law(level, model=model), *GENTLE)
    heard = replace(setup.tuning, law=None).with_published(POSITION, setup.tuning.published(POSITION))
    assert heard.law.source is None and margins(setup.vehicle, heard) == margins(setup.vehicle, setup.tuning)
    reason, longest = judge_delay(setup.vehicle, heard, 0.012)
    assert reason == "" and (longest == inf) == (not model and level != "ATTITUDE")


def test_a_malformed_description_of_a_law_is_ignored():
    published = setup_of("pid").tuning.published(POSITION)
    del published["law_facts.yaw.on_error.denominator.0"]
    assert (empty := Tuning()).with_published(POSITION, published) is empty


@pytest.mark.parametrize(
    ("controller", "name", "others"),
    [
        ("pid", "law.kd_xy", ()),
        ("se3", "law.kv_xy", ()),
        pytest.param("pid", "law.kd_tilt", (), marks=pytest.mark.slow),
        pytest.param("se3", "law.kw_tilt", (), marks=pytest.mark.slow),
        pytest.param("se3", "law.kx_z", (), marks=pytest.mark.slow),
        pytest.param("ATTITUDE", "law.kd", (), marks=pytest.mark.slow),
        ("RATES", "law.kp", ("law.kd=2", "law.turn=5")),
        pytest.param("MOTORS", "law.turn", ("law.kp=2", "law.kd=2"), marks=pytest.mark.slow),
    ],
)
def test_flights_lose_stability_where_the_laws_model_does(law, controller, name, others):
    controller = law(controller, model=True) if controller in COMMANDS else controller
    nudge = "scenario.payload={mass_kg: 0.004, position_m: [0.05, 0.05, 0], release_s: 3}"
    setup = load_setup(
        "hover", settings=["stability_check=false", nudge, *SHORT[:2], *NOISELESS, *others], controller=controller
    )
    edge = setup.tuning.law.values[name]
    while all(found.stable for found in margins(setup.vehicle, setup.tuning.with_settings({name: edge}))):
        edge *= 1.02

    def growth(value):
        flight, rates = Flight(replace(setup, tuning=setup.tuning.with_settings({name: value}))), []
        while flight.time < 11 and not flight.autopilot.manager.state.failsafe:
            flight.step()
            truth = flight.simulator.truth
            rates.append(abs(truth.velocity[2]) if name.endswith("_z") else np.hypot(*truth.rates[:2]))
        late = max(rates[-400:])
        return inf if flight.time < 11 or late > 0.2 else late / max(rates[-1500:-1100])

    assert growth(0.8 * edge) < 1 < growth(1.2 * edge)


def test_transfer_functions_take_arithmetic():
    at = 1j * np.array([0.3, 2.0, 40.0])
    written = 2 + 3 / s - s * 0.5 / (1 + s / 30) ** 2 - (1 - s**-1) + np.float64(2) * s
    expected = 2 + 3 / at - at * 0.5 / (1 + at / 30) ** 2 - (1 - at**-1) + 2 * at
    assert written.response(at.imag) == pytest.approx(expected)
    assert (4 + 0 / s).denominator.tolist() == [1] and (1 / s + 2 / s).reduced() == 3 / s


def test_simulate_takes_a_controller():
    settings = dict(word.split("=") for word in SHORT)
    flown = [simulate("hover", settings=settings | {"law.kp_z": kp}, controller="pid") for kp in (28, 36)]
    assert flown[0]["outcome"] == "landed" and flown[0]["mae_m"] != flown[1]["mae_m"]


@pytest.mark.slow
@pytest.mark.parametrize(("controller", "gains"), [("pid", "default"), (EXAMPLE, "default"), ("se3", "paper_tuned")])
def test_a_law_that_leans_into_the_wind_is_set_down_without_tipping(controller, gains):
    windy = ["scenario.roughness=1.3", "scenario.wind={speed_m_s: 4.5, start_s: 3}", "scenario.mission.path.hold_s=3"]
    flight = Flight(load_setup("hover", gains, settings=[*SHORT[:2], *windy], controller=controller))
    assert flight.run().outcome == "landed" and flight.time < 14
