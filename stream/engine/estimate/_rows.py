"""Assesses every row of a report: the metrics, and then the statistics that are made of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine.estimate._assessment import Assessment, blank, joined, summarise
from steadystream.engine.estimate._cut import Cut, Cutting, cut_chains
from steadystream.engine.estimate._drift import CHEAP
from steadystream.engine.estimate._error import errors
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import Rules
from steadystream.engine.intake._chain import Chain, slabs
from steadystream.engine.statistics._linear import Derived, Linearised
from steadystream.engine.statistics._plan import Plan
from steadystream.engine.statistics._terms import Terms, TermsView


def assess(chains: list[Chain], rules: Rules, earliest: Floats) -> Assessment:
    """`earliest` is rows × chains, and no metric's cut falls before it."""
    found = joined([_metrics(chains, slab, rules, earliest) for slab in slabs(chains)])
    plan = chains[0].layout.plan
    if not plan.statistics:
        return found
    batches = list(_batches(chains, plan))
    parts = [_statistics(chains, batch, rules, found, len(earliest)) for batch in batches]
    order = np.append(np.arange(len(found.mean)), len(found.mean) + np.concatenate(batches))
    return joined([found, *parts], order.argsort())


def _metrics(chains: list[Chain], slab: slice, rules: Rules, earliest: Floats) -> Assessment:
    holders = [chain.holder(slab) for chain in chains]
    present = [i for i, (chain, _) in enumerate(holders) if chain.has_weight]
    holding = [chain for chain, _ in holders]
    if not present:
        return blank(holding, slab.stop - slab.start)
    cutting = _cut([holders[i] for i in present], rules, earliest[slab, present].T)
    return summarise(chains, holding, cutting, rules, len(earliest))


def _cut(holders: list[tuple[Chain, slice]], rules: Rules, earliest: Floats) -> Cutting:
    cells, strides = zip(*(chain.cells(rows) for chain, rows in holders), strict=True)
    cutting = cut_chains(list(cells), earliest, search=rules.is_default)
    cuts = cutting.cuts
    if rules.warmup is not None:
        cuts = [Cut.by_rule(rules.warmup, chain, rows) for chain, rows in holders]
    return cutting._replace(cuts=list(map(Cut.rounded, cuts, strides)))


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
    chains: list[Chain], batch: list[int], rules: Rules, metrics: Assessment, multiplicity: int
) -> Assessment:
    statistics = [chains[0].layout.plan.statistics[i] for i in batch]
    holding = [chain.derived[statistics[0].term_set] for chain in chains]
    present = [i for i, chain in enumerate(holding) if chain.has_weight]
    if not present:
        return blank(holding, len(batch))
    starts = {
        number: _after_their_terms(
            [chains[i].derived[number] for i in present], present, rules, metrics
        )
        for number in {each.term_set for each in statistics}
    }
    drafts = [Linearised(each.root, *starts[each.term_set]) for each in statistics]
    cells = _stacked([each.series() for each in drafts])
    firsts = np.array([each.sharp_from if rules.is_default else each.firsts for each in drafts]).T
    earliest = np.array(
        [
            np.minimum(each.edges[at], (1 - CHEAP) * each.edges[-1])
            for each, at in zip(cells, firsts, strict=True)
        ]
    )
    cutting = cut_chains(cells, earliest, search=rules.is_default)
    # Each is worked out again from what its own cut keeps.
    firsts = np.array([cut.kept.first for cut in cutting.cuts])
    finals = [
        each if each.firsts == at else Linearised(each.root, each.views, at)
        for each, at in zip(drafts, firsts.T.tolist(), strict=True)
    ]
    series = [each.series() for each in finals]
    spans = map(Span, _stacked(series), firsts)
    cuts = [replace(cut, kept=span) for cut, span in zip(cutting.cuts, spans, strict=True)]
    found = summarise(chains, holding, cutting._replace(cuts=cuts), rules, multiplicity)
    derived = np.empty(len(batch), dtype=object)
    for row, (each, own) in enumerate(zip(finals, series, strict=True)):
        placed = {i: (holding[i].origin, cells) for i, cells in zip(present, own, strict=True)}
        derived[row] = Derived(each.quantile, placed, each.histogram(), each.steps())
    values = np.array([each.value for each in finals])
    # The spread of a linearised series is that of no observation.
    plain = np.array([each.root.kind == "mean" for each in finals]) | (found.sd == 0)
    return replace(
        found,
        mean=np.where(np.isfinite(values), values, np.nan),
        sd=np.where(plain & np.isfinite(values), found.sd, np.nan),
        clearance=np.array([_clearance(each, rules) for each in finals]),
        derived=derived,
    )


def _after_their_terms(
    chains: list[Chain], numbers: list[int], rules: Rules, metrics: Assessment
) -> tuple[list[TermsView], list[int]]:
    """Each chain's view of some terms, and its first cell after their cuts and their metrics'."""
    records = [chain.record for chain in chains if isinstance(chain.record, Terms)]
    views, term_set = list(map(TermsView, records)), records[0].term_set
    terms = term_set.terms
    used = np.ix_(list(term_set.columns.values()), numbers)
    starts = np.nan_to_num(metrics.cuts[used] - [chain.origin for chain in chains])
    if any(term.kind != "name" for term in terms) or any(any(chain.dropped) for chain in chains):
        # A metric may never settle, as an unwrapped angle does not, and yet its terms may.
        starts *= ~metrics.endless[used] & (metrics.cut_shares[used] <= 0.5)
        holders = [(chain, slice(len(terms))) for chain in chains]
        cutting = _cut(holders, rules, np.zeros((len(chains), len(terms))))
        starts = np.vstack([starts, np.transpose([cut.kept.start for cut in cutting.cuts])])
    return views, [
        int(cell_at(v.cells.edges, at)) for v, at in zip(views, starts.max(axis=0), strict=True)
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


def _clearance(statistic: Linearised, rules: Rules) -> float:
    """How many standard errors lie between zero and the nearest of its denominators."""
    if not (poles := statistic.poles()):
        return np.inf if np.isfinite(statistic.value) else 0.0
    firsts = np.repeat(np.array(statistic.firsts)[:, None], len(poles), axis=1)
    pool = Pool(list(map(Span, _stacked(poles), firsts)))
    error = errors(pool, replace(rules, interval=None), 1, np.ones(len(poles)))["standard_error"]
    return float(np.fmax(np.abs(pool.mean) / error, 0.0).min() * np.isfinite(statistic.value))
