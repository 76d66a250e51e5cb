"""Assesses every row of a report: the metrics, and then the statistics that are made of them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._periodogram import Ordinates
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._assessment import (
    Assessment,
    blank,
    joined,
    summarise,
)
from steadystream.engine.estimate._cut import Cut, Cutting, cut_chains
from steadystream.engine.estimate._periodic import in_whole_cycles, with_cycles, without_cycle
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import Rules
from steadystream.engine.estimate._tails import Tail, tail_of_values
from steadystream.engine.estimate._variance import variance_of
from steadystream.engine.estimate._weights import with_weights
from steadystream.engine.intake._chain import Chain, slabs
from steadystream.engine.statistics._expression import Node
from steadystream.engine.statistics._linear import Derived, Linearised
from steadystream.engine.statistics._plan import Plan
from steadystream.engine.statistics._terms import Terms, TermsView


def assess(
    chains: list[Chain], rules: Rules, earliest: Floats, found_period: float | None = None
) -> Assessment:
    """`earliest` is rows × chains, and no metric's cut falls before it.

    A `found_period` is one that the chains were not laid out for.
    """
    found = joined(
        [_metrics(chains, slab, rules, earliest, found_period) for slab in slabs(chains)]
    )
    plan, metrics, total = chains[0].layout.plan, len(found.kept.mean), len(earliest)
    if not (plan.statistics or plan.curves):
        return found
    periods = [chain.period_in_weight() or found_period for chain in chains]
    batches = list(_batches(chains, plan))
    parts = [_statistics(chains, batch, rules, found, periods, total) for batch in batches]
    if plan.curves:
        from steadystream.engine.estimate._curves import assess_curve

        numbers = range(len(plan.curves))
        parts += [assess_curve(chains, each, rules, found, periods, total) for each in numbers]
        batches.append([len(plan.statistics) + each for each in numbers])
    order = np.append(np.arange(metrics), metrics + np.concatenate(batches))
    return joined([found, *parts], order.argsort())


def _metrics(
    chains: list[Chain], slab: slice, rules: Rules, earliest: Floats, period: float | None
) -> Assessment:
    holders = [chain.holder(slab) for chain in chains]
    present = [i for i, (chain, _) in enumerate(holders) if chain.has_weight]
    holding = [chain for chain, _ in holders]
    if not present:
        return blank(holding, slab.stop - slab.start)
    own, periods = [holders[i] for i in present], [period] * len(present)
    cutting = _cut(own, rules, earliest[slab, present].T, len(earliest), periods)
    found = summarise(chains, holding, cutting, rules, len(earliest))
    return with_cycles(found, periods, present, holding)


def _cut(
    holders: list[tuple[Chain, slice]],
    rules: Rules,
    earliest: Floats,
    multiplicity: int,
    periods: list[float | None],
) -> Cutting:
    cells, strides = zip(*(chain.cells(rows) for chain, rows in holders), strict=True)
    cutting = cut_chains(list(map(without_cycle, cells, periods)), earliest, rules, multiplicity)
    cuts = cutting.cuts
    if rules.warmup is not None:
        cuts = [Cut.by_rule(rules.warmup, chain, rows) for chain, rows in holders]
    return _on_cycles(cutting._replace(cuts=list(map(Cut.rounded, cuts, strides))), periods)


def _on_cycles(cutting: Cutting, periods: list[float | None]) -> Cutting:
    if None in periods:
        return cutting
    pairs = zip(cutting.cuts, periods, strict=True)
    return cutting._replace(cuts=[replace(x, kept=in_whole_cycles(x.kept, p)) for x, p in pairs])


def _batches(chains: list[Chain], plan: Plan) -> Iterator[list[int]]:
    """Statistics whose cells have the same edges, a few at a time."""
    alike: dict[int | None, list[int]] = {}
    for i, statistic in enumerate(plan.statistics):
        gaps = any(any(chain.derived[statistic.term_set].dropped) for chain in chains)
        alike.setdefault(statistic.term_set if gaps else None, []).append(i)
    # Each sketch is copied for a look, so many chains leave room for few at once.
    size = max(4, SLAB // len(chains))
    for members in alike.values():
        yield from (members[start : start + size] for start in range(0, len(members), size))


def _statistics(
    chains: list[Chain],
    batch: list[int],
    rules: Rules,
    metrics: Assessment,
    periods: list[float | None],
    multiplicity: int,
) -> Assessment:
    plan = chains[0].layout.plan
    statistics = [plan.statistics[i] for i in batch]
    holding = [chain.derived[statistics[0].term_set] for chain in chains]
    present = [i for i, chain in enumerate(holding) if chain.has_weight]
    if not present:
        return blank(holding, len(batch))
    periods = [periods[i] for i in present]
    starts = {
        number: _after_their_terms(
            [chains[i].derived[number] for i in present], present, rules, metrics, periods
        )
        for number in {each.term_set for each in statistics}
    }
    linearised: Callable[[Node, list[TermsView], list[int]], Linearised] = Linearised
    if plan.pooling:
        from steadystream.engine.estimate._transport import Fluxes, with_transport

        linearised = Fluxes([chains[i] for i in present]).linearised
    drafts = [linearised(each.root, *starts[each.term_set]) for each in statistics]
    cells = list(map(without_cycle, _stacked([each.series() for each in drafts]), periods))
    # A visit that a metric keeps must not be cut from its statistics, where it may show less.
    sources = [list(plan.term_sets[each.term_set].columns.values()) for each in statistics]
    visited = np.array([metrics.other_state.returned[each].any() for each in sources])
    # That holds even if a sketch did not expect the visit, and cannot place a quantile within it.
    sharpened = zip(drafts, rules.is_default & ~visited, strict=True)
    firsts = np.array([each.sharp_from if sharp else each.firsts for each, sharp in sharpened]).T
    earliest = np.array(
        [
            np.minimum(each.edges[at], (1 - RULE.cheap_cut) * each.edges[-1])
            for each, at in zip(cells, firsts, strict=True)
        ]
    )
    # Under weights a search would cut the heaviest draws, so the metrics' cuts must serve.
    free = ~visited & (not drafts[0].weighted)
    cutting = _on_cycles(cut_chains(cells, earliest, rules, multiplicity, free), periods)
    # Each is worked out again from what its own cut keeps.
    firsts = np.array([cut.kept.first for cut in cutting.cuts])
    finals = [
        each if each.firsts == at else linearised(each.root, each.views, at)
        for each, at in zip(drafts, firsts.T.tolist(), strict=True)
    ]
    series = [each.series() for each in finals]
    spans = map(Span, map(without_cycle, _stacked(series), periods), firsts)
    cuts = [replace(cut, kept=span) for cut, span in zip(cutting.cuts, spans, strict=True)]
    found = summarise(chains, holding, cutting._replace(cuts=cuts), rules, multiplicity)
    found = with_cycles(found, periods, present, holding)
    derived = np.empty(len(batch), dtype=object)
    for row, (each, own) in enumerate(zip(finals, series, strict=True)):
        placed = {i: (holding[i].origin, cells) for i, cells in zip(present, own, strict=True)}
        derived[row] = Derived(
            each.quantile,
            placed,
            each.histogram(),
            each.steps(),
            each.distribution() if each.weighted and each.root.kind == "mean" else None,
        )
    values = np.array([each.value for each in finals])
    # The spread of a linearised series is that of no observation.
    is_mean = np.array([each.root.kind == "mean" for each in finals])
    plain = is_mean | (found.kept.sd == 0)
    kept = replace(
        found.kept,
        mean=np.where(np.isfinite(values), values, np.nan),
        probability=found.kept.probability & is_mean,
        sd=np.where(plain & np.isfinite(values), found.kept.sd, np.nan),
    )
    found = replace(
        found,
        kept=kept,
        tail=_heaviest_tail(finals, found.variance.likely.ess),
        clearance=np.array([_clearance(each, rules) for each in finals]),
        derived=derived,
    )
    if plan.pooling:
        return with_transport(found, finals)
    return with_weights(found, finals) if finals[0].weighted else found


def _after_their_terms(
    chains: list[Chain],
    numbers: list[int],
    rules: Rules,
    metrics: Assessment,
    periods: list[float | None],
) -> tuple[list[TermsView], list[int]]:
    """Each chain's view of some terms, and its first cell after their cuts and their metrics'."""
    records = [chain.record for chain in chains if isinstance(chain.record, Terms)]
    exponent, term_set = max(each.exponent for each in records), records[0].term_set
    views = [TermsView(each, exponent) for each in records]
    terms = [term for term in term_set.terms if term is not term_set.weight]
    used = np.ix_(list(term_set.columns.values()), numbers)
    starts = np.nan_to_num(metrics.cuts.at[used] - [chain.origin for chain in chains])
    if any(term.kind != "name" for term in terms) or any(any(chain.dropped) for chain in chains):
        # A metric may never settle, as an unwrapped angle does not, and yet its terms may.
        starts *= ~metrics.cuts.endless[used] & (metrics.cuts.shares[used] <= RULE.largest_cut)
        # Nor need a term see its metric cross to another state, as abs(m) does not see a flip.
        starts *= ~metrics.other_state.crossed[used[0]]
        if not term_set.weight:
            holders = [(chain, slice(len(terms))) for chain in chains]
            cutting = _cut(
                holders, rules, np.zeros((len(chains), len(terms))), len(metrics.derived), periods
            )
            starts = np.vstack([starts, cutting.latest()])
    return views, [
        int(cell_at(v.timeline.edges, at)) for v, at in zip(views, starts.max(axis=0), strict=True)
    ]


def _stacked(rows: list[list[Cells]]) -> list[Cells]:
    """From each row's cells for every chain, to each chain's cells with every row."""
    return [
        replace(
            each[0],
            means=np.concatenate([row.means for row in each]),
            sds=np.concatenate([row.sds for row in each]),
        )
        for each in zip(*rows, strict=True)
    ]


def _heaviest_tail(statistics: list[Linearised], effective: Floats) -> Tail:
    """Each mean within a statistic needs a variance: a ratio's denominator too."""
    heaviest = []
    for each, size in zip(statistics, effective, strict=True):
        tails = tail_of_values(each.influences(), size)
        if each.weighted:
            # Weights may tame a heavy tail. One that they bring is theirs, and is judged apart.
            plain = tail_of_values(each.influences(weighted=False), size)
            means = np.arange(len(plain.pareto_k))
            tails = joined([tails, plain], means + len(means) * (plain.rank < tails.rank))
        if len(tails.tapers) > 1:
            # It may reweight, and the largest weights seen are alike when far larger are missing.
            tails.tapers[:] = False
        heaviest.append(tails.select(tails.rank.argsort()[-1:]))
    return joined(heaviest)


def _clearance(statistic: Linearised, rules: Rules) -> float:
    """How many standard errors lie between zero and the nearest of its denominators."""
    if not (poles := statistic.poles()):
        return np.inf if np.isfinite(statistic.value) else 0.0
    firsts = np.repeat(np.array(statistic.firsts)[:, None], len(poles), axis=1)
    pool = Pool(list(map(Span, _stacked(poles), firsts)))
    ordinates, default = Ordinates.of(pool.bins, pool.count), replace(rules, interval=None)
    error = variance_of(pool, ordinates, default, 1, np.ones(len(poles))).cautious
    return float(
        np.fmax(np.abs(pool.mean) / error.standard_error, 0.0).min() * np.isfinite(statistic.value)
    )
