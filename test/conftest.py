import fcntl
import os
import platform
import signal
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A shell starts background jobs with Ctrl-C ignored, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def _claim_domain():
    """A ROS domain that no other worker or run of the tests has. The lock lasts as long as the process."""
    for domain in range(70, 100):
        lock = os.open(Path(tempfile.gettempdir()) / f"ics_test_domain_{domain}", os.O_CREAT | os.O_RDONLY, 0o666)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(lock)
        else:
            return domain
    raise RuntimeError("every test domain is in use")


os.environ.update(ROS_DOMAIN_ID=str(_claim_domain()), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the type of what a message is given.
os.environ.pop("ROS_STATIC_PEERS", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "ros" in item.fixturenames:
            item.add_marker("nodes")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("ICS_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"the public data is not at {folder}")
    return folder


@pytest.fixture(scope="session")
def ros():
    if find_spec("rclpy") is None:
        if sys.platform == "linux" and platform.machine() == "x86_64":
            pytest.fail("rclpy is missing, and this platform has wheels: install the `ros` extra")
        pytest.skip("NODE TESTS NOT RUN: there is no rclpy for this platform")


@pytest.fixture
def start(ros, tmp_path):
    """Starts a command as a `Process`, and ends whatever is left of it after the test."""
    from support import Process

    processes = []

    def start(*command):
        processes.append(Process([str(word) for word in command], tmp_path / f"process_{len(processes)}.log"))
        return processes[-1]

    yield start
    for process in processes:
        process.close()


@pytest.fixture
def graph(ros):
    """A node of the test's own, to call services and to listen."""
    from support import TIMEOUT_S, Graph

    from ics_tools.ros.client import connect

    with connect(TIMEOUT_S) as client:
        yield Graph(client)
