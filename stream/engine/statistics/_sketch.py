"""For each cell of a long run, the weight of the observations below each of a few edges.

A quantile is not known ahead, so each stretch of the run has edges of its own, chosen from the data
before it. They crowd around the wanted quantiles, ever more closely as those become known.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.engine._constants import RULE
from steadystream.engine.statistics._distribution import Distribution, part_way

_COARSE = 1 / (1 + np.exp(-np.linspace(-7, 7, 24)))
# In standard errors about each quantile: of the latest data alone, and of the later half.
_NEAR, _FINE = np.linspace(-4, 4, 5), np.sinh(np.linspace(-2.5, 2.5, 15))
_BATCHES = 16
_WORTH_SORTING = 256


@dataclass(frozen=True)
class Tallies:
    """A sketch as it stands. The first edge is below a stretch's data, and the last is its top."""

    counts: Ints  # the edges of the cells
    starts: Ints  # each stretch's first cell
    edges: Floats  # stretches × edges
    table: np.ndarray  # cells × edges: the weight at or below each

    def below(self, value: float, counts: Ints) -> Floats:
        """The weight at or below `value`, in the cells with those `counts`."""
        low, high, share = self._around(value)
        weights = low + (high - low) * share
        return np.add.reduceat(weights, self.counts.searchsorted(counts[:-1]))

    def blurred_until(self, value: float, count: int) -> int:
        """The end of the last stretch after `count` whose edges missed `value`; else 0."""
        low, high, share = self._around(value)
        kept = self.counts[:-1] >= count
        unplaced = np.add.reduceat((high - low) * (share > 0) * (share < 1) * kept, self.starts)
        blurred = unplaced > RULE.blurred_share * np.add.reduceat(
            self.table[:, -1] * kept, self.starts
        )
        return int(np.max(self.counts[np.append(self.starts[1:], -1)] * blurred))

    def distribution(self, count: int) -> Distribution:
        """Of the cells from `count` on."""
        bounds = np.maximum([*self.starts, len(self.table)], self.counts.searchsorted(count))
        parts = [
            Distribution(edges, self.table[first:last].sum(axis=0, dtype=np.float64), False)
            for edges, (first, last) in zip(self.edges, pairwise(bounds.tolist()), strict=True)
            if first < last
        ]
        return Distribution.pooled(parts)

    def _around(self, value: float) -> tuple[Floats, Floats, Floats]:
        """For each cell: the weights at the edges around `value`, and its place between them."""
        upper = np.count_nonzero(self.edges <= value, axis=1).clip(1, self.edges.shape[1] - 1)
        stretches, sizes = np.arange(len(upper)), np.diff(self.starts, append=len(self.table))
        share = part_way(value, self.edges[stretches, upper - 1], self.edges[stretches, upper])
        cells, upper = np.arange(len(self.table)), upper.repeat(sizes)
        low, high = (self.table[cells, at].astype(np.float64) for at in (upper - 1, upper))
        return low, high, share.repeat(sizes)


