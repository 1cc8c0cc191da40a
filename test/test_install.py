"""Each way to install, in a fresh environment outside the checkout. `make test-install` runs these."""

import json
import os
import re
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ElementTree

import pytest
from support import ROOT

pytestmark = pytest.mark.install

JAZZY_MESSAGES = re.findall(r'"([a-z]+-(?:msgs|srvs))"', (ROOT / "setup.py").read_text())
JAZZY = (
    "ros-rclpy[fastrtps]==7.1.6",
    *(f"ros-{name}==5.3.6" for name in JAZZY_MESSAGES),
    "numpy==1.26.*",
)
FROM_ROSDEP = ("scipy", "PyYAML", "tqdm", "pytest", "hypothesis")
LAUNCH = "launch sim scenario:=hover real_time_factor:=0"


class Environment:
    def __init__(self, folder):
        self.folder = folder
        # The ROS wheels of the environment that runs the tests have set these for themselves.
        inherited = ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH", "PYTHONPATH", "PYTEST_CURRENT_TEST")
        self.variables = {name: value for name, value in os.environ.items() if name not in inherited}
        self.run(f"'{sys.executable}' -m venv venv")
        (folder / "venv" / "COLCON_IGNORE").touch()
        self.variables["PATH"] = f"{folder}/venv/bin:{os.environ['PATH']}"

    def run(self, script, status=0):
        done = subprocess.run(
            ["bash", "-ec", script], cwd=self.folder, env=self.variables, capture_output=True, text=True
        )
        assert done.returncode == status, f"{script}\n{done.stdout[-6000:]}\n{done.stderr[-6000:]}"
        return done.stdout + done.stderr

    def install(self, *requirements):
        self.run("pip install --quiet --use-pep517 " + " ".join(f"'{name}'" for name in requirements))

    def finds_its_files(self, prefix=""):
        share = self.run(
            f"{prefix} python -c 'import ics_common.files.resources as r; print(r.share_directory())'"
        ).strip()
        files = [path.relative_to(ROOT) for path in (*ROOT.glob("launch/*.launch.py"), *ROOT.glob("config/**/*.*"))]
        return not share.startswith(str(ROOT)) and all(os.path.isfile(f"{share}/{file}") for file in files)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The work tree as a git repository of its own, with nothing that is ignored."""
    folder = tmp_path_factory.mktemp("source") / "ics_quadrotor"
    for name in subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True).split(
        "\n"
    ):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    commit = "git init -q && git add -A && git -c user.name=test -c user.email=test@example.invalid commit -qm test"
    subprocess.run(commit, shell=True, cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def jazzy(ros, tmp_path_factory):
    """What a Jazzy installation and rosdep would supply, and no more."""
    environment = Environment(tmp_path_factory.mktemp("jazzy"))
    environment.install(*JAZZY, *FROM_ROSDEP, "colcon-common-extensions", "setuptools<80")
    return environment


def test_a_wheel_flies_without_ros_and_launches_with_the_extra(ros, source, tmp_path):
    environment = Environment(tmp_path)
    environment.run(f"pip wheel --quiet --use-pep517 --no-deps --wheel-dir dist 'git+file://{source}'")
    (wheel,) = (tmp_path / "dist").iterdir()
    environment.install(wheel)
    assert json.loads(environment.run("ics sim --json"))["outcome"] == "landed" and environment.finds_its_files()
    assert "`ros` extra" in environment.run(f"ics {LAUNCH}", status=2)
    environment.install(f"{wheel}[ros]")
    assert "landed" in environment.run(f"ics {LAUNCH}")


def test_a_git_url_launches_records_and_reports(ros, source, tmp_path):
    environment = Environment(tmp_path)
    environment.install(f"ics_quadrotor[ros] @ git+file://localhost{source}")
    assert "landed" in environment.run(f"ics {LAUNCH} record:=true out:=flight") and environment.finds_its_files()
    assert "report.html" in environment.run("ics report flight/bag")


@pytest.mark.parametrize("option", ["", "--symlink-install"])
def test_colcon_builds_it_and_it_flies(jazzy, source, option):
    jazzy.run(f"rm -rf src build install log; mkdir src; cp -r '{source}' src; colcon build {option}")
    sourced = ". install/setup.bash;"
    assert jazzy.finds_its_files(sourced)
    assert (jazzy.folder / "install/ics_quadrotor/share/ics_quadrotor/launch/sim.launch.py").is_file()
    assert "landed" in jazzy.run(f"{sourced} install/ics_quadrotor/lib/ics_quadrotor/ics {LAUNCH}")


def test_after_colcon_the_reports_libraries_may_be_in_an_environment_that_colcon_is_not_in(jazzy, source):
    jazzy.run(f"rm -rf src build install log; mkdir src; cp -r '{source}' src; colcon build")
    flight = ". install/setup.bash; install/ics_quadrotor/lib/ics_quadrotor/ics sim hover --out flight"
    assert "virtual environment" in jazzy.run(flight, status=2)
    jazzy.run(f"'{sys.executable}' -m venv reports; touch reports/COLCON_IGNORE")
    assert "landed" in jazzy.run(f". reports/bin/activate; pip install --quiet mcap rosbags; {flight}")


def test_colcon_test_passes_on_jazzy_with_numpy_1_26(jazzy, source):
    """Every test file must load with no more than rosdep supplies. The node tests are run."""
    jazzy.run(f"rm -rf src build install log; mkdir src; cp -r '{source}' src; colcon build")
    jazzy.run(
        "colcon test --event-handlers console_direct+ --return-code-on-test-failure "
        "--pytest-args -m 'nodes and not install'"
    )
    cases = list(ElementTree.parse(jazzy.folder / "build/ics_quadrotor/pytest.xml").iter("testcase"))
    node_tests = [case for case in cases if case.get("classname").endswith("test_nodes")]
    assert node_tests and not any(case.find("skipped") is not None for case in node_tests)
    assert jazzy.run("python -c 'import numpy; print(numpy.__version__)'").startswith("1.26")
