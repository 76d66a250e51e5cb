"""Where one chain's warm-up ends."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._mser import MserCurve
from steadystream.accumulators._span import BIN_EDGES, BINS, Span, cell_at
from steadystream.engine.estimate._drift import (
    ALONE,
    CHEAP,
    DEEPEST,
    ONE_OF_SEVERAL,
    SHARED,
    Drift,
    find_drift,
)
from steadystream.engine.estimate._flatline import flatline
from steadystream.engine.estimate._rules import Rules, WarmupRule
from steadystream.engine.estimate._spectrum import Spectrum
from steadystream.engine.intake._chain import Chain

FEWEST_FOR_INTERVAL = 8
_MARGIN = 1 + 1 / 16
# What MSER must gain by a cut that is not cheap, in variances times the statistical inefficiency.
_CONVINCING, _SETTLED = 4.0, 50


@dataclass(frozen=True)
class Cut:
    kept: Span
    endless: Bools  # the rule found no end to the warm-up
    # What tapers off may have a longer tail than it shows, so the cut is doubled, as far as this
    # share of the run.
    insurance: Floats | float = 0.0
    tentative: Floats | float = 0.0

    @staticmethod
    def by_rule(rule: WarmupRule, chain: Chain, metrics: slice) -> "Cut":
        record = chain.record
        cells = chain.cells(metrics)[0] if record.ring is None else record._finest(metrics)
        edges = cells.edges
        if record.ring is not None:
            series, unit = cells.means, 1.0
        elif chain.layout.hold or chain.cycles:
            whole = Span(cells, np.zeros(len(cells.means), dtype=np.int64))
            series, unit = whole.mean[:, None] + whole.bins * whole.scale[:, None], edges[-1] / BINS
        else:
            series, unit = record.batch_means._batches(metrics).means, record.batch_means.batch_size
        answers = np.array([_ask(rule, each) for each in series])
        return Cut(Span(cells, cell_at(edges, answers[:, 0] * float(unit))), answers[:, 1] == 0)

    @property
    def room(self) -> Floats:
        """The share of what is kept that a decay may still take."""
        span = self.kept
        room: Floats = (DEEPEST * span.edges[-1] - span.start) / span.weight
        return room

    def deepened(self, drift: Drift, movable: Bools) -> "Cut":
        span = self.kept
        moves = movable & ~self.endless & ((drift.fraction > 0) | drift.endless)
        if not moves.any():
            return self
        first = np.where(moves, span.cell_after(drift.fraction), span.first)
        # An estimate never rests on a sliver of the run.
        sliver = span.edges[first] > (1 - CHEAP) * span.edges[-1]
        kept = _leaving_enough(span.cells, np.where(sliver, span.first, first))
        # A fitted decay has a margin already, so it gets half the insurance of a visible one.
        insurance = np.where(moves, ~drift.sharp / 16, self.insurance)
        endless = self.endless | (moves & (drift.endless | sliver))
        return Cut(kept, endless, insurance, np.maximum(self.tentative, moves * drift.tentative))

    def rounded(self, stride: int) -> "Cut":
        """Up to a multiple of `stride` cells, leaving at least that many."""
        span = self.kept
        if stride == 1:
            return self
        first = np.minimum(-(-span.first // stride) * stride, len(span.cells) - stride)
        return replace(self, kept=Span(span.cells, first))

    def insured(self) -> "Cut":
        span = self.kept
        start = np.minimum(2 * span.start, self.insurance * span.edges[-1])
        if (start <= span.start).all():
            return self
        first = np.maximum(cell_at(span.edges, start), span.first)
        return replace(self, kept=Span(span.cells, first))


class Cutting(NamedTuple):
    cuts: list[Cut]
    constant: Bools  # chains × rows, as is the next
    stuck: Bools


def fewest_for_interval(rules: Rules) -> int:
    return 2 if rules.independent else FEWEST_FOR_INTERVAL


def cut_chains(cells: list[Cells], earliest: Floats, search: bool) -> Cutting:
    """Without a `search`, each cut is at its `earliest`, which is chains × rows."""
    constant, stuck = np.array([flatline(each) for each in cells]).transpose(1, 0, 2)
    if not search:
        spans = (
            Span(each, cell_at(each.edges, at)) for each, at in zip(cells, earliest, strict=True)
        )
        return Cutting([Cut(span, span.first < 0) for span in spans], constant, stuck)
    # A flat tail has no variance, so it would win any cut.
    movable = ~(constant | stuck) & [[c.counts[-1] >= 2 * FEWEST_FOR_INTERVAL] for c in cells]
    cuts = _without_drift(list(map(_visible_cut, cells, earliest, movable)), movable)
    return Cutting(cuts, constant, stuck)


def _visible_cut(cells: Cells, earliest: Floats, movable: Bools) -> Cut:
    """Cut what stands out from the noise."""
    end, tapers = _visible_end(cells, movable)
    edges = cells.edges
    start = np.maximum(np.floor(edges[end] * _MARGIN), earliest)
    first = np.maximum(cell_at(edges, start), end)
    return Cut(_leaving_enough(cells, first), np.zeros(len(first), dtype=bool), tapers / 8)


def _without_drift(cuts: list[Cut], movable: Bools) -> list[Cut]:
    """Cut what is faint but would bias the mean. `movable` is chains × metrics."""
    if len(cuts) > 1:
        cuts = _without_common_drift(cuts, np.logical_and.reduce(movable))
    return [
        _without_own_drift(cut, free, ONE_OF_SEVERAL if len(cuts) > 1 else ALONE).insured()
        for cut, free in zip(cuts, movable, strict=True)
    ]


def _without_own_drift(cut: Cut, movable: Bools, needs: tuple[float, float]) -> Cut:
    # A second round finds a slow decay that a fast one hid.
    for _ in range(2):
        span = cut.kept
        drift = find_drift(span.bins, span.count, span.variance, cut.room, needs)
        before, cut = cut, cut.deepened(drift, movable)
        if cut is before:
            break
    return cut


def _without_common_drift(cuts: list[Cut], movable: Bools) -> list[Cut]:
    """A bias that the chains share may be too faint in any one, yet survives their averaging."""
    spans = [cut.kept for cut in cuts]
    shortest = np.min([span.weight for span in spans], axis=0)
    scale = np.max([span.scale for span in spans], axis=0)
    each = np.empty((len(spans), len(scale), BINS))
    for i, span in enumerate(spans):
        unit = span.scale / scale * span.weight / shortest * BINS
        each[i] = (
            np.diff(span.sums_at(BIN_EDGES * (shortest / span.weight)[:, None])) * unit[:, None]
        )
    # Leaving out each bin's extremes keeps one chain's own drift from being cut from them all.
    trim = len(spans) > 2
    bins = (each.sum(axis=0) - trim * (each.min(axis=0) + each.max(axis=0))) / (
        len(spans) - 2 * trim
    )
    bins -= bins.mean(axis=1, keepdims=True)
    count = np.min([span.count for span in spans], axis=0)
    variance = sum(span.variance * (span.scale / scale / len(spans)) ** 2 for span in spans)
    room = np.min([cut.room * cut.kept.weight for cut in cuts], axis=0) / shortest
    drift = find_drift(bins, count, np.asarray(variance), room, SHARED)
    return [
        cut.deepened(drift._replace(fraction=drift.fraction * shortest / cut.kept.weight), movable)
        for cut in cuts
    ]


def _leaving_enough(cells: Cells, first: Ints) -> Span:
    last = cells.counts.searchsorted(cells.counts[-1] - FEWEST_FOR_INTERVAL, side="right") - 1
    return Span(cells, np.minimum(first, max(0, int(last))))


def _ask(rule: WarmupRule, series: Floats) -> tuple[int, bool]:
    try:
        cut, settled = rule.truncation(series.copy())
    except InputError:
        return 0, False
    return max(0, int(cut)), bool(settled)


def _visible_end(cells: Cells, movable: Bools) -> tuple[Ints, Bools]:
    """The first cell to keep, and whether the warm-up tapers off rather than ends in a step.

    This is MSER, with each cell's say capped so that it cannot cut a queue's busy spells.
    MSER deletes a stretch whose mean square is over twice the steady variance. One early burst can
    pay for deleting all the sound data before it, which biases the mean and the variance low.
    """
    curve = MserCurve.of(cells)
    statistic = curve.statistic(DEEPEST)
    rows = np.arange(len(statistic))
    best: Ints = statistic.argmin(axis=1) * movable
    reach = int(best.max())
    if reach == 0:
        return best, best > 0
    mean, variance = curve.means[rows, best, None], curve.variances[rows, best, None]
    squares = (curve.offsets[:, :reach] - mean) ** 2 + curve.spreads[:, :reach]
    gains = (np.minimum(squares, 4 * variance) - 2 * variance) * cells.weights[:reach]
    totals = np.zeros((len(rows), reach + 1))
    np.cumsum(gains * (np.arange(reach) < best[:, None]), axis=1, out=totals[:, 1:])
    capped = totals.argmax(axis=1)
    edges = cells.edges
    if (costly := np.flatnonzero(edges[capped] > CHEAP * edges[-1])).size:
        # Correlated noise stays high or low for long stretches, and is no warm-up for that.
        rest = Span(cells.select(costly), capped[costly])
        memory = Spectrum(rest.bins, rest.count).estimate()[0] / rest.variance * rest.weight
        # The shorter the rest, the more often it is calm by luck.
        needed = _CONVINCING * memory * (1 + _SETTLED * memory / rest.weight)
        chance = totals[costly, capped[costly]] < needed * variance[costly, 0]
        cheap = int(edges.searchsorted(CHEAP * edges[-1], side="right"))
        capped[costly[chance]] = totals[costly[chance], :cheap].argmax(axis=1)
    # No steady burst holds nine tenths of the variance, unless it is all there is.
    gross = (statistic[rows, capped] > 10 * statistic[rows, best]) & (variance[:, 0] > 0)
    # An outlier that comes after much sound data is no warm-up, however large.
    gross &= (edges[best] <= 2 * CHEAP * edges[-1]) | (totals[rows, best] > 0)
    end = np.where(gross, best, capped)

    marks = cell_at(edges, edges[end][:, None] * [0.25, 0.5, 1.0])
    later = rows[:, None], marks
    excess = curve.variances[later] + (curve.means[later] - mean) ** 2 - variance
    excess *= curve.remaining[marks]
    after_quarter, after_half = (excess[:, :2] - excess[:, 2:]).T
    # Of the excess in its last three quarters, a step has 2/3 in its last half; a ramp has 0.3.
    return end, after_half < after_quarter / 2
