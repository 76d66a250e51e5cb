"""Choose the best of several simulated systems."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from steadystream._clock import Deadline
from steadystream._errors import InputError, whole_number
from steadystream.experiments._options import check_options
from steadystream.experiments._streams import Model, Recipe, Seed, root_seed, seed_number
from steadystream.experiments._workers import as_executor
from steadystream.experiments.published._by_method import PROCEDURES, select_by
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Selection, quoted
from steadystream.experiments.selection._rounds import Rounds
from steadystream.methods._checks import check_choice

_MONITOR_OPTIONS = ("min_samples", "warmup", "interval", "on_invalid", "trust_ess", "max_seconds")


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
    **options: Any,
) -> Selection:
    """Run each model for as long as it takes to pick the one with the largest steady-state mean.

    With probability `confidence` the choice is within `indifference` of the best mean, so it is
    the best whenever that leads by as much. Clearly worse alternatives are dropped on the way.

    Args:
        models: {name: model}, or a list. `model(rng)` yields numbers or 1-D blocks of them, and
            takes all its randomness from `rng`.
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
        options: `min_samples`, `warmup`, `interval`, `on_invalid` and `trust_ess` for the
            monitors, and `max_seconds`; or the settings
            of a published procedure, such as `first` and `sigma`.

    >>> def model(mean):
    ...     return lambda rng: iter(lambda: rng.normal(mean), None)
    >>> choice = select_best({"a": model(1.0), "b": model(1.2), "c": model(0.0)}, 0.05, seed=1)
    >>> choice.best, choice.guaranteed, choice.ranking[-1].state
    ('b', True, 'dropped')
    """
    check_choice("method", method, ["auto", *PROCEDURES])
    if isinstance(models, str) or not isinstance(models, Mapping | Sequence):
        raise InputError(f"models must be {{name: model}} or a list, not {models!r:.60}")
    named: Mapping[Hashable, Model] = (
        models if isinstance(models, Mapping) else dict(enumerate(models))
    )
    if len(named) < 2:
        raise InputError(f"a selection needs at least 2 models, not {len(named)}")
    if on_round is not None and not callable(on_round):
        raise InputError(f"on_round must be callable, not {on_round!r:.60}")
    budget = None if max_samples is None else whole_number("max_samples", max_samples, 1)
    goal = Goal(len(named), confidence, indifference, bool(minimize), budget)
    root, workers = root_seed(seed), as_executor(executor)
    skip = options.get("on_invalid") == "skip"
    deadline = Deadline(options.get("max_seconds"))
    recipes = {
        name: Recipe(model, name, f"alternative {quoted(name)}", root, (i,), skip, deadline)
        for i, (name, model) in enumerate(named.items())
    }

    def publish(standing: Selection) -> Selection:
        standing = replace(standing, seed=seed_number(root))
        if on_round is not None:
            on_round(standing)
        return standing

    if method != "auto":
        return publish(select_by(method, recipes, goal, options, workers))
    check_options(method, options, _MONITOR_OPTIONS)
    options.pop("max_seconds", None)
    return Rounds(recipes, goal, options, workers).run(publish)
