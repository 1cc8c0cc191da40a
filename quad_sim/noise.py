"""Random draws as plain floats. NumPy makes them in batches, which is far quicker than one at a time."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ics_common.frames import Vector

BATCH = 512


def normal_vectors(generator: np.random.Generator, sigma: float, mean: np.ndarray | float = 0.0) -> Iterator[Vector]:
    def batch() -> Iterator[Vector]:
        return zip(*(mean + sigma * generator.standard_normal((BATCH, 3))).T.tolist())

    return chain.from_iterable(iter(batch, None))


def normal_numbers(generator: np.random.Generator, sigma: float, mean: float = 0.0) -> Iterator[float]:
    return chain.from_iterable(normal_vectors(generator, sigma, mean))
