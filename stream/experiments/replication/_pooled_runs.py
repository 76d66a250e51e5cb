"""Steady-state runs pooled as the chains of one series, from their batch means alone."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from steadystream._errors import InputError, listing
from steadystream.engine import PATIENCE, RULE, Chain, Digest, Estimate, Luck, Report, Settings
from steadystream.experiments._design import Design, Join
from steadystream.experiments._habits import Habit, in_words
from steadystream.experiments._homes import Home
from steadystream.experiments._outputs import Rows
from steadystream.experiments._raw import Raw
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._streams import PIECE, Stream
from steadystream.experiments._workers import Study, visit
from steadystream.experiments.replication._referee import Referee
from steadystream.experiments.replication._result import Replications

# In a process pool each round repeats the last, so steps are long and aim past the forecast.
_LEAST_GROWTH, _BLIND_GROWTH, _MARGIN = 1.25, 2, 1.15
_SHORTEST = 250
_MOST_INVALID = 1000  # for each valid observation, before a run is taken to have ended


@dataclass(frozen=True)
class Progress:
    names: tuple[str, ...]
    digest: Digest | None
    habits: frozenset[Habit]
    resumed_at: int  # 0 if the run had to be started again


class Replica:
    """One run of each model. `settings` holds only what shapes a chain, so that it can travel."""

    def __init__(self, recipes: list[Recipe], join: Join, settings: Settings) -> None:
        self._lucks: list[Luck] = []
        self._streams, self._join, self._settings = list(map(Stream, recipes)), join, settings
        self._names: tuple[str, ...] = ()
        self._chain: Chain | None = None

    @property
    def draws_globally(self) -> bool:
        return any(each.habits.draws_globally for each in self._streams)

    def reach(self, length: int) -> Progress:
        streams, resumed_at = self._streams, self._chain.n if self._chain else 0
        while not any(each.over for each in streams):
            n, offered = (self._chain.n, self._chain.offered) if self._chain else (0, 0)
            if n >= length or offered > _MOST_INVALID * length:
                break
            parts = [each.take(min(length - n, PIECE)) for each in streams]
            if count := min(map(len, parts)):
                rows = self._join([each[:count] for each in parts])
                self._chain = self._chain or self._begin(rows.names)
                early = self._chain.early
                self._chain.absorb(rows.values, None, bool(np.isnan(rows.values).any()))
                if streams[0].recipe.watched:
                    self._keep_luck([each[:count] for each in parts], self._chain.early - early)
        habits = frozenset().union(*(each.habits.found for each in streams))
        owners = [each.recipe.owner or "" for each in streams]
        luck = Luck.side_by_side(self._lucks, owners) if self._lucks else None
        digest = self._chain.digest(luck) if self._chain else None
        return Progress(self._names, digest, habits, resumed_at)

    def close(self) -> None:
        with ExitStack() as streams:
            for each in self._streams:
                streams.callback(each.close)

    def _keep_luck(self, parts: list[Rows], early: int) -> None:
        pairs = zip(parts, self._streams, strict=True)
        self._lucks = self._lucks or [Luck(len(rows.names), stream.tap) for rows, stream in pairs]
        for luck, rows in zip(self._lucks, parts, strict=True):
            luck.absorb(rows.values, early)

    def _begin(self, names: tuple[str, ...]) -> Chain:
        settings, self._names = self._settings, names
        chain = Chain(settings.layout(names))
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
    referee = Referee(loop, design.one_failure_is_enough)
    warmup = "auto" if cut is None else cut
    portable = Settings(
        chains=runs,
        warmup=warmup,
        quantiles=settings.quantiles,
        stats=settings.stats,
        curves=settings.curves,
    )
    recipes = [[each.replication(run) for each in design.recipes] for run in range(runs)]
    with ExitStack() as open_runs:
        homes = [Home(partial(Replica, each, design.join, portable), afar) for each in recipes]
        for home in homes:
            open_runs.callback(home.close)
        while True:
            wanted = min(wanted, loop.stopping.limit // runs)
            reached: list[Progress] = yield [
                visit(each[0], home, Replica.reach, wanted)
                for each, home in zip(recipes, homes, strict=True)
            ]
            if not series.names:
                series.begin(max(each.names for each in reached) or ("x",), timed=False)
            for run, each in enumerate(reached):
                habits |= each.habits
                repeated += max(0, series.chains[run].n - each.resumed_at)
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
            report = referee.decide(wanted * runs, bool(length) or max(lengths) < wanted)
            raw, notes = _run_means(series.names, series.chains, report), in_words(habits)
            show(
                standing := Replications(report, "chains", lengths, repeated, notes=notes, _raw=raw)
            )
            if not loop.result:
                wanted = math.ceil(wanted * _growth(report, settings.controls is not None))
            elif longer := (yield from design.catch_up(loop, wanted)):
                wanted = longer
            else:
                return standing


def _growth(report: Report, controlled: bool) -> float:
    growth: float = _BLIND_GROWTH
    if report.remaining is not None:
        growth = _MARGIN * (1 + report.remaining / report.n)
    # An estimate may yet move clear of its limit, and the gain from controls grows with the run.
    unsure = controlled or "undecided" in report.answers.values()
    most = _BLIND_GROWTH if unsure else RULE.most_growth
    return min(max(growth, _LEAST_GROWTH), most)


def _run_means(names: tuple[str, ...], chains: list[Chain], report: Report) -> Raw:
    """After each run's own cut. An output that has no row takes the cuts of the first row."""
    means, first = {}, next(iter(report.metrics.values()), Estimate())
    for i, name in enumerate(chains[0].layout.plan.recorded(names)):
        if name not in names:  # the size of a flux, which is no output of the model
            continue
        means[name] = np.full(len(chains), np.nan)
        for run, cut in enumerate(report.metrics.get(name, first).truncations):
            chain, row = chains[run].holder(slice(i, i + 1))
            if cut is not None and chain.has_weight:
                cells, _ = chain.cells(row)
                kept = np.clip(cells.edges[1:] - (cut - chain.origin), 0, cells.weights)
                means[name][run] = cells.means[0] @ kept / kept.sum() if kept.any() else np.nan
    return means
