"""Choose and set up the recorder for `record:=true`."""

import json
import os
import re
import shutil
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from ics_common import topics
from ics_common.files.resources import share_directory
from ics_tools.bags.writer import require_libraries
from ics_tools.launching.description import NodePlan, Program, is_humble
from ics_tools.launching.supervisor import node_command
from ics_tools.output import writing
from ics_tools.ownership import COMMENT_START

BACKLOG = 5_000
"""A node that only listens may fall behind by this many messages a topic. It is the most that Fast DDS keeps."""
INBOX = "recorder_inbox"
"""The name of the node that holds either recorder's subscriptions."""


def recorder_node_name() -> str:
    """Humble's `ros2 bag record` cannot be given a name."""
    return "rosbag2_recorder" if has_rosbag2() and is_humble(os.environ) else INBOX


def has_rosbag2() -> bool:
    return bool(shutil.which("ros2") and find_spec("ros2bag") and find_spec("rosbag2_py"))


def plan_recorder(
    bag: Path, namespace: str, custom_data: dict[str, str], shared: dict[str, Any], extra_topics: Sequence[str]
) -> Program:
    """A program and not a node of the plan, so that its death does not end the flight."""
    prefix = f"/{namespace}/" if namespace else "/"
    extras = [name if name.startswith("/") else prefix + name for name in extra_topics]
    outside = "|".join(map(re.escape, ["/diagnostics", "/rosout", "/tf", "/tf_static", *extras]))
    pattern = f"^({prefix}.*|{outside})$"
    if has_rosbag2():
        return Program("recorder", rosbag2_command(bag, prefix, pattern, custom_data, shared["lockstep"]))
    require_libraries()
    own = {"bag": str(bag), "topics": pattern, "custom_data": json.dumps(custom_data, ensure_ascii=False)}
    return Program("recorder", node_command(NodePlan("ics_tools", "recorder", shared | own), namespace))


def rosbag2_command(bag: Path, prefix: str, pattern: str, custom_data: dict[str, str], lockstep: bool) -> list[str]:
    """Writes `qos.yaml` beside the bag, because rosbag2's own queues hold only 10 messages."""
    overrides = {
        prefix + topic.name: {
            "history": "keep_last",
            "depth": BACKLOG,
            "reliability": "reliable",
            "durability": "transient_local" if lockstep or topic.latched else "volatile",
        }
        for topic in topics.ALL
    }
    qos_file = bag.with_name("qos.yaml")
    with writing(qos_file) as file:
        file.write(COMMENT_START)
        yaml.safe_dump(overrides, file)
    command = ["ros2", "bag", "record", "--output", str(bag), "--regex", pattern]
    command += ["--qos-profile-overrides-path", str(qos_file)]
    if is_humble(os.environ):  # It has none of the options below, nor MCAP by default. flight_info says what was flown.
        return command
    storage = share_directory() / "config" / "recording" / "mcap.yaml"
    command += ["--storage", "mcap", "--storage-config-file", str(storage), "--node-name", INBOX]
    # rosbag2 cuts a value off at an equals sign. flight_info has the exact text.
    pairs = [f"{key}={value.replace('=', '_')}" for key, value in custom_data.items()]
    return [*command, "--disable-keyboard-controls", "--custom-data", *pairs]
