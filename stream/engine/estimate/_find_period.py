"""Finds a strong cycle in a series, and how long it is."""

from typing import NamedTuple

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE
from steadystream.engine.intake._chain import Chain

MOST_SEARCHED = 16  # metrics, from the first
_POINTS, _LATEST, _SEGMENTS = 512, 4096, 8


class Period(NamedTuple):
    """In observations, or in time."""

    length: float
    low: float
    high: float
    metric: int


def find_period(chain: Chain, confidence: float) -> Period | None:
    """The longest of those in any metric, since a drag has two cycles to each of the lift's.

    A slow cycle shows in the cells after the first quarter, and a quick one in the latest values.
    """
    if not chain.has_weight or chain.own:
        return None
    rows = slice(0, min(chain.layout.metrics, MOST_SEARCHED))
    cells = chain.record.batch_means._cells(rows)
    span = Span(cells, np.full(len(cells.means), cells.holding(cells.edges[-1:] / 4)[0]))
    points = min(_POINTS, int(span.count[0]))
    means = np.diff(span.sums_at(np.linspace(0, 1, points + 1))) * points
    views = [(means, span.variance, float(span.weight[0]) / points)]
    if (latest := chain.latest_values()) is not None and span.count[0] > points:
        values, spacing = latest
        values = values[rows, -min(_LATEST, int(span.count[0])) :]
        values = (values - values.mean(axis=1, keepdims=True)) / span.scale[:, None]
        views.append((values, span.variance, spacing))
    found: dict[int, tuple[float, Period]] = {}
    for series, variance, spacing in views:
        for row, frequency, share in _peaks(series, variance):
            # Cells longer than a cycle show a faint alias of it.
            if share > 1.1 * found.get(row, (0.0,))[0]:
                found[row] = share, _measured(series[row], frequency, spacing, confidence, row)
    return max((period for _, period in found.values()), default=None)


def _peaks(series: Floats, variance: Floats) -> list[tuple[int, float, float]]:
    """Each row that has one: its frequency in cycles a point, and its share of the variance."""
    count, lowest = series.shape[1], RULE.trusted_cycles
    if count < 8 * lowest:
        return []
    power = np.abs(np.fft.rfft(series * np.hanning(count))) ** 2 * (16 / 3 / count**2)
    peaks = []
    for row, at in enumerate((lowest + power[:, lowest:].argmax(axis=1)).tolist()):
        own, reach = power[row], 2 + at // 50
        share = own[max(0, at - reach) : at + reach + 1].sum() / variance[row]
        if not share > RULE.strong_cycle_share:
            continue
        # Slow noise has much power at one ordinate too, but as much at those beside it.
        sides = own[at // 2 : at - reach + 1][1:], own[at + reach : 2 * at + reach]
        if own[at] > RULE.cycle_prominence * max(x.mean() for x in sides if len(x)):
            near = np.arange(at - 1, min(at + 2, len(own)))
            peaks.append((row, float(near @ own[near] / own[near].sum() / count), float(share)))
    return peaks


def _measured(
    series: Floats, frequency: float, spacing: float, confidence: float, row: int
) -> Period:
    """From how far the phase moves on between stretches of whole cycles, which may wander."""
    from scipy.special import stdtrit

    segments = int(np.clip(len(series) * frequency // 2, 3, _SEGMENTS))
    length = len(series) // segments
    times = np.arange(len(series) - segments * length, len(series)).reshape(segments, -1)
    for _ in range(2):
        turned = series[times] * np.hanning(length) * np.exp(-2j * np.pi * frequency * times)
        waves = turned.sum(axis=1)
        changes = np.angle(waves[1:] * waves[:-1].conj()) / (2 * np.pi * length)
        frequency += float(changes.mean())
    error = changes.std(ddof=1) / len(changes) ** 0.5
    reach = min(-stdtrit(len(changes) - 1, (1 - confidence) / 2) * error, frequency / 2)
    low, high = (float(spacing / (frequency + x)) for x in (reach, -reach))
    return Period(spacing / frequency, low, high, row)
