"""Bags for the tests: flown in this process, and rewritten by the `rosbags` library as other recorders would."""

import json
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from support import SHORT, ics

from ics_tools.bags.cdr import type_store
from ics_tools.bags.info import describe
from ics_tools.bags.writer import FlightRecorder
from ics_tools.flight.simulation import Flight

# rosdep supplies none of these, so under `colcon test` every file that imports this one is skipped.
rosbag2, *_ = map(pytest.importorskip, ("rosbags.rosbag2", "mcap", "plotly"))

_FOLDER = TemporaryDirectory()
EVENTFUL = (
    *SHORT[:2],
    "scenario.mission.path.hold_s=6",
    "scenario.payload={mass_kg: 0.2, position_m: [0.03, 0, -0.1], release_s: 7}",
    "scenario.wind={speed_m_s: 4, start_s: 3.5}",
)
"""Twelve seconds of `hover` with a gust and a release."""


@cache
def recorded(scenario, gains, *settings):
    """The `out` folder of `ics sim`. It is shared between tests, so leave it as it is."""
    out = Path(_FOLDER.name) / f"flight{len(list(Path(_FOLDER.name).iterdir()))}"
    result = ics("sim", scenario, "--gains", gains, *(w for s in settings for w in ("--set", s)), "--out", out)
    assert result.status in (0, 1), result.err
    return out


def short_flight():
    return recorded("hover", "paper_tuned", *EVENTFUL)


def record(setup, folder, script=()):
    """Fly to the end, calling each of the script's (time, action) with the flight. Returns its summary."""
    with closing(FlightRecorder(folder, describe(setup, "ground_truth"), pytest.fail)) as recorder:
        flight = Flight(setup, recorder)
        for t, action in script:
            while flight.time < t:
                flight.step()
            action(flight)
        return flight.run()


def rewrite(source, target, *renamings, storage=rosbag2.StoragePlugin.MCAP, compression=None):
    """Copy a bag, with each topic under the names that the renamings give it. `None` leaves it out."""
    writer = rosbag2.Writer(target, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(*compression)
    with rosbag2.Reader(source) as reader, writer:
        copies = {
            old.id: [
                writer.add_connection(name, old.msgtype, typestore=type_store())
                for rename in renamings or [str]
                if (name := rename(old.topic))
            ]
            for old in reader.connections
        }
        for old, stamp, data in reader.messages():
            for copy in copies[old.id]:
                writer.write(copy, stamp, data)
    return target


def without(*names):
    return lambda name: None if name[1:] in names else name


def report(*words):
    result = ics("report", *words, "--json")
    assert result.status == 0, result.err
    return json.loads(result.out)


def assert_same_figures(found, summary):
    """Equal but for the rounding of a heading on its way through a quaternion."""
    for key, value in summary.items():
        numeric = key != "failsafes" and isinstance(value, float | list | tuple)
        assert found[key] == (pytest.approx(value, abs=1e-9) if numeric else value), key


def summary_in(out):
    return json.loads((out / "summary.json").read_text())
