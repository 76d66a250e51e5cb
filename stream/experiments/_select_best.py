"""Choose the best of several simulated systems."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from steadystream._errors import InputError, whole_number
from steadystream.engine import Settings
from steadystream.experiments._batches import replicator_of
from steadystream.experiments._options import (
    EVERYWHERE,
    JUDGING,
    Experiment,
    by_name,
    check_options,
)
from steadystream.experiments._recipes import Model, Recipe, Seed
from steadystream.experiments._workers import drive
from steadystream.experiments.feasibility._checks import WIDTHS, Checks
from steadystream.experiments.published._by_method import PROCEDURES, select_by
from steadystream.experiments.replication._ledger import OF_REPLICATIONS, has_quantile
from steadystream.experiments.selection._constrained import Publish, each_phase, select_feasible
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._kim_nelson import KimNelson
from steadystream.experiments.selection._over_days import OverDays
from steadystream.experiments.selection._paired import PairedRounds
from steadystream.experiments.selection._result import Selection
from steadystream.experiments.selection._rounds import Rounds
from steadystream.methods._checks import check_choice

_PAIRING_SERVES = (
    "Controls were not used, since common random numbers already cancel the runs' luck. To use "
    "them, leave out common_random_numbers."
)


def select_best(
    models: Mapping[Any, Model] | Sequence[Model],
    indifference: float,
    confidence: float = 0.95,
    minimize: bool = False,
    seed: Seed = None,
    executor: Any = None,
    *,
    method: str = "auto",
    max_samples: int | None = None,
    on_round: Callable[[Selection], object] | None = None,
    common_random_numbers: bool = False,
    **options: Any,
) -> Selection:
    """Run each model for as long as it takes to pick the one with the largest mean.

    With probability `confidence` the choice is within `indifference` of the best mean, so it is
    the best whenever that leads by as much. Clearly worse alternatives are dropped on the way.

    Args:
        models: {name: model}, or a list; all terminating or all steady-state, as for `replicate`.
        indifference: the largest difference in means that is not worth finding.
        confidence: the probability of a good choice, and the level of the intervals.
        minimize: pick the smallest mean instead.
        seed: each model gets its own generator from this, by its position.
        executor: a `concurrent.futures.Executor` or a Dask client. The answer is the same.
        method: "auto", or a published procedure: "dickinson", "dickinson-ps", "dudewicz-dalal",
            "dudewicz-zaino", "bechhofer", "paulson" or "gupta".
        max_samples: the budget of each alternative. With none, one that has not settled after
            10,000,000 observations is given up.
        on_round: called with the standing after each round, the last one included.
        common_random_numbers: give every model the same seeds, so that chance cancels out.
        options: `metric` picks one output or statistic, `progress=True` shows a live view, and
            `max_seconds` is a wall-clock budget. `quantiles`, `stats`, `min_samples`, `warmup`,
            `interval`, `on_invalid` and `trust_ess` are `Monitor`'s. `terminating` and `controls`
            are as for `replicate`.
            With `require`, and widths as for `cheapest`, the choice is among those
            that meet it. A published procedure takes `metric` and its own settings, such as
            `first` and `sigma`.

    >>> def model(mean):
    ...     return lambda rng: iter(lambda: rng.normal(mean), None)
    >>> choice = select_best({"a": model(1.0), "b": model(1.2), "c": model(0.0)}, 0.05, seed=1)
    >>> choice.best, choice.guaranteed, choice.ranking[-1].state
    ('b', True, 'dropped')
    """
    check_choice("method", method, ["auto", *PROCEDURES])
    named = by_name(models, "a selection")
    if on_round is not None and not callable(on_round):
        raise InputError(f"on_round must be callable, not {on_round!r:.60}")
    if common_random_numbers and method != "auto":
        raise InputError(f"method={method!r} needs independent runs, not common_random_numbers")
    budget = None if max_samples is None else whole_number("max_samples", max_samples, 1)
    goal = Goal(len(named), confidence, indifference, bool(minimize), budget)
    if method == "auto":
        constraints = ("require", *WIDTHS) if options.get("require") else ("require",)
        check_options("method='auto'", options, (*JUDGING, *EVERYWHERE, *constraints))
    experiment = Experiment(seed, executor, options)
    experiment.require_one_row()
    recipes = experiment.recipes(named, common_random_numbers)
    with experiment.showing("selection") as show:

        def publish(standing: Selection) -> Selection:
            show(standing := replace(standing, seed=experiment.seed))
            if on_round is not None:
                on_round(standing)
            return standing

        def select(names: list[Hashable], goal: Goal, publish: Publish) -> Selection:
            chosen = {name: recipes[name] for name in names}
            return _select(chosen, goal, experiment, common_random_numbers, publish)

        if method != "auto":
            own = {name: x for name, x in options.items() if name not in ("metric", "progress")}
            return publish(select_by(method, recipes, goal, own, experiment.executor))
        Settings(**experiment.options)  # refuses bad ones before a model runs
        if not experiment.requirements:
            return select(list(recipes), goal, publish)
        # Those that pass a check may have been lucky, so the choice among them has other seeds.
        apart = {name: recipe.apart() for name, recipe in recipes.items()}
        budgeted = {**options, "max_samples": budget}
        checks = Checks(experiment, apart, budgeted, each_phase(goal.confidence))
        return select_feasible(checks, select, goal, publish)


def _select(
    recipes: Mapping[Hashable, Recipe],
    goal: Goal,
    experiment: Experiment,
    common: bool,
    publish: Publish,
) -> Selection:
    options = {name: x for name, x in experiment.options.items() if name not in WIDTHS}
    workers, statistic = experiment.executor, experiment.statistic
    replicator = drive(replicator_of(list(recipes.values()), experiment.afar), workers)
    if replicator and (replicator.has_arrays or not statistic):
        kind = OverDays if replicator.has_arrays else KimNelson
        return drive(kind(replicator, goal, options, experiment.afar, common).run(publish), workers)
    if statistic:
        options["independent"] = replicator is not None
    notes = (OF_REPLICATIONS,) * bool(replicator and statistic and has_quantile(statistic))
    paired = common and not statistic
    if paired and options.pop("controls", None):
        recipes = {name: replace(each, watched=False) for name, each in recipes.items()}
        notes += (_PAIRING_SERVES,)
    rounds = (PairedRounds if paired else Rounds)(recipes, goal, options, workers)
    return rounds.run(lambda standing: publish(replace(standing, notes=standing.notes + notes)))
