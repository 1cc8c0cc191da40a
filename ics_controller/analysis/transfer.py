"""Just enough transfer-function algebra to build the loops in well under a control period."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import dropwhile
from math import prod
from operator import not_

import numpy as np
from numpy.typing import ArrayLike, NDArray

Polynomial = NDArray[np.float64]
"""Coefficients in rising powers of s."""


def polynomial_sum(a: Polynomial, b: Polynomial) -> Polynomial:
    total = np.zeros(max(len(a), len(b)))
    total[: len(a)] = a
    total[: len(b)] += b
    return total


@dataclass(frozen=True, eq=False)
class Transfer:
    """A ratio of polynomials in s. Sums, products and quotients work with numbers too: `kp + ki / s + kd * s`."""

    numerator: Polynomial
    denominator: Polynomial

    @classmethod
    def of(cls, numerator: ArrayLike, denominator: ArrayLike = (1.0,)) -> Transfer:
        return cls(np.array(numerator, float), np.array(denominator, float))

    def __eq__(self, other: object) -> bool:
        """Coefficient for coefficient."""
        return isinstance(other, Transfer) and all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __mul__(self, other: Transfer | float) -> Transfer:
        if not isinstance(other, Transfer):
            return Transfer(self.numerator * other, self.denominator) if other else Transfer.of([0.0])
        return Transfer(np.convolve(self.numerator, other.numerator), np.convolve(self.denominator, other.denominator))

    def __add__(self, other: Transfer | float) -> Transfer:
        if not isinstance(other, Transfer):
            other = Transfer.of([other])
        numerator = polynomial_sum(
            np.convolve(self.numerator, other.denominator), np.convolve(other.numerator, self.denominator)
        )
        return Transfer(numerator, np.convolve(self.denominator, other.denominator))

    __rmul__, __radd__ = __mul__, __add__

    def __neg__(self) -> Transfer:
        return self * -1.0

    def __sub__(self, other: Transfer | float) -> Transfer:
        return self + -other

    def __rsub__(self, other: float) -> Transfer:
        return -self + other

    def __truediv__(self, other: Transfer | float) -> Transfer:
        return self * (1.0 / other)

    def __rtruediv__(self, other: float) -> Transfer:
        return Transfer(self.denominator, self.numerator) * other

    def __pow__(self, power: int) -> Transfer:
        return 1.0 / self**-power if power < 0 else prod([self] * power, start=Transfer.of([1.0]))

    def reduced(self) -> Transfer:
        """Without the factors of s that cancel. Left in, each would pass for a pole that is not stable."""
        numerator, denominator = self.numerator, self.denominator
        while len(numerator) > 1 and len(denominator) > 1 and numerator[0] == denominator[0] == 0.0:
            numerator, denominator = numerator[1:], denominator[1:]
        return Transfer(numerator, denominator)

    def closed(self) -> Transfer:
        """L/(1 + L)."""
        return Transfer(self.numerator, polynomial_sum(self.denominator, self.numerator))

    def response(self, omega: NDArray[np.float64]) -> NDArray[np.complex128]:
        at = 1j * omega
        return np.asarray(np.polyval(self.numerator[::-1], at) / np.polyval(self.denominator[::-1], at))


s = Transfer.of([0.0, 1.0])
"""The Laplace variable."""


def is_hurwitz(polynomial: Polynomial) -> bool:
    """Whether every root has a negative real part, by Routh's test."""
    coefficients = list(dropwhile(not_, polynomial.tolist()[::-1]))
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower:
        if not upper[0] * lower[0] > 0.0:
            return False
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], 0.0])]
    return True
