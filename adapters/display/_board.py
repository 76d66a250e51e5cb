"""What the live views show: the latest report of each run.

Only the thread that owns the monitors changes the board. Other threads may read it, since what
they read is replaced whole and never changed in place.
"""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Protocol

from steadystream.adapters.display._pace import LOOKING, Pace
from steadystream.engine import Report, Status, Subscriber
from steadystream.experiments.selection._result import Selection

# Seconds: the longest round of reports (bar one that overruns), and the span of a rate.
_ROUND, _RATE_SPAN = 0.02, 20.0
_UNSEEN = Report(Status.WARMING_UP, "No look has been taken yet.", 0, {})


@dataclass(frozen=True)
class Silence:
    """For how long nothing has come from those `chains` or, if it names none, from a whole run."""

    seconds: float
    chains: tuple[int, ...] = ()


@dataclass(frozen=True)
class Shown:
    """One run. `n` can be ahead of the report, which costs far more to renew."""

    name: str | None
    report: Report
    n: int
    ended: bool = False
    rate: float | None = None  # observations a second
    silence: Silence | None = None

    @classmethod
    def final(cls, name: str | None, report: Report) -> "Shown":
        return cls(name, report, report.n, ended=True)

    def seconds_for(self, remaining: int | None) -> float | None:
        """The time left, given the observations that were missing at the report."""
        if self.ended or self.silence or not remaining or not self.rate:
            return None
        return max(0, remaining - (self.n - self.report.n)) / self.rate


class Watched(Protocol):
    """A monitor, or a stop loop."""

    @property
    def n(self) -> int: ...
    @property
    def chains(self) -> int: ...
    @property
    def result(self) -> Report | None: ...
    def report(self) -> Report: ...
    def subscribe(self, subscriber: Subscriber) -> object: ...
    def unsubscribe(self, subscriber: Subscriber) -> None: ...


class _Feed:
    def __init__(self, monitor: Watched) -> None:
        self.monitor, self.looked = monitor, 0.0
        self.chains = 0  # at the last look
        self._counts: deque[tuple[float, int]] = deque()

    def rate(self, now: float) -> float | None:
        counts, n = self._counts, self.monitor.n
        if n and (not counts or now - counts[-1][0] > 0.5):
            counts.append((now, n))
        # A slow run needs a longer span, but a stalled one must come to show it.
        while len(counts) > 2 and now - counts[1][0] > _RATE_SPAN * (1 if counts[1][1] < n else 6):
            counts.popleft()
        if not counts or now - counts[0][0] < 0.2:
            return None
        return (n - counts[0][1]) / (now - counts[0][0])


class Board:
    def __init__(self) -> None:
        self.runs: dict[str | None, Shown] = {}
        self.selection: Selection | None = None
        self._silences: dict[str | None, Silence] = {}
        self.remark = ""  # on runs that are not shown
        self._feeds: dict[str | None, _Feed] = {}
        self._pace = Pace(LOOKING, shortest_rest=0.1)
        # The first report would load these, and be taken for a very costly one.
        for module in ("scipy.fft", "scipy.special"):
            import_module(module)

    def watch(self, monitor: Watched, run: str | None) -> None:
        self._feeds[run] = _Feed(monitor)
        self.runs = {**self.runs, run: Shown(run, _UNSEEN, monitor.n)}

    def end(self, report: Report, run: str | None) -> None:
        self._feeds.pop(run, None)
        self.runs = {**self.runs, run: Shown.final(run, report)}

    def forget(self, run: str | None) -> None:
        self._feeds.pop(run, None)
        self.runs = {name: shown for name, shown in self.runs.items() if name != run}

    def set_silences(self, runs: Mapping[str, tuple[float, tuple[int, ...]]]) -> None:
        self._silences = {name: Silence(*silence) for name, silence in runs.items()}

    def shown(self) -> list[Shown]:
        """An alternative's monitor has no target, so the selection says what it waits for."""
        runs, selection = dict(self.runs), self.selection
        for each in selection.ranking if selection else ():
            run = runs.get(str(each.name))
            if run and each.state == "running" and each.report.trusted:
                report = replace(run.report, reason=each.report.reason)
                runs[run.name] = replace(run, report=report)
        return list(runs.values())

    def catch_up(self) -> None:
        """Renew every count, and as many reports as the pace allows, the stalest first."""
        now, runs = time.monotonic(), dict(self.runs)
        for name, feed in list(self._feeds.items()):
            if result := feed.monitor.result:
                runs[name] = Shown.final(name, result)
                del self._feeds[name]
            else:
                rate, silence = feed.rate(now), self._silences.get(name)
                runs[name] = replace(runs[name], n=feed.monitor.n, rate=rate, silence=silence)
        if now >= self._pace.due:
            with self._pace.working():
                for name, feed in sorted(self._feeds.items(), key=lambda each: each[1].looked):
                    monitor = feed.monitor
                    if (monitor.n, monitor.chains) != (runs[name].report.n, feed.chains):
                        runs[name] = replace(runs[name], report=monitor.report())
                        feed.looked, feed.chains = time.monotonic(), monitor.chains
                        if feed.looked - now > _ROUND:
                            break
        self.runs = runs
