"""One axis's gains, in backstepping and in PID form, and the feasibility gate of the paper's Remark 3."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil, floor, inf, isclose, isfinite, log10, sqrt

import numpy as np

from ics_common.errors import RefusedError
from ics_common.options import GAIN_NAMES

LIMITS = {"k1": 1e3, "k2": 1e3, "gamma": 1e5, "kp": 2e6, "ki": 1e8, "kd": 2e3}
"""The largest value of each gain. They are far beyond any vehicle, and only catch slips of the keyboard."""
ROUNDING = 1e-9
"""The paper's first gains lie exactly on the edge of feasibility, so the edge is this much wider."""
AGREEMENT = 2e-3
"""Two forms of the same gains may differ by this share, which lets people write four digits."""


def kp_max(kd: float, gamma: float) -> float:
    """Eq. (13)."""
    return kd * kd / 4.0 + 1.0 + gamma


def kd_min(kp: float, gamma: float) -> float:
    """Eq. (14)."""
    return 2.0 * sqrt(kp - gamma - 1.0)


@dataclass(frozen=True)
class AxisGains:
    """Backstepping gains: k1 > 0, k2 > 0 and gamma ≥ 0. Anything else raises `RefusedError`."""

    k1: float
    k2: float
    gamma: float = 0.0

    def __post_init__(self) -> None:
        _check_ranges({"k1": self.k1, "k2": self.k2, "gamma": self.gamma})

    @property
    def kp(self) -> float:
        """Eq. (11)."""
        return 1.0 + self.k1 * self.k2 + self.gamma

    @property
    def ki(self) -> float:
        """Eq. (10)."""
        return self.gamma * self.k1

    @property
    def kd(self) -> float:
        """Eq. (10)."""
        return self.k1 + self.k2

    def as_dict(self) -> dict[str, float]:
        """All six, rounded just enough that a kd set to 4 reads back as 4."""
        return {name: float(f"{getattr(self, name):.13g}") for name in GAIN_NAMES}

    @classmethod
    def from_pd(cls, kp: float, kd: float, gamma: float = 0.0) -> "AxisGains":
        """Eq. (12): k1 and k2 are the larger and smaller root of k² − kd·k + (kp − γ − 1)."""
        _check_ranges({"kp": kp, "kd": kd, "gamma": gamma})
        product = kp - gamma - 1.0
        if product <= 0.0:
            lower = f", or with kp {kp:g} gamma must be below {kp - 1:g}" if kp > 1.0 else ""
            raise RefusedError(f"with gamma {gamma:g} kp must be above {1 + gamma:g}{lower}")
        discriminant = kd * kd / 4.0 - product
        if discriminant < -ROUNDING * kp:
            raise RefusedError(
                f"kp {kp:g} needs kd of at least {_rounded(kd_min(kp, gamma), up=True):g}, "
                f"or with kd {kd:g} kp can be at most {_rounded(kp_max(kd, gamma), up=False):g}"
            )
        k1 = kd / 2.0 + sqrt(max(discriminant, 0.0))
        return cls(k1, min(product / k1, k1), gamma)

    @classmethod
    def from_pid(cls, kp: float, ki: float, kd: float, near: float = inf) -> "AxisGains":
        """Eqs. (10) and (11) solved with ki given, which the paper does not do.

        k1 is the largest root in (0, kd) of k³ − kd·k² + (kp − 1)·k − ki. It may be below k2.

        With `near`, it is the root nearest to that.

        """
        _check_ranges({"kp": kp, "ki": ki, "kd": kd})
        if ki == 0.0:
            return cls.from_pd(kp, kd)
        if kp <= 1.0:
            raise RefusedError(f"kp must be above 1, and above {_rounded(1 + ki / kd, up=True):g} for this ki and kd")
        if (kp - 1.0) * kd <= ki:
            raise RefusedError(
                f"ki {ki:g} needs kp above {_rounded(1 + ki / kd, up=True):g} "
                f"or kd above {_rounded(ki / (kp - 1), up=True):g}; "
                f"with kp {kp:g} and kd {kd:g} ki must be below {_rounded((kp - 1) * kd, up=False):g}"
            )
        cubic = [1.0, -kd, kp - 1.0, -ki]
        # A repeated root comes out of the solver as a complex pair, so a root is judged by its residual.
        real = [k for k in np.roots(cubic).real.tolist() if 0.0 < k < kd]
        residual = {k: abs(float(np.polyval(cubic, k))) / (k * kp) for k in real}
        if not real:
            raise RefusedError(f"ki {ki:g} is too near its limit of {(kp - 1) * kd:g}; lower it")
        roots = [k for k in real if residual[k] <= max(ROUNDING, min(residual.values()))]
        k1 = min(roots, key=lambda k: abs(k - min(near, kd)))
        return cls(k1, kd - k1, ki / k1)


