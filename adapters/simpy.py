"""Tallies and time-weighted levels of a SimPy model, and an event that ends its run."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Unpack

from steadystream._clock import Deadline
from steadystream._errors import InputError, InvalidObservation, listing
from steadystream.engine import (
    Cause,
    Estimate,
    Event,
    Intake,
    Options,
    Report,
    Settings,
    StopLoop,
    metrics_in,
)

__all__ = ["Observer"]


class Observer:
    """Watches a model, and triggers `stop` when all its tallies and levels are ready together.

    Args:
        env: the model's environment.
        tallies: names of quantities, such as waits, that the model reports with `tally`.
        levels: {name: function}, for quantities such as a queue's length. The functions are read
            whenever the clock is about to advance, and their values are weighted by time.
        linear: the names of levels that ramp between events, such as the work that remains. Their
            functions must go by `env.now`, and are read as of the middle of each interval.
        progress: show a live view.
        max_seconds: a wall-clock budget.
        options: those of `Monitor`. `period`, `min_time` and a number for `warmup` are times
            on the model's clock.
            `min_samples` applies to each metric, and `max_samples` to the tallied values and
            readings of the levels together. With `controls`, a level such as a queue's length
            helps the tallies too.

    Attributes:
        stop: an event for `env.run(until=...)`, whose value is the report.

    >>> import random, simpy
    >>> env, rng = simpy.Environment(), random.Random(1)
    >>> observer = Observer(env, tallies=["gap"], rel_precision=0.05)
    >>> def arrivals():
    ...     while True:
    ...         observer.tally("gap", gap := rng.expovariate(0.5))
    ...         yield env.timeout(gap)
    >>> _ = env.process(arrivals())
    >>> round(env.run(until=observer.stop).mean)
    2
    """

    def __init__(
        self,
        env: Any,
        tallies: Sequence[str] = (),
        levels: Mapping[str, Callable[[], float]] | None = None,
        *,
        linear: Sequence[str] = (),
        progress: bool = False,
        max_seconds: float | None = None,
        **options: Unpack[Options],
    ) -> None:
        tallies = [tallies] if isinstance(tallies, str) else list(tallies)
        self._levels = _checked(levels)
        self._names = [*tallies, *self._levels]
        if not self._names or len(set(self._names)) < len(self._names):
            raise InputError(f"give one or more tallies or levels, named apart, not {self._names}")
        if unused := {"metrics", "chains"} & options.keys():
            raise InputError(
                f"an Observer watches one run's tallies and levels: drop {min(unused)}"
            )
        given: dict[str, Any] = {**options, "metrics": self._names}
        settings = Settings(**given)
        self._linear = _checked_linear(linear, self._levels, settings)
        self._env, self._n = env, 0
        self._deadline = None if max_seconds is None else Deadline(max_seconds)
        self._loop = StopLoop(settings, count=lambda: self._n, revise=self._revised)
        # Tallies arrive at their own pace, so each is a series; levels share a clock and one.
        self._warmup = -math.inf if settings.fixed_cut is None else settings.fixed_cut
        cut = {} if settings.fixed_cut is None else {"warmup": 0}
        self._stamped = bool(settings.known_period or settings.min_time or settings.curves)
        self._state = [0.0] * len(self._levels)
        self._states: dict[str, deque[list[float]]] = {}
        self._tallies = {name: self._series(settings.part([name], **cut)) for name in tallies}
        self._tally_of = {
            row: series.names[0] for series in self._loop.series for row in series.rows
        }
        self._early = dict.fromkeys(tallies, 0)
        self._timed = self._series(settings.part(list(self._levels)), True) if levels else None
        self.stop = env.event()
        self._step, env.step = env.step, self._step_and_watch
        self._view, self._refresh = ExitStack(), None
        if progress:
            from steadystream.adapters.display import live_view

            self._refresh = self._view.enter_context(live_view(self._loop))

    def tally(self, name: str, value: float) -> None:
        """Record one value, such as one customer's wait."""
        if (intake := self._tallies.get(name)) is None:
            known = listing(list(self._tallies)) or "none"
            raise InputError(f"there is no tally {name!r}; this Observer's tallies are {known}")
        if self._env.now < self._warmup:
            self._early[name] += 1
        else:
            if name in self._states:
                self._states[name].append(self._state)
            try:
                intake.update(value, time=self._env.now if self._stamped else None)
            except InvalidObservation as error:
                if name in self._states:
                    self._states[name].pop()
                # SimPy rebuilds a process's exception from its message alone.
                raise InputError(f"at time {self._env.now:,.6g}, {error}") from error
        self._n += 1
        self._poll()

    def report(self) -> Report:
        """The report at the stop; before that, a fresh one."""
        return self._loop.report()

    def finish(self) -> Report:
        """End a run that something else cut short: it has converged, or it is exhausted."""
        return self._finish(f"the run was ended at time {self._env.now:,.6g}")

    def _series(self, settings: Settings, levels: bool = False) -> Intake[Event]:
        series = self._loop.add(settings)
        series.alone = False
        if series.tap and self._levels and not levels:
            # The levels say more of the model's state than a tally's last value does.
            series.tap.state_size = len(self._levels)
            self._states[(settings.metrics or "")[0]] = series.tap.states
        series.begin(tuple(settings.metrics or ()), levels or self._stamped, weighted=levels)
        if levels:
            series.clock = lambda: self._env.now
        elif self._stamped:
            # Cycles and `min_time` run from the start, however late the first value comes.
            start = float(max(self._env.now, self._warmup))
            series.chains[0].first_time = series.chains[0].last_time = start
        return Intake(series)

    def _step_and_watch(self) -> None:
        now, upcoming = self._env.now, self._env.peek()
        if upcoming > now and not self._loop.result:
            if self._timed:
                self._timed.update(read := self._read_levels(now, upcoming), time=now)
                self._state = read
                self._n += 1
                self._poll()
            # With nothing scheduled and a run waiting for the stop, SimPy would raise.
            if upcoming == math.inf and self.stop.callbacks:
                self._finish(f"the model ran out of events at time {now:,.6g}")
            elif self._deadline and self._deadline.passed:
                self._finish(self._loop.narrator.timed_out(self._deadline.seconds))
            if self._refresh:
                self._refresh()
        self._step()

    def _read_levels(self, now: float, upcoming: float) -> list[float]:
        if not self._linear or upcoming == math.inf:
            return [read() for read in self._levels.values()]
        values = []
        try:
            for name, read in self._levels.items():
                # A ramp's mean is its value halfway. No event can happen while the clock is moved.
                self._env._now = (now + upcoming) / 2 if name in self._linear else now
                values.append(read())
        finally:
            self._env._now = now
        return values

    def _poll(self) -> None:
        if (result := self._loop.poll()) and not self.stop.triggered:
            self.stop.succeed(result)
            self._view.close()
            self._refresh = None

    def _finish(self, because: str) -> Report:
        self._loop.finish(because)
        self._poll()
        return self.report()

    def _revised(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        revised, varies = {}, any(each.cause is not Cause.CONSTANT for each in estimates.values())
        for name, each in estimates.items():
            if each.mean is None and self._env.now <= self._warmup:
                each = replace(each, cause=Cause.FIXED_WARMUP, required=self._warmup)
            elif each.mean is not None and (early := self._early.get(self._tally_of.get(name, ""))):
                each = replace(
                    each, truncation=early, truncations=(early,), n=(each.n or 0) + early
                )
            elif name in self._linear and each.sd:
                each = replace(each, sd=None)  # its spread within each ramp is not seen
            revised[name] = replace(each, ready=each.ready and varies)
        return revised


def _checked_linear(
    linear: Sequence[str], levels: Mapping[str, Any], settings: Settings
) -> set[str]:
    names = {linear} if isinstance(linear, str) else set(linear)
    if unknown := sorted(names - levels.keys()):
        raise InputError(f"linear names {listing(unknown)}, which is not among the levels")
    used = (metrics_in(*each) for each in (settings.stats or {}).items())
    if names and (settings.quantiles or settings.curves or any(names & each for each in used)):
        raise InputError(
            "only the mean of a linear level is known, so it has no quantiles or stats"
        )
    return names


def _checked(levels: Any) -> dict[str, Callable[[], float]]:
    if levels is None:
        return {}
    if not (isinstance(levels, Mapping) and all(map(callable, levels.values()))):
        raise InputError(
            "levels must be {name: function}, such as {'queue': lambda: len(server.queue)}, "
            f"not {levels!r:.60}"
        )
    return dict(levels)
