"""The running cusum: how far the series' partial sums stray from its mean."""

from dataclasses import dataclass

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._record import Record
from steadystream.accumulators._span import Span


@dataclass(frozen=True)
class Extremes:
    """Of S(j) = Σ (mean − x) over the first j observations, for each metric.

    A large `high` means that the series started low; a large negative `low`, that it started high.
    """

    high: Floats
    high_at: Ints
    low: Floats
    low_at: Ints


class Cusum:
    """Where the cumulative sum of what a cut keeps lies furthest above and below zero."""

    def __init__(self, span: Span) -> None:
        # The last sum is zero but for rounding, as are all those before the span.
        sums = span.sums[:, :-1]
        self._span, self._rows = span, np.arange(len(sums))
        self._high = np.maximum(sums.argmin(axis=1), span.first)
        self._low = np.maximum(sums.argmax(axis=1), span.first)

    def extremes(self) -> Extremes:
        span, high, low = self._span, self._high, self._low
        heights = span.sums[self._rows, [high, low]] * (-span.scale * span.weight)
        return Extremes(heights[0], span.cells.counts[high], heights[1], span.cells.counts[low])

    def excursion(self) -> tuple[Floats, Ints]:
        """Its largest size divided by the span's weight, and the edge where that falls.

        Dividing it by the standard error of the mean gives Schruben's bridge statistic.
        """
        sums, rows = self._span.sums, self._rows
        edge = np.where(-sums[rows, self._high] > sums[rows, self._low], self._high, self._low)
        return np.abs(sums[rows, edge]) * self._span.scale, edge


class RunningCusum(Record):
    """Exact while the series fits in a ring buffer; after that, taken at the edges of batches.

    The sums are about the latest mean, which every update moves, so they are formed on demand.

    `metrics` is the number of values in an observation.

    >>> cusum = RunningCusum()
    >>> cusum.update_many([0, 0, 3, 3, 3, 3])
    >>> extremes = cusum.extremes()
    >>> extremes.high.round(9).tolist(), extremes.high_at.tolist()
    ([4.0], [2])
    """

    def extremes(self, cut: int = 0) -> Extremes | None:
        """Over the observations from the first edge at or after `cut`; None if there are none."""
        span = self._after(cut)
        return None if span is None else Cusum(span).extremes()
