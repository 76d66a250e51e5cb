"""One look at a curve. It has one cut, and one row for the gates, however many points it has.

Both come from a few smooth sums of its points, in which no nearly empty bin has any say.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._periodogram import ORDINATES, Ordinates
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._assessment import Assessment, blank, joined, summarise
from steadystream.engine.estimate._curve_series import CurveSeries, CurveSums
from steadystream.engine.estimate._cut import Cutting, cut_chains
from steadystream.engine.estimate._flatline import ROUNDING
from steadystream.engine.estimate._periodic import in_whole_cycles, with_cycles, without_cycle
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import Rules
from steadystream.engine.estimate._variance import Error, Variance, variance_of
from steadystream.engine.intake._chain import Chain
from steadystream.engine.intake._curve_record import CurveRecord
from steadystream.engine.statistics._functions import GRIDS
from steadystream.engine.statistics._linear import Derived, Quantile


@dataclass(frozen=True)
class Points:
    """A curve's only aggregate, or else the curve itself. `mapped` turns those into the curve."""

    x: Floats
    value: Floats
    variance: Variance
    ordinates: Floats  # points × frequencies, signed
    visits: Floats  # the batches in which a key occurs, in effect; inf for other points
    counted: Bools  # towards the target: it is not nearly empty
    kind: str  # "share", "count" if it is never negative, or "other"
    quantiles: list[Quantile | None] | None
    mapped: Callable[[Floats], Floats]
    outside: tuple[float, float] | None
    edges: Floats | None


def assess_curve(
    chains: list[Chain],
    number: int,
    rules: Rules,
    metrics: Assessment,
    periods: list[float | None],
    multiplicity: int,
) -> Assessment:
    layout = chains[0].layout
    holding = [chain.derived[len(layout.plan.term_sets) + number] for chain in chains]
    present = [i for i, chain in enumerate(holding) if chain.has_weight]
    records = [each for i in present if isinstance(each := holding[i].record, CurveRecord)]
    if not any(len(each.first) for each in records):
        return blank(holding, 1)
    sums, cycles = CurveSums(records), [periods[i] for i in present]
    starts = _after_its_metrics(metrics, layout.plan.sources(number), present, holding)
    firsts = [int(cell_at(x.edges, at)) for x, at in zip(sums.timelines, starts, strict=True)]
    draft = _Look(CurveSeries(sums, firsts), cycles)
    modes = draft.modes()
    earliest = np.repeat(starts[:, None], len(modes[0].means), axis=1)
    # Under weights a search would cut the heaviest draws, so the metrics' cuts must serve.
    cutting = cut_chains(modes, earliest, rules, multiplicity, free=not sums.plan.weight)
    latest = [
        int(in_whole_cycles(cut.kept, period).first.max())
        for cut, period in zip(cutting.cuts, cycles, strict=True)
    ]
    look = draft if latest == firsts else _Look(CurveSeries(sums, latest), cycles)
    points = look.points(rules, multiplicity)

    def judged(cells: list[Cells], among: int) -> tuple[Assessment, list[Cells]]:
        own = _at_one_cut(cutting, cells, latest)
        return summarise(chains, holding, own, rules, among), cells

    found, cells = judged(look.modes(), multiplicity * RULE.curve_modes)
    # A drift or a heavy tail in one point of many is lost in the sums.
    if len(suspects := _suspects(points, look, rules)):
        alone, own = judged(
            [x.select(suspects) for x in look.cells], multiplicity * len(look.solid)
        )
        found, cells = joined([found, alone]), list(map(_stacked, cells, own))
    row = _worst(found)
    found = with_cycles(joined([found, found], np.array([row])), cycles, present, holding)
    found.kept.skipped[:] += sum(each.overflows for each in records)
    found.kept.probability[:], found.other_state.level[:] = False, np.nan
    placed = {
        i: (holding[i].origin, each.select(np.array([row])))
        for i, each in zip(present, cells, strict=True)
    }
    found.derived[0] = Derived(None, placed, None, [], None, curve=points)
    return found


