"""One look at the data: every number that the gates and the report need."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._span import BINS, Span
from steadystream.engine.estimate._cut import (
    FEWEST_FOR_INTERVAL,
    Cut,
    cut_by_rule,
    visible_cut,
    without_drift,
)
from steadystream.engine.estimate._flatline import ROUNDING, flatline
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import IntervalRule, Rules
from steadystream.engine.estimate._spectrum import flat_band, skewness
from steadystream.engine.intake._chain import Chain


@dataclass(frozen=True)
class Assessment:
    """Arrays with one row for each metric; NaN where there is no answer."""

    mean: Floats
    sd: Floats
    standard_error: Floats
    df: Floats  # of the variance estimate
    ess: Floats
    skew: Floats  # of the mean's sampling distribution
    bin_skew: Floats
    band: Ints
    periodogram: Floats
    rhat: Floats
    bridge_pvalue: Floats
    weight: Floats
    kept: Ints
    cuts: Floats  # metrics × chains, as counts or times
    cut_shares: Floats  # metrics × chains, as are the next two
    endless: Bools
    stuck: Bools
    constant: Bools
    chains_differ: Bools
    furthest: Ints  # the chain whose mean is furthest from the rest


def assess(chains: list[Chain], rules: Rules, earliest: Floats) -> Assessment:
    """Some chain must have kept something. No cut falls before `earliest`."""
    present = [i for i, chain in enumerate(chains) if chain.has_weight]
    slabs = [
        _assess_slab(chains, present, slice(start, start + SLAB), rules, earliest)
        for start in range(0, len(earliest), SLAB)
    ]
    if len(slabs) == 1:
        return slabs[0]
    names = [each.name for each in fields(Assessment)]
    return Assessment(*(np.concatenate([getattr(slab, name) for slab in slabs]) for name in names))


def _assess_slab(
    chains: list[Chain], present: list[int], metrics: slice, rules: Rules, earliest: Floats
) -> Assessment:
    multiplicity = len(earliest)
    cuts, constant, stuck = _cut_chains(chains, present, metrics, rules, earliest)
    pool = Pool([cut.kept for cut in cuts])
    bins = pool.bins()
    spectrum = flat_band(bins, pool.count, multiplicity)
    variance, df = spectrum.variance, spectrum.df
    if rules.interval is not None:
        variance, df = np.array([_ask(rules.interval, each) for each in bins]).T
        # Bins that outnumber the observations would make any rule too sure.
        df = np.minimum(df, pool.count / 4)
    # However regular a series is, the odd observation at each end moves its mean by sd / n.
    floor = pool.variance * (2 / pool.count) ** 2
    variance = np.maximum(variance, floor)

    spread = np.sqrt(pool.variance) * pool.scale
    spread[spread <= ROUNDING * np.abs(pool.mean)] = 0.0
    differ, furthest = pool.dissent(multiplicity)
    variance[(pool.count < FEWEST_FOR_INTERVAL) | (spread == 0)] = np.nan
    error = np.sqrt(variance) * pool.scale
    fine_skew = skewness(bins, floor)

    def by_chain(values: Any, absent: float) -> Any:
        table = np.full((len(error), len(chains)), absent)
        table[:, present] = np.array(values).T
        return table

    starts = [chains[i].origin + cut.kept.start for i, cut in zip(present, cuts, strict=True)]
    return Assessment(
        mean=pool.mean,
        sd=spread * np.sqrt(pool.count / (pool.count - 1)),
        standard_error=error,
        df=df,
        ess=pool.variance / variance,
        # Narrow bins understate the skewness of correlated output, and wide ones are noisy.
        skew=(fine_skew + skewness(bins.reshape(len(bins), -1, 4).mean(axis=2), floor)) / 2,
        bin_skew=fine_skew * BINS**0.5,
        band=spectrum.band,
        periodogram=spectrum.ordinates / variance[:, None],
        rhat=np.where(np.isnan(error), np.nan, pool.split_rhat()),
        bridge_pvalue=pool.bridge_pvalue(error),
        weight=pool.weight,
        kept=pool.count,
        cuts=by_chain(starts, np.nan),
        cut_shares=by_chain([cut.kept.start / cut.kept.edges[-1] for cut in cuts], 0.0),
        endless=by_chain([cut.endless for cut in cuts], False),
        stuck=by_chain(stuck | constant, False),
        constant=constant.all(axis=0) & (spread == 0),
        chains_differ=differ,
        furthest=np.array(present)[furthest],
    )


def _cut_chains(
    chains: list[Chain], present: list[int], metrics: slice, rules: Rules, earliest: Floats
) -> tuple[list[Cut], Bools, Bools]:
    """Each chain's cut, and where it is constant or stuck."""
    records = [chains[i].record for i in present]
    cells = [record.batch_means._cells(metrics) for record in records]
    constant, stuck = np.array([flatline(each) for each in cells]).transpose(1, 0, 2)
    if rules.fixed_cut is not None:
        nothing = np.zeros(stuck.shape[1], dtype=np.int64)
        cuts = [Cut(Span(each, nothing), nothing > 0) for each in cells]
    elif rules.warmup is not None:
        timed = chains[present[0]].last_time is not None
        cuts = [cut_by_rule(rules.warmup, record, metrics, timed) for record in records]
    else:
        # A flat tail has no variance, so it would win any cut.
        movable = ~(constant | stuck) & [[r.n >= 2 * FEWEST_FOR_INTERVAL] for r in records]
        cuts = [
            visible_cut(records[i], metrics, cells[i], earliest[metrics, chain], movable[i])
            for i, chain in enumerate(present)
        ]
        cuts = without_drift(cuts, movable, len(earliest))
    return cuts, constant, stuck


def _ask(rule: IntervalRule, bins: Floats) -> tuple[float, float]:
    try:
        variance, df = rule.variance(bins.copy())
    except InputError:
        return np.nan, np.nan
    return variance / len(bins), df
