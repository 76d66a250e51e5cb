"""Replications pooled as the chains of one monitor, from their batch means alone."""

import math
from concurrent.futures import Executor
from contextlib import ExitStack, closing

from steadystream._errors import InputError
from steadystream.engine import PATIENCE, Chain, Digest, Layout, Settings, StopLoop
from steadystream.experiments._streams import Recipe, Stream
from steadystream.experiments._workers import Task, run_all
from steadystream.experiments.replication._result import Replications

# On an executor each round repeats the last, so steps are long and aim a little past the forecast.
_LEAST_GROWTH, _BLIND_GROWTH, _MOST_GROWTH, _MARGIN = 1.25, 2, 16, 1.15
_SHORTEST = 250


class Replica:
    def __init__(self, recipe: Recipe, cut: float | None) -> None:
        self.stream, self.chain = Stream(recipe), Chain(Layout(1, cut))

    def digest(self, length: int) -> Digest:
        self.chain.keep_draws()
        for piece in self.stream.until(length):
            self.chain.absorb(piece[:, None], None)
        self.chain.skipped = self.stream.skipped
        return self.chain.digest()

    def close(self) -> None:
        self.stream.close()


def pooled(
    recipes: list[Recipe], length: int | None, executor: Executor | None, settings: Settings
) -> Replications:
    runs, budget, cut = len(recipes), settings.max_samples, settings.fixed_cut
    if budget and length:
        raise InputError("give length or max_samples, not both")
    if budget and budget < runs:
        raise InputError(f"max_samples={budget:,} is too few to share among {runs:,} runs")
    wanted = length or int(cut or 0) + max(_SHORTEST, math.ceil(settings.fewest_live / runs))
    loop = StopLoop(settings, step=runs, patience=max(PATIENCE, (wanted + 1) * runs))
    series, repeated = loop.add(settings), 0
    series.begin(("x",), timed=False)
    with ExitStack() as open_runs:
        local = [] if executor else [Replica(recipe, cut) for recipe in recipes]
        for replica in local:
            open_runs.callback(replica.close)
        while True:
            wanted = min(wanted, loop.stopping.limit // runs)
            if executor is None:
                digests = [replica.digest(wanted) for replica in local]
            else:
                tasks = [Task(recipe, _restart, recipe, cut, wanted) for recipe in recipes]
                digests = run_all(tasks, executor)
            for chain, digest in zip(series.chains, digests, strict=True):
                # A restart that ran out of time may not have got as far as the last round.
                if digest.n >= chain.n:
                    chain.take_digest(digest)
            if (deadline := recipes[0].deadline).passed:
                loop.time_out(deadline.seconds)
            ended = bool(length) or all(digest.n < wanted for digest in digests)
            report = loop.result or loop.decide(wanted * runs, ended)
            if loop.result:
                return Replications(report, "chains", tuple(c.n for c in series.chains), repeated)
            growth: float = _BLIND_GROWTH
            if report.remaining is not None:
                growth = _MARGIN * (1 + report.remaining / report.n)
            repeated += report.n if executor else 0
            wanted = math.ceil(wanted * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))


def _restart(recipe: Recipe, cut: float | None, length: int) -> Digest:
    with closing(Replica(recipe, cut)) as replica:
        return replica.digest(length)
