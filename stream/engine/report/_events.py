"""What a monitor tells its subscribers. `n` counts the observations of all chains."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from steadystream.engine.decide._stopping import Status
from steadystream.engine.report._report import Report


@dataclass(frozen=True)
class Event:
    n: int

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON, with the kind of event under "event"."""
        return {"event": type(self).__name__.lower(), **vars(self)}


@dataclass(frozen=True)
class Truncation(Event):
    """The end of a metric's warm-up was found, or revised from `previous`.

    `truncation` is the number of observations cut, or a time; with several chains, the largest.
    """

    metric: str
    truncation: float
    previous: float | None


@dataclass(frozen=True)
class Continue(Event):
    """A check found that the run must go on, for about `remaining` observations if known."""

    status: Status
    reason: str
    remaining: int | None


@dataclass(frozen=True)
class Shift(Event):
    """A metric's level moved after it had settled, near observation (or time) `at` of `chain`."""

    metric: str
    chain: int
    at: float


@dataclass(frozen=True)
class Stop(Event):
    """The run may end: it has converged, or its budget or source is exhausted."""

    report: Report

    @property
    def status(self) -> Status:
        return self.report.status

    @property
    def reason(self) -> str:
        return self.report.reason

    def to_dict(self) -> dict[str, Any]:
        return {"event": "stop", **self.report.to_dict()}


Subscriber = Callable[[Event], object]
