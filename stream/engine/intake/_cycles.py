"""A series with a known period, reduced to whole cycles with the cycle's own shape taken out."""

from collections.abc import Iterator

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._cells import Cells
from steadystream.engine._constants import RULE

_SLOTS = 64


class Cycles:
    """Sums each cycle in equal slots, and passes them on once the cycle is complete.

    A slot is passed on as two values, its mean ± its sd, which have the same moments as it does.
    Their number in a cycle is a power of two, so batches never straddle a cycle's edge.
    """

    def __init__(self, metrics: int, period: float, by_clock: bool) -> None:
        self.period, self.done = period, 0
        self.slots = _SLOTS if by_clock else min(_SLOTS, 1 << int(period).bit_length() - 1)
        self.weights = np.zeros(self.slots)
        # For the open cycle: each slot's first value, and the moments about it in its own unit.
        self.moments = np.zeros((metrics, 3, self.slots))

    def absorb(
        self, columns: Floats, stamps: Floats, reached: float, hold: bool
    ) -> Iterator[tuple[Floats, Floats]]:
        """Gives the values and weights of the cycles that end by `reached`.

        `stamps` has each value's time; if levels `hold`, it also has the end of the last.
        """
        slots, most = self.slots, max(2, 2**12 // len(columns))
        while True:
            cycles = min(max(0, int(reached / self.period) - self.done) + 2, most)
            edges = np.arange(cycles * slots + 1, dtype=np.float64) + self.done * slots
            edges *= self.period / slots
            which, at, weights = _within(edges, stamps, hold)
            totals, moments = self._summed(
                columns[:, which], edges.searchsorted(at, side="right") - 1, weights, cycles + 1
            )
            whole = int(np.count_nonzero(edges[slots::slots] <= reached))
            self.done, end = self.done + whole, whole * slots
            self.weights = totals[end : end + slots].copy()
            self.moments = moments[..., end : end + slots].copy()
            if whole:
                yield _as_pairs(totals[:end], moments[..., :end])
            if whole < cycles:
                return

    def _summed(
        self, values: Floats, slot: np.ndarray, weights: Floats, cycles: int
    ) -> tuple[Floats, Floats]:
        """`np.add.at` adds in order, so the edges of blocks change no bit."""
        spare = (cycles - 1) * self.slots
        totals = np.pad(self.weights, (0, spare))
        moments = np.pad(self.moments, ((0, 0), (0, 0), (0, spare)))
        opening = np.flatnonzero((np.diff(slot, prepend=-1) > 0) & (totals[slot] == 0))
        moments[:, 0, slot[opening]] = values[:, opening]
        anchors = moments[:, 0, slot]
        with np.errstate(over="ignore"):
            deviations = ((values - anchors) / _unit(anchors)).clip(-1e140, 1e140)
        np.add.at(totals, slot, weights)
        places = np.arange(len(values))[:, None] * moments[0].size + slot
        for power in 1, 2:
            terms = (deviations**power * weights).ravel()
            np.add.at(moments.reshape(-1), (places + power * len(totals)).ravel(), terms)
        return totals, moments

    def levelled(self, pairs: Cells, batch_size: int, per_weight: float) -> tuple[Cells, int]:
        """The cells without the cycle's shape, and how many make a cycle (1 if each holds several).

        Each cycle keeps its own mean. `per_weight` observations lie behind a unit of weight.
        """
        cycle = 2 * self.slots
        size = min(max(batch_size, 2), cycle) if self.done >= RULE.fewest_cycles else cycle
        cells, phases = pairs.pooled(pairs.counts[:-1] % size == 0), cycle // size
        weights = cells.weights.reshape(-1, phases)
        filled = weights.any(axis=1)
        weights, shape = weights[filled], (len(cells.means), -1, phases)
        means, sds = cells.means.reshape(shape)[:, filled], cells.sds.reshape(shape)[:, filled]
        even = np.repeat(weights.mean(axis=1, keepdims=True), phases, axis=1)
        if phases > 1:
            ratios = weights / even
            level = (means * ratios).mean(axis=2, keepdims=True)
            swings = (means - level) * ratios
            # The later half gives the shape, which a warm-up would distort.
            profile = swings[:, len(weights) // 2 :].mean(axis=1, keepdims=True)
            residues = swings - profile
            sds = _with_what_was_taken(sds, means - level, ratios, residues)
            means = level + residues
        counts = np.rint(np.append(0, even.cumsum()) * per_weight).astype(np.int64)
        rows = len(means)
        return Cells(counts, even.ravel(), means.reshape(rows, -1), sds.reshape(rows, -1)), phases


def _within(edges: Floats, stamps: Floats, hold: bool) -> tuple[np.ndarray, Floats, Floats]:
    """The indices, times and weights of the values between the first edge and the last."""
    first, last = stamps.searchsorted(edges[[0, -1]])
    if not hold:
        return np.arange(first, last), stamps[first:last], np.ones(last - first)
    inner = edges[(edges >= stamps[0]) & (edges <= stamps[-1])]
    marks = np.union1d(stamps[first:last], inner)
    return stamps.searchsorted(marks[:-1], side="right") - 1, marks[:-1], np.diff(marks)


def _unit(values: Floats) -> Floats:
    return np.where(values == 0, 1.0, np.abs(values))


def _as_pairs(totals: Floats, moments: Floats) -> tuple[Floats, Floats]:
    anchors, weights = moments[:, 0], _unit(totals)
    shifts, squares = moments[:, 1] / weights, moments[:, 2] / weights
    means = anchors + shifts * _unit(anchors)
    sds = np.sqrt(np.maximum(squares - shifts**2, 0.0)) * _unit(anchors)
    pairs = np.stack([means - sds, means + sds], axis=2)
    return pairs.reshape(len(means), -1), np.repeat(totals / 2, 2)


def _with_what_was_taken(sds: Floats, offsets: Floats, ratios: Floats, residues: Floats) -> Floats:
    """One sd for all of a cycle's cells, so that the cycle keeps its variance."""
    unit = _unit((sds + np.abs(offsets) * (ratios > 0)).max(axis=2, keepdims=True))
    before = ((sds / unit) ** 2 + (offsets * (ratios > 0) / unit) ** 2) * ratios
    within = (before - (residues / unit) ** 2).mean(axis=2, keepdims=True)
    return np.broadcast_to(np.sqrt(np.maximum(within, 0.0)) * unit, sds.shape)
