"""Just enough transfer-function algebra to build the loops in well under a control period."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import dropwhile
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


@dataclass(frozen=True)
class Transfer:
    numerator: Polynomial
    denominator: Polynomial

    @classmethod
    def of(cls, numerator: ArrayLike, denominator: ArrayLike = (1.0,)) -> Transfer:
        return cls(np.array(numerator, float), np.array(denominator, float))

    def __mul__(self, other: Transfer) -> Transfer:
        return Transfer(np.convolve(self.numerator, other.numerator), np.convolve(self.denominator, other.denominator))

    def __add__(self, other: Transfer) -> Transfer:
        numerator = polynomial_sum(
            np.convolve(self.numerator, other.denominator), np.convolve(other.numerator, self.denominator)
        )
        return Transfer(numerator, np.convolve(self.denominator, other.denominator))

    def closed(self) -> Transfer:
        """L/(1 + L)."""
        return Transfer(self.numerator, polynomial_sum(self.denominator, self.numerator))

    def response(self, omega: NDArray[np.float64]) -> NDArray[np.complex128]:
        s = 1j * omega
        return np.asarray(np.polyval(self.numerator[::-1], s) / np.polyval(self.denominator[::-1], s))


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
