"""Replications pooled as the chains of one monitor, from their batch means alone."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.engine._chain import Chain
from steadystream.engine._monitor import Monitor
from steadystream.engine._report import Report
from steadystream.experiments._replications import Replications
from steadystream.experiments._rule import patience
from steadystream.experiments._streams import Recipe, Stream
from steadystream.experiments._workers import Task, run_all

# On an executor each round repeats the last, so steps are long and aim a little past the forecast.
_LEAST_GROWTH, _BLIND_GROWTH, _MOST_GROWTH, _MARGIN = 1.25, 2, 16, 1.15
_SHORTEST = 250


@dataclass(frozen=True)
class Digest:
    """A run in at most 1,536 cells, whatever its length."""

    n: int
    skipped: int
    cells: dict[str, np.ndarray]


class Replica:
    def __init__(self, recipe: Recipe, cut: float | None) -> None:
        self.stream, self.chain = Stream(recipe), Chain(1, cut)

    def digest(self, length: int) -> Digest:
        for piece in self.stream.until(length):
            self.chain.absorb(piece[:, None], None)
        return Digest(self.stream.n, self.stream.skipped, self.chain.record.batch_means._state())

    def close(self) -> None:
        self.stream.close()


def pooled(
    recipes: list[Recipe], length: int | None, executor: Executor | None, options: Mapping[str, Any]
) -> Replications:
    settings, runs = Monitor(**options)._settings, len(recipes)
    budget, cut = settings.max_samples, settings.fixed_cut
    if budget and length:
        raise InputError("give length or max_samples, not both")
    if budget and budget < runs:
        raise InputError(f"max_samples={budget:,} is too few to share among {runs:,} runs")
    if cut is not None and not cut.is_integer():
        raise InputError(f"warmup={cut} is not a whole number of observations")
    wanted = length or int(cut or 0) + max(_SHORTEST, math.ceil(settings.min_samples / runs))
    longest, repeated = length or (budget or max(patience(0), wanted * runs)) // runs, 0
    with ExitStack() as open_runs:
        local = [] if executor else [Replica(recipe, cut) for recipe in recipes]
        for replica in local:
            open_runs.callback(replica.close)
        while True:
            wanted = min(wanted, longest)
            if executor is None:
                digests = [replica.digest(wanted) for replica in local]
            else:
                tasks = [Task(recipe, _restart, recipe, cut, wanted) for recipe in recipes]
                digests = run_all(tasks, executor)
            report = _judge(digests, options)
            growth: float = _BLIND_GROWTH
            if report.remaining is not None:
                growth = _MARGIN * (1 + report.remaining / report.n)
                if report.trusted and not (length or budget):
                    longest = max(longest, patience(report.n + report.remaining) // runs)
            ended = all(digest.n < wanted for digest in digests)
            if report.converged or ended or wanted >= longest:
                break
            repeated += report.n if executor else 0
            wanted = math.ceil(wanted * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
    if not (report.converged or ended or length):
        ending = "The budget is spent" if budget else "The runs were given up"
        report = replace(report, reason=report.reason.replace("The data ended", ending, 1))
    return Replications(report, "chains", tuple(digest.n for digest in digests), repeated)


def _restart(recipe: Recipe, cut: float | None, length: int) -> Digest:
    with closing(Replica(recipe, cut)) as replica:
        return replica.digest(length)


def _judge(digests: list[Digest], options: Mapping[str, Any]) -> Report:
    monitor = Monitor(chains=len(digests), auto_stop=False, **options)
    for chain, digest in zip(monitor._begin(("x",), False).chains, digests, strict=True):
        chain.record._restore(digest.cells)
        chain.absorbed, chain.skipped = digest.n, digest.skipped
    monitor.finish()
    return monitor.result or monitor.report()
