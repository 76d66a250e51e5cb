"""One look at the data: every number that the verdict and the report need."""

from dataclasses import dataclass, fields

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._span import BINS, Span
from steadystream.engine._chain import Chain
from steadystream.engine._cut import (
    FEWEST_FOR_INTERVAL,
    Cut,
    cut_by_rule,
    visible_cut,
    without_drift,
)
from steadystream.engine._flatline import ROUNDING, flatline
from steadystream.engine._pooling import Pool
from steadystream.engine._rules import IntervalRule
from steadystream.engine._settings import Settings
from steadystream.engine._spectrum import flat_band, skewness

# A periodogram that is flat this far looks settled; it takes twice as far to be trusted.
CALM_BAND = 32
# Whatever follows a warm-up must last at least as long before it counts as the steady state.
LARGEST_CUT = 0.5


class Trouble:
    """What rules out a steady state, the gravest last. NumPy is slow with an IntEnum."""

    NONE = 0
    DISAGREEMENT = 1
    RECENT_WARMUP = 2
    DRIFT = 3
    STUCK = 4
    CONSTANT = 5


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
    cut_share: Floats  # the largest among the chains
    trouble: Ints
    culprit: Ints  # the chain that the trouble lies with


def assess(chains: list[Chain], settings: Settings, earliest: Floats) -> Assessment | None:
    """None until some chain has kept something. No cut falls before `earliest`."""
    present = [i for i, chain in enumerate(chains) if has_weight(chain)]
    if not present:
        return None
    with np.errstate(all="ignore"):
        slabs = [
            _assess_slab(chains, present, slice(start, start + SLAB), settings, earliest)
            for start in range(0, len(earliest), SLAB)
        ]
    if len(slabs) == 1:
        return slabs[0]
    names = [each.name for each in fields(Assessment)]
    return Assessment(*(np.concatenate([getattr(slab, name) for slab in slabs]) for name in names))


def has_weight(chain: Chain) -> bool:
    return chain.record.n > 0 and (chain.last_time is None or chain.last_time > chain.origin)


def _assess_slab(
    chains: list[Chain], present: list[int], metrics: slice, settings: Settings, earliest: Floats
) -> Assessment:
    multiplicity = len(earliest)
    cuts, constant, stuck = _cut_chains(chains, present, metrics, settings, earliest)
    pool = Pool([cut.kept for cut in cuts])
    bins = pool.bins()
    spectrum = flat_band(bins, pool.count, multiplicity)
    variance, df = spectrum.variance, spectrum.df
    if settings.interval_rule is not None:
        variance, df = np.array([_ask(settings.interval_rule, each) for each in bins]).T
        # Bins that outnumber the observations would make any rule too sure.
        df = np.minimum(df, pool.count / 4)
    # However regular a series is, the odd observation at each end moves its mean by sd / n.
    floor = pool.variance * (2 / pool.count) ** 2
    variance = np.maximum(variance, floor)

    spread = np.sqrt(pool.variance) * pool.scale
    spread[spread <= ROUNDING * np.abs(pool.mean)] = 0.0
    shares = np.array([cut.kept.start / cut.kept.edges[-1] for cut in cuts])
    late = np.where(spectrum.band >= CALM_BAND, Trouble.RECENT_WARMUP, Trouble.DRIFT)
    by_chain = (shares > LARGEST_CUT) * late
    by_chain[np.array([cut.endless for cut in cuts])] = Trouble.DRIFT
    by_chain[stuck | constant] = Trouble.STUCK
    trouble, culprit = by_chain.max(axis=0), by_chain.argmax(axis=0)
    differ, furthest = pool.dissent(multiplicity)
    culprit = np.where(trouble == Trouble.NONE, furthest, culprit)
    trouble[differ & (trouble == Trouble.NONE)] = Trouble.DISAGREEMENT
    trouble[constant.all(axis=0) & (spread == 0)] = Trouble.CONSTANT

    variance[(pool.count < FEWEST_FOR_INTERVAL) | (spread == 0)] = np.nan
    error = np.sqrt(variance) * pool.scale
    fine_skew = skewness(bins, floor)
    positions = np.full((len(error), len(chains)), np.nan)
    positions[:, present] = np.array(
        [chains[i].origin + cut.kept.start for i, cut in zip(present, cuts, strict=True)]
    ).T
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
        cuts=positions,
        cut_share=shares.max(axis=0),
        trouble=trouble,
        culprit=np.array(present)[culprit],
    )


def _cut_chains(
    chains: list[Chain], present: list[int], metrics: slice, settings: Settings, earliest: Floats
) -> tuple[list[Cut], Bools, Bools]:
    """Each chain's cut, and where it is constant or stuck."""
    records = [chains[i].record for i in present]
    cells = [record.batch_means._cells(metrics) for record in records]
    constant, stuck = np.array([flatline(each) for each in cells]).transpose(1, 0, 2)
    if settings.fixed_cut is not None:
        nothing = np.zeros(stuck.shape[1], dtype=np.int64)
        cuts = [Cut(Span(each, nothing), nothing > 0) for each in cells]
    elif settings.warmup_rule is not None:
        timed = chains[present[0]].last_time is not None
        cuts = [cut_by_rule(settings.warmup_rule, record, metrics, timed) for record in records]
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
