"""How heavy a tail is: the shape k of the generalised Pareto distribution that it follows.

Above 1/2 there is no variance, and above 1 no mean. The cells are enough to tell. In a heavy tail
a cell's mean square is about that of its one largest value, so these have the shape 2k.
"""

from dataclasses import dataclass, replace

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE

_MOST_POINTS = 1024


@dataclass(frozen=True)
class Tail:
    pareto_k: Floats
    sharers: Floats  # how many cells, in effect, share the sum of squares
    steep: Bools  # k is too high for a mean to have an interval, beyond doubt
    tapers: Bools  # its very largest values are alike, as rare events of one kind are

    @staticmethod
    def unknown(rows: int) -> "Tail":
        nothing = np.full(rows, np.nan)
        return Tail(nothing, nothing, nothing > 0, nothing > 0)

    @property
    def rests_on_few(self) -> Bools:
        """Large values that are common, as in a mixture, can give a high k too."""
        return self.sharers < RULE.fewest_sharers

    @property
    def heavy(self) -> Bools:
        return self.steep & self.rests_on_few

    @property
    def widening(self) -> Floats:
        """For the values that are larger than any seen, and that most runs therefore lack.

        Values beyond a level exceed it by k/(1 − k) of it on average. A variance allows for that
        up to k = 1/2, where the ratio is 1.
        """
        k = np.minimum(np.fmax(self.pareto_k * self.rests_on_few, 0.5), RULE.largest_pareto_k)
        return np.asarray(k / (1 - k))

    @property
    def rank(self) -> Floats:
        """Puts rows in order of how much their tails count against them."""
        k = np.nan_to_num(self.pareto_k, nan=-2.0).clip(max=2.0)
        faults = np.sum([self.widening > 1, self.heavy, self.heavy & ~self.tapers], axis=0)
        return np.asarray(faults + k / 5)

    def select(self, rows: Ints) -> "Tail":
        return Tail(*(each[rows] for each in vars(self).values()))

    def bounded(self, rows: tuple[int, ...]) -> "Tail":
        """With those rows known to have no tail."""
        sharers = self.sharers.copy()
        sharers[list(rows)] = np.inf
        return replace(self, sharers=sharers)


def tail_of_spans(spans: list[Span], effective: Floats) -> Tail:
    """Of what the cuts keep, which is worth so many `effective` observations."""
    means, weights = _side_by_side(spans)
    # The mean itself is no centre, since the largest value drags it along.
    means -= _median(means, weights > 0)
    unit = np.max([span.scale for span in spans], axis=0)[:, None]
    squares = np.square(np.divide(means, unit, out=means), out=means)
    if any(span.cells.sds.any() for span in spans):
        squares += (np.hstack([span.cells.sds for span in spans]) / unit) ** 2
    np.copyto(squares, 0.0, where=weights <= 0)
    return _tail(squares, weights, effective)


def _side_by_side(spans: list[Span]) -> tuple[Floats, Floats]:
    """Rows × the cells of every chain: their means, and their weights unless they are cut."""
    means = np.hstack([span.cells.means for span in spans])
    weights, start = np.empty(means.shape), 0
    for span in spans:
        own, head = weights[:, start : (start := start + len(span.cells))], int(span.first.max())
        own[:] = span.cells.weights
        own[:, :head] *= np.arange(head) >= span.first[:, None]
    return means, weights


def tail_of_values(values: Floats, effective: Floats) -> Tail:
    """Of rows of raw values, whose neighbours are pooled as a long run's are in its cells."""
    offsets = values - np.median(values, axis=1, keepdims=True)
    squares = (offsets / np.abs(offsets).max(axis=1, keepdims=True)) ** 2
    starts = np.arange(0, values.shape[1], -(-values.shape[1] // _MOST_POINTS))
    weights = np.diff(starts, append=values.shape[1]) * np.ones((len(values), 1))
    return _tail(np.add.reduceat(squares, starts, axis=1) / weights, weights, effective)


def _tail(squares: Floats, weights: Floats, effective: Floats) -> Tail:
    """From rows × cells of mean squares; a cell that is cut has no weight."""
    cells = np.count_nonzero(weights, axis=1)
    largest = np.maximum((cells * RULE.tail_share).astype(int), 1)
    # The root gives cells of any size the same spread, if the tail is light.
    excess = squares - _median(squares, weights > 0)
    excess *= np.sqrt(weights)
    rest = max(0, excess.shape[1] - int(largest.max()) - 1)
    excess.partition(rest, axis=1)
    ordered = np.sort(excess[:, rest:], axis=1)[:, ::-1]
    k = _pareto_k(ordered, largest)
    error = np.sqrt((0.25 + k**2) / (largest * np.fmin(effective / cells, 1.0)))
    steep = (k > RULE.largest_pareto_k) & (k - RULE.heavy_tail_z * error > 0.5)
    tapers = steep.copy()
    if steep.any():
        tapers &= _pareto_k(ordered, np.minimum(largest, RULE.fewest_to_judge)) < RULE.tapering_k
    energies = squares * weights
    return Tail(k, energies.sum(axis=1) ** 2 / np.vecdot(energies, energies), steep, tapers)


def _pareto_k(ordered: Floats, largest: Ints) -> Floats:
    """From so many of the largest of each row's squares, which are in falling order.

    This is the moment estimator of Dekkers, Einmahl and de Haan (1989), halved.
    """
    threshold = np.take_along_axis(ordered, np.minimum(largest, ordered.shape[1] - 1)[:, None], 1)
    in_tail = np.arange(ordered.shape[1]) < largest[:, None]
    logs = np.where(in_tail, np.log(ordered / threshold), 0.0)
    first, second = logs.sum(axis=1) / largest, np.vecdot(logs, logs) / largest
    k = (first + 1 - 0.5 / (1 - first**2 / second)) / 2
    k[~np.isfinite(k) | (largest < RULE.fewest_to_judge)] = np.nan
    return np.asarray(np.maximum(k, -1.0))  # that of a uniform tail, which ends abruptly


def _median(values: Floats, counted: Bools) -> Floats:
    """It need not be exact, so many chains give it only some of their cells."""
    if (stride := values.shape[1] // _MOST_POINTS | 1) > 1:
        values, counted = values[:, ::stride], counted[:, ::stride]
    ordered = np.sort(np.where(counted, values, np.inf), axis=1)
    return np.take_along_axis(ordered, counted.sum(axis=1, keepdims=True) // 2, axis=1)
