"""Tell at once whether a link to a vehicle runs on this computer. ROS's discovery can take seconds to show one."""

import os
import socket
from contextlib import suppress
from zlib import crc32


def mark_link(topic: str) -> socket.socket:
    """The mark lasts until the socket is closed or the process ends, however it ends. It needs Linux."""
    mark = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    with suppress(OSError):
        mark.bind(_address(topic))
    return mark


def is_link_marked(topic: str) -> bool:
    """`topic` is the full name of a `link` topic, in this ROS domain."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(_address(topic)) == 0


def _address(topic: str) -> str:
    return f"\0ics_quadrotor/{os.environ.get('ROS_DOMAIN_ID') or '0'}/{crc32(topic.encode())}"
