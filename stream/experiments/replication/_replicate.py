"""Independent runs of one model, combined into one estimate."""

from dataclasses import replace
from typing import Any

from steadystream._clock import Deadline
from steadystream._errors import whole_number
from steadystream.engine import TARGETS, Settings
from steadystream.experiments._options import check_options
from steadystream.experiments._streams import Model, Recipe, Seed, root_seed, seed_number
from steadystream.experiments._workers import as_executor
from steadystream.experiments.replication._fishman import fishman
from steadystream.experiments.replication._pooled_runs import pooled
from steadystream.experiments.replication._result import Replications
from steadystream.methods._checks import check_choice

_OPTIONS = {
    "chains": (
        *TARGETS,
        "min_samples",
        "max_samples",
        "warmup",
        "interval",
        "on_invalid",
        "trust_ess",
        "max_seconds",
    ),
    "fishman": ("warmup", "tolerance"),
}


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
    """Estimate a model's steady-state mean from independent runs.

    Args:
        model: as for `select_best`, like `seed` and `executor`.
        runs: the number of runs.
        length: the observations in each. Without it, they grow until the targets are met.
        method: "chains" cuts each run's warm-up and pools the rest, as a `Monitor` does.
            "fishman" is Procedure M, for runs that all start alike: every other run is a quarter
            as long, and the difference reveals the bias. It needs `length` and 4 or more runs.
        confidence: the level of the interval.
        options: for "chains", `Monitor`'s targets, `min_samples`, `max_samples`, `warmup`,
            `interval`, `on_invalid` and `trust_ess`, and `max_seconds`. For "fishman", a fixed
            `warmup` and the `tolerance` below
            which a relative bias is left alone.

    >>> def model(rng):
    ...     while True:
    ...         yield rng.normal(10, 1, size=500)
    >>> result = replicate(model, runs=4, abs_precision=0.02, seed=1)
    >>> result.converged, round(result.mean, 1)
    (True, 10.0)
    """
    check_choice("method", method, _OPTIONS)
    check_options(method, options, _OPTIONS[method])
    runs = whole_number("runs", runs, 4 if method == "fishman" else 1)
    length = None if length is None else whole_number("length", length, 1)
    root, workers = root_seed(seed), as_executor(executor)
    skip = options.get("on_invalid") == "skip"
    deadline = Deadline(options.pop("max_seconds", None))
    recipes = [Recipe(model, i, f"run {i}", root, (i,), skip, deadline) for i in range(runs)]
    if method == "chains":
        settings = Settings(chains=runs, confidence=confidence, auto_stop=False, **options)
        result = pooled(recipes, length, workers, settings)
    else:
        result = fishman(recipes, length, workers, confidence, **options)
    return replace(result, seed=seed_number(root))
