"""The work that other libraries are timed on."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from examples.accuracy import Floats


class Work(NamedTuple):
    """`run` alone is timed. `decrypt` takes its result."""

    run: Callable[[], Any]
    decrypt: Callable[[Any], Sequence[float]]
    expected: Floats
    levels_left: Callable[[Any], int] | None = None


class Parameters(NamedTuple):
    degree: int
    levels: int
    scale_bits: int
    digits: int
    first_bits: int = 60

    def message(self) -> Floats:
        return np.random.default_rng(1).uniform(-1, 1, self.degree // 2)


SETS = {
    "set1": Parameters(degree=2**16, levels=30, scale_bits=50, digits=8),
    "set2": Parameters(degree=2**15, levels=20, scale_bits=32, digits=5),
}
