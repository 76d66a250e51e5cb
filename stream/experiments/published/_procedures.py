"""The published selection procedures, run against any source of observations.

`dickinson`, `procedure_ps`, `doubling_ps`, `dudewicz_dalal` and `dudewicz_zaino` measure one
alternative without regard to the others. Pass one to `select_separately`, or run it wherever each
alternative lives and pass the results to `choose`. `bechhofer`, `paulson` and `gupta` take all the
alternatives together.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream import methods
from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.experiments.published._dickinson import dickinson, doubling_ps, procedure_ps
from steadystream.experiments.published._sampling import (
    MOST_HELD,
    Measured,
    Outcome,
    Run,
    Source,
    choose,
)
from steadystream.experiments.selection._goal import Goal
from steadystream.methods._checks import check_count, check_positive
from steadystream.methods._selection_constants import observations_for
from steadystream.methods._series import deviation_of, mean_of

__all__ = [
    "Goal",
    "Measured",
    "Outcome",
    "Source",
    "bechhofer",
    "choose",
    "dickinson",
    "doubling_ps",
    "dudewicz_dalal",
    "dudewicz_zaino",
    "gupta",
    "paulson",
    "procedure_ps",
    "select_separately",
]


def select_separately(
    procedure: Callable[..., Measured], source: Source, goal: Goal, **options: Any
) -> Outcome:
    """Measure each alternative in turn by ``procedure``, and choose.

    >>> rng = np.random.default_rng(1)
    >>> def source(alternative, n, run):
    ...     return rng.normal(loc=[0, 1, 0][alternative], size=n)
    >>> select_separately(dudewicz_dalal, source, Goal(3, confidence=0.95, indifference=0.5)).best
    1
    """
    return choose([procedure(source, i, goal, **options) for i in range(goal.k)], goal)


def dudewicz_dalal(source: Source, alternative: int, goal: Goal, *, first: int = 30) -> Measured:
    """Two stages and a weighted mean, for independent normal output of unknown variance."""
    check_count("first", first, 2)
    run = Run(source, alternative, goal)
    x = run.first_stage(first)
    size = methods.dudewicz_dalal_size(x, goal.k, goal.confidence, goal.indifference)
    second, count = run.extend(0.0, 0, size.n - first)
    # The weight is meant for a whole second stage.
    weight = first / run.n if run.problem else size.weight
    spread = math.hypot(weight / math.sqrt(first), (1 - weight) / math.sqrt(max(count, 1)))
    score = second + weight * (mean_of(x) - second)
    return Measured(score, size.sigma * spread, run.n, problem=run.problem)


def dudewicz_zaino(
    source: Source,
    alternative: int,
    goal: Goal,
    *,
    first: int = 30,
    sigma: float | None = None,
    rho: float | None = None,
) -> Measured:
    """A longer run for steady AR(1) output: exact given ``sigma`` and ``rho``, else a heuristic."""
    run = Run(source, alternative, goal)
    if sigma is not None and rho is not None:
        size = methods.bechhofer_size(sigma, goal.k, goal.confidence, goal.indifference)
        total = methods.dudewicz_zaino_size(size.n, rho).n
        mean, count = run.extend(mean_of(run.first_stage(1)), 1, total)
        error = sigma * math.sqrt(total / count / size.n)
        return Measured(mean, error, run.n, problem=run.problem)
    if sigma is not None or rho is not None:
        raise InputError("give both sigma and rho, or neither")

    check_count("first", first, 4)
    x = run.first_stage(first)
    h = methods.dudewicz_dalal_h(goal.k, goal.confidence, first - 1)
    independent = max(first, observations_for(deviation_of(x), h, goal.indifference))
    # The start of a very long run tells its correlation well enough.
    x = np.concatenate((x, run.take(max(0, min(independent, MOST_HELD) - first))))
    total = methods.dudewicz_zaino_extension(x).n * independent // x.size
    mean, count = run.extend(mean_of(x), x.size, total)
    error = deviation_of(x) * math.sqrt(total / count / independent)
    return Measured(mean, error, run.n, problem=run.problem)


def bechhofer(
    source: Source, goal: Goal, *, sigma: float | None = None, first: int = 30
) -> Outcome:
    """Equal samples of independent normal output with one variance.

    Without ``sigma``, this is Bechhofer, Dunnett and Sobel's form, pooling ``first`` values each.
    """
    check_count("first", first, 2)
    runs = [Run(source, i, goal) for i in range(goal.k)]
    if sigma is None:
        stages = np.array([run.first_stage(first) for run in runs])
        size = methods.bechhofer_dunnett_sobel_size(stages, goal.confidence, goal.indifference)
        return choose(
            [
                _plain_mean(run, stage, size.n, size.sigma)
                for run, stage in zip(runs, stages, strict=True)
            ],
            goal,
        )
    n = methods.bechhofer_size(sigma, goal.k, goal.confidence, goal.indifference).n
    return choose([_plain_mean(run, run.first_stage(1), n, sigma) for run in runs], goal)


def gupta(source: Source, goal: Goal, *, sigma: float, n: int | None = None) -> Outcome:
    """A subset, ``kept``, that holds the best however small its lead.

    The output is independent and normal with the known ``sigma``. By default ``n`` is Bechhofer's
    size, which keeps whatever comes within about the indifference zone of the leader.
    """
    check_positive("sigma", sigma)
    if n is None:
        n = methods.bechhofer_size(sigma, goal.k, goal.confidence, goal.indifference).n
    check_count("n", n, 1)
    runs = [Run(source, i, goal) for i in range(goal.k)]
    measured = [_plain_mean(run, run.first_stage(1), n, sigma) for run in runs]
    scores = [goal.sign * each.score for each in measured]
    kept = methods.gupta_subset(scores, sigma, min(run.n for run in runs), goal.confidence).kept
    return choose(
        [m if i in kept else replace(m, dropped_at=m.n) for i, m in enumerate(measured)], goal
    )


def paulson(source: Source, goal: Goal, *, sigma: float) -> Outcome:
    """Sample the survivors one value at a time, dropping any that falls too far behind.

    The output is independent and normal with the known ``sigma``.
    """
    boundary = methods.paulson_boundary(sigma, goal.k, goal.confidence, goal.indifference)
    runs = [Run(source, i, goal) for i in range(goal.k)]
    firsts = [float(run.first_stage(1)[0]) for run in runs]
    # Sums are taken about one value, so that a large mean costs no precision.
    origin = firsts[0]
    sums = [value - origin for value in firsts]
    survivors = set(range(goal.k))
    for stage in range(1, boundary.stages + 1):
        bar = max(goal.sign * sums[i] for i in survivors)
        bar -= max(0.0, boundary.lead - stage * boundary.slope)
        survivors = {i for i in survivors if goal.sign * sums[i] >= bar}
        if len(survivors) == 1:
            break
        for i in sorted(survivors):
            sums[i] += float((runs[i].take(1) - origin).sum())
        if any(runs[i].problem for i in survivors):
            break
    measured = [
        Measured(
            origin + sums[i] / run.n,
            sigma / math.sqrt(run.n),
            run.n,
            problem=run.problem,
            dropped_at=None if i in survivors else run.n,
        )
        for i, run in enumerate(runs)
    ]
    return choose(measured, goal)


def _plain_mean(run: Run, first_stage: Floats, total: int, sigma: float) -> Measured:
    mean, count = run.extend(mean_of(first_stage), first_stage.size, total)
    return Measured(mean, sigma / math.sqrt(count), run.n, problem=run.problem)
