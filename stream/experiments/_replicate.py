"""Independent runs of one model, combined into one estimate."""

from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from typing import Any

from steadystream._errors import InputError
from steadystream.engine._monitor import Monitor
from steadystream.engine._report import Estimate, Report, Status
from steadystream.engine._settings import TARGETS, whole_number
from steadystream.experiments._options import check_options
from steadystream.experiments._pooled_runs import pooled
from steadystream.experiments._replications import Replications
from steadystream.experiments._streams import Model, Recipe, Seed, Stream, root_seed, seed_number
from steadystream.experiments._workers import Task, as_executor, run_all
from steadystream.methods._checks import check_between, check_choice, check_positive
from steadystream.methods._fishman import RunSummary
from steadystream.methods._procedure_m import ProcedureM, procedure_m
from steadystream.methods._series import mean_of

_OPTIONS = {
    "chains": (*TARGETS, "min_samples", "max_samples", "warmup", "interval", "on_invalid"),
    "fishman": ("warmup", "tolerance"),
}
_LONG_TO_SHORT = 4
_FISHMAN_REASONS = {
    "pooled": "The bias of the start is within the tolerance, so the runs are pooled.",
    "corrected": "The mean is corrected for the bias of the start.",
    "fallback": "The mean is corrected for the bias of the start, with a wider interval because "
    "the short and long runs differ in variance.",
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
            `interval` and `on_invalid`. For "fishman", a fixed `warmup` and the `tolerance`
            below which a relative bias is left alone.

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
    if method == "chains":
        Monitor(chains=runs, confidence=confidence, **options)  # refuses bad options early
    skip = options.get("on_invalid") == "skip"
    recipes = [Recipe(model, i, f"run {i}", root, (i,), skip) for i in range(runs)]
    if method == "chains":
        result = pooled(recipes, length, workers, {**options, "confidence": confidence})
    else:
        result = _fishman(recipes, length, workers, confidence, **options)
    return replace(result, seed=seed_number(root))


def _fishman(
    recipes: list[Recipe],
    length: int | None,
    executor: Executor | None,
    confidence: float,
    warmup: int = 0,
    tolerance: float = 0.05,
) -> Replications:
    check_between("confidence", confidence, 0, 1)
    check_positive("tolerance", tolerance)
    cut = whole_number("warmup", warmup, 0)
    if length is None or length < cut + _LONG_TO_SHORT:
        raise InputError(
            f"method='fishman' needs the long runs' length, of at least {cut + _LONG_TO_SHORT:,}"
        )
    lengths = (cut + (length - cut) // _LONG_TO_SHORT, length)
    tasks = [
        Task(recipe, _summarise, recipe, lengths[i % 2], cut) for i, recipe in enumerate(recipes)
    ]
    runs = run_all(tasks, executor)
    found = procedure_m(runs, tolerance, alpha=1 - confidence)
    drawn = tuple(cut + run.count for run in runs)
    report = _fishman_report(found, drawn, cut, float(confidence))
    return Replications(report, "fishman", drawn, procedure=found)


def _summarise(recipe: Recipe, length: int, cut: int) -> RunSummary:
    mean = last = 0.0
    with closing(Stream(recipe)) as stream:
        for _ in stream.until(cut):
            pass
        for piece in stream.until(length):
            mean += (mean_of(piece) - mean) * (len(piece) / (stream.n - cut))
            last = float(piece[-1])
    if stream.n < length:
        raise InputError(f"{recipe.label} ended after {stream.n:,} of its {length:,} observations")
    return RunSummary(length - cut, mean, last)


def _fishman_report(
    found: ProcedureM, lengths: tuple[int, ...], cut: int, confidence: float
) -> Report:
    reason = _FISHMAN_REASONS[found.estimator]
    if not found.settled:
        reason = "The short runs seem to end inside the warm-up, so a greater length is needed."
    elif found.standard_error == 0:
        reason = "The runs do not vary, so the error of their mean cannot be judged."
    trusted = found.settled and found.standard_error > 0
    estimate = Estimate(
        mean=found.mean,
        low=found.low,
        high=found.high,
        half_width=(found.high - found.low) / 2,
        truncation=cut,
        standard_error=found.standard_error,
        df=float(found.df),
        truncations=(cut,) * len(lengths),
        trusted=trusted,
        ready=trusted,
        reason=reason,
    )
    return Report(
        Status.CONVERGED if trusted else Status.EXHAUSTED,
        reason,
        sum(lengths),
        {"x": estimate},
        confidence=confidence,
        chains=len(lengths),
        warmup="fixed",
        interval="fishman",
    )
