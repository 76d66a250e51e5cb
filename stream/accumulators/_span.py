"""What a cut leaves of a series: its mean, its spread and its cumulative sum."""

from functools import cached_property

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._cells import Cells

BINS = 256
BIN_EDGES = np.linspace(0.0, 1.0, BINS + 1)


class Span:
    """Each metric's cells from `first` on.

    `sums` is the cumulative deviation from the mean at every edge, in units of `scale` × `weight`.
    """

    def __init__(self, cells: Cells, first: Ints) -> None:
        self.cells, self.first, self.edges = cells, first, cells.edges
        self.start = self.edges[first]
        self.weight = self.edges[-1] - self.start
        self.count = cells.counts[-1] - cells.counts[first]
        kept = (np.arange(len(cells)) >= first[:, None]).astype(float)
        self._shares = kept * cells.weights
        self._shares /= self.weight[:, None]
        offsets = cells.means - cells.means[:, -1:]
        offsets *= kept
        shift = np.vecdot(offsets, self._shares)
        self.mean = cells.means[:, -1] + shift
        offsets -= shift[:, None] * kept
        sds = cells.sds * kept
        scale = (np.abs(offsets) + sds).max(axis=1)
        self.scale = np.where(scale > 0, scale, 1.0)
        self._offsets = np.divide(offsets, self.scale[:, None], out=offsets)
        self._sds = np.divide(sds, self.scale[:, None], out=sds)
        self.sums = np.zeros((len(first), len(cells) + 1))
        (self._offsets * self._shares).cumsum(axis=1, out=self.sums[:, 1:])
        self._rows = np.arange(len(first))[:, None]

    @cached_property
    def variance(self) -> Floats:
        """Of the observations, in units of `scale`."""
        variance: Floats = np.vecdot(self._offsets**2 + self._sds**2, self._shares)
        return variance

    @cached_property
    def bins(self) -> Floats:
        """Metrics × 256 means of equal stretches, less the overall mean, in units of `scale`."""
        sums = self.sums_at(BIN_EDGES)
        return (sums[:, 1:] - sums[:, :-1]) * BINS

    def sums_at(self, fractions: Floats) -> Floats:
        """The cumulative sum at fractions of the span, interpolated within cells."""
        reach = fractions * self.weight[:, None]
        cell = self.edges[1:-1].searchsorted(self.start[:, None] + reach, side="right")
        inside = (reach - (self.edges[cell] - self.start[:, None])) / self.weight[:, None]
        cell += self._rows * len(self.cells)
        sums: Floats = self.sums.take(cell + self._rows) + inside * self._offsets.take(cell)
        return sums

    def cell_after(self, fractions: Floats) -> Ints:
        """The first cell that starts at or after each metric's fraction of the span."""
        return cell_at(self.edges, self.start + fractions * self.weight)


def cell_at(edges: Floats, positions: Floats) -> Ints:
    """The first cell that starts at or after each position, always leaving some weight."""
    last = edges.searchsorted(edges[-1]) - 1
    cells: Ints = np.minimum(edges.searchsorted(positions), last)
    return cells
