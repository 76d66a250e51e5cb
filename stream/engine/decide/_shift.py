"""Watches metrics that have settled for a later change of level."""

from typing import Any, Protocol

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._cusum import Cusum
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine._constants import RULE
from steadystream.engine.intake._chain import Chain, slabs

_DETECTOR_BATCHES = 128


class DriftDetector(Protocol):
    """The part of `river.base.DriftDetector` that a monitor uses."""

    @property
    def drift_detected(self) -> bool: ...

    def update(self, x: Any) -> object: ...

    def clone(self) -> Any: ...


class ShiftWatch:
    """Remembers how each metric looked when it was last steady. Arrays are metrics × chains."""

    def __init__(self, metrics: int, chains: int, detector: DriftDetector | None) -> None:
        self.detector = detector
        self.noise = np.full(metrics, np.nan)  # σ; NaN until the metric is steady
        self.cuts = np.full((metrics, chains), np.nan)
        self.earliest = np.zeros((metrics, chains))  # a detector's alarm holds the cut here
        self._feeds: dict[tuple[int, int], _Feed] = {}

    @property
    def armed(self) -> Bools:
        return self.noise > 0

    def add_chain(self) -> None:
        self.cuts = np.pad(self.cuts, ((0, 0), (0, 1)), constant_values=np.nan)
        self.earliest = np.pad(self.earliest, ((0, 0), (0, 1)))

    def arm(self, which: Bools, noise: Floats, cuts: Floats) -> None:
        self.noise[which], self.cuts[which] = noise[which], cuts[which]

    def disarm(self, metric: int) -> None:
        self.noise[metric] = np.nan
        self._feeds = {key: feed for key, feed in self._feeds.items() if key[0] != metric}

    def look(self, chains: list[Chain]) -> tuple[Floats, Bools]:
        """Where each series seems to have moved (NaN if it has not), and if a detector says so."""
        moved = np.full(self.cuts.shape, np.nan)
        alarms = np.zeros(self.cuts.shape, dtype=bool)
        watched = self.armed[:, None] & ~np.isnan(self.cuts)
        for slab in slabs(chains):
            for i, whole in enumerate(chains):
                if not watched[slab, i].any():
                    continue
                start, (chain, rows) = slab.start, whole.holder(slab)
                cells, _ = chain.cells(rows)
                span = self._since_cut(cells, slab, i, chain.origin)
                size, edge = Cusum(span).excursion()
                if self.detector is not None:
                    for row in np.flatnonzero(watched[slab, i]):
                        alarms[start + row, i] = self._feed(cells, start, int(row), i, chain.origin)
                strays = size * np.sqrt(span.weight) > RULE.shift_bound * self.noise[slab]
                strays = (strays & watched[slab, i]) | alarms[slab, i]
                moved[slab, i] = np.where(strays, chain.origin + span.edges[edge], np.nan)
                self.earliest[slab, i][alarms[slab, i]] = span.edges[edge][alarms[slab, i]]
        return moved, alarms

    def _since_cut(self, cells: Cells, metrics: slice, chain: int, origin: float) -> Span:
        return Span(cells, cell_at(cells.edges, np.fmax(self.cuts[metrics, chain] - origin, 0.0)))

    def _feed(self, cells: Cells, start: int, row: int, chain: int, origin: float) -> bool:
        assert self.detector is not None
        metric = start + row
        one = cells.select(slice(row, row + 1))
        span = self._since_cut(one, slice(metric, metric + 1), chain, origin)
        if (metric, chain) not in self._feeds:
            self._feeds[metric, chain] = _Feed(self.detector.clone(), span)
        return self._feeds[metric, chain].advance(span, self.noise[metric])


class _Feed:
    """Hands one detector the batch means that it has not seen, in standard errors.

    Raw values will not do: river's detectors depend on the units, and take correlation for drift.
    """

    def __init__(self, detector: DriftDetector, span: Span) -> None:
        self.detector = detector
        self.reached = float(span.start[0])

    def advance(self, span: Span, noise: float) -> bool:
        start, weight = float(span.start[0]), float(span.weight[0])
        done = max(0.0, (self.reached - start) / weight)
        fractions = done + np.arange(int((1 - done) * _DETECTOR_BATCHES) + 1) / _DETECTOR_BATCHES
        self.reached = start + fractions[-1] * weight
        means = np.diff(span.sums_at(fractions)[0]) * _DETECTOR_BATCHES * span.scale
        # About today's mean: the error of an earlier one would look like drift as batches grow.
        scores = means / noise * (weight / _DETECTOR_BATCHES) ** 0.5
        for score in scores.tolist():
            self.detector.update(score)
            if self.detector.drift_detected:
                return True
        return False
