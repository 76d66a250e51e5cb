"""A series summarised as consecutive cells, each with a mean and a standard deviation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from steadystream._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Cells:
    """Cell i holds observations counts[i] to counts[i + 1], and weighs weights[i].

    A weight is a number of observations, or a duration. Standard deviations are kept in place
    of variances, which would overflow for values near 1e170 and vanish for those near 1e-170.
    """

    counts: Ints  # cells + 1
    weights: Floats  # cells
    means: Floats  # metrics × cells
    sds: Floats  # metrics × cells

    @classmethod
    def of(cls, columns: Floats) -> Self:
        """One cell for each observation."""
        n = columns.shape[1]
        return cls(np.arange(n + 1), np.ones(n), columns, np.broadcast_to(0.0, columns.shape))

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def edges(self) -> Floats:
        """The weight that lies before each cell, and the total."""
        edges = np.zeros(len(self) + 1)
        self.weights.cumsum(out=edges[1:])
        return edges

    def holding(self, positions: Floats) -> Ints:
        """The cell in which each position lies. The end of the last is part of it."""
        if self.edges[-1] == len(self) and (self.weights == 1).all():
            return np.clip(positions.astype(np.int64), 0, len(self) - 1)
        return self.edges[1:-1].searchsorted(positions, side="right")

    def select(self, metrics: slice | Ints) -> "Cells":
        return Cells(self.counts, self.weights, self.means[metrics], self.sds[metrics])

    def between(self, first: int, last: int) -> "Cells":
        cells = slice(first, last)
        return Cells(
            self.counts[first : last + 1],
            self.weights[cells],
            self.means[:, cells],
            self.sds[:, cells],
        )

    def followed_by(self, later: "Cells") -> "Cells":
        return Cells(
            np.concatenate([self.counts[:-1], later.counts]),
            np.concatenate([self.weights, later.weights]),
            np.concatenate([self.means, later.means], axis=1),
            np.concatenate([self.sds, later.sds], axis=1),
        )

    def pooled(self, begins: Bools) -> "Cells":
        """Merge every cell into the one before it, unless `begins` says it starts a new one."""
        if begins.all():
            return Cells(
                self.counts.copy(), self.weights.copy(), self.means.copy(), self.sds.copy()
            )
        starts = np.flatnonzero(begins)
        ends = np.append(starts, len(self))
        sizes, weights = ends[1:] - starts, np.add.reduceat(self.weights, starts)
        shares = self.weights / np.where(weights > 0, weights, 1.0).repeat(sizes)
        means = self.means.take(starts, axis=1)
        work = self.means - means.repeat(sizes, axis=1)
        work *= shares
        means += np.add.reduceat(work, starts, axis=1)
        offsets = self.means - means.repeat(sizes, axis=1)
        # A sum is as good a scale as a maximum, and far quicker to reduce by group.
        np.abs(offsets, out=work)
        work += self.sds
        scale = np.add.reduceat(work, starts, axis=1)
        unit = np.where(scale > 0, scale, 1.0).repeat(sizes, axis=1)
        np.square(np.divide(offsets, unit, out=work), out=work)
        work += np.square(np.divide(self.sds, unit, out=unit), out=unit)
        work *= shares
        sds = scale * np.sqrt(np.add.reduceat(work, starts, axis=1))
        return Cells(self.counts[ends], weights, means, sds)

    def coarsened(self, size: int, per_doubling: int) -> "Cells":
        """Cells of `size` observations, but `per_doubling` to each doubling near the start."""
        starts = self.counts[:-1]
        octave = np.int64(1) << np.frexp(starts)[1].astype(np.int64)
        step = np.minimum(np.maximum(octave // (2 * per_doubling), 1), size)
        return self.pooled(starts & (step - 1) == 0)
