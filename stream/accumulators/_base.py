"""The two verbs that every accumulator answers to."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream._types import Floats

# Leaves room to add up a block of values without overflow.
LARGEST = 1e300
LOG_OF_ZERO = -LARGEST / 10  # stands for a log weight of −inf, which no accumulator can hold


class Accumulator(ABC):
    """Checks its input and hands it to `_absorb` as a metrics × observations array."""

    def __init__(self, metrics: int = 1) -> None:
        if metrics < 1:
            raise InputError(f"metrics must be at least 1, not {metrics}")
        self.metrics = metrics
        self.n = 0

    def update(self, x: ArrayLike) -> None:
        """Add one observation: a number, or one number for each metric."""
        self.update_many(np.reshape(x, (1, -1)))

    def update_many(self, xs: ArrayLike) -> None:
        """Add a block: 1-D for one metric, or observations × metrics."""
        block = np.asarray(xs)
        if block.size == 0:
            return
        if block.dtype.kind not in "biuf":
            raise InputError(f"observations must be real numbers, not {block.dtype}")
        if block.ndim == 1:
            block = block[:, None]
        if block.shape[1:] != (self.metrics,):
            raise InputError(f"expected observations × {self.metrics}, got shape {block.shape}")
        block = block.astype(np.float64, copy=False)
        unusable = np.argwhere(~(np.abs(block) < LARGEST))
        if len(unusable):
            row, column = unusable[0]
            raise InputError(f"metric {column} is {block[row, column]} at index {self.n + row}")
        self._absorb(np.ascontiguousarray(block.T))

    @abstractmethod
    def _absorb(self, columns: Floats) -> None: ...
