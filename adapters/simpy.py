"""Tallies and time-weighted levels of a SimPy model, and an event that ends its run."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

from steadystream._errors import InputError, InvalidObservation
from steadystream.adapters._joint import JointStop, clause
from steadystream.engine._events import Event
from steadystream.engine._monitor import Monitor
from steadystream.engine._reasons import sentence
from steadystream.engine._report import Estimate, Report, Status
from steadystream.engine._settings import TARGETS, Options, listing
from steadystream.engine._table import slowest_first
from steadystream.engine._wording import printable

__all__ = ["Observer"]


class Observer:
    """Watches a model, and triggers `stop` when all its tallies and levels are ready together.

    Args:
        env: the model's environment.
        tallies: names of quantities, such as waits, that the model reports with `tally`.
        levels: {name: function}, for quantities such as a queue's length. The functions are read
            whenever the clock is about to advance, and their values are weighted by time.
        options: those of `Monitor`. A number for `warmup` is a time on the model's clock.
            `min_samples` applies to each metric, and `max_samples` to the tallied values and
            readings of the levels together.

    Attributes:
        stop: an event for `env.run(until=...)`, whose value is the report.
    """

    def __init__(
        self,
        env: Any,
        tallies: Sequence[str] = (),
        levels: Mapping[str, Callable[[], float]] | None = None,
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
        shared: dict[str, Any] = {**options, "metrics": self._names}
        settings = Monitor(**shared)._settings
        self._settings, self._env = settings, env
        self._joint = JointStop(self._look, shared)
        # Tallies arrive at their own pace, so each needs a monitor; levels share a clock and one.
        self._tally_warmup = -math.inf if settings.fixed_cut is None else settings.fixed_cut
        cut = {} if settings.fixed_cut is None else {"warmup": 0}
        self._tallies = {name: self._monitor([name], shared | cut) for name in tallies}
        self._early = dict.fromkeys(tallies, 0)
        self._timed = self._monitor(list(self._levels), shared) if self._levels else None
        self._joint.monitors = [*self._tallies.values(), *filter(None, [self._timed])]
        self._n = 0
        self._read_at: float | None = None
        self.stop = env.event()
        self._step, env.step = env.step, self._step_and_watch

    def tally(self, name: str, value: float) -> None:
        """Record one value, such as one customer's wait."""
        if (monitor := self._tallies.get(name)) is None:
            known = listing(list(self._tallies)) or "none"
            raise InputError(f"there is no tally {name!r}; this Observer's tallies are {known}")
        if self._env.now < self._tally_warmup:
            self._early[name] += 1
        else:
            try:
                events = monitor.update(value)
            except InvalidObservation as error:
                # SimPy rebuilds a process's exception from its message alone.
                raise InputError(f"at time {self._env.now:,.6g}, {error}") from error
            self._joint.relay(events)
        self._n += 1
        self._poll()

    def report(self) -> Report:
        """The report at the stop; before that, a fresh one."""
        return self._joint.report()

    def finish(self) -> Report:
        """End a run that something else cut short: it has converged, or it is exhausted."""
        return self._finish(f"the run was ended at time {self._env.now:,.6g}")

    def _monitor(self, names: list[str], shared: dict[str, Any]) -> Monitor:
        options = {**shared, "metrics": names}
        for option in TARGETS:
            if isinstance(target := getattr(self._settings, option), dict):
                options[option] = {name: target[name] for name in names if name in target}
        if self._settings.simultaneous:
            risk = (1 - self._settings.confidence) * len(names) / len(self._names)
            options["confidence"] = 1 - risk
        return Monitor(**options)

    def _step_and_watch(self) -> None:
        now, upcoming = self._env.now, self._env.peek()
        if upcoming > now and not self._joint.result:
            if self._timed:
                self._joint.relay(self._read_levels(self._timed))
                self._read_at = now
                self._n += 1
                self._poll()
            # With nothing scheduled and a run waiting for the stop, SimPy would raise.
            if upcoming == math.inf and self.stop.callbacks:
                self._finish(f"the model ran out of events at time {now:,.6g}")
        self._step()

    def _read_levels(self, monitor: Monitor) -> list[Event]:
        return monitor.update([read() for read in self._levels.values()], time=self._env.now)

    def _poll(self) -> None:
        self._joint.poll(self._n)
        if self._joint.result and not self.stop.triggered:
            self.stop.succeed(self._joint.result)

    def _finish(self, ending: str) -> Report:
        report = self._joint.finish(ending)
        self._poll()
        return report

    def _look(self) -> Report:
        parts = {name: monitor.report() for name, monitor in self._tallies.items()}
        if timed := self._timed:
            if self._read_at is not None and self._read_at < self._env.now:
                # The last reading has held until now. On a copy, so that looking changes nothing.
                self._read_levels(timed := deepcopy(timed))
            parts |= dict.fromkeys(self._levels, timed.report())
        metrics = {name: self._estimate(name, part) for name, part in parts.items()}
        some = next(iter(parts.values()))
        report = _ModelReport(
            status=Status.CONVERGED,
            reason="Every metric has settled and meets its targets.",
            n=self._n,
            metrics=metrics,
            remaining=0,
            confidence=self._settings.confidence,
            simultaneous=self._settings.simultaneous,
            time_weighted=not self._tallies,
            skipped=sum({id(part): part.skipped for part in parts.values()}.values()),
            warmup=next(reversed(parts.values())).warmup,
            interval=some.interval,
            _summary=some._summary if len(self._joint.monitors) == 1 else None,
            _parts=parts,
        )
        waiting = sum(not estimate.ready for estimate in metrics.values())
        if not waiting:
            return report
        reason = clause(metrics[slowest_first(report)[0]].reason)
        if len(metrics) > 1:
            reason = f"waiting for {waiting:,} of {len(metrics):,} metrics: {reason}"
        warming = any(part.status is Status.WARMING_UP for part in parts.values())
        return replace(
            report,
            status=Status.WARMING_UP if warming else Status.SAMPLING,
            reason=sentence(reason),
            remaining=self._remaining(parts),
        )

    def _estimate(self, name: str, part: Report) -> Estimate:
        estimate = part.metrics.get(name, Estimate())
        if estimate.mean is None:
            why = "has no values yet" if self._env.now > self._tally_warmup else "is in its warm-up"
            return Estimate(reason=f"'{printable(name)}' {why}.")
        if early := self._early.get(name):
            estimate = replace(estimate, truncation=early, truncations=(early,))
        # The user chose every metric, so a constant one holds up the stop like any other.
        return replace(estimate, ready=estimate.ready and estimate.trusted)

    def _remaining(self, parts: Mapping[str, Report]) -> int | None:
        """The whole run must grow by the share that its slowest part must."""
        if any(part.remaining is None for part in parts.values()):
            return None
        return math.ceil(self._n * max((part.remaining or 0) / part.n for part in parts.values()))


@dataclass(frozen=True)
class _ModelReport(Report):
    """Several monitors' reports as one; `_parts` has the report that each metric came from."""

    _parts: Mapping[str, Report] = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        levels = [printable(name) for name, part in self._parts.items() if part.time_weighted]
        if self.time_weighted or not levels:
            return super().__str__()
        return f"{super().__str__()}\nWeighted by time, and cut at a time: {', '.join(levels)}"

    def plot(self, metric: str | None = None) -> Any:
        name = slowest_first(self)[0] if metric is None else metric
        return self._parts[name].plot(name) if name in self._parts else super().plot(name)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "_parts"}


def _checked(levels: Any) -> dict[str, Callable[[], float]]:
    if levels is None:
        return {}
    if not (isinstance(levels, Mapping) and all(map(callable, levels.values()))):
        raise InputError(
            "levels must be {name: function}, such as {'queue': lambda: len(server.queue)}, "
            f"not {levels!r:.60}"
        )
    return dict(levels)
