"""A Crazyflie's address. It is judged from the text alone: nothing is scanned for or opened."""

import re

from ics_common.errors import InputError

EXAMPLE = "radio://0/80/2M/E7E7E7E7E7"
LEAST_RATE_LIMIT = 400
"""Packets a second. The link sends about half as many, and cflib's limit adds to the time that each one takes."""
_RADIO = r"radio://(\d{1,9}|[0-9A-F]{10,})/(\d{1,3})(?:/(250K|1M|2M)(?:/[0-9A-F]{1,10})?)?/?(?:\?rate_limit=(\d{1,6}))?"
_UDP = r"crazyflie\+udp://([\w.-]+):(\d{1,5})"


def cflib_uri(uri: str) -> str:
    """The address as cflib takes it. cflib itself would read a misspelt data rate as 2M."""
    uri = uri.strip()
    if match := re.fullmatch(_UDP, uri, re.I | re.A):
        if not 0 < int(match[2]) < 2**16:
            raise InputError(f"{uri}: the port is out of range. Give one from 1 to 65535.")
        return f"udp://{match[1]}:{match[2]}"
    if not (match := re.fullmatch(_RADIO, uri, re.I | re.A)):
        raise InputError(
            f"'{uri}' is not a Crazyflie's address. Write radio://DONGLE/CHANNEL/RATE/ADDRESS, such as {EXAMPLE}, "
            "or crazyflie+udp://HOST:PORT for simulated firmware."
        )
    if int(match[2]) > 125:
        raise InputError(f"{uri}: there is no channel {match[2]}. Give one from 0 to 125.")
    if match[3] and match[3].upper() == "250K":
        raise InputError(f"{uri}: 250K is too slow to fly by. Set the vehicle's radio to 2M with cfclient.")
    if match[4] and int(match[4]) < LEAST_RATE_LIMIT:
        raise InputError(f"{uri}: a rate_limit under {LEAST_RATE_LIMIT} is too slow to fly by. Remove it.")
    path, mark, query = uri[len("radio") :].partition("?")
    return f"radio{path.upper()}{mark}{query.lower()}"
