"""The running cusum: how far the series' partial sums stray from its mean."""

from dataclasses import dataclass

import numpy as np

from steadystream._errors import InputError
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


class RunningCusum(Record):
    """Exact while the series fits in a ring buffer; after that, taken at the edges of batches.

    `metrics` is the number of values in an observation.

    >>> cusum = RunningCusum()
    >>> cusum.update_many([0, 0, 3, 3, 3, 3])
    >>> extremes = cusum.extremes()
    >>> extremes.high.round(9).tolist(), extremes.high_at.tolist()
    ([4.0], [2])
    """

    def extremes(self, cut: int = 0) -> Extremes | None:
        """Over the observations from the first edge at or after `cut`; None if there are none."""
        span = span_after(self, cut)
        if span is None:
            return None
        rows, unit = np.arange(self.metrics), -span.scale * span.weight
        high, low = _extreme_edges(span)
        counts = span.cells.counts
        return Extremes(
            span.sums[rows, high] * unit, counts[high], span.sums[rows, low] * unit, counts[low]
        )


def span_after(record: Record, cut: int) -> Span | None:
    if cut < 0:
        raise InputError(f"cut must not be negative, not {cut}")
    cells = record._finest()
    first = int(cells.counts.searchsorted(cut))
    return Span(cells, np.full(record.metrics, first)) if first < len(cells) else None


def excursion(span: Span) -> tuple[Floats, Ints]:
    """The cusum's largest size divided by the span's weight, and the edge where it falls.

    Dividing it by the standard error of the mean gives Schruben's bridge statistic.
    """
    rows = np.arange(len(span.first))
    high, low = _extreme_edges(span)
    edge = np.where(-span.sums[rows, high] > span.sums[rows, low], high, low)
    return np.abs(span.sums[rows, edge]) * span.scale, edge


def _extreme_edges(span: Span) -> tuple[Ints, Ints]:
    # The last sum is zero but for rounding, as are all those before the span.
    sums = span.sums[:, :-1]
    return np.maximum(sums.argmin(axis=1), span.first), np.maximum(sums.argmax(axis=1), span.first)
