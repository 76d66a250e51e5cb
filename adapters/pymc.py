"""A callback that stops `pm.sample` once its posterior means can be trusted."""

import inspect
import itertools
import time
import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from steadystream._clock import Deadline
from steadystream._errors import InputError, InvalidObservation
from steadystream._types import Floats
from steadystream.adapters._hamiltonian import HamiltonianNotes
from steadystream.adapters._posterior import (
    by_element,
    element_names,
    loop_of_draws,
    picked,
    scaled,
    with_default_target,
)
from steadystream.engine import Monitor, Options, Report

__all__ = ["Callback"]

# Chains that run in turn are planned to hold this multiple of the draws that the targets seem to
# need, because a chain that has ended cannot be extended.
_MARGIN = 2
Stats = Sequence[Mapping[str, Any]]  # of one draw, from each of the step methods


class Callback:
    """Pass it as `pm.sample(draws=..., callback=...)`, with `draws` as the most for each chain.

    Tuning draws are skipped. The trace that `pm.sample` returns has every chain, and exactly the
    draws that the report judged.

    With `cores=1` the first chain runs until it can be trusted alone and suggests that all chains
    together will meet the targets. The others run as long, and the verdict is on all of them.

    Args:
        max_seconds: a wall-clock budget, from the first tuning step. Tuning is never cut short.
        options: those of `Monitor`; the default target is `min_ess=400`. In `metrics` and in
            targets, a variable's name stands for all its elements.

    >>> import pymc as pm
    >>> with pm.Model():
    ...     x, stop = pm.Normal("x", 3), Callback()
    ...     idata = pm.sample(20_000, chains=1, callback=stop, progressbar=False, random_seed=1)
    >>> round(stop.report().mean)
    3
    """

    def __init__(self, *, max_seconds: float | None = None, **options: Unpack[Options]) -> None:
        if "chains" in options:
            raise InputError("give chains to pm.sample alone; the callback reads it from there")
        Monitor(**options)  # refuses bad options before the model is compiled
        self._options = with_default_target(options)
        self._deadline = Deadline(max_seconds)
        self._run: _Run | None = None

    def __call__(self, trace: Any, draw: Any) -> None:
        if self._run is None:
            self._run = _Run(trace, self._options, self._deadline)
        if self._run.traces.setdefault(draw.chain, trace) is not trace:
            raise InputError("this Callback has watched a run already; make one for each pm.sample")
        if draw.tuning:
            return
        if self._run.advance(draw.chain, draw.draw_idx, draw.stats or ()):
            raise KeyboardInterrupt  # PyMC's way to end sampling and keep the draws

    def report(self) -> Report:
        """The report at the stop; before that, a fresh one."""
        if self._run is None:
            raise InputError(
                "the sampler never called this callback, so nothing was watched: pass it as "
                "pm.sample(callback=...), and note that nutpie, numpyro, blackjax and population "
                "samplers such as DEMetropolis ignore callbacks; steadystream.analyze(chains=...) "
                "can judge their draws afterwards"
            )
        if self._run.failure:
            raise self._run.failure
        return self._run.loop.report()


