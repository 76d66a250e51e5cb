"""Steady-state runs pooled as the chains of one series, from their batch means alone."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np

from steadystream._errors import InputError, listing
from steadystream.engine import PATIENCE, Chain, Digest, Layout, Settings
from steadystream.experiments._habits import Habit, in_words
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._streams import PIECE, Stream
from steadystream.experiments._workers import Study, Task
from steadystream.experiments.replication._design import Design, Join
from steadystream.experiments.replication._result import Replications

# On an executor each round repeats the last, so steps are long and aim a little past the forecast.
_LEAST_GROWTH, _BLIND_GROWTH, _MOST_GROWTH, _MARGIN = 1.25, 2, 16, 1.15
_SHORTEST = 250
_MOST_INVALID = 1000  # for each valid observation, before a run is taken to have ended


@dataclass(frozen=True)
class Progress:
    names: tuple[str, ...]
    digest: Digest | None
    habits: frozenset[Habit]


class Replica:
    """One run of each model. `settings` holds only what shapes a chain, so that it can travel."""

    def __init__(self, recipes: list[Recipe], join: Join, settings: Settings) -> None:
        self._streams, self._join, self._settings = list(map(Stream, recipes)), join, settings
        self._names: tuple[str, ...] = ()
        self._chain: Chain | None = None

    def reach(self, length: int) -> Progress:
        streams = self._streams
        while not any(each.over for each in streams):
            n, offered = (self._chain.n, self._chain.offered) if self._chain else (0, 0)
            if n >= length or offered > _MOST_INVALID * length:
                break
            parts = [each.take(min(length - n, PIECE)) for each in streams]
            if count := min(map(len, parts)):
                rows = self._join([each[:count] for each in parts])
                self._chain = self._chain or self._begin(rows.names)
                self._chain.absorb(rows.values, None, bool(np.isnan(rows.values).any()))
        habits = frozenset().union(*(each.habits.found for each in streams))
        return Progress(self._names, self._chain.digest() if self._chain else None, habits)

    def close(self) -> None:
        with ExitStack() as streams:
            for each in self._streams:
                streams.callback(each.close)

    def _begin(self, names: tuple[str, ...]) -> Chain:
        settings, self._names = self._settings, names
        chain = Chain(Layout(len(names), settings.fixed_cut, plan=settings.plan(names)))
        if settings.chains > 1:
            chain.keep_draws()
        return chain


def pooled(
    design: Design, runs: int, length: int | None, afar: bool, show: Callable[[Replications], None]
) -> Study[Replications]:
    settings = design.settings(chains=runs)
    budget, cut, deadline = settings.max_samples, settings.fixed_cut, design.recipes[0].deadline
    if budget and length:
        raise InputError("give length or max_samples, not both")
    if budget and budget < runs:
        raise InputError(f"max_samples={budget:,} is too few to share among {runs:,} runs")
    wanted = length or int(cut or 0) + max(_SHORTEST, math.ceil(settings.fewest_live / runs))
    loop = design.loop(settings, runs, max(PATIENCE, (wanted + 1) * runs))
    (series,), repeated, habits = loop.series, 0, set[Habit]()
    warmup = "auto" if cut is None else cut
    portable = Settings(
        chains=runs, warmup=warmup, quantiles=settings.quantiles, stats=settings.stats
    )
    recipes = [[each.replication(run) for each in design.recipes] for run in range(runs)]
    with ExitStack() as open_runs:
        local = [
            open_runs.enter_context(closing(Replica(each, design.join, portable)))
            for each in recipes * (not afar)
        ]
        while True:
            wanted = min(wanted, loop.stopping.limit // runs)
            reached: list[Progress] = yield [
                Task(each[0], _restart, each, design.join, portable, wanted)
                if afar
                else Task(each[0], local[run].reach, wanted)
                for run, each in enumerate(recipes)
            ]
            if not series.names:
                series.begin(max(each.names for each in reached) or ("x",), timed=False)
            for run, each in enumerate(reached):
                habits |= each.habits
                if each.digest and each.names != series.names:
                    raise InputError(
                        f"run {run} has the outputs {listing(each.names)}, and another has "
                        f"{listing(series.names)}; metrics= picks some, and sets their order"
                    )
                # A restart that ran out of time may not have got as far as the last round.
                if each.digest and each.digest.n >= series.chains[run].n:
                    series.chains[run] = Chain(series.chains[run].layout).take_digest(each.digest)
            if deadline.passed:
                loop.time_out(deadline.seconds)
            lengths = tuple(chain.n for chain in series.chains)
            report = loop.result or loop.decide(
                wanted * runs, bool(length) or max(lengths) < wanted
            )
            standing = Replications(report, "chains", lengths, repeated, notes=in_words(habits))
            show(standing)
            if loop.result:
                return standing
            growth: float = _BLIND_GROWTH
            if report.remaining is not None:
                growth = _MARGIN * (1 + report.remaining / report.n)
            repeated += report.n * afar
            wanted = math.ceil(wanted * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))


def _restart(recipes: list[Recipe], join: Join, settings: Settings, length: int) -> Progress:
    with closing(Replica(recipes, join, settings)) as replica:
        return replica.reach(length)