def _after_its_metrics(
    metrics: Assessment, sources: list[int], present: list[int], holding: list[Chain]
) -> Floats:
    """Each chain's latest cut of those of its metrics that settle."""
    cuts, used = metrics.cuts, np.ix_(sources, present)
    starts = np.nan_to_num(cuts.at[used] - [holding[i].origin for i in present])
    starts *= ~cuts.endless[used] & (cuts.shares[used] <= RULE.largest_cut)
    return np.asarray(starts.max(axis=0, initial=0.0))


def _at_one_cut(cutting: Cutting, cells: list[Cells], firsts: list[int]) -> Cutting:
    """Whatever was found of any of the rows that were cut is taken to hold of all of these."""
    rows = len(cells[0].means)
    cuts = [
        replace(
            cut.at(Span(each, np.full(rows, first)), bool(cut.endless.any())),
            tentative=np.full(rows, cut.tentative.max()),
        )
        for cut, each, first in zip(cutting.cuts, cells, firsts, strict=True)
    ]
    constant, stuck = (
        np.repeat(each.all(axis=1, keepdims=True), rows, axis=1)
        for each in (cutting.constant, cutting.stuck)
    )
    return Cutting(cuts, constant, stuck, cutting.ensemble)


def _suspects(points: Points, look: "_Look", rules: Rules) -> Ints:
    """The slowest point, the most skewed and the most spiky, where they give cause for doubt."""
    solid, sharers = look.solid, np.where(look.solid, look.sharers, np.inf)
    knees, skews = np.where(solid, points.variance.knee, np.inf), points.variance.skew * solid
    slow = knees.min() < RULE.trusted_knee and not rules.independent
    # The bounds of a share or a quantile hold however skewed it is.
    unbounded = points.kind != "share" and not points.quantiles
    skewed = unbounded and skews.max() > RULE.largest_skew
    spiky = unbounded and sharers.min() < RULE.fewest_sharers
    worst = np.array([knees.argmin(), skews.argmax(), sharers.argmin()])
    return np.unique(worst[[slow, skewed, spiky]])


def _stacked(first: Cells, second: Cells) -> Cells:
    means, sds = np.vstack([first.means, second.means]), np.vstack([first.sds, second.sds])
    return replace(first, means=means, sds=sds)


def _worst(found: Assessment) -> int:
    """The row that is furthest from trust."""
    variance = found.variance
    by_size = RULE.trust_ess * (1 + variance.bin_skew**2) / variance.shared.ess
    growth = np.fmax(RULE.trusted_knee / variance.knee, np.nan_to_num(by_size))
    growth = np.fmax(growth, (variance.skew / RULE.largest_skew) ** 2)
    barred = found.agreement.differ | found.tail.heavy | found.agreement.remember_start
    return int(np.where(barred, np.inf, growth).argmax())


