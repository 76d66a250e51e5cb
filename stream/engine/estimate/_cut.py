"""Where one chain's warm-up ends."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._span import BIN_EDGES, BINS, Span, cell_at
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._drift import Drift, find_drift
from steadystream.engine.estimate._ensemble import is_ensemble, shared_start
from steadystream.engine.estimate._flatline import Flatline, flatline
from steadystream.engine.estimate._rules import Rules, WarmupRule
from steadystream.engine.estimate._smooth import converging
from steadystream.engine.estimate._visible import visible_end
from steadystream.engine.intake._chain import Chain


@dataclass(frozen=True)
class Cut:
    kept: Span
    endless: Bools  # the rule found no end to the warm-up
    tentative: Floats  # the z of a deep cut that was made on slight evidence; else 0
    visit: Floats  # rows × 2: where the run left its level, and came back; NaN if it did not
    left_to_change: Floats  # of a series with no noise that closes in on a limit; else NaN

    @staticmethod
    def at(kept: Span, endless: Bools | bool = False) -> "Cut":
        rows = len(kept.first)
        nothing = np.full((rows, 3), np.nan)
        return Cut(kept, np.full(rows, endless), np.zeros(rows), nothing[:, :2], nothing[:, 2])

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
        return Cut.at(Span(cells, cell_at(edges, answers[:, 0] * float(unit))), answers[:, 1] == 0)

    @property
    def room(self) -> Floats:
        """The share of what is kept that a decay may still take."""
        span = self.kept
        room: Floats = (RULE.deepest_cut * span.edges[-1] - span.start) / span.weight
        return room

    def deepened(self, drift: Drift, movable: Bools) -> "Cut":
        span = self.kept
        moves = movable & ~self.endless & ((drift.fraction > 0) | drift.endless)
        if not moves.any():
            return self
        first = np.where(moves, span.cell_after(drift.fraction), span.first)
        # An estimate never rests on a sliver of the run.
        sliver = span.edges[first] > (1 - RULE.cheap_cut) * span.edges[-1]
        kept = _leaving_enough(span.cells, np.where(sliver, span.first, first))
        endless = self.endless | (moves & (drift.endless | sliver))
        deep = (drift.fraction > 2 * RULE.cheap_cut) | drift.endless
        tentative = drift.z * (moves & deep & (drift.z < RULE.firm_z))
        return replace(
            self, kept=kept, endless=endless, tentative=np.maximum(self.tentative, tentative)
        )

    def rounded(self, stride: int) -> "Cut":
        """Up to a multiple of `stride` cells, leaving at least that many."""
        span = self.kept
        if stride == 1:
            return self
        first = np.minimum(-(-span.first // stride) * stride, len(span.cells) - stride)
        return replace(self, kept=Span(span.cells, first))


class Cutting(NamedTuple):
    """Each chain's cut of some rows."""

    cuts: list[Cut]
    constant: Bools  # chains × rows, as is the next
    stuck: Bools
    ensemble: bool  # they are many and short, and have one cut

    def latest(self) -> Floats:
        """For each chain, the one position that serves all of the rows, as a group."""
        return np.array([cut.kept.start.max() for cut in self.cuts])


def fewest_for_interval(rules: Rules) -> int:
    return 2 if rules.independent else RULE.fewest_for_interval


def cut_chains(
    cells: list[Cells], earliest: Floats, rules: Rules, multiplicity: int, free: Bools | bool = True
) -> Cutting:
    """No cut falls before its `earliest`, which is chains × rows. Only `free` rows go further."""
    flat = flatline(cells)
    constant, lengths = flat.moving_cells == 0, np.array([each.counts[-1:] for each in cells])
    single_draws = all(len(each) == each.counts[-1] == each.edges[-1] for each in cells)
    if single_draws and is_ensemble(lengths.ravel().tolist()) and not rules.independent:
        cuts = _of_an_ensemble(cells, earliest, rules, multiplicity)
        return Cutting(cuts, constant, constant & constant.all(axis=0), ensemble=True)
    if not rules.is_default:
        spans = (Span(x, cell_at(x.edges, at)) for x, at in zip(cells, earliest, strict=True))
        return Cutting(list(map(Cut.at, spans)), constant, flat.stuck, ensemble=False)
    # A flat tail has no variance, so it would win any cut that could reach it.
    movable = free & ~flat.stuck & (flat.still < (1 - RULE.deepest_cut) * lengths)
    movable &= lengths >= RULE.fewest_to_judge
    cuts = [
        _visible_cut(*each, len(cells), rules.tuned)
        for each in zip(cells, earliest, movable, strict=True)
    ]
    if not rules.tuned:
        cuts = _without_drift(cuts, movable & np.isnan([cut.visit[:, 0] for cut in cuts]))
    if len(cuts) == 1:
        cuts = [_near_its_limit(cuts[0], flat)]
    return Cutting(cuts, constant, flat.stuck & np.isnan(cuts[0].left_to_change), ensemble=False)


