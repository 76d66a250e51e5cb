"""One look at some rows: their cuts, then their moments, ordinates and variance."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._periodogram import ORDINATES, Ordinates
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._copies import originals
from steadystream.engine.estimate._cut import Cutting, fewest_for_interval
from steadystream.engine.estimate._flatline import ROUNDING
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import Rules
from steadystream.engine.estimate._smooth import is_cumulative
from steadystream.engine.estimate._states import OtherState, other_state
from steadystream.engine.estimate._tails import Tail, tail_of_spans
from steadystream.engine.estimate._variance import Variance, variance_between, variance_of
from steadystream.engine.intake._chain import Chain

Part = TypeVar("Part")
# The fields that have a column for each chain.
_BY_CHAIN = ("at", "shares", "endless", "stuck", "originals")


@dataclass(frozen=True)
class Cuts:
    at: Floats  # rows × chains, as counts or times
    shares: Floats  # rows × chains: of each chain's length
    endless: Bools  # rows × chains: no end to the warm-up was found
    tentative: Floats  # the z of a deep cut that was made on slight evidence; else 0
    z: Floats  # the evidence that what is cut differs from what is kept
    discard: Floats  # the latest cut, counting invalid observations too


@dataclass(frozen=True)
class Kept:
    """What the cuts leave, over all the chains."""

    mean: Floats
    sd: Floats
    count: Ints
    weight: Floats
    cycles: Floats  # inf without a period
    skipped: Ints
    trend: Floats  # the fitted change from its start to its end
    constant: Bools
    probability: Bools  # every value is 0 or 1
    left_to_change: Floats  # of a series with no noise that closes in on a limit; else NaN


@dataclass(frozen=True)
class Agreement:
    """Whether each chain is sound, and says the same as the others."""

    rhat: Floats
    nested_rhat: Floats
    bridge_pvalue: Floats
    differ: Bools
    ess_apart: Floats  # if they differ widely, the least ESS of any chain by itself; else 0
    furthest: Ints  # the chain whose mean is furthest from the rest
    remember_start: Bools  # many short chains, or superchains, have not forgotten theirs
    stuck: Bools  # rows × chains
    originals: Ints  # rows × chains: the chain that each is a copy of, or -1


@dataclass(frozen=True)
class Weights:
    """Of the observations' own weights; NaN without any."""

    ess: Floats
    tail: Tail


@dataclass(frozen=True)
class Plateaus:
    """Of the spectra behind a transport statistic; NaN for any other row."""

    ordinates: Floats  # how many of them lie on the plateau
    folded: Floats  # the share of it that may be due to motion faster than the rows
    box: Floats  # the width into which positions seem to be wrapped; else 0
    log_span: Floats  # of the times over which an MSD is fitted; else 0


@dataclass(frozen=True)
class Assessment:
    """Every array has an entry for each row of the report; NaN where there is no answer."""

    cuts: Cuts
    kept: Kept
    ordinates: Ordinates  # in the units of the observations
    variance: Variance
    agreement: Agreement
    other_state: OtherState
    tail: Tail
    weights: Weights
    plateaus: Plateaus
    cumulative: Bools  # it looks like a running average
    in_ensemble: Bools  # it is judged from the spread between many short chains
    clearance: Floats  # the standard errors between zero and a statistic's denominator
    derived: np.ndarray  # a `Derived` for each statistic; None for a metric