class _Run:
    """One call of `pm.sample`.

    A draw is judged once every chain has made it, so the order in which the chains' processes
    happen to report cannot change the stop.
    """

    def __init__(self, trace: Any, given: Mapping[str, Any], deadline: Deadline) -> None:
        self.deadline, self.began = deadline, time.monotonic()
        deadline.restart()
        self.chains, cores, self.length = _arguments_of_sample()
        self.in_turn = cores == 1 and self.chains > 1
        if 1 < cores < self.chains:
            warnings.warn(
                f"with {self.chains} chains on {cores} cores, PyMC runs the first chains for all "
                f"{self.length:,} draws before it starts the last; to stop early, "
                f"use cores={self.chains} or cores=1",
                stacklevel=3,
            )
        variables = _variables(trace)
        options = by_element(given, variables)
        self.variables, self.columns = picked(variables, options["metrics"])
        self.loop, self.intake = loop_of_draws(options, self.chains, live=not self.in_turn)
        self.ending = f"the {self.length:,} draws of each chain are spent"
        self.length = min(self.length, max(1, self.loop.stopping.limit // self.chains))
        self.pilot = _pilot(options, self.chains) if self.in_turn else None
        self.traces: dict[int, Any] = {}
        self.notes = HamiltonianNotes(self.loop.narrator.source.remarks)
        self.unjudged_stats = [deque[Stats]() for _ in range(self.chains)]
        self.made = [0] * self.chains
        self.judged = self.tune = 0
        self.failure: InvalidObservation | None = None

    def advance(self, chain: int, index: int, stats: Stats) -> bool:
        """Take in one draw after tuning, and say whether PyMC should be interrupted."""
        self.tune = index - self.made[chain]
        self.made[chain] += 1
        if not self.failure:
            self.unjudged_stats[chain].append(stats)
            try:
                self._judge(chain, index)
            except InvalidObservation as error:
                # Raised from here, it would cost the user every draw made so far.
                self.failure = error
                warnings.warn(f"steadystream has stopped watching: {error}", stacklevel=3)
        if self.loop.result:
            # Given unequal chains, PyMC drops the short ones if that leaves it more draws.
            for trace in self.traces.values():
                trace.draw_idx = self.tune + self.judged
            return True
        # In turn, an interruption ends one chain and starts the next.
        return self.in_turn and self.made[chain] >= self.length

    def _judge(self, chain: int, index: int) -> None:
        if self.pilot and chain == 0:
            self.pilot.update(self._row(0, index))
            if self.pilot.stopped and self.made[0] < self.length:
                self.length = self.made[0]
                self.ending = f"each chain has the {self.length:,} draws that the first needed"
            elif (time.monotonic() - self.began) * self.chains > self.deadline.seconds:
                self.length = min(self.length, self.made[0])
                self.ending = f"each chain has had its share of {self.deadline.seconds:,.12g} s"
        while self.judged < min(self.made) and not self.loop.result:
            for each in range(self.chains):
                self._note(each, self.unjudged_stats[each].popleft())
                self.intake.update(self._row(each, self.tune + self.judged), each)
            self.notes.revise()
            self.judged += 1
            if not self.loop.poll() and self.judged == self.length:
                self.loop.finish(self.ending)
            elif self.deadline.passed and not self.in_turn:
                self.loop.time_out(self.deadline.seconds)

    def _note(self, chain: int, stats: Stats) -> None:
        if not (hamiltonian := [each for each in stats if "diverging" in each]):
            return
        diverging = any(each["diverging"] for each in hamiltonian)
        saturated = any(each.get("reached_max_treedepth") for each in hamiltonian)
        energies = [float(each["energy"]) for each in hamiltonian if "energy" in each]
        self.loop.narrator.source.divergences[chain].add([diverging])
        self.notes.add(chain, [saturated], energies[:1])

    def _row(self, chain: int, index: int) -> Floats:
        # The draw itself has only transformed values, and no Deterministics.
        samples = self.traces[chain].samples
        row = np.concatenate([samples[name][index].ravel() for name in self.variables])
        watched: Floats = row[self.columns]
        return watched


def _pilot(options: Mapping[str, Any], chains: int) -> Monitor:
    """A monitor for the first chain alone, with its share of the targets."""
    share = _MARGIN / chains
    eased = {
        "min_ess": scaled(options.get("min_ess"), share),
        "abs_precision": scaled(options.get("abs_precision"), share**-0.5),
        "rel_precision": scaled(options.get("rel_precision"), share**-0.5),
    }
    return Monitor(
        **{**options, **eased, "max_samples": None, "on_event": None, "posterior": False}
    )


def _arguments_of_sample() -> tuple[int, int, int]:
    """`chains`, `cores` and `draws`, which PyMC does not pass on to a callback.

    Without them a stop could come before a late chain had started, and silently drop it.
    """
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if frame.f_code.co_name == "sample" and module.startswith("pymc."):
            chains, cores, draws = (frame.f_locals[name] for name in ("chains", "cores", "draws"))
            return int(chains), int(cores), int(draws)
        frame = frame.f_back
    raise InputError("a Callback must be called by pm.sample: use pm.sample(callback=...)")


def _variables(trace: Any) -> dict[str, list[str]]:
    """The model's own variables, and their elements as ArviZ labels them."""
    if not isinstance(getattr(trace, "samples", None), dict):
        raise InputError(
            f"a Callback needs PyMC's in-memory trace, not {type(trace).__name__}; "
            "leave out pm.sample's trace argument"
        )
    model, variables = trace.model, {}
    for name in trace.varnames:
        if name not in model.named_vars:
            continue
        shape = trace.var_shapes[name]
        dims = model.named_vars_to_dims.get(name) or ()
        axes = [
            model.coords.get(dim) or range(size) for size, dim in itertools.zip_longest(shape, dims)
        ]
        variables[name] = element_names(name, axes)
    return variables
