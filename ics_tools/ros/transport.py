"""How each launch sets up Fast DDS. A user's own set-up is left alone, and discovery is never widened.

The profiles also turn off Fast DDS 3's type look-up. A node that asks a dying peer for a type waits for the answer
for good, and stays deaf to the other publishers of that type that it finds meanwhile.
"""

import os
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version

from rclpy.utilities import get_rmw_implementation_identifier

from ics_common.errors import InputError
from ics_common.files.resources import share_directory
from ics_tools.launching.description import Plan, is_humble

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PROFILE, _OLD_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_PEERS = ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", "ROS2_EASY_MODE", "FASTDDS_ENVIRONMENT_FILE")
_USERS_OWN = (_PROFILE, _OLD_PROFILE, "FASTDDS_BUILTIN_TRANSPORTS", *_PEERS)
_FOLDER_PROFILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
"""Fast DDS reads these from the working folder, and they win over any other profile."""
_HUMBLE_RANGE = "ROS_LOCALHOST_ONLY"


def launch_variables(plan: Plan, environment: Mapping[str, str]) -> dict[str, str]:
    """What a plan's processes get on top of the user's environment."""
    # Our matrices are tiny. BLAS threads would only spin, and take cores from the other nodes.
    variables = {} if "OPENBLAS_NUM_THREADS" in environment else {"OPENBLAS_NUM_THREADS": "1"}
    if plan.confined:
        variables |= _this_computer_only(environment)
    elif any(map(environment.get, _USERS_OWN)) or any(map(os.path.exists, _FOLDER_PROFILES)):
        return variables
    if "fastrtps" not in get_rmw_implementation_identifier():
        return variables
    if plan.lockstep:
        return variables | _few_acknowledgements()
    return variables | _udp_only({**environment, **variables}.get(_RANGE) == "LOCALHOST")


def _this_computer_only(environment: Mapping[str, str]) -> dict[str, str]:
    """A sourced ROS sets the range to SUBNET by itself, and a static peer gets past any range."""
    variables = {name: "" for name in _USERS_OWN if environment.get(name)}
    if environment.get(_RANGE) != "OFF":
        variables[_RANGE] = "LOCALHOST"
    return variables | ({_HUMBLE_RANGE: "1"} if is_humble(environment) else {})


def _few_acknowledgements() -> dict[str, str]:
    """A latched publisher whose history is full asks for a receipt with every message, which doubles the traffic."""
    return _profile("lockstep_3.xml" if _kilted_or_later() else "lockstep_2.xml")


def _udp_only(localhost: bool) -> dict[str, str]:
    """A killed process can leave shared memory locked, and its peers then block for seconds in `publish`.

    The vehicle's watchdog allows a tenth of one.
    """
    if not localhost:
        return {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"} | _profile("network.xml")
    # LOCALHOST always brings shared memory with it, so a profile does its work.
    return {_RANGE: "SYSTEM_DEFAULT"} | _profile("loopback.xml")


def _profile(name: str) -> dict[str, str]:
    profile = share_directory() / "config" / "dds" / name
    if not profile.is_file():  # Fast DDS would go on without it, and SYSTEM_DEFAULT would open a flight to the network.
        raise InputError(f"{profile} is missing. Install ics_quadrotor again.")
    # Jazzy reads only the old variable, and Kilted warns of it.
    names = [_PROFILE] if _kilted_or_later() else [_PROFILE, _OLD_PROFILE]
    return dict.fromkeys(names, str(profile)) | {"SKIP_DEFAULT_XML_FILE": "1"}


def _kilted_or_later() -> bool:
    for name in ("rclpy", "ros-rclpy"):
        try:
            return int(version(name).partition(".")[0]) >= 9
        except PackageNotFoundError:
            continue
    return False
