"""The one stop loop: it decides when a set of series is ready, and reports on them together."""

import math
from collections.abc import Callable, Mapping

from steadystream._errors import InputError
from steadystream._wording import sentence
from steadystream.engine._constants import RULE
from steadystream.engine._series import Series
from steadystream.engine.decide._check import Check
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._settings import Settings
from steadystream.engine.decide._stopping import NEVER, Ending, Status, Stopping
from steadystream.engine.estimate._find_period import Period
from steadystream.engine.estimate._rules import rule_name
from steadystream.engine.report._estimate import (
    Estimate,
    amended,
    gravity,
    has_settled,
    place,
    slowest_first,
)
from steadystream.engine.report._events import Event, Stop, Subscriber
from steadystream.engine.report._notes import notes_on, on_a_cycle
from steadystream.engine.report._pictures import Summary
from steadystream.engine.report._report import Report
from steadystream.engine.report._sentences import REPLICATIONS, Narrator, Nouns

Estimates = dict[str, Estimate]


class StopLoop:
    """A run is one or more series, each with its own count or clock.

    Each series checks itself until it passes. Its data goes on while a round is completed or
    another series catches up, so the run ends only when a fresh look finds all ready at once.

    Args:
        settings: those of the whole run. Its budget is spent in rounds of `step` observations.
        patience: the length at which to give up a run that has no budget.
        count: gives the run's length, where that is not the sum of its series'.
        guards: {metric: guard}. A guard must pass too, but is reported only through its metric.
        revise: the caller's own knowledge, applied to the estimates before they are worded.
        offset: the observations stored before the run began, which are part of `discard`.
    """

    def __init__(
        self,
        settings: Settings,
        nouns: Nouns = Nouns(),  # noqa: B008 (frozen)
        *,
        step: int = 1,
        patience: int = NEVER,
        count: Callable[[], int] | None = None,
        guards: Mapping[str, str] | None = None,
        revise: Callable[[Estimates], Estimates] | None = None,
        offset: int = 0,
    ) -> None:
        if settings.independent:
            nouns = REPLICATIONS
        self.settings, self.narrator = (
            settings,
            Narrator(nouns, settings.confidence, stop_on=settings.stop_on),
        )
        self.stopping = Stopping(settings.max_samples, patience, step)
        self.series: list[Series] = []
        self.subscribers: list[Subscriber] = []
        self.result: Report | None = None
        self._count, self._guards, self._revise, self._offset = count, guards or {}, revise, offset
        self._next_look = 0.0
        if settings.on_event is not None:
            self.subscribe(settings.on_event)

    @property
    def n(self) -> int:
        return self._count() if self._count else sum(series.n for series in self.series)

    @property
    def chains(self) -> int:
        return max(series.chain_count for series in self.series)

    def add(self, settings: Settings) -> Series:
        """One more series, to be filled through an `Intake`."""
        self.series.append(Series(settings, self.narrator, self.publish))
        return self.series[-1]

    def subscribe(self, subscriber: Subscriber) -> None:
        if not callable(subscriber):
            raise InputError(f"on_event and other subscribers must be callable, not {subscriber!r}")
        self.subscribers.append(subscriber)

    def unsubscribe(self, subscriber: Subscriber) -> None:
        self.subscribers = [each for each in self.subscribers if each != subscriber]

    def publish(self, events: list[Event]) -> list[Event]:
        for event in events:
            for subscriber in self.subscribers:
                subscriber(event)
        return events

    def poll(self) -> Report | None:
        """Call after each round: it is cheap until a stop is possible. Gives the result."""
        self.publish(self.advance())
        return self.result

    def advance(self) -> list[Event]:
        """As `poll`, but the events are left for the caller to publish."""
        if self.result:
            return []
        if ending := self.stopping.ending(n := self.n):
            return self._end(self.narrator.ending(ending, self.stopping.limit))
        # A simulator polls at every event, where even a generator expression shows.
        all_closed = True
        for series in self.series:
            if series.hopeless:
                return self._end(self.narrator.hopeless())
            all_closed &= series.closed
        if n < self._next_look or not all_closed:
            return []
        self._next_look = n * RULE.least_growth
        report = self.look(may_stop=True)
        return self._close(report) if report.converged else []

    def decide(self, drawn: int, ended: bool) -> Report:
        """Look now, for a caller that plans its own rounds and has asked for `drawn` in all."""
        self.narrator.source.looks_again = True
        report, stopping = self.look(may_stop=True), self.stopping
        waiting = [each for each in report.metrics.values() if not each.ready]
        futile = any(each.grade in (Grade.DRIFTING, Grade.CONSTANT) for each in waiting)
        if report.remaining is not None and all(each.trusted for each in waiting):
            stopping.trusted_at = max(stopping.trusted_at, report.n + report.remaining)
        ending = stopping.ending(drawn, report.converged, ended)
        if ending is Ending.READY:
            self.publish(self._close(report))
        elif ending:
            self.finish(self.narrator.ending(ending, stopping.limit))
        elif any(each.cause in (Cause.COPIES, Cause.UNSEEDED) for each in waiting):
            self.finish(self.narrator.hopeless())
        elif report.n >= stopping.futile and not stopping.budget and futile:
            self.finish(self.narrator.ending(Ending.GIVEN_UP, report.n))
        return self.result or report

    def finish(self, because: str = "the data ended") -> list[Event]:
        """No more data will come. Unless stopped already, stop: converged or exhausted."""
        return [] if self.result else self.publish(self._end(because))

    def time_out(self, seconds: float) -> None:
        """The caller's clock says that a wall-clock budget is spent."""
        self.finish(self.narrator.timed_out(seconds))

    def report(self) -> Report:
        """The report at the stop; before that a fresh one, which is never "converged"."""
        return self.result or self.look()

    def look(self, may_stop: bool = False, because: str | None = None) -> Report:
        """A fresh report. If it is not ready, `because` says why no more data will come."""
        views = [series.as_of_now() for series in self.series]
        looks = [(series, series.check()) for series in views]
        judged = {name: each for a, b in looks for name, each in a.estimates(b).items()}
        revised = self._revise(judged) if self._revise and judged else judged
        barred = any(each.trusted and not revised[name].trusted for name, each in judged.items())
        metrics, n, narrator = self._worded(revised), self.n, self.narrator
        waiting = sum(not each.ready for each in metrics.values())
        if metrics and not waiting:
            status, clause = Status.CONVERGED, narrator.ready(metrics)
            if not may_stop:
                status, clause = Status.SAMPLING, narrator.pending(clause)
        else:
            sampling = all(check and check.status is Status.SAMPLING for _, check in looks)
            status = Status.SAMPLING if sampling and not barred else Status.WARMING_UP
            clause = narrator.nothing()
            for name in slowest_first(revised)[:1]:
                clause = narrator.waiting(name, revised[name], waiting, len(metrics), because)
            if because:
                status, clause = Status.EXHAUSTED, narrator.exhausted(because, clause, n, metrics)
        notes, summaries = list(narrator.source.remarks.values()), []
        periods: list[Period] = []
        for series, check in looks:
            if check:
                periods += filter(None, [period := series.cycle()])
                notes += on_a_cycle(
                    period, series.rows, series.weighted, self.settings, narrator.nouns
                )
                summaries.append(
                    Summary.of(series.rows, series.judged, check, series.history, narrator.source)
                )
                notes += notes_on(series.rows, metrics, check, summaries[-1], narrator.nouns)
        found = max(periods, default=None) if self.settings.period == "auto" else None
        return Report(
            status=status,
            reason=sentence(clause + narrator.losses()),
            n=n,
            metrics=metrics,
            remaining=None if barred else _remaining(n, looks),
            confidence=self.settings.confidence,
            simultaneous=self.settings.simultaneous,
            chains=self.chains,
            time_weighted=all(series.weighted for series in views),
            skipped=sum(chain.skipped for series in views for chain in series.chains),
            warmup=rule_name(0.0 if self.settings.independent else self.settings.warmup),
            interval=rule_name(self.settings.interval),
            posterior=self.settings.posterior,
            independent=self.settings.independent,
            divergences=next(
                (t.divergent for _, c in looks if c and (t := c.evidence.source.divergences)), None
            ),
            notes=tuple(dict.fromkeys(notes)),
            left_out=narrator.source.left_out(),
            trust_ess=self.settings.trust_ess,
            period=found[0] if found else self.settings.known_period,
            period_low=found and found.low,
            period_high=found and found.high,
            discard=self._offset + _discard(looks, judged, revised),
            lengths=tuple(self._offset + each.offered for each in views[0].chains)
            * all(each.auxiliary for each in views[1:]),
            _summaries=tuple(summaries),
            _files=tuple((i, tuple(x)) for i, x in sorted(narrator.source.files.items())),
        )

    def _worded(self, estimates: Estimates) -> Estimates:
        """Each metric with its reason, which is its guard's when only the guard holds it up."""
        hidden, alone = set(self._guards.values()), list(estimates) == ["x"]
        worded = {}
        for name, own in estimates.items():
            if name in hidden:
                continue
            guard = self._guards.get(name, name)
            subject = guard if own.ready and not estimates[guard].ready else name
            speaker = estimates[subject]
            worded[name] = amended(
                own,
                trusted=own.trusted and estimates[guard].trusted,
                grade=max(own.grade, estimates[guard].grade, key=gravity),
                reason=sentence(self.narrator.metric(None if alone else subject, speaker)),
                **{field: getattr(speaker, field) for field in _WAIT if speaker is not own},
            )
        return worded

    def _end(self, because: str) -> list[Event]:
        events = []
        for series in self.series:
            if not series.closed:
                series.shed()
                events += series.close(series.check(last=True))
        return events + self._close(self.look(may_stop=True, because=because))

    def _close(self, result: Report) -> list[Event]:
        self.result = result
        for series in self.series:
            series.close(None)
        return [Stop(result.n, result)]


_WAIT = ("ready", "remaining", "cause", "observed", "required", "chain")


def _remaining(n: int, looks: list[tuple[Series, Check | None]]) -> int | None:
    """The whole run must grow by the share that its slowest series must."""
    most = 0
    for _, check in looks:
        if check is None or (more := check.remaining(check.slowest)) is None:
            return None
        most = max(most, -(-n * more // check.n))
    return most


def _discard(
    looks: list[tuple[Series, Check | None]], judged: Estimates, revised: Estimates
) -> float:
    """The latest cut of the metrics that settled, or failing those of all.

    Where counts and times are mixed, it is a count.
    """
    timed = all(series.weighted for series, _ in looks)
    cuts = {
        name: cut + (revised[name].truncation or 0) - (judged[name].truncation or 0)
        for series, check in looks
        if check and series.weighted == timed
        for name, cut in zip(series.rows, check.evidence.discard.tolist(), strict=True)
        if not math.isnan(cut)
        and name in revised
        and not (series.auxiliary and name in series.names)
    }
    settled = [cut for name, cut in cuts.items() if has_settled(revised[name])]
    return place(max(settled or cuts.values(), default=0), timed)
