"""Independent runs of one model, combined into one estimate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from steadystream._errors import InputError, whole_number
from steadystream.experiments._batches import replicator_of
from steadystream.experiments._design import Design
from steadystream.experiments._options import ESTIMATING, Experiment, check_options
from steadystream.experiments._recipes import Model, Seed
from steadystream.experiments._workers import Study, drive
from steadystream.experiments.replication._fishman import fishman
from steadystream.experiments.replication._pooled_runs import pooled
from steadystream.experiments.replication._result import Replications
from steadystream.experiments.replication._terminating import independent
from steadystream.methods._checks import check_choice

_OPTIONS = {"chains": ESTIMATING, "fishman": ("warmup", "tolerance", "metric")}


def replicate(
    model: Model,
    runs: int = 10,
    length: int | None = None,
    *,
    method: str = "chains",
    confidence: float = 0.95,
    seed: Seed = None,
    executor: Any = None,
    **options: Any,
) -> Replications:
    """Estimate a model's outputs from independent runs, for as long as the targets take.

    Args:
        model: a function of a NumPy generator, from which it takes all its randomness. One that
            returns a number or a dict is terminating, and is called once for each replication.
            One that yields numbers, 1-D blocks or dicts of either is a steady-state run.
        runs: the number of steady-state runs, or the fewest replications.
        length: the observations in each run. Without it, they grow until the targets are met.
        method: for steady-state runs, "chains" cuts each one's warm-up and pools the rest.
            "fishman" is Procedure M, for runs that all start alike: every other run is a quarter
            as long, and the difference reveals the bias. It needs `length` and 4 or more runs.
        confidence: the level of the intervals.
        seed: each run gets its own generator from this.
        executor: a `concurrent.futures.Executor` or a Dask client. The answer is the same.
        options: `metric` picks one output or statistic, `progress=True` shows a live view, and
            `max_seconds` is a wall-clock budget. With `terminating=True` each call is one
            replication, whose outputs may be arrays of customers, which are pooled.
            `controls=True` watches the model's draws, and takes their luck out of the means. The
            rest are `Monitor`'s: the targets, `require`, `quantiles`, `stats`, `curves`, `metrics`,
            `simultaneous`, `min_samples`, `max_samples`, `warmup`, `interval`, `on_invalid` and
            `trust_ess`.
            "fishman" takes only `metric`, a fixed `warmup`, and the `tolerance` below which a
            relative bias is left alone.

    >>> def day(rng):
    ...     return {"wait": rng.normal(10, 2), "served": rng.poisson(50)}
    >>> result = replicate(day, rel_precision=0.02, seed=1)
    >>> result.converged, round(result.metrics["wait"].mean)
    (True, 10)
    """
    check_choice("method", method, _OPTIONS)
    check_options(f"method={method!r}", options, _OPTIONS[method])
    experiment = Experiment(seed, executor, options)
    recipe = experiment.recipe(model)
    if method == "fishman":
        recipes = list(map(recipe.replication, range(whole_number("runs", runs, 4))))
        given = {name: x for name, x in options.items() if name != "metric"}
        length = None if length is None else whole_number("length", length, 1)
        result = fishman(recipes, length, experiment.executor, confidence, **given)
        return replace(result, seed=experiment.seed)
    design = experiment.design(recipe, confidence)
    with experiment.showing("report") as show:
        study = estimate(design, runs, length, experiment.afar, show)
        return replace(drive(study, experiment.executor), seed=experiment.seed)


def estimate(
    design: Design, runs: int, length: int | None, afar: bool, show: Callable[[Replications], None]
) -> Study[Replications]:
    """For either kind of model. Bad options are refused at once, before any model runs."""
    runs = whole_number("runs", runs, 1)
    length = None if length is None else whole_number("length", length, 1)
    design.settings()

    def study() -> Study[Replications]:
        replicator = yield from replicator_of(design.recipes, afar)
        if replicator is None:
            return (yield from pooled(design, runs, length, afar, show))
        if length:
            raise InputError("a terminating model has no length; runs= is its fewest replications")
        return (yield from independent(design, replicator, runs, show))

    return study()
