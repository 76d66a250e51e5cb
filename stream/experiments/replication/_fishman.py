"""Fishman's Procedure M, run on a user's model."""

from concurrent.futures import Executor
from contextlib import closing

import numpy as np

from steadystream._errors import InputError, whole_number
from steadystream.engine import Cause, Estimate, Report, Status
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._streams import Stream
from steadystream.experiments._workers import Task, run_all
from steadystream.experiments.replication._result import Replications
from steadystream.methods._checks import check_between, check_positive
from steadystream.methods._fishman import RunSummary
from steadystream.methods._procedure_m import ProcedureM, procedure_m
from steadystream.methods._series import mean_of

_LONG_TO_SHORT = 4
_FISHMAN_REASONS = {
    "pooled": "The bias of the start is within the tolerance, so the runs are pooled.",
    "corrected": "The mean is corrected for the bias of the start.",
    "fallback": "The mean is corrected for the bias of the start, with a wider interval because "
    "the short and long runs differ in variance.",
}


def fishman(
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
    raw = {"x": np.array([run.mean for run in runs])}
    return Replications(report, "fishman", drawn, procedure=found, _raw=raw)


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
    cause, reason = Cause.READY, _FISHMAN_REASONS[found.estimator]
    if not found.settled:
        cause = Cause.RECENT_WARMUP
        reason = "The short runs seem to end inside the warm-up, so a greater length is needed."
    elif found.standard_error == 0:
        cause = Cause.CONSTANT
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
        cause=cause,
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
        discard=cut,
    )
