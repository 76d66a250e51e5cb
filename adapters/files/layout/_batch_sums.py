"""Sums of some columns over a few long batches of rows, in bounded memory."""

from itertools import pairwise

import numpy as np

from steadystream._types import Floats

BATCHES = 64  # at most; when they are full, neighbours are merged


class BatchSums:
    """`weights` and `sums` are batches × parts × columns. A part is the rows of one label."""

    def __init__(self, columns: int, parts: int = 1) -> None:
        self.weights, self.sums = np.zeros((2, BATCHES, parts, columns))
        self.rows, self._size = 0, 1

    def add(
        self, values: Floats, weights: Floats | None = None, parts: Floats | None = None
    ) -> None:
        while self.rows + len(values) > BATCHES * self._size:
            self._merge()
        first = -self.rows % self._size or self._size
        for start, stop in pairwise([0, *range(first, len(values), self._size), len(values)]):
            rows = slice(start, stop)
            shares = np.ones((1, stop - start)) if weights is None else weights[None, rows]
            if parts is not None:
                shares = shares * (parts[rows] == np.arange(parts[rows].max() + 1)[:, None])
            self._add_to_batch((self.rows + start) // self._size, values[rows], shares)
        self.rows += len(values)

    def scale(self, factor: float) -> None:
        self.weights *= factor
        self.sums *= factor

    def _add_to_batch(self, batch: int, values: Floats, shares: Floats) -> None:
        """`shares` is parts × rows."""
        sums, weights = shares @ values, shares.sum(axis=1, keepdims=True)
        if not np.isfinite(sums).all():
            valid = np.isfinite(values)
            sums, weights = shares @ np.where(valid, values, 0.0), shares @ valid
        self.sums[batch, : len(shares)] += sums
        self.weights[batch, : len(shares)] += weights

    def _merge(self) -> None:
        for each in self.weights, self.sums:
            each[: BATCHES // 2] = each[::2] + each[1::2]
            each[BATCHES // 2 :] = 0
        self._size *= 2
