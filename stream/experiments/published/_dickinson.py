"""Dickinson's (1983) procedures for correlated output, each for one alternative at a time."""

import math
from dataclasses import replace

import numpy as np

from steadystream._types import Floats
from steadystream.experiments.published._sampling import MOST_HELD, Measured, Run, Source
from steadystream.experiments.selection._goal import Goal
from steadystream.methods import cusum_truncation, dickinson_size, normal_batching
from steadystream.methods._checks import check_count
from steadystream.methods._cusum import FEWEST_BATCHES
from steadystream.methods._series import batch_means, mean_of

_MAX_BATCH = 3
_DOUBLING_BATCHES = 100


def dickinson(
    source: Source,
    alternative: int,
    goal: Goal,
    *,
    first: int = 100,
    pilots: int = 16,
    alpha: float = 0.10,
) -> Measured:
    """The whole pipeline as printed: normality batching, cusum truncation, then P_S.

    The measured run is the last of the ``pilots``; only the first three values of the others are
    drawn. It starts with ``first`` observations, or 15 batches if that is more, and grows
    whenever the truncation gives up: to 2^20 at most, where the thesis has no limit. The promised
    confidence is not guaranteed.
    """
    check_count("first", first, FEWEST_BATCHES)
    check_count("pilots", pilots, 3)
    starts = [Run(source, alternative, goal, r).first_stage(_MAX_BATCH) for r in range(1, pilots)]
    run = Run(source, alternative, goal)
    x = run.first_stage(first)
    batching = normal_batching(np.array([*starts, x[:_MAX_BATCH]]), _MAX_BATCH, alpha=alpha)
    batch = batching.batch
    x = np.concatenate((x, run.first_stage(max(0, FEWEST_BATCHES * batch - first))))

    while not (cut := cusum_truncation(x, batch, alpha=alpha)).settled:
        # Giving up for want of batches may delete too little for 2.5 times it to be any longer.
        length = max(5 * cut.truncation // 2, 5 * x.size // 4)
        if length > MOST_HELD or not (more := run.take(length - x.size)).size:
            break
        x = np.concatenate((x, more))

    measured = _finish(run, x[cut.truncation :], batch, goal, extend=cut.settled)
    unsettled = f"the output had not settled after {x.size:,} observations"
    return replace(
        measured,
        n=run.n + _MAX_BATCH * len(starts),
        truncation=cut.truncation,
        problem=measured.problem if cut.settled else unsettled,
        note=None if batching.normal else f"means of {batch} values do not look normal",
    )


def procedure_ps(
    source: Source,
    alternative: int,
    goal: Goal,
    *,
    first: int = 30,
    degree: int | str = "stepwise",
    equivalent_df: bool = False,
) -> Measured:
    """P_S alone, for output that is steady from the start. See `methods.dickinson_size`."""
    check_count("first", first, 8)
    run = Run(source, alternative, goal)
    return _finish(run, run.first_stage(first), 1, goal, degree, equivalent_df)


def doubling_ps(source: Source, alternative: int, goal: Goal) -> Measured:
    """Double a steady run until the degree-2 spectrum of 100 batch means says it is long enough.

    This heuristic is not in the thesis. Its batches grow, so it copes with strong correlation.
    """
    run = Run(source, alternative, goal)
    means, batch = run.first_stage(_DOUBLING_BATCHES), 1
    while True:
        size = dickinson_size(
            means, goal.k, goal.confidence, goal.indifference, degree=2, equivalent_df=True
        )
        if size.n <= means.size:
            break
        more = run.batch_means(means.size // 2, 2 * batch)
        if run.problem:
            break
        means, batch = np.concatenate((batch_means(means, 2), more)), 2 * batch
    return Measured(mean_of(means), size.sigma / math.sqrt(means.size), run.n, problem=run.problem)


def _finish(
    run: Run,
    kept: Floats,
    batch: int,
    goal: Goal,
    degree: int | str = "stepwise",
    equivalent_df: bool = False,
    extend: bool = True,
) -> Measured:
    size = dickinson_size(
        batch_means(kept, batch),
        goal.k,
        goal.confidence,
        goal.indifference,
        degree=degree,
        equivalent_df=equivalent_df,
    )
    mean, count = run.extend(mean_of(kept), kept.size, size.n * batch if extend else 0)
    return Measured(mean, size.sigma * math.sqrt(batch / count), run.n, problem=run.problem)
