"""The latest raw observations, and MSER over them."""

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.accumulators._base import Accumulator
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._mser import MserCurve


def ring_capacity(metrics: int) -> int:
    return max(64, min(2**16, 2**18 // metrics))


class RingBuffer(Accumulator):
    """Holds the latest `capacity` observations: by default 65,536, or fewer for many metrics.

    >>> ring = RingBuffer(capacity=6)
    >>> ring.update_many([50, 9, 9, 1, 2, 1, 2])
    >>> ring.values.tolist(), ring.mser().tolist()
    ([[9.0, 9.0, 1.0, 2.0, 1.0, 2.0]], [3])
    """

    def __init__(self, metrics: int = 1, capacity: int | None = None) -> None:
        super().__init__(metrics)
        if capacity is None:
            capacity = ring_capacity(metrics)
        if capacity < 1:
            raise InputError(f"capacity must be at least 1, not {capacity}")
        self.capacity = capacity
        self._slots = np.empty((metrics, capacity))

    @property
    def values(self) -> Floats:
        """Metrics × observations, oldest first. Valid until the next update."""
        if self.n <= self.capacity:
            return self._slots[:, : self.n]
        return np.roll(self._slots, -(self.n % self.capacity), axis=1)

    def mser(self) -> Ints | None:
        """Each metric's best cut in the first half of the ring, as an index into the series."""
        if self.n == 0:
            return None
        return MserCurve.of(Cells.of(self.values)).minimum(0.5) + max(0, self.n - self.capacity)

    def _absorb(self, columns: Floats) -> None:
        self.n += columns.shape[1]
        latest = columns[:, -self.capacity :]
        start = (self.n - latest.shape[1]) % self.capacity
        before_end = min(latest.shape[1], self.capacity - start)
        self._slots[:, start : start + before_end] = latest[:, :before_end]
        self._slots[:, : latest.shape[1] - before_end] = latest[:, before_end:]
