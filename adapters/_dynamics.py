"""What the molecular dynamics adapters share: step, measure, and give the cut in steps and time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._errors import InputError, listing, whole_number
from steadystream.adapters._diffusion import Atoms, Diffusing, Diffusion
from steadystream.adapters._iterables import watch
from steadystream.adapters._landmarks import Landmarks, in_own_steps
from steadystream.engine import Report, notes_of

_DIFFUSION = "diffusion"
Measure = Callable[[Any], Any]
Metrics = str | Sequence[str | Measure] | Mapping[str, str | Measure]
# Takes that many steps, and gives the state, the step count and the time in picoseconds.
Advance = Callable[[int], tuple[Any, int, float]]


def measures(metrics: Metrics, known: Mapping[str, Measure]) -> tuple[dict[str, Measure], bool]:
    """Each metric's function of the state; and whether diffusion, which has none, is among them.

    A function in a list goes by its own name.
    """
    if not isinstance(metrics, Mapping):
        given = [metrics] if isinstance(metrics, str) else list(metrics)
        metrics = {getattr(each, "__name__", str(each)): each for each in given}
        if len(metrics) < len(given):
            raise InputError("two metrics have the same name; give them as {name: function}")
    if not metrics:
        raise InputError("give at least one metric")
    choices = [*known, _DIFFUSION]
    for each in metrics.values():
        if not callable(each) and each not in choices:
            raise InputError(
                f"there is no metric {each!r}; give a function, or one of {listing(choices)}"
            )
    functions = {
        name: each if callable(each) else known[each]
        for name, each in metrics.items()
        if each != _DIFFUSION
    }
    return functions, len(functions) < len(metrics)


def run_dynamics(
    advance: Advance,
    every: int,
    functions: Mapping[str, Measure],
    options: dict[str, Any],
    atoms: Atoms | None,
    diffusing: Diffusing,
) -> Report:
    """`atoms` is given if their diffusion is wanted."""
    every = whole_number("every", every, 1)
    if options.get("chunks"):
        raise InputError("each state is one observation, so chunks=True does not apply")
    steps, times = Landmarks(), Landmarks()
    paths = Diffusion(atoms, diffusing, every) if atoms else None
    if paths:
        if "monitor" in options:
            raise InputError("diffusion adds statistics to a new monitor, so leave out monitor=")
        options = {**options, "stats": paths.stats | dict(options.get("stats") or {})}

    def observations() -> Iterator[dict[str, Any]]:
        row = watched.monitor.n
        while True:
            state, step, time = advance(every)
            steps.add(row, np.array([step], dtype=float))
            times.add(row, np.array([time]))
            row += 1
            observation = {name: function(state) for name, function in functions.items()}
            yield observation | paths.entries(state, time) if paths else observation

    watched = watch(observations(), **options)
    if paths:
        notes_of(watched.monitor).labels |= paths.labels
    for _ in watched:
        pass
    report = in_own_steps(watched.report(), "step", [steps])
    return replace(report, discard_ps=times.step_at(report.discard))
