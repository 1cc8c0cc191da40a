"""Scripts get what the commands print, and errors that they can catch."""

import json

import numpy as np
import pytest
from support import SHORT, ics

from ics_tools.api import InputError, RefusedError, loop_margins, simulate
from ics_tools.flight.setup import load_setup

BRIEF = dict(setting.split("=") for setting in SHORT)
UNSTABLE = {"gains.x.k1": 30, "gains.x.k2": 30}


def test_a_flight_is_that_of_ics_sim_whatever_holds_the_numbers():
    words = [*SHORT, "scenario.payload={mass_kg: 0.1, position_m: [0.02, 0, 0]}", "scenario.start.position_m=[1, 0]"]
    printed = ics("sim", "hover", *(f"--set={word}" for word in words), "--seed", 3, "--json").out
    settings = {
        "scenario.payload": {"mass_kg": np.float64(0.1), "position_m": (0.02, 0, 0)},
        "scenario.start.position_m": np.array([1.0, 0.0]),
    }
    assert json.dumps(simulate("hover", settings=BRIEF | settings, seed=np.int64(3))) == printed.strip()


@pytest.mark.parametrize(
    ("name", "value", "word"),
    [
        ("rls", np.False_, "off"),
        ("gains.x.gamma", 1, "1"),
        ("scenario.name", 7, "7"),
        ("scenario.payload.release_s", None, "null"),
        ("scenario.payload", {"Mass_kg": 0.1, "position_m": range(3)}, "{mass_kg: 0.1, position_m: [0, 1, 2]}"),
        ("scenario.faults", [{"kind": "gust", "value": 3}], "[{kind: gust, value: 3}]"),
        ("scenario.faults", ["{kind: gust, value: 3}"], "[{kind: gust, value: 3}]"),
    ],
)
def test_a_typed_value_means_what_its_text_means(name, value, word):
    assert load_setup("payload_drop", settings={name: value}) == load_setup("payload_drop", settings=[f"{name}={word}"])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("gains.x.kd", value) for value in (True, -np.inf, 10**400, [4])),
        ("rls", 1),
        ("scenario.wind", 3),
        ("scenario.wind.speed_m_s", 41),
        ("scenario.payload.position_m", [0, 0]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_typed_value_gets_the_error_that_its_text_gets(name, value):
    messages = []
    for settings in ({name: value}, [f"{name}={value}"]):
        with pytest.raises(InputError) as error:
            load_setup(settings=settings)
        messages.append(str(error.value))
    assert messages[0] == messages[1]


def test_the_margins_are_those_of_ics_margins():
    printed = ics("margins", "--gains", "paper_initial", "--set", "gains.x.kd=4", "--json").out
    assert loop_margins("paper_initial", settings={"gains.x.kd": 4}) == json.loads(printed)["loops"]


@pytest.mark.parametrize("function", [simulate, loop_margins])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"gains": "papers_tuned"}, "Did you mean 'paper_tuned'"),
        ({"gains": 3}, "gains is 3. Give a name or a path"),
        ({"vehicle": None}, "vehicle is None. Give a name or a path"),
        ({"settings": {"gains.x.dk": 4}}, "Did you mean"),
        ({"settings": {"gains.x.kd": np.nan}}, "not a finite number"),
        ({"settings": ["gains.x.kd=4"]}, "Give a dictionary"),
    ],
)
def test_bad_arguments_raise_input_error(function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(**arguments)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"scenario": None}, "scenario is None. Give a name or a path"),
        ({"trajectory": "no_such_path.csv"}, "no_such_path.csv: cannot be read"),
        *(({"seed": seed}, "Give a whole number") for seed in (-1, 1.5, 2**31, None)),
    ],
)
def test_bad_arguments_of_a_flight_raise_input_error(arguments, words):
    with pytest.raises(InputError, match=words):
        simulate(**arguments)


@pytest.mark.parametrize("function", [simulate, loop_margins])
def test_infeasible_gains_are_refused(function):
    with pytest.raises(RefusedError, match="not feasible"):
        function(settings={"gains.x.kd": 0.1})


def test_unstable_gains_have_margins_and_fly_only_with_the_check_off_and_a_warning():
    assert not loop_margins(settings=UNSTABLE)["x"]["stable"]
    with pytest.raises(RefusedError, match="unstable"):
        simulate("hover", settings=UNSTABLE)
    with pytest.warns(UserWarning, match="stability_check is off"):
        simulate("hover", settings=BRIEF | UNSTABLE | {"stability_check": False})
