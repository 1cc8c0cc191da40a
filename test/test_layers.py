"""Which parts may know of which."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

MIDDLE = {"ics_controller", "ics_estimator", "quad_sim", "ics_bridge"}
MAY_IMPORT = {"ics_common": set(), "ics_tools": MIDDLE} | {package: set() for package in MIDDLE}
ROS = {"rclpy", "rcl_interfaces", "launch", "launch_ros", "tf2_ros", "tf_transformations", "std_srvs"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize("package", sorted(MAY_IMPORT))
def test_imports_point_one_way_so_that_no_controller_sees_the_truth(package):
    files = list((ROOT / package).rglob("*.py"))
    used = {name.partition(".")[0] for path in files for name in imports(path)}
    assert files and used & MAY_IMPORT.keys() <= {package, "ics_common", *MAY_IMPORT[package]}


@pytest.mark.parametrize("package", sorted(MAY_IMPORT))
def test_only_nodes_and_ros_folders_import_ros(package):
    plain = [path for path in (ROOT / package).rglob("*.py") if path.parent.name not in ("nodes", "ros")]
    tops = {(path.name, name.partition(".")[0]) for path in plain for name in imports(path)}
    assert [(file, top) for file, top in tops if top in ROS or top.endswith("_msgs")] == []


def test_no_controller_or_estimator_listens_to_the_truth():
    files = [path for package in ("ics_controller", "ics_estimator") for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in files if "ground_truth" in path.read_text().lower()] == []


@pytest.mark.parametrize(
    "words", [["--help"], ["gains", "--kp", "2.4", "--kd", "4", "--gamma", "0.4"], ["sim", "hover", "--json"]]
)
def test_quick_commands_import_nothing_heavy(words):
    script = "import sys\nfrom ics_tools.cli import main\ntry: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True).stdout
    assert "ics_tools.cli" in loaded and not set(loaded.split()) & {"rclpy", "scipy", "plotly", "rosbags"}
