"""One look at the data: every number that the gates and the report need."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._span import BINS, Span
from steadystream.engine.estimate._copies import originals
from steadystream.engine.estimate._cut import (
    FEWEST_FOR_INTERVAL,
    Cut,
    cut_by_rule,
    visible_cut,
    without_drift,
)
from steadystream.engine.estimate._flatline import ROUNDING, flatline
from steadystream.engine.estimate._knee import fit_knee
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import IntervalRule, Rules
from steadystream.engine.estimate._spectrum import FLAT_BAND, Spectrum, skewness
from steadystream.engine.intake._chain import Chain, slabs
from steadystream.engine.intake._cycles import FEWEST_CYCLES

# A flat band alone gives a sound interval from this effective sample size on; more if skewed.
FEWEST_EFFECTIVE = 200
# Up to this many times as much, runs that pass are mostly those whose variance was luckily low.
_AMPLE = 3.0
# Doubt also grows as the knee's variance comes to exceed the flat band's by these factors.
_DISCORD = 1.5, 2.5


@dataclass(frozen=True)
class Assessment:
    """Arrays with one row for each metric; NaN where there is no answer.

    A metric's figures do not depend on the others, bar those marked *shared*. These come from
    tests that share their error rate among all, or one of many sound metrics would always fail.
    """

    mean: Floats
    sd: Floats
    standard_error: Floats
    df: Floats  # of the variance estimate
    ess: Floats
    short: Bools  # those three are from the knee, not the flat band
    doubt: Floats  # from 0 to 1: how far an unconfirmed interval leans towards the knee's
    knee_error: Floats
    knee_df: Floats
    knee: Floats
    levels_off: Floats
    skew: Floats  # of the mean's sampling distribution
    lopsided: Floats  # the skewness of the bins, capped
    band: Ints
    shared_band: Ints
    shared_error: Floats  # where only the shared test finds the band flat
    trend: Floats  # the fitted change from the start of what is kept to its end
    periodogram: Floats
    rhat: Floats
    bridge_pvalue: Floats
    weight: Floats
    kept: Ints
    cycles: Floats  # kept; inf without a period
    skipped: Ints
    discard: Floats  # the latest cut, counting invalid observations too
    cuts: Floats  # metrics × chains, as counts or times; likewise the next four
    cut_shares: Floats
    endless: Bools
    stuck: Bools
    originals: Ints  # the chain that each is a copy of, or -1
    constant: Bools
    tentative: Floats  # the z of a deep cut that was made on slight evidence; else 0
    chains_differ: Bools  # shared
    furthest: Ints  # the chain whose mean is furthest from the rest


def assess(chains: list[Chain], rules: Rules, earliest: Floats) -> Assessment:
    """No cut falls before `earliest`."""
    parts = [_assess_slab(chains, slab, rules, earliest) for slab in slabs(chains)]
    if len(parts) == 1:
        return parts[0]
    names = [each.name for each in fields(Assessment)]
    return Assessment(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def _assess_slab(chains: list[Chain], slab: slice, rules: Rules, earliest: Floats) -> Assessment:
    holders = [chain.holder(slab) for chain in chains]
    skipped = np.full(slab.stop - slab.start, sum(sum(chain.dropped) for chain, _ in holders))
    present = [i for i, (chain, _) in enumerate(holders) if chain.has_weight]
    if not present:
        return _blank(len(chains), skipped)
    holders, multiplicity = [holders[i] for i in present], len(earliest)
    cuts, constant, stuck, copied = _cut_chains(holders, rules, earliest[slab, present].T)
    pool = Pool([cut.kept for cut in cuts])
    shares = np.array([cut.kept.start / cut.kept.edges[-1] for cut in cuts])
    done = [[chain.cycles.done if chain.cycles else np.inf] for chain, _ in holders]
    cycles = np.rint(done * (1 - shares)).sum(axis=0)
    spread = np.sqrt(pool.variance) * pool.scale
    spread[spread <= ROUNDING * np.abs(pool.mean)] = 0.0
    unknown = (pool.count < FEWEST_FOR_INTERVAL) | (spread == 0) | (cycles < FEWEST_CYCLES)
    # Copies count once: at worst, each adds as much to the variance as all the others do.
    repeats = 1 + np.count_nonzero(copied != np.arange(len(present))[:, None], axis=0)
    figures = _errors(pool, rules.interval, multiplicity, np.where(unknown, np.nan, repeats))
    differ, furthest = pool.dissent(multiplicity)

    def by_chain(values: Any, absent: Any) -> Any:
        table = np.full((len(spread), len(chains)), absent)
        table[:, present] = np.array(values).T
        return table

    starts = [chain.origin + cut.kept.start for (chain, _), cut in zip(holders, cuts, strict=True)]
    rows = [chain.source_rows(start) for (chain, _), start in zip(holders, starts, strict=True)]
    numbers, error = np.array(present), figures["standard_error"]
    return Assessment(
        **figures,
        mean=pool.mean,
        sd=spread * np.sqrt(pool.count / (pool.count - 1)),
        trend=pool.trend(),
        rhat=np.where(np.isnan(error), np.nan, pool.split_rhat()),
        bridge_pvalue=pool.bridge_pvalue(error),
        weight=pool.weight,
        kept=pool.count,
        cycles=cycles,
        skipped=skipped,
        discard=np.maximum.reduce(rows),
        cuts=by_chain(starts, np.nan),
        cut_shares=by_chain(shares, 0.0),
        endless=by_chain([cut.endless for cut in cuts], False),
        # A chain that reports, but never a valid value of this metric, is at fault too.
        stuck=by_chain(stuck | constant, [chain.has_weight for chain in chains]),
        originals=by_chain(np.where(numbers[copied] == numbers[:, None], -1, numbers[copied]), -1),
        constant=constant.all(axis=0) & (spread == 0),
        tentative=np.max([cut.tentative * (spread > 0) for cut in cuts], axis=0),
        chains_differ=differ,
        furthest=numbers[furthest],
    )


def _errors(
    pool: Pool, rule: IntervalRule | None, multiplicity: int, inflation: Floats
) -> dict[str, Any]:
    """The fields that are read from the spectrum. Variances are multiplied by `inflation`."""
    bins = pool.bins()
    spectrum = Spectrum(bins, pool.count)
    band, shared_band = spectrum.band(), spectrum.band(multiplicity)
    variance, df = spectrum.estimate(band)
    if rule is not None:
        variance, df = np.array([_ask(rule, each) for each in bins]).T
        # Bins that outnumber the observations would make any rule too sure.
        df = np.minimum(df, pool.count / 4)
    # However regular a series is, the odd observation at each end moves its mean by sd / n.
    floor = pool.variance * (2 / pool.count) ** 2
    variance = np.maximum(variance, floor)
    fine_skew = skewness(bins, floor)
    lopsided = np.minimum(fine_skew * BINS**0.5, 2.0)

    plenty = (band >= FLAT_BAND) * pool.variance / variance / FEWEST_EFFECTIVE / (1 + lopsided**2)
    knee = fit_knee(spectrum.terms, pool.count)
    knee_variance, short = np.maximum(knee.variance, floor), ~(plenty > 1)
    doubt = np.fmax(
        np.interp(plenty, (1, _AMPLE), (1, 0)),
        np.interp(knee_variance / variance, _DISCORD, (0, 1)),
    )
    short &= rule is None
    variance, df = np.where(short, knee_variance, variance), np.where(short, knee.df, df)
    excused = (band < FLAT_BAND) & (shared_band >= FLAT_BAND) & (rule is None)
    shared = np.maximum(spectrum.estimate(np.full(len(bins), FLAT_BAND))[0], floor)

    def error(variance: Floats) -> Floats:
        return np.sqrt(variance * inflation) * pool.scale

    return {
        "standard_error": error(variance),
        "df": df,
        "ess": pool.variance / variance / inflation,
        "short": short,
        "doubt": doubt,
        "knee_error": error(knee_variance),
        "knee_df": knee.df,
        "knee": knee.knee,
        "levels_off": knee.levels_off,
        # Narrow bins understate the skewness of correlated output, and wide ones are noisy.
        "skew": (fine_skew + skewness(bins.reshape(len(bins), -1, 4).mean(axis=2), floor)) / 2,
        "lopsided": lopsided,
        "band": band,
        "shared_band": shared_band,
        "shared_error": np.where(excused, error(shared), np.nan),
        "periodogram": spectrum.ordinates / (variance * inflation)[:, None],
    }


def _cut_chains(
    holders: list[tuple[Chain, slice]], rules: Rules, earliest: Floats
) -> tuple[list[Cut], Bools, Bools, Ints]:
    """Each chain's cut, where it is constant or stuck, and the chain that it copies."""
    cells, strides = zip(*(chain.cells(rows) for chain, rows in holders), strict=True)
    constant, stuck = np.array([flatline(each) for each in cells]).transpose(1, 0, 2)
    if rules.fixed_cut is not None:
        nothing = np.zeros(stuck.shape[1], dtype=np.int64)
        cuts = [Cut(Span(each, nothing), nothing > 0) for each in cells]
    elif rules.warmup is not None:
        cuts = [cut_by_rule(rules.warmup, chain, rows) for chain, rows in holders]
    else:
        # A flat tail has no variance, so it would win any cut.
        movable = ~(constant | stuck) & [[c.counts[-1] >= 2 * FEWEST_FOR_INTERVAL] for c in cells]
        cuts = without_drift(list(map(visible_cut, cells, earliest, movable)), movable)
    return list(map(Cut.rounded, cuts, strides)), constant, stuck, originals(list(cells))


def _blank(chains: int, skipped: Ints) -> Assessment:
    """For a metric that has had no valid value."""
    shapes = dict.fromkeys(("cuts", "cut_shares", "endless", "stuck", "originals"), (chains,))
    shapes["periodogram"] = (BINS // 2,)
    values = {Floats: np.nan, Ints: 0, Bools: False}
    blank: dict[str, Any] = {
        each.name: np.full((len(skipped), *shapes.get(each.name, ())), values[each.type])  # type: ignore[index]
        for each in fields(Assessment)
    }
    blank.update(skipped=skipped, originals=blank["originals"] - 1)
    return Assessment(**blank)


def _ask(rule: IntervalRule, bins: Floats) -> tuple[float, float]:
    try:
        variance, df = rule.variance(bins.copy())
    except InputError:
        return np.nan, np.nan
    return variance / len(bins), df
