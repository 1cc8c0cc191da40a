"""How each launch sets up Fast DDS. A user's own set-up is left alone, and discovery is never widened.

The profiles also turn off Fast DDS 3's type look-up. A node that asks a dying peer for a type waits for the answer
for good, and stays deaf to the other publishers of that type that it finds meanwhile.
"""

from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version

from rclpy.utilities import get_rmw_implementation_identifier

from ics_common.errors import InputError
from ics_common.files.resources import share_directory
from ics_tools.launching.description import Plan

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PROFILE, _OLD_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_USERS_OWN = (_PROFILE, _OLD_PROFILE, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS")


def launch_variables(plan: Plan, environment: Mapping[str, str]) -> dict[str, str]:
    """What a plan's processes get on top of the user's environment."""
    variables = {name: value for name, value in plan.environment.items() if name not in environment}
    if "fastrtps" not in get_rmw_implementation_identifier() or any(map(environment.get, _USERS_OWN)):
        return variables
    if plan.lockstep:
        return variables | _few_acknowledgements()
    return variables | _udp_only({**variables, **environment}.get(_RANGE) == "LOCALHOST")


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
    return dict.fromkeys([_PROFILE] if _kilted_or_later() else [_PROFILE, _OLD_PROFILE], str(profile))


def _kilted_or_later() -> bool:
    for name in ("rclpy", "ros-rclpy"):
        try:
            return int(version(name).partition(".")[0]) >= 9
        except PackageNotFoundError:
            continue
    return False
