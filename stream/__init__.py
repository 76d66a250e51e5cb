"""Tells a running simulation or MCMC chain where its warm-up ended and when to stop.

>>> import numpy as np, steadystream as ss
>>> report = ss.run(iter(np.random.default_rng(0).normal(10, 1, 10**6)), rel_precision=0.01)
>>> print(report.status, round(report.mean))
converged 10
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from steadystream._errors import InputError, InvalidObservation
from steadystream.adapters._iterables import Watch, analyze, run, watch
from steadystream.engine._events import Continue, Event, Shift, Stop, Truncation
from steadystream.engine._monitor import Monitor
from steadystream.engine._report import Estimate, Report, Status
from steadystream.engine._rules import IntervalRule, WarmupRule

__version__ = "0.1.0"

__all__ = [
    "Continue",
    "Estimate",
    "Event",
    "InputError",
    "IntervalRule",
    "InvalidObservation",
    "Monitor",
    "Report",
    "Shift",
    "Status",
    "Stop",
    "Truncation",
    "WarmupRule",
    "Watch",
    "analyze",
    "run",
    "watch",
]


def _draw(report: Report, metric: str | None) -> _Any:
    return _import_module("steadystream.adapters.display").plot(report, metric)


Report._draw = _draw
