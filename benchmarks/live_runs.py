"""Runs a process through a live monitor, or a peer, and sums up many such runs."""

import importlib
import itertools
import zlib
from dataclasses import dataclass, field
from functools import partial
from statistics import NormalDist

import numpy as np
import peers
import processes
from peers import Outcome
from rich.console import Console
from rich.progress import track

import steadystream as ss

STEADY = [*processes.TEST_BED, *processes.FURTHER, *processes.CHAINS]
BY_NAME = {
    each.name: each
    for each in [
        *STEADY,
        *processes.NEVER_STEADY,
        processes.SHARP_WARMUP,
        *processes.EXPENSIVE,
        *processes.OUTLIERS,
        *itertools.chain(*processes.FAINT.values()),
    ]
}


@dataclass(frozen=True)
class Setting:
    label: str
    looseness: float | None = 1  # the target, as a multiple of the process's own
    confidence: float = 0.95
    options: dict = field(default_factory=dict)
    detector: str | None = None
    peer: str | None = None


DEFAULT = Setting("steadystream")


def one_run(name, setting, seed):
    process = BY_NAME[name]
    rng = np.random.default_rng([*seed, zlib.crc32(name.encode())])
    absolute, relative, budget = None, 0.05, 100_000
    if process.length:
        relative, budget = None, 20 * (process.length + process.warmup)
        if setting.looseness:
            z = NormalDist().inv_cdf((1 + setting.confidence) / 2)
            absolute = setting.looseness * z * (process.variance / process.length) ** 0.5
    if setting.peer:
        peer = getattr(peers, setting.peer)
        return peer(process.source(rng), budget, absolute, relative, setting.confidence)

    detector = None
    if setting.detector:
        detector = getattr(importlib.import_module("river.drift"), setting.detector)()
    monitor = ss.Monitor(
        rel_precision=relative,
        abs_precision=absolute,
        confidence=setting.confidence,
        max_samples=budget,
        chains=len(process.speeds),
        drift_detector=detector,
        **setting.options,
    )
    shifted = False
    for chain, values, times in process.feed(rng):
        shifted |= any(isinstance(e, ss.Shift) for e in monitor.update_many(values, chain, times))
        if result := monitor.result:
            return Outcome(
                result.converged, result.n, result.mean, result.half_width, shifted, result.discard
            )
    raise AssertionError("the sources are endless")


class Row:
    def __init__(self, process, outcomes):
        stopped = [each for each in outcomes if each.converged]
        hits = [abs(each.mean - process.mean) <= each.half_width for each in stopped]
        self.name, self.lengths = process.name, np.array([each.n for each in outcomes])
        self.converged = len(stopped) / len(outcomes)
        self.coverage = np.mean(hits) if hits else np.nan
        self.error = (self.coverage * (1 - self.coverage) / max(1, len(hits))) ** 0.5
        self.cost = self.lengths.mean() / max(1, process.length + process.warmup)
        self.shifted = np.mean([each.shifted for each in outcomes])


class Bench:
    def __init__(self, mapper, runs, seed):
        self.mapper, self.seeds = mapper, [(seed, run) for run in range(runs)]

    def rows(self, chosen, setting=DEFAULT):
        jobs = [self.mapper(partial(one_run, p.name, setting), self.seeds) for p in chosen]
        shown = track(chosen, setting.label, console=Console(stderr=True), transient=True)
        return [Row(each, list(job)) for each, job in zip(shown, jobs, strict=True)]
