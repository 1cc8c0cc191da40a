"""Guess the unit in which an unlikely figure was written."""

from math import pi

from ics_common.frames import GRAVITY

_SLIPS: dict[str, dict[str, float]] = {
    "_kg_m2": {"g·m²": 1e-3, "kg·cm²": 1e-4, "kg·mm²": 1e-6, "g·cm²": 1e-7, "g·mm²": 1e-9},
    "_kg": {"grams": 1e-3},
    "_kg_m": {},
    "_nm": {"N·cm": 1e-2, "N·mm": 1e-3},
    "_n": {"grams": 1e-3 * GRAVITY, "millinewtons": 1e-3, "kilograms": GRAVITY},
    "_m": {"millimetres": 1e-3, "centimetres": 1e-2},
    "_rad_s": {"degrees a second": pi / 180.0},
    "_deg_s": {"radians a second": 180.0 / pi},
    "_m_s": {},
    "_s": {"milliseconds": 1e-3},
    "_ah": {"mAh": 1e-3},
    "_ohm": {"milliohms": 1e-3},
    "_v": {"millivolts": 1e-3},
    "_a": {"milliamperes": 1e-3},
    "_deg": {"radians": 180.0 / pi},
    "_hz": {"kilohertz": 1e3},
}
"""By the end of a key: the units that people use in its place, and what each is in the key's own."""
_SHARES = ("idle", "thrust_share", "hover_command", "battery_used", "thrust_curve")


def likely_unit(name: str, value: float, low: float, high: float) -> str:
    """A sentence that names the units which would put `value` within `low`..`high`, or "". It starts with a space."""
    key = name.partition("[")[0]
    slips = next((units for ending, units in _SLIPS.items() if key.endswith(ending)), {})
    meant = {f"in {unit}": value * factor for unit, factor in slips.items()}
    if key.endswith(_SHARES):
        meant = {"in percent": value / 100.0}
    elif key.endswith(("bandwidth_rad_s", "rate_hz")) and 0.0 < value < 1.0:
        meant = {"a time in seconds": 1.0 / value}
    cures = [f"if it is {unit}, write {figure:.3g}" for unit, figure in meant.items() if low <= figure <= high]
    text = "; ".join(cures[:2])
    return f" I{text[1:]}." if text else ""
