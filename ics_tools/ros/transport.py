"""Keep a flight's nodes off Fast DDS's shared memory.

A process that is killed can leave that memory locked, and its peers then block for seconds in `publish`. The
vehicle's watchdog allows a tenth of one.
"""

from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version

from rclpy.utilities import get_rmw_implementation_identifier

from ics_common.errors import InputError
from ics_common.resources import share_directory

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PROFILE, _OLD_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_USERS_OWN = (_PROFILE, _OLD_PROFILE, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS")


def udp_only(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables to change. They never widen discovery, and leave a user's own DDS set-up alone."""
    if "fastrtps" not in get_rmw_implementation_identifier() or any(map(environment.get, _USERS_OWN)):
        return {}
    if environment.get(_RANGE) != "LOCALHOST":
        return {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    # LOCALHOST always brings shared memory with it, so a profile does its work.
    profile = share_directory() / "config" / "dds" / "loopback.xml"
    if not profile.is_file():  # Without it, SYSTEM_DEFAULT would open the flight to the network.
        raise InputError(f"{profile} is missing. Install ics_quadrotor again.")
    names = [_PROFILE] if _kilted_or_later() else [_PROFILE, _OLD_PROFILE]
    return {_RANGE: "SYSTEM_DEFAULT"} | dict.fromkeys(names, str(profile))


def _kilted_or_later() -> bool:
    """Jazzy reads only the old variable, and Kilted warns of it."""
    for name in ("rclpy", "ros-rclpy"):
        try:
            return int(version(name).partition(".")[0]) >= 9
        except PackageNotFoundError:
            continue
    return False
