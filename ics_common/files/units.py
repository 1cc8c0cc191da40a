"""The units that a table's header may name."""

import re
import unicodedata
from math import pi
from typing import Literal, NamedTuple

from ics_common.frames import GRAVITY

Quantity = Literal["time", "length", "angle", "speed", "acceleration", "rate", "voltage"]

UNITS: dict[Quantity, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0},
    "length": {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254},
    "angle": {"rad": 1.0, "deg": pi / 180.0},
    "speed": {"m/s": 1.0, "cm/s": 0.01, "mm/s": 0.001},
    "acceleration": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000.0},
    "rate": {"rad/s": 1.0, "deg/s": pi / 180.0},
    "voltage": {"v": 1.0, "mv": 0.001},
}
"""What each unit is in SI."""

_KNOWN = {unit for units in UNITS.values() for unit in units}
_WORDS = {
    "s": r"sec(ond)?s?",
    "ms": r"m(illi)?sec(ond)?s?",
    "us": r"μs|(u|micro)sec(ond)?s?",
    "ns": r"n(ano)?sec(ond)?s?",
    "min": r"minutes?",
    "m": r"met(er|re)s?",
    "cm": r"centimet(er|re)s?",
    "mm": r"millimet(er|re)s?",
    "ft": r"feet",
    "in": r"inch(es)?",
    "rad": r"radians?",
    "deg": r"°|degrees?",
    "deg/s": r"dps",
    "v": r"volts?",
}
_PER_SECOND = re.compile(r"(?<=.)[ .*·⋅]?s[-−]([12])$")
"""The end of a unit such as `rad s^-1` or `m·s⁻²`."""
_BRACKETED = re.compile(r"(.*?)[\[({]([^\[({]*)[\])}]")


class Column(NamedTuple):
    title: str
    """As written."""
    name: str
    """The title in lower case, without its unit, and with `_` for any punctuation."""
    unit: str


def plain_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).lower()).strip("_")


def plain_unit(text: str) -> str:
    """A unit as `UNITS` spells it, if it is one of those."""
    text = unicodedata.normalize("NFKC", text).lower().strip(" []()").replace("º", "°")
    text = re.sub(r"\^|\*\*", "", text).replace("/s/s", "/s2")
    text = _PER_SECOND.sub(lambda power: "/s2" if power[1] == "2" else "/s", text)
    words = [word for word in re.split(r"[/_ ]+", text) if word and word != "in"] or [text]
    return "/".join(next((u for u, form in _WORDS.items() if re.fullmatch(form, word)), word) for word in words)


def is_unit(text: str) -> bool:
    return plain_unit(text) in _KNOWN


def parse_title(title: str) -> Column:
    """Split a title such as `X [mm]`, `x (mm)`, `x/mm` or `yaw_deg`."""
    title = title.strip()
    if match := _BRACKETED.fullmatch(title):
        is_index = match[2].isdigit()
        return Column(title, plain_name(title if is_index else match[1]), "" if is_index else plain_unit(match[2]))
    for gap in re.finditer(r"(?<=.)([_/ ]+|(?=°))", title[:200]):
        if is_unit(title[gap.end() :]):
            return Column(title, plain_name(title[: gap.start()]), plain_unit(title[gap.end() :]))
    return Column(title, plain_name(title), "")