def _of_an_ensemble(
    cells: list[Cells], earliest: Floats, rules: Rules, multiplicity: int
) -> list[Cut]:
    first, remembered = shared_start(cells, multiplicity)
    if not rules.is_default:
        # Whatever the caller's own cut has left of the start is still there.
        first, remembered = 0 * first, remembered | (first > 0)
    return [
        Cut.at(Span(each, np.maximum(first, cell_at(each.edges, at))), remembered)
        for each, at in zip(cells, earliest, strict=True)
    ]


def _visible_cut(cells: Cells, earliest: Floats, movable: Bools, chains: int, tuned: bool) -> Cut:
    """Cut what stands out from the noise. After tuning, that may be only a few draws."""
    end, visit = visible_end(cells, movable, chains)
    if tuned:
        end *= cells.counts[end] < RULE.fewest_to_judge
    start = np.maximum(cells.edges[end] * (1 + RULE.cheap_cut), earliest)
    first = np.maximum(cell_at(cells.edges, start), end)
    return replace(Cut.at(_leaving_enough(cells, first)), visit=visit)


def _near_its_limit(cut: Cut, flat: Flatline) -> Cut:
    """A series with no noise never settles, by the other tests, however close it comes."""
    span, limits = cut.kept, {}
    unsettled = cut.endless | (span.start > span.weight) | flat.at_rest[0]
    for row in np.flatnonzero(unsettled).tolist():
        if limit := converging(span.cells.select(slice(row, row + 1)), flat.moving_cells[0, row]):
            limits[row] = limit
    if not limits:
        return cut
    rows, first, left = list(limits), span.first.copy(), cut.left_to_change.copy()
    first[rows], left[rows] = zip(*limits.values(), strict=True)
    noisy = np.isnan(left)
    visit = np.where(noisy[:, None], cut.visit, np.nan)
    return Cut(
        _leaving_enough(span.cells, first), cut.endless & noisy, cut.tentative * noisy, visit, left
    )


def _without_drift(cuts: list[Cut], movable: Bools) -> list[Cut]:
    """Cut what is faint but would bias the mean. `movable` is chains × metrics."""
    if len(cuts) > 1:
        cuts = _without_common_drift(cuts, np.logical_and.reduce(movable))
    own = []
    for cut, free in zip(cuts, movable, strict=True):
        span = cut.kept
        # Chains mostly come with many metrics, so a drift in just one needs firm evidence.
        drift = find_drift(span.bins, span.count, span.variance, cut.room, 1, firm=len(cuts) > 1)
        own.append(cut.deepened(drift, free))
    return own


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
    drift = find_drift(bins, count, np.asarray(variance), room, len(cuts), firm=False)
    return [
        cut.deepened(drift._replace(fraction=drift.fraction * shortest / cut.kept.weight), movable)
        for cut in cuts
    ]


def _leaving_enough(cells: Cells, first: Ints) -> Span:
    last = cells.counts.searchsorted(cells.counts[-1] - RULE.fewest_for_interval, side="right") - 1
    return Span(cells, np.minimum(first, max(0, int(last))))


def _ask(rule: WarmupRule, series: Floats) -> tuple[int, bool]:
    try:
        cut, settled = rule.truncation(series.copy())
    except InputError:
        return 0, False
    return max(0, int(cut)), bool(settled)
