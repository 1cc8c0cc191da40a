"""Vehicle, scenario and gain files, as people save them and as they get them wrong."""

import re
from dataclasses import is_dataclass, replace
from typing import get_args, get_type_hints

import pytest
from support import ROOT, SHORT, fly, ics

from ics_common.errors import InputError
from ics_common.files.resources import find_config
from ics_common.vehicle import Vehicle, load_vehicle
from ics_controller.tuning import load_tuning
from ics_tools.flight.setup import load_setup
from quad_sim.scenario import Scenario, load_scenario

FILES = {
    "vehicle": (find_config("vehicles", "x500"), load_vehicle),
    "scenario": (find_config("scenarios", "figure_eight"), load_scenario),
    "gains": (find_config("gains", "paper_tuned"), lambda file: load_tuning(file, load_vehicle())),
}
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: f"# Größe in m²\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "one tab": lambda text: text.replace("\n  ", "\n\t", 1).encode(),
    "capital keys": lambda text: re.sub(r"\w+:", lambda key: key[0].upper(), text).encode(),
    "no-break spaces": lambda text: text.replace(": ", ":\xa0").encode(),
    "quoted numbers": lambda text: re.sub(r": ([\d.]+)(?=[\s,}])", r': "\1"', text).encode(),
    "decimal commas": lambda text: re.sub(r"(?m)^( *\w+: \d+)\.(\d\d?)\b", r"\1,\2", text).encode(),
    "blank rows": lambda text: ("---\n" + text.replace("\n", "  \n\n")).encode(),
    "trailing commas": lambda text: text.replace("}", ",}").replace("]", ",]").encode(),
    "fence": lambda text: f"```yaml\n{text}```\n".encode(),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("kind", FILES)
def test_every_way_of_saving_gives_the_same_result(tmp_path, kind, form):
    clean, load = FILES[kind]
    (tmp_path / "saved.yaml").write_bytes(SAVED[form](clean.read_text()))
    assert load(tmp_path / "saved.yaml") == load(clean)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wind: {sped_m_s: 3}", "line 1: unknown key 'wind.sped_m_s'. Did you mean 'speed_m_s'"),
        ("wind:\n  speed_m_s: 3\n  Speed_m_s: 4", "line 3: 'speed_m_s' is given twice"),
        ("wind: {speed_m_s: 1,5}", "decimal"),
        ("wind:\n  speed_m_s: 1,500", "line 2: .*not a finite number"),
        ("wind:\n  speed_m_s: 5 m/s", "line 2: .*no unit"),
        ("wind: {speed_m_s: .nan}", "not a finite number"),
        ("wind: {speed_m_s: 99}", "from 0 to 40"),
        ("start: {position_m: [0,5, 1,5]}", "has 4 values"),
        ("mission: {path: {loops: 1.5}}", "whole number"),
        ("mission: {path: {shape: cirle}}", "Did you mean 'circle'"),
        ("mission: {path: {shape: circle, loops: 9000}}", "lasts over 86400 s"),
        ("format: 2", "format 2 is unknown"),
        ("wind: [", "not valid YAML"),
        ('name: "\\UFFFFFFFF"', "not valid YAML"),
        ("faults:\n- {kind: gain_change, parameters: {gains.x.kdd: 4}}", "line 2: .*Did you mean 'gains.x.kd'"),
        ("# nothing", "empty"),
        ("a: " + "[" * 5000, "20 levels"),
        (BOMB, "20000 values"),
        ("#" * 2**20 + "\nname: a", "limit of 1 MiB"),
    ],
    ids=lambda value: value[:24],
)
def test_a_wrong_scenario_is_refused_with_its_place(tmp_path, text, words):
    (tmp_path / "wrong.yaml").write_text(text)
    with pytest.raises(InputError, match=f"wrong.yaml.*{words}"):
        load_scenario(tmp_path / "wrong.yaml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mass_kg: 2.064", "mass_kg: 206", "cannot lift"),
        ("mass_kg: 2.064", "", "'mass_kg' is missing"),
        ("spin: cw", "spin: ccw", "cannot hover"),
        ("[1.6, 3.0]", "[2.5, 3.0]", "outside estimator.mass_kg"),
    ],
)
def test_an_impossible_vehicle_is_refused(tmp_path, old, new, words):
    (tmp_path / "wrong.yaml").write_text(FILES["vehicle"][0].read_text().replace(old, new))
    with pytest.raises(InputError, match=f"wrong.yaml.*{words}"):
        load_vehicle(tmp_path / "wrong.yaml")


