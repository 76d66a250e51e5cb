"""A stop that needs more than one monitor's word.

A monitor's stop latches, but the data goes on: a chain's round must be completed, or another
monitor is still waiting. So the run ends only when a fresh look finds everything ready at once.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

from steadystream._errors import InputError
from steadystream.engine._events import Event, Stop
from steadystream.engine._monitor import Monitor
from steadystream.engine._reasons import sentence
from steadystream.engine._report import Report, Status
from steadystream.engine._settings import whole_number

R = TypeVar("R", bound=Report)

_GROWTH = 13 / 12


class JointStop(Generic[R]):
    """`look` gives a fresh report, which is "converged" only if the run could end there.

    The budget and the subscriber concern the whole run, so they are taken out of `options`.
    """

    def __init__(self, look: Callable[[], R], options: dict[str, Any]) -> None:
        budget, self._subscriber = options.pop("max_samples", None), options.pop("on_event", None)
        if not (self._subscriber is None or callable(self._subscriber)):
            raise InputError(f"on_event must be callable, not {self._subscriber!r}")
        self.budget = math.inf if budget is None else whole_number("max_samples", budget, 1)
        self.monitors: Sequence[Monitor] = ()
        self.result: R | None = None
        self._look = look
        self._next_look = 0.0

    def relay(self, events: Iterable[Event]) -> None:
        for event in events:
            if self._subscriber and not (self.result or isinstance(event, Stop)):
                self._subscriber(event)

    def poll(self, n: int) -> None:
        """Stop if the run may end at its `n` observations."""
        if self.result:
            return
        if n >= self.budget:
            self.finish(f"the budget of {self.budget:,} observations is spent")
        elif n >= self._next_look and all(monitor.stopped for monitor in self.monitors):
            self._next_look = n * _GROWTH
            if (report := self._look()).converged:
                self._close(report)

    def finish(self, ending: str) -> R:
        """No more data will come, because of `ending`."""
        if self.result:
            return self.result
        for monitor in self.monitors:
            self.relay(monitor.finish())
        report = self._look()
        if not report.converged:
            waiting = clause(report.reason)
            if report.status is Status.EXHAUSTED:  # the monitor knows only that its data ended
                waiting = waiting.split(", but ", 1)[-1]
            reason = sentence(f"{ending}, but {waiting}")
            report = replace(report, status=Status.EXHAUSTED, reason=reason)
        return self._close(report)

    def report(self) -> R:
        """The report at the stop; before that a fresh one, which is never "converged"."""
        report = self.result or self._look()
        if report.converged and not self.result:
            reason = sentence(f"{clause(report.reason)}, so a stop can follow at the next check")
            return replace(report, status=Status.SAMPLING, reason=reason)
        return report

    def _close(self, report: R) -> R:
        self.result = report
        if self._subscriber:
            self._subscriber(Stop(report.n, report))
        return report


def clause(reason: str) -> str:
    """A sentence, made ready to be part of a longer one."""
    return reason[0].lower() + reason[1:].removesuffix(".")
