"""A ring buffer and batch means side by side: a series as finely as memory allows."""

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.accumulators._base import Accumulator
from steadystream.accumulators._batch_means import BatchMeans, longest_leaf
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._ring import RingBuffer, ring_capacity
from steadystream.accumulators._span import Span


class Record(Accumulator):
    """Exact to the observation while the series fits in the ring, and to the batch after that."""

    def __init__(self, metrics: int = 1) -> None:
        super().__init__(metrics)
        self.batch_means = BatchMeans(metrics)
        self.ring: RingBuffer | None = RingBuffer(metrics)

    @classmethod
    def _among(cls, metrics: int, total: int) -> "Record":
        """For some of `total` metrics, in no more memory than their share."""
        record = cls(metrics)
        record.batch_means._waiting = np.empty((metrics, longest_leaf(total)))
        record.ring = RingBuffer(metrics, ring_capacity(total))
        return record

    def _finest(self, metrics: slice = slice(None)) -> Cells:
        if self.ring is None:
            return self.batch_means._cells(metrics)
        return Cells.of(self.ring.values[metrics])

    def _after(self, cut: int) -> Span | None:
        """The observations from the first edge at or after `cut`; None if there are none."""
        if cut < 0:
            raise InputError(f"cut must not be negative, not {cut}")
        cells = self._finest()
        first = int(cells.counts.searchsorted(cut))
        return Span(cells, np.full(self.metrics, first)) if first < len(cells) else None

    def _absorb(self, columns: Floats, durations: Floats | None = None) -> None:
        self.batch_means._absorb(columns, durations)
        self.n = self.batch_means.n
        if self.ring is None:
            return
        if self.n > self.ring.capacity or durations is not None:
            # A ring that has lost the start of the run cannot place a cut, so stop filling it.
            self.ring = None
        else:
            self.ring._absorb(columns)

    def _state(self) -> dict[str, np.ndarray]:
        return self.batch_means._state() if self.ring is None else {"ring": self.ring.values}

    def _restore(self, state: dict[str, np.ndarray]) -> None:
        if "ring" in state:
            self._absorb(state["ring"])
        else:
            self.batch_means._restore(state)
            self.n, self.ring = self.batch_means.n, None
