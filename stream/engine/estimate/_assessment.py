"""One look at the data: every number that the gates and the report need."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._span import BINS
from steadystream.engine.estimate._copies import originals
from steadystream.engine.estimate._cut import Cutting, fewest_for_interval
from steadystream.engine.estimate._error import errors
from steadystream.engine.estimate._flatline import ROUNDING
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import Rules
from steadystream.engine.intake._chain import Chain
from steadystream.engine.intake._cycles import FEWEST_CYCLES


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
    second_scale: Floats  # about 1, unless a slow swing lies under fast noise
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
    clearance: Floats  # the standard errors between zero and a denominator
    derived: np.ndarray  # a `Derived` for each statistic; None for a metric
    constant: Bools
    tentative: Floats  # the z of a deep cut that was made on slight evidence; else 0
    chains_differ: Bools  # shared
    furthest: Ints  # the chain whose mean is furthest from the rest


def joined(parts: list[Assessment], order: Ints | slice = slice(None)) -> Assessment:
    if len(parts) == 1:
        return parts[0]
    columns = ([getattr(part, each.name) for part in parts] for each in fields(Assessment))
    return Assessment(*(np.concatenate(column)[order] for column in columns))


def summarise(
    chains: list[Chain],
    holding: list[Chain],
    cutting: Cutting,
    rules: Rules,
    multiplicity: int,
) -> Assessment:
    """Some rows, which are in `holding`. Those of these chains that have weight have been cut."""
    present = [i for i, chain in enumerate(holding) if chain.has_weight]
    holders, (cuts, constant, stuck) = [holding[i] for i in present], cutting
    copied = originals([cut.kept.cells for cut in cuts])
    pool = Pool([cut.kept for cut in cuts])
    shares = np.array([cut.kept.start / cut.kept.edges[-1] for cut in cuts])
    done = [[chain.cycles.done if chain.cycles else np.inf] for chain in holders]
    cycles = np.rint(done * (1 - shares)).sum(axis=0)
    spread = np.sqrt(pool.variance) * pool.scale
    spread[spread <= ROUNDING * np.abs(pool.mean)] = 0.0
    unknown = (pool.count < fewest_for_interval(rules)) | (spread == 0) | (cycles < FEWEST_CYCLES)
    # Copies count once: at worst, each adds as much to the variance as all the others do.
    repeats = 1 + np.count_nonzero(copied != np.arange(len(present))[:, None], axis=0)
    figures = errors(pool, rules, multiplicity, np.where(unknown, np.nan, repeats))
    differ, furthest = pool.dissent(multiplicity)

    def by_chain(values: Any, absent: Any) -> Any:
        table = np.full((len(spread), len(chains)), absent)
        table[:, present] = np.array(values).T
        return table

    starts = [chain.origin + cut.kept.start for chain, cut in zip(holders, cuts, strict=True)]
    rows = [chain.source_rows(start) for chain, start in zip(holders, starts, strict=True)]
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
        skipped=_skipped(holding, len(spread)),
        clearance=np.full(len(spread), np.inf),
        derived=np.full(len(spread), None),
        discard=np.maximum.reduce(rows),
        cuts=by_chain(starts, np.nan),
        cut_shares=by_chain(shares, 0.0),
        endless=by_chain([cut.endless for cut in cuts], False),
        # A chain that reports, but never a valid value of this metric, is at fault too.
        stuck=by_chain(
            (stuck | constant) & ~np.bool_(rules.independent),
            [chain.has_weight for chain in chains],
        ),
        originals=by_chain(np.where(numbers[copied] == numbers[:, None], -1, numbers[copied]), -1),
        constant=constant.all(axis=0) & (spread == 0),
        tentative=np.max([cut.tentative * (spread > 0) for cut in cuts], axis=0),
        chains_differ=differ,
        furthest=numbers[furthest],
    )


def blank(holding: list[Chain], rows: int) -> Assessment:
    """For rows that have had no valid value."""
    by_chain = ("cuts", "cut_shares", "endless", "stuck", "originals")
    shapes = dict.fromkeys(by_chain, (len(holding),)) | {"periodogram": (BINS // 2,)}
    empty: dict[Any, Any] = {Floats: np.nan, Ints: 0, Bools: False}
    values: dict[str, Any] = {
        each.name: np.full((rows, *shapes.get(each.name, ())), empty.get(each.type))
        for each in fields(Assessment)
    }
    values.update(skipped=_skipped(holding, rows), originals=values["originals"] - 1)
    return Assessment(**values)


def _skipped(holding: list[Chain], rows: int) -> Ints:
    return np.full(rows, sum(sum(chain.dropped) for chain in holding))