@pytest.mark.parametrize("file", [r"C:\Users\me\path.csv", r"D:\01\a.csv", r"C:\temp\new.csv"])
def test_a_windows_path_in_double_quotes_is_told_what_became_of_it(tmp_path, file):
    (tmp_path / "mine.yaml").write_text(f'mission: {{path: {{file: "{file}"}}}}')
    result = ics("sim", tmp_path / "mine.yaml")
    assert result.status == 2 and "single quotes" in result.err


def test_a_scripted_gain_change_may_put_the_node_before_the_name():
    fault = "scenario.faults=[{kind: gain_change, at_s: 1, parameters: {position_controller.gains.x.kd: 4}}]"
    _, log = fly("hover", "paper_initial", *SHORT, fault)
    assert "gains_refused" not in [event.name for event in log["events"]]
    assert log["gains/position_controller"][-1].values["gains.x.kd"] == pytest.approx(4)


def test_a_partial_gain_file_changes_only_what_it_names(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("position_controller:\n  ros__parameters:\n    gain_set: paper_initial\n    gains.x.kd: 4")
    mine, base = (load_tuning(name, load_vehicle()) for name in (file, "paper_initial"))
    assert mine.gains["x"].kd == pytest.approx(4)
    assert replace(mine, gains=mine.gains | {"x": base.gains["x"]}) == base


def test_a_misspelt_gain_is_an_error(tmp_path):
    (tmp_path / "mine.yaml").write_text("position_controller:\n  ros__parameters:\n    gains.x.kdd: 4")
    with pytest.raises(InputError, match=r"line 3: .*Did you mean 'gains\.x\.kd'"):
        load_tuning(tmp_path / "mine.yaml", load_vehicle())


def test_shipped_names_take_any_letter_case():
    assert load_setup("Hover", "PAPER_TUNED", "X500").vehicle.name == "x500"


def test_a_setting_replaces_one_key():
    setup = load_setup(settings=["scenario.payload.position_m=[0,0,-0.1]", "Vehicle.mass_kg=1.8"])
    assert (setup.scenario.payload.position_m, setup.scenario.payload.mass_kg) == ((0, 0, -0.1), 0.2)
    assert setup.vehicle.mass_kg == 1.8


def keys(kind):
    """The name of every field in a dataclass and in those that it holds."""
    if not is_dataclass(kind):
        return {key for argument in get_args(kind) for key in keys(argument)}
    return {key for name, hint in get_type_hints(kind).items() for key in keys(hint) or {name}}


def test_the_manual_lists_every_key():
    listed = set(re.findall(r"[`.](\w+)`", (ROOT / "docs" / "files.md").read_text()))
    assert (keys(Vehicle) | keys(Scenario)) - listed == set()


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["sim", "--set", "mass_kg=2"], "Write vehicle.mass_kg."),
        (["sim", "--set", "wind.speed_m_s=3"], "Write scenario.wind.speed_m_s."),
        (["sim", "gains:=paper_tuned"], "write --name value"),
        (["launch", "sim", "--gains", "paper_tuned"], "takes name:=value"),
        (["sim", "gates.csv"], "give it with --trajectory"),
        (["sim", "--trajectory", "gates.csv"], "name its unit"),
    ],
)
def test_a_value_given_in_the_wrong_way_is_told_the_right_one(words, cure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gates.csv").write_text("t,x,y,z\n0,0,0,1000\n3,1000,0,1000\n6,1000,1000,1000\n")
    result = ics(*words)
    assert result.status == 2 and cure in result.err and "slow enough" not in result.err and len(result.err) < 600