def resolve(given: Mapping[str, float], present: AxisGains | None = None, hold: str = "gamma") -> AxisGains:
    """The gains after setting any of the six names together. What is not set is held from `present`.

    k1, k2 and gamma hold each other; ki holds kp and kd; kp and kd hold each other, and gamma or ki as `keeps_ki` says.
    """
    _check_ranges(given)
    held = present.as_dict() if present else {}
    if present and all(isclose(value, held[name], rel_tol=1e-12) for name, value in given.items()):
        return present  # Setting what is already set must not swap k1 and k2.
    known = dict(given)

    def take(name: str) -> float:
        if name not in known and name not in held:
            raise RefusedError(f"{name} is missing; give k1, k2 and gamma, or kp, kd and one of gamma and ki")
        return known[name] if name in known else held[name]

    if "gamma" in known and known.get("ki") and known["gamma"]:
        known.setdefault("k1", known["ki"] / known["gamma"])
    if known.keys() & {"k1", "k2"} or not known.keys() & {"kp", "ki", "kd"}:
        _infer(known)
        for name in ("gamma", "k1", "k2"):
            known[name] = take(name)
            _infer(known)
        gains = AxisGains(known["k1"], known["k2"], known["gamma"])
    elif "ki" in known and "gamma" not in known:
        gains = AxisGains.from_pid(take("kp"), known["ki"], take("kd"))
    elif present and "gamma" not in known:
        gains = _with_pd(present, take("kp"), take("kd"), hold)
    else:
        gains = AxisGains.from_pd(take("kp"), take("kd"), take("gamma"))
        if present and present.k1 < present.k2 and not {"kp", "kd"} <= known.keys():
            gains = AxisGains(gains.k2, gains.k1, gains.gamma)  # An edit must not swap them: ki is gamma·k1.
    for name, value in given.items():
        if not isclose(value, getattr(gains, name), rel_tol=AGREEMENT, abs_tol=1e-9):
            raise RefusedError(
                f"the values contradict each other: k1 {gains.k1:g}, k2 {gains.k2:g} and gamma {gains.gamma:g} "
                f"make {name} {getattr(gains, name):g}, not {value:g}; give one form only"
            )
    return gains


def keeps_ki(gains: AxisGains, hold: str) -> bool:
    """Whether a change of kp or kd keeps ki. Otherwise it keeps gamma, as in the paper.

    Eq. (12) makes k1 the larger root. Where it was the smaller, keeping gamma would multiply ki by k2/k1.
    """
    return hold == "ki" or gains.k1 < gains.k2


def _with_pd(present: AxisGains, kp: float, kd: float, hold: str) -> AxisGains:
    if keeps_ki(present, hold):
        return AxisGains.from_pid(kp, present.ki, kd, near=present.k1)
    try:
        return AxisGains.from_pd(kp, kd, present.gamma)
    except RefusedError as error:
        try:
            AxisGains.from_pid(kp, present.ki, kd)
        except RefusedError:
            raise error from None
        cure = f"keeping ki at {present.ki:.4g} in place of gamma is feasible, so set hold to ki, or give ki too"
        raise RefusedError(f"{error}; {cure}") from None


def _infer(known: dict[str, float]) -> None:
    """Add whichever of k1, k2 and gamma follow from the values known, when k1 or k2 is among them."""
    for _ in range(2):
        for one, other in (("k1", "k2"), ("k2", "k1")):
            if one in known and "kd" in known:
                known.setdefault(other, known["kd"] - known[one])
            if known.get(one) and {"kp", "gamma"} <= known.keys():
                known.setdefault(other, (known["kp"] - 1.0 - known["gamma"]) / known[one])
        if known.get("k1") and "ki" in known:
            known.setdefault("gamma", known["ki"] / known["k1"])
        if known.get("gamma") and "ki" in known:
            known.setdefault("k1", known["ki"] / known["gamma"])
        if {"kp", "k1", "k2"} <= known.keys():
            known.setdefault("gamma", round(known["kp"] - 1.0 - known["k1"] * known["k2"], 12))


def _check_ranges(values: Mapping[str, float]) -> None:
    for name, value in values.items():
        may_be_zero = name in ("gamma", "ki")
        if not isfinite(value) or value < 0.0 or (value == 0.0 and not may_be_zero) or value > LIMITS[name]:
            least = "at least 0" if may_be_zero else "above 0"
            raise RefusedError(f"{name} would be {value:g}; it must be {least} and at most {LIMITS[name]:g}")


def _rounded(value: float, up: bool) -> float:
    """Two decimals, or three digits if that is finer, rounded to the side that is feasible."""
    value = min(value, 1e100)
    unit = 10.0 ** min(-2, floor(log10(max(value, 1e-12))) - 2)
    return unit * (ceil(value / unit - 1e-9) if up else floor(value / unit + 1e-9))
