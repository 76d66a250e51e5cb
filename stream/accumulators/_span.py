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
        self._rows = np.arange(len(first))[:, None]
        # Most cuts are shallow, so only the cells before the deepest need masking.
        head = int(first.max())
        self._cut = np.s_[:, :head], np.arange(head) < first[:, None]
        self._shares = self._masked(cells.weights / self.weight[:, None])
        offsets = self._masked(cells.means - cells.means[:, -1:])
        shift = np.vecdot(offsets, self._shares)
        self.mean = cells.means[:, -1] + shift
        offsets -= shift[:, None]
        sizes = np.abs(self._masked(offsets))
        sizes += cells.sds
        scale = self._masked(sizes).max(axis=1)
        self.scale = np.where(scale > 0, scale, 1.0)
        self._offsets = np.divide(offsets, self.scale[:, None], out=offsets)
        self.sums = np.empty((len(first), len(cells) + 1))
        self.sums[:, 0] = 0.0
        np.multiply(offsets, self._shares, out=sizes).cumsum(axis=1, out=self.sums[:, 1:])

    def _masked(self, values: Floats) -> Floats:
        """Zeroes, in place, what is cut."""
        head, cut = self._cut
        if cut.size:
            np.copyto(values[head], 0.0, where=cut)
        return values

    @cached_property
    def variance(self) -> Floats:
        """Of the observations, in units of `scale`."""
        squares = self._masked(self.cells.sds.copy())
        np.square(np.divide(squares, self.scale[:, None], out=squares), out=squares)
        squares += self._offsets**2
        variance: Floats = np.vecdot(squares, self._shares)
        return variance

    @cached_property
    def bins(self) -> Floats:
        """Metrics × 256 means of equal stretches, less the overall mean, in units of `scale`."""
        sums = self.sums_at(BIN_EDGES)
        return (sums[:, 1:] - sums[:, :-1]) * BINS

    def sums_at(self, fractions: Floats) -> Floats:
        """The cumulative sum at fractions of the span, interpolated within cells."""
        reach = fractions * self.weight[:, None]
        cell = self.cells.holding(self.start[:, None] + reach)
        inside = (reach - (self.edges.take(cell) - self.start[:, None])) / self.weight[:, None]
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
