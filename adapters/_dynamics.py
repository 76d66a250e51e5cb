"""What the molecular dynamics adapters share: step, measure, and give the cut in steps and time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._errors import InputError, listing, whole_number
from steadystream.adapters._iterables import watch
from steadystream.adapters._landmarks import Landmarks, in_own_steps
from steadystream.engine import Report

Measure = Callable[[Any], Any]
Metrics = str | Sequence[str | Measure] | Mapping[str, str | Measure]
# Takes that many steps, and gives the state, the step count and the time in picoseconds.
Advance = Callable[[int], tuple[Any, int, float]]


def measures(metrics: Metrics, known: Mapping[str, Measure]) -> dict[str, Measure]:
    """Each metric's function of the state. A function in a list goes by its own name."""
    if not isinstance(metrics, Mapping):
        given = [metrics] if isinstance(metrics, str) else list(metrics)
        metrics = {getattr(each, "__name__", str(each)): each for each in given}
        if len(metrics) < len(given):
            raise InputError("two metrics have the same name; give them as {name: function}")
    if not metrics:
        raise InputError("give at least one metric")
    for each in metrics.values():
        if not callable(each) and each not in known:
            raise InputError(
                f"there is no metric {each!r}; give a function, or one of {listing(list(known))}"
            )
    return {name: each if callable(each) else known[each] for name, each in metrics.items()}


def run_dynamics(
    advance: Advance, every: int, functions: Mapping[str, Measure], options: dict[str, Any]
) -> Report:
    every = whole_number("every", every, 1)
    if options.get("chunks"):
        raise InputError("each state is one observation, so chunks=True does not apply")
    steps, times = Landmarks(), Landmarks()

    def observations() -> Iterator[dict[str, Any]]:
        row = watched.monitor.n
        while True:
            state, step, time = advance(every)
            steps.add(row, np.array([step], dtype=float))
            times.add(row, np.array([time]))
            row += 1
            yield {name: function(state) for name, function in functions.items()}

    watched = watch(observations(), **options)
    for _ in watched:
        pass
    report = in_own_steps(watched.report(), "step", [steps])
    return replace(report, discard_ps=times.step_at(report.discard))