def summarise(
    chains: list[Chain], holding: list[Chain], cutting: Cutting, rules: Rules, multiplicity: int
) -> Assessment:
    """Some rows, which are in `holding`. Those of these chains that have weight have been cut.

    Tests share their error rate among `multiplicity` rows, or one of many would always fail.
    """
    present = np.flatnonzero([chain.has_weight for chain in holding])
    holders, spans = [holding[i] for i in present], [cut.kept for cut in cutting.cuts]
    pool = Pool(spans)
    kept = _kept(pool, cutting, holders, _skipped(holding, len(pool.mean)))
    noiseless = ~np.isnan(kept.left_to_change)

    copied = present[originals([span.cells for span in spans])]
    is_copy = copied != present[:, None]
    # Copies count once: at worst, each adds as much to the variance as all the others do.
    repeats = 1 + np.count_nonzero(is_copy, axis=0)
    too_few = (kept.count < fewest_for_interval(rules)) | (kept.cycles < RULE.fewest_cycles)
    inflation = np.where(too_few | ~(kept.sd > 0) | noiseless, np.nan, repeats)
    ordinates = Ordinates.of(pool.bins, pool.count)
    if cutting.ensemble:
        variance = variance_between(pool, rules.superchains, inflation)
    else:
        variance = variance_of(pool, ordinates, rules, multiplicity, inflation)
    error = variance.likely
    for figure, steady in (variance.knee, np.inf), (variance.levels_off, 1), (variance.skew, 0):
        figure[noiseless] = steady

    def by_chain(values: Any, absent: Any) -> Any:
        table = np.full((len(pool.mean), len(chains)), absent)
        table[:, present] = np.array(values).T
        return table

    starts = [chain.origin + span.start for chain, span in zip(holders, spans, strict=True)]
    cuts = Cuts(
        at=by_chain(starts, np.nan),
        shares=by_chain([span.start / span.edges[-1] * ~noiseless for span in spans], 0.0),
        endless=by_chain([cut.endless for cut in cutting.cuts], False),
        tentative=np.max([cut.tentative * (kept.sd > 0) for cut in cutting.cuts], axis=0),
        z=pool.evidence_for_cuts(error.standard_error),
        discard=np.maximum.reduce(list(map(Chain.source_rows, holders, starts))),
    )
    differ, furthest = pool.dissent(multiplicity, skip=cutting.ensemble)
    nested_rhat, starts_differ = pool.nested_rhat(rules.superchains, multiplicity)
    # The halves of a very short chain differ however steady it is.
    rhat = nested_rhat if cutting.ensemble else pool.split_rhat()
    apart = differ & (rhat > RULE.separate_modes_rhat)
    remembered = cutting.cuts[0].endless & cutting.ensemble
    agreement = Agreement(
        rhat=np.where(np.isnan(error.standard_error), np.nan, rhat),
        nested_rhat=nested_rhat,
        bridge_pvalue=pool.bridge_pvalue(error.standard_error),
        differ=differ,
        ess_apart=np.where(apart, pool.least_own_ess() if apart.any() else 0.0, 0.0),
        furthest=present[furthest],
        remember_start=starts_differ | remembered,
        # A chain that reports, but never a valid value of this metric, is at fault too.
        stuck=by_chain(
            cutting.stuck & ~np.bool_(rules.independent), [chain.has_weight for chain in chains]
        ),
        originals=by_chain(np.where(is_copy, copied, -1), -1),
    )
    unknown = np.full(len(pool.mean), np.nan)
    firm = (cuts.z > RULE.firm_z) & (not cutting.ensemble)
    origins = [chain.origin for chain in holders]
    # However antithetic a series is, one observation does not make a stay.
    inefficiency = kept.weight / np.minimum(error.ess, kept.count)
    return Assessment(
        cuts=cuts,
        kept=kept,
        ordinates=Ordinates(ordinates.signed * pool.scale[:, None], pool.count),
        variance=variance,
        agreement=agreement,
        other_state=other_state(cutting.cuts, present, origins, firm, inefficiency),
        tail=tail_of_spans(spans, error.ess),
        weights=Weights(unknown, Tail.unknown(len(unknown))),
        plateaus=Plateaus(unknown, unknown, unknown, unknown),
        cumulative=_cumulative(spans, variance.knee < RULE.trusted_knee),
        in_ensemble=np.full(len(pool.mean), cutting.ensemble),
        clearance=np.full(len(pool.mean), np.inf),
        derived=np.full(len(pool.mean), None),
    )


def _kept(pool: Pool, cutting: Cutting, holders: list[Chain], skipped: Ints) -> Kept:
    shares = np.array([span.weight / span.edges[-1] for span in pool.spans])
    cycles = [[chain.cycles.done if chain.cycles else np.inf] for chain in holders]
    spread = np.sqrt(pool.variance) * pool.scale
    spread[spread <= ROUNDING * np.abs(pool.mean)] = 0.0
    return Kept(
        mean=pool.mean,
        sd=spread * np.sqrt(pool.count / (pool.count - 1)),
        count=pool.count,
        weight=pool.weight,
        cycles=np.rint(cycles * shares).sum(axis=0),
        skipped=skipped,
        trend=pool.trend(),
        constant=cutting.constant.all(axis=0) & (spread == 0),
        probability=is_probability(pool.mean, spread),
        left_to_change=cutting.cuts[0].left_to_change,
    )


def is_probability(mean: Floats, spread: Floats) -> Bools:
    """Only zeros and ones have a variance of p(1 − p), but for a coincidence in the ninth digit."""
    return np.abs(spread - np.sqrt(mean * (1 - mean))) <= 1e-9 * spread


def _cumulative(spans: list[Span], slow: Bools) -> Bools:
    """Only a row with `slow` swings can be. It must look so in most of the chains."""
    cumulative = np.zeros(len(slow), dtype=bool)
    if (rows := np.flatnonzero(slow)).size:
        votes = [is_cumulative(span.cells.select(rows)) for span in spans]
        cumulative[rows] = np.mean(votes, axis=0) >= 0.5
    return cumulative


def blank(holding: list[Chain], rows: int) -> Assessment:
    """For rows that have had no valid value."""
    widths = dict.fromkeys(_BY_CHAIN, (len(holding),)) | {"signed": (ORDINATES,)}
    empty: dict[Any, Any] = {Floats: np.nan, Ints: 0, Bools: False}

    def unknown(name: str, kind: Any) -> Any:
        if isinstance(kind, type) and is_dataclass(kind):
            return kind(*(unknown(each.name, each.type) for each in fields(kind)))
        return np.full((rows, *widths.get(name, ())), empty.get(kind))

    found: Assessment = unknown("", Assessment)
    found.kept.skipped[:], found.agreement.originals[:] = _skipped(holding, rows), -1
    return found


def joined(parts: Sequence[Part], order: Ints | slice = slice(None)) -> Part:
    """The assessments of some sets of rows, or any one part of them, as one."""

    def join(values: Sequence[Any]) -> Any:
        if isinstance(values[0], np.ndarray):
            return np.concatenate(values)[order]
        names = (each.name for each in fields(values[0]))
        return type(values[0])(*(join([getattr(x, name) for x in values]) for name in names))

    return parts[0] if len(parts) == 1 else join(parts)


def _skipped(holding: list[Chain], rows: int) -> Ints:
    return np.full(rows, sum(sum(chain.dropped) for chain in holding))
