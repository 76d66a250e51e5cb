"""The cheapest design that meets every requirement."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from steadystream._errors import InputError, is_number, listing
from steadystream._wording import percent
from steadystream.engine import Answer
from steadystream.experiments._options import JUDGING, Experiment, by_name, check_options
from steadystream.experiments._recipes import Model, Seed
from steadystream.experiments._requirements import NOT_NEEDED, overall
from steadystream.experiments._results import quoted
from steadystream.experiments.feasibility._checks import RUNS, WIDTHS, Checks
from steadystream.experiments.feasibility._result import Choice

_OPTIONS = (*WIDTHS, *JUDGING, "max_samples", "terminating", "max_seconds", "progress")


def cheapest(
    models: Mapping[Any, Model] | Sequence[Model],
    costs: Mapping[Any, float] | Sequence[float],
    require: Mapping[str, str],
    *,
    common_random_numbers: bool = True,
    runs: int = RUNS,
    confidence: float = 0.95,
    seed: Seed = None,
    executor: Any = None,
    **options: Any,
) -> Choice:
    """Find the cheapest design that meets every requirement.

    Designs are tried in order of cost, each until its answer is known. None is run that comes
    after one that will do. With probability `confidence`, no "yes" or "no" is wrong.

    Args:
        models: {name: model}, or a list; terminating or steady-state, as for `replicate`.
        costs: {name: number}, or a list in the models' order. Of equal costs, the first is first.
        require: {name: inequality}, such as "mean(wait > 30) <= 0.05".
        common_random_numbers: give every design the same seeds.
        runs: the steady-state runs of each design, or its fewest replications (10 at least).
        confidence: the probability that all the answers are right.
        seed: each run gets its generator from this.
        executor: a `concurrent.futures.Executor` or a Dask client. The answer is the same.
        options: `abs_precision` or `rel_precision` is the half-width at which a requirement that is
            still too close to call is "borderline". A borderline design is passed over.
            `max_samples` is the budget of each design. The rest are as for `replicate`.

    >>> from functools import partial
    >>> def day(rng, clerks):
    ...     return {"wait": rng.exponential(40 / clerks**2, rng.poisson(50))}
    >>> models = {clerks: partial(day, clerks=clerks) for clerks in (1, 2, 3, 4)}
    >>> require = {"late": "mean(wait > 15) <= 0.05"}
    >>> choice = cheapest(models, [100, 200, 300, 400], require, terminating=True, seed=1)
    >>> choice.best, [str(answer) for answer in choice.answers.values()]
    (3, ['no', 'no', 'yes', 'not needed'])
    """
    check_options("cheapest", options, _OPTIONS)
    named = by_name(models, "cheapest", fewest=1)
    prices = _in_order(costs, list(named))
    experiment = Experiment(seed, executor, {**options, "require": require})
    if not experiment.requirements:
        raise InputError("cheapest needs a requirement, as in require={'late': 'mean(x) <= 3'}")
    recipes = experiment.recipes(named, common_random_numbers, "design")
    checks = Checks(experiment, recipes, options, confidence, runs)

    def result(done: bool) -> Choice:
        reports = {name: checks.standings[name].report for name in prices}
        answers: dict[Hashable, str] = {}
        for name, report in reports.items():
            answers[name] = NOT_NEEDED if Answer.YES in answers.values() else overall(report)
        best = next((name for name in prices if answers[name] == Answer.YES), None)
        doubted = [
            name
            for name in prices
            if answers[name] == Answer.UNDECIDED and (best is None or prices[name] < prices[best])
        ]
        if not done:
            reason = f"Waiting for {len(doubted):,} of {len(prices):,} designs at most."
        elif doubted:
            reason = _doubt(best, doubted, reports[doubted[0]].reason)
        else:
            reason = _promise(best, answers, confidence)
        return Choice(
            best=best,
            done=done,
            guaranteed=done and not doubted,
            reason=reason,
            answers=answers,
            costs=prices,
            reports=reports,
            confidence=float(confidence),
            repeated=checks.repeated,
            seed=experiment.seed,
            notes=checks.habits,
            _raw={name: checks.standings[name]._raw for name in prices},
            _common_random_numbers=bool(common_random_numbers),
        )

    with experiment.showing("choice") as show:
        for name in prices:
            checks.run([name], lambda: show(result(done=False)))
            if overall(checks.standings[name].report) is Answer.YES or experiment.deadline.passed:
                break
        show(choice := result(done=True))
        return choice


def _promise(best: Hashable | None, answers: Mapping[Hashable, str], confidence: float) -> str:
    close = [quoted(name) for name, answer in answers.items() if answer == Answer.BORDERLINE]
    but = f", bar any that is too close to call: {', '.join(close[:5])}" * bool(close)
    but += ", ..." * (len(close) > 5)
    if best is None:
        return f"With {percent(confidence)} confidence, no design meets every requirement{but}."
    return (
        f"With {percent(confidence)} confidence, {quoted(best)} meets every requirement, and no "
        f"cheaper design does{but}."
    )


def _doubt(best: Hashable | None, doubted: list[Hashable], why: str) -> str:
    more = f" (as are {len(doubted) - 1:,} more)" * (len(doubted) > 1)
    if best is None:
        return f"There is no guarantee: {quoted(doubted[0])} is undecided{more}. {why}"
    return (
        f"{quoted(best)} meets every requirement, but may not be the cheapest that does: "
        f"{quoted(doubted[0])} is undecided{more}. {why}"
    )


def _in_order(costs: Any, names: list[Hashable]) -> dict[Hashable, float]:
    if hasattr(costs, "items"):
        costs = dict(costs.items())
    elif isinstance(costs, Sequence | np.ndarray) and len(costs) == len(names):
        costs = dict(zip(names, costs, strict=True))
    else:
        raise InputError(
            f"costs must be {{name: number}}, or a list of {len(names):,}, not {costs!r:.60}"
        )
    if missing := [name for name in names if name not in costs]:
        raise InputError(f"costs has nothing for {listing(missing)}")
    for name in names:
        if not (is_number(costs[name]) and math.isfinite(costs[name])):
            raise InputError(
                f"the cost of {quoted(name)} must be a finite number, not {costs[name]!r:.60}"
            )
    return {name: float(costs[name]) for name in sorted(names, key=costs.__getitem__)}
