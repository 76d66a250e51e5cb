"""Tells a running simulation or MCMC chain where its warm-up ended and when to stop.

>>> import numpy as np, steadystream as ss
>>> report = ss.run(iter(np.random.default_rng(0).normal(10, 1, 10**6)), rel_precision=0.01)
>>> print(report.status, round(report.mean))
converged 10
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from steadystream._errors import InputError, InvalidObservation
from steadystream.adapters._iterables import Watch, analyze, run, watch
from steadystream.engine import (
    Answer,
    Cause,
    Continue,
    Curve,
    Estimate,
    Event,
    Grade,
    IntervalRule,
    Monitor,
    Report,
    Shift,
    Status,
    Stop,
    Truncation,
    WarmupRule,
    combine,
)

if _TYPE_CHECKING:
    from steadystream import methods
    from steadystream.adapters._storage import load, save
    from steadystream.experiments import (
        Alternative,
        Choice,
        Comparison,
        ModelError,
        Point,
        Replications,
        Selection,
        Sweep,
        cheapest,
        compare,
        replicate,
        select_best,
        sweep,
    )
    from steadystream.luck._numpy_generator import Generator
    from steadystream.luck._python_random import Random

__version__ = "0.3.0"

__all__ = [
    "Alternative",
    "Answer",
    "Cause",
    "Choice",
    "Comparison",
    "Continue",
    "Curve",
    "Estimate",
    "Event",
    "Generator",
    "Grade",
    "InputError",
    "IntervalRule",
    "InvalidObservation",
    "ModelError",
    "Monitor",
    "Point",
    "Random",
    "Replications",
    "Report",
    "Selection",
    "Shift",
    "Status",
    "Stop",
    "Sweep",
    "Truncation",
    "WarmupRule",
    "Watch",
    "analyze",
    "cheapest",
    "combine",
    "compare",
    "load",
    "methods",
    "replicate",
    "run",
    "save",
    "select_best",
    "sweep",
    "watch",
]
_HOMES = {
    "load": "adapters._storage",
    "save": "adapters._storage",
    "Generator": "luck._numpy_generator",
    "Random": "luck._python_random",
}


if not _TYPE_CHECKING:

    def __getattr__(name: str) -> _Any:
        # These load on first use, since most programs never need them.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "methods":
            return _import_module("steadystream.methods")
        home = _HOMES.get(name, "experiments")
        return getattr(_import_module(f"steadystream.{home}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