class _Look:
    """A curve's series at one cut, without any cycle, and which of its points can be relied on."""

    def __init__(self, series: CurveSeries, periods: list[float | None]) -> None:
        self.series, found = series, series.points
        known = np.isfinite(found.value) & np.isfinite(found.by_cell @ series.shares)
        by_cell, within = (
            each
            if known.all() and np.isfinite(each).all()
            else np.nan_to_num(each) * known[:, None]
            for each in (found.by_cell, found.within)
        )
        self.cells = list(map(without_cycle, series.by_chain(by_cell, within), periods))
        kept = np.hstack([each.means for each in self.cells])[:, series.kept]
        self._sizes = np.abs(kept).max(axis=1)
        varies = self._sizes > ROUNDING * np.abs(np.where(known, found.value, 0.0))
        scaled = kept / np.where(varies, self._sizes, np.inf)[:, None]
        squares = scaled * scaled
        self._sizes *= np.sqrt(squares.mean(axis=1))
        # A mean that a few batches carry has a skewness of about one over the root of their number.
        few = np.abs(np.vecdot(squares, scaled)) > RULE.largest_skew * squares.sum(axis=1) ** 1.5
        self.sharers = squares.sum(axis=1) ** 2 / np.vecdot(squares, squares)  # cells, in effect
        self.visits = np.full(len(known), np.inf)
        if (occupancy := series.occupancy()) is None:
            # An entry that is full but has outliers is not rare, and must be judged.
            few &= few.any() and series.mostly_zero()
            self.counted = known & ~few if (varies & ~few).any() else known
        else:
            fullness = occupancy @ series.shares
            self.counted = fullness >= RULE.nearly_empty * fullness.max()
            if series.plan.key:
                masses = occupancy * series.shares / fullness[:, None]
                self.visits = np.nan_to_num(1 / np.vecdot(masses, masses))
        self.counted &= varies.any()
        self.solid: Bools = varies & self.counted

    def modes(self) -> list[Cells]:
        """The lowest cosine sums of the solid points, each in units of its own spread."""
        if not (count := int(self.solid.sum())):
            return [each.select(slice(1)) for each in self.cells]
        angles = np.arange(min(RULE.curve_modes, count))[:, None] * (np.arange(count) + 0.5)
        mixes = np.zeros((len(angles), len(self.solid)))
        mixes[:, self.solid] = np.cos(np.pi * angles / count) / self._sizes[self.solid]
        # The shares of a histogram add up to a constant, and so may one of these sums.
        sums = np.hstack([mixes @ each.means for each in self.cells])[:, self.series.kept]
        mixes = mixes[np.abs(sums).max(axis=1) > 1e-6]
        units = np.where(self.solid, self._sizes, np.inf)[:, None]
        return [
            replace(
                each,
                means=mixes @ each.means,
                sds=np.sqrt((mixes * self._sizes) ** 2 @ (each.sds / units) ** 2),
            )
            for each in self.cells
        ]

    def points(self, rules: Rules, multiplicity: int) -> Points:
        series, count = self.series, len(self.solid)
        slabs = (slice(start, start + SLAB) for start in range(0, count, SLAB))
        variances, ordinates = zip(
            *(self._variance(each, rules, multiplicity * count) for each in slabs), strict=True
        )
        kind, only = "other", series.only
        if only and only.node.kind in GRIDS:
            kind = "share"
        elif only and only.node.kind == "mean" and not only.keyed:
            levels = series.points.by_cell[:, series.kept].min(axis=1) + series.points.value
            kind = "count" if (levels >= -1e-9 * np.abs(series.points.value)).all() else kind
        return Points(
            series.sums.x,
            series.points.value,
            joined(variances),
            np.vstack(ordinates),
            self.visits,
            self.counted,
            kind,
            series.points.quantiles,
            series.mapped,
            series.outside(),
            series.plan.edges,
        )

    def _variance(self, rows: slice, rules: Rules, multiplicity: int) -> tuple[Variance, Floats]:
        cells = [each.select(rows) for each in self.cells]
        ones = np.ones(len(cells[0].means))
        pool = Pool(
            [Span(x, np.full(len(ones), i)) for x, i in zip(cells, self.series.firsts, strict=True)]
        )
        ordinates = Ordinates.of(pool.bins, pool.count)
        variance = variance_of(
            pool, ordinates, replace(rules, independent=False), multiplicity, ones
        )
        if not rules.independent:
            return variance, ordinates.signed
        from scipy.fft import dct

        # Replications need no model of the spectrum: with all the ordinates, this is Student's.
        sums = np.hstack([each.means * each.weights for each in cells])
        own = dct(sums, norm="ortho")[:, 1 : ORDINATES + 1] * sums.shape[1] ** 0.5 / pool.weight[0]
        error = Error(np.sqrt((own * own).mean(axis=1)), own.shape[1] * ones, pool.count * ones)
        return replace(variance, cautious=error, likely=error, shared=error), own