class Sketch:
    """Finished stretches are held in single precision, which halves the memory."""

    def __init__(self, levels: Sequence[float]) -> None:
        self.levels = np.array(levels)
        # Any edge may be an atom, which takes two.
        width = 2 * (len(_COARSE) + len(levels) * (len(_NEAR) + len(_FINE))) + 2
        self.arrays: dict[str, np.ndarray] = {
            "counts": np.zeros(1, dtype=np.int64),
            "stretches": np.zeros(0, dtype=np.int64),  # the count at which each starts
            "edges": np.zeros((0, width)),
            "table": np.zeros((0, width), dtype=np.float32),
        }

    def open(self, counts: Ints, edges: Floats) -> None:
        """Begin a stretch whose cells have those `counts`."""
        self.arrays |= {
            "open_counts": counts,
            "open_edges": edges,
            "open_weights": np.zeros((len(counts) - 1, len(edges) + 1)),  # between the edges
            "extremes": np.array([np.inf, -np.inf]),
        }

    def absorb(self, first: int, values: Floats, durations: Floats | None) -> None:
        """Values from number `first` on, all within the open stretch."""
        counts, edges, weights, extremes = (self.arrays[name] for name in _OPEN)
        extremes[:] = min(extremes[0], values.min()), max(extremes[1], values.max())
        bounds = (counts - first).clip(0, len(values))
        cells = np.flatnonzero(np.diff(bounds))
        if durations is None and len(values) >= _WORTH_SORTING * len(cells):
            pieces = pairwise(bounds[cells[0] : cells[-1] + 2].tolist())
            table = [np.sort(values[a:b]).searchsorted(edges, side="right") for a, b in pieces]
            weights[cells] += np.diff(table, prepend=0, append=np.diff(bounds)[cells, None])
        else:
            rows = np.repeat(np.arange(len(weights)) * weights.shape[1], np.diff(bounds))
            # This adds in order, so the edges of blocks change no bit.
            amounts = 1.0 if durations is None else durations
            np.add.at(weights.reshape(-1), rows + edges.searchsorted(values), amounts)

    def rescale(self, factor: float) -> None:
        for name in self.arrays.keys() & {"table", "open_weights"}:
            self.arrays[name] = self.arrays[name] * factor

    def close(self, counts: Ints) -> None:
        """End the open stretch, and merge the cells into those with the given `counts`."""
        whole = self.tallies(int(counts[-1]))
        table, firsts = whole.table, whole.counts.searchsorted(counts)
        if len(counts) < len(whole.counts):  # the run has doubled, so cells merge in pairs
            pairs = np.diff(firsts) > 1
            table = table[firsts[:-1]]
            table[pairs] += whole.table[firsts[:-1][pairs] + 1]
        stretches = whole.counts[whole.starts]
        self.arrays = {
            "counts": counts,
            "stretches": stretches,
            "edges": whole.edges,
            "table": table,
        }

    def tallies(self, n: int) -> Tallies:
        counts, stretches, edges, table = (self.arrays[name] for name in _CLOSED)
        if n > counts[-1]:
            new_counts, inner, weights, (least, most) = (self.arrays[name] for name in _OPEN)
            cells, spare = int(new_counts.searchsorted(n)), edges.shape[1] - len(inner) - 2
            bottom = np.nextafter(least, -np.inf)
            row = np.concatenate([[bottom], inner.clip(bottom, most), np.full(spare + 1, most)])
            sums = np.pad(weights[:cells], ((0, 0), (1, spare))).cumsum(axis=1)
            stretches, edges = np.append(stretches, counts[-1]), np.vstack([edges, row])
            counts = np.concatenate([counts, new_counts[1:cells], [n]])
            table = np.concatenate([table, sums.astype(np.float32)])
        return Tallies(counts, counts.searchsorted(stretches), edges, table)

    def next_edges(
        self, latest: Distribution, half: Distribution, n: int, sample: Floats
    ) -> Floats:
        """From a sample of the `latest` data, which alone is right after a change of level, and
        the distribution of the later `half` of the run.

        `sample` has values of that half, and their weights, in order. It shows how much they swing.
        """
        levels, spread = self.levels[:, None], np.sqrt(self.levels * (1 - self.levels))[:, None]
        near = levels + _NEAR * spread / len(latest.knots) ** 0.5
        values, weights = sample[:, sample.shape[1] % _BATCHES :].reshape(2, _BATCHES, -1)
        lower = values <= half.quantiles(self.levels)[:, None, None]
        shares = (lower * weights).sum(axis=2) / np.maximum(weights.sum(axis=1), 1e-300)
        # Only what the batches vary beyond the sample's own noise is a sign of correlation.
        swings = np.maximum(shares.var(axis=1, keepdims=True) - spread**2 / values.shape[1], 0.0)
        errors = np.sqrt(swings / _BATCHES + spread**2 * 4 / n)
        fine = half.quantiles(levels + _FINE * errors)
        edges = np.unique(np.r_[latest.quantiles(np.append(_COARSE, near)), fine.ravel()])
        repeats = latest.knots.searchsorted(edges, "right") - latest.knots.searchsorted(edges)
        atoms = (repeats > 1) | (np.count_nonzero(fine.ravel() == edges[:, None], axis=1) > 1)
        return np.union1d(edges, np.nextafter(edges[atoms], -np.inf))


_CLOSED = ("counts", "stretches", "edges", "table")
_OPEN = ("open_counts", "open_edges", "open_weights", "extremes")
