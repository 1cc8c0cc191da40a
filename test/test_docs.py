"""The manual's commands run, its links lead somewhere, and its tables match the code."""

import importlib
import re
import subprocess
import sys
from collections import defaultdict

import pytest
from support import ICS, ROOT

from ics_common import topics
from ics_tools.cli import COMMANDS
from ics_tools.launching.arguments import ARGUMENTS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = (ROOT / "docs" / "reference.md").read_text()
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def table(heading):
    """The cells of every table row under a heading of the reference."""
    section = REFERENCE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [
        [cell.strip() for cell in line[1:-1].split(" | ")] for line in section.split("\n") if line.startswith("| `")
    ]


def names(cell):
    return re.findall(r"`([^`]+)`", cell)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_commands_run(page, tmp_path):
    for library in ("plotly", "rosbags", "mcap"):
        pytest.importorskip(library)
    script = f"ics() {{ '{sys.executable}' -m ics_tools.cli \"$@\"; }}\n" + "".join(blocks(page, "sh"))
    done = subprocess.run(["bash", "-exc", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_references_python_runs(capsys):
    (code,) = blocks(ROOT / "docs" / "reference.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.startswith("landed")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor


def test_every_topic_is_listed_with_its_type():
    listed = {name: names(row[1])[0] for row in table("Topics") for name in names(row[0])}
    assert {topic.name: topic.type.replace("/msg", "") for topic in topics.ALL}.items() <= listed.items()


def test_every_command_and_launch_argument_is_listed():
    assert {name.split()[1] for row in table("Commands") for name in names(row[0])} == COMMANDS.keys()
    listed = {name for row in table("Launch arguments") for name in names(row[0])}
    assert listed == {argument.name for arguments in ARGUMENTS.values() for argument in arguments}


def test_every_public_name_exists():
    rows = table("Python")
    assert rows
    for module, members, *_ in rows:
        assert all(hasattr(importlib.import_module(names(module)[0]), name) for name in names(members)), module


@pytest.mark.slow
def test_every_parameter_is_described_has_a_range_and_is_listed(start, graph, tmp_path):
    from rcl_interfaces.srv import DescribeParameters

    pytest.importorskip("mcap")
    with open(ROOT / "setup.py") as setup:
        nodes = set(re.findall(r'^    "(\w+)": "(?:ics_\w+|quad_sim)",', setup.read(), re.M))
    start(
        *ICS, "launch", "flight", "emulate:=true", "real_time_factor:=0.1", "record:=true", f"out:={tmp_path / 'out'}"
    )
    start(sys.executable, "-m", "quad_sim.nodes.quad_sim", "--ros-args", "-p", "lockstep:=true", "-r", "__ns:=/other")
    start(sys.executable, "-m", "ics_tools.nodes.visualizer", "--ros-args", "-r", "__ns:=/other")
    found = defaultdict(set)
    for node in nodes:
        path = f"other/{node}" if node in ("quad_sim", "visualizer") else node
        own = [name for name in graph.client.get_parameters(path, []) if not name.startswith(ROS_OWN)]
        request = DescribeParameters.Request(names=own)
        for descriptor in graph.client.call(DescribeParameters, f"{path}/describe_parameters", request).descriptors:
            assert descriptor.description, descriptor.name
            numeric = descriptor.type in (2, 3)
            assert numeric == bool(descriptor.floating_point_range or descriptor.integer_range), descriptor.name
            found[re.sub(r"gains\.\w+\.", "gains.<axis>.", descriptor.name)].add(node)
    groups = {"all": nodes, "both controllers": {"position_controller", "attitude_controller"}}
    listed = defaultdict(set)
    for row in table("Parameters"):
        for name in names(row[0]):
            listed[name] |= {node for word in row[1].split(", ") for node in groups.get(word, names(word))}
    assert listed == found
