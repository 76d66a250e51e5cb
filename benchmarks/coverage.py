"""Measures how often the interval at the stop holds the true mean, and what the stop costs.

    python benchmarks/coverage.py [STUDY ...] [--runs N] [--seed S]

Prints Markdown tables. Coverage is over the runs that converged. Cost is the mean run length
over what an oracle would need. A run that passes 20 times that length has never stopped.
"""

if __name__ == "coverage":
    # Numba looks for the package of that name, and would find this script beside its caller.
    raise ImportError("benchmarks/coverage.py is a script, not the coverage package")

import argparse
import importlib.util
import itertools
import os
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from statistics import NormalDist

import numpy as np
import peers
import processes
from peers import Outcome
from rich.console import Console
from rich.progress import track
from tables import table

import steadystream as ss
from steadystream.engine import INTERVAL_RULES, WARMUP_RULES

STEADY = [*processes.TEST_BED, *processes.FURTHER, *processes.CHAINS]
BY_NAME = {
    each.name: each
    for each in [
        *STEADY,
        *processes.NEVER_STEADY,
        processes.SHARP_WARMUP,
        *processes.EXPENSIVE,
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
            return Outcome(result.converged, result.n, result.mean, result.half_width, shifted)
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


def headline(rows):
    coverages, costs = [row.coverage for row in rows], [row.cost for row in rows]
    figures = np.nanmedian(coverages), np.nanmin(coverages), np.median(costs), max(costs)
    return [f"{x:.{digits}f}" for x, digits in zip(figures, (3, 3, 2, 2), strict=True)]


HEADLINE = ["Median coverage", "Worst", "Median cost", "Worst"]


def main_study(bench):
    rows = bench.rows(STEADY)
    table(
        ["Process", "Coverage", "Cost", "Never stopped", "Had a `Shift`"],
        (
            [
                row.name,
                f"{row.coverage:.3f} ± {row.error:.3f}",
                f"{row.cost:.2f}",
                f"{1 - row.converged:.2%}",
                f"{row.shifted:.1%}",
            ]
            for row in rows
        ),
    )
    first = len(processes.TEST_BED)
    table(
        ["Rows", *HEADLINE], [[f"first {first}", *headline(rows[:first])], ["all", *headline(rows)]]
    )


def false_stops(bench):
    rows = bench.rows(processes.NEVER_STEADY)
    table(["Never steady", "Called converged"], ([r.name, f"{r.converged:.2%}"] for r in rows))
    late = Setting("sharp warm-up", options={"min_samples": 60_000})
    (row,) = bench.rows([processes.SHARP_WARMUP], late)
    lengths = [f"{x:,.0f}" for x in (np.median(row.lengths), row.lengths.max())]
    table(
        ["Process", "Coverage", "Stopped by 175,000", "Median stop", "Latest"],
        [[row.name, f"{row.coverage:.3f}", f"{np.mean(row.lengths <= 175_000):.1%}", *lengths]],
    )


def _side_by_side(bench, settings):
    columns = [bench.rows(STEADY, setting) for setting in settings]
    lines = [
        [rows[0].name, *(f"{row.coverage:.3f} ({row.cost:.2f})" for row in rows)]
        for rows in zip(*columns, strict=True)
    ]
    lines.append(["Median", *(headline(rows)[0] for rows in columns)])
    lines.append(
        ["Never stopped, at most", *(f"{max(1 - r.converged for r in c):.1%}" for c in columns)]
    )
    table(["Coverage (cost)", *(setting.label for setting in settings)], lines)


def loose(bench):
    _side_by_side(bench, [Setting("No target", looseness=None)])


def expensive(bench):
    """What a low `trust_ess` saves, and what it costs."""
    settings = [Setting(f"`trust_ess={x}`", None, options={"trust_ess": x}) for x in (40, 200)]
    columns = [bench.rows(processes.EXPENSIVE, setting) for setting in settings]
    table(
        ["Coverage (median stop)", *(setting.label for setting in settings)],
        (
            [rows[0].name, *(f"{r.coverage:.3f} ({np.median(r.lengths):,.0f})" for r in rows)]
            for rows in zip(*columns, strict=True)
        ),
    )


def faint(bench):
    """Coverage on e + size·exp(−t/τ), with no target."""
    lines = (
        [f"{size:g}", *(f"{row.coverage:.2f}" for row in bench.rows(each, Setting("faint", None)))]
        for size, each in processes.FAINT.items()
    )
    table(["Size \\ τ", *(f"{tau:,}" for tau in processes.FAINT_TIME_CONSTANTS)], lines)


def levels(bench):
    _side_by_side(bench, [Setting("90%", confidence=0.9), Setting("99%", confidence=0.99)])


def _compared(bench, settings):
    def line(setting):
        rows = bench.rows(processes.TEST_BED, setting)
        (walk,) = bench.rows(processes.NEVER_STEADY[:1], setting)
        never = max(1 - row.converged for row in rows)
        return [setting.label, *headline(rows), f"{never:.0%}", f"{walk.converged:.0%}"]

    header = ["Rule", *HEADLINE, "Never stopped, at most", "Random walk called converged"]
    table(header, map(line, settings))


def rules(bench):
    choices = [("warmup", name) for name in WARMUP_RULES]
    choices += [("interval", name) for name in INTERVAL_RULES if name != "auto"]
    _compared(bench, [Setting(f'`{key}="{name}"`', options={key: name}) for key, name in choices])


def rivals(bench):
    settings = [DEFAULT, Setting("MSER-5 + 30 batch means", peer="textbook")]
    if importlib.util.find_spec("kim_convergence"):
        settings.append(Setting("kim-convergence", peer="kim"))
    _compared(bench, settings)


def detectors(bench):
    chosen = [processes.NOISE, processes.FAST_AR, processes.SLOW_AR, processes.LIGHT_QUEUE]
    # A quarter of the target makes the runs 16 times as long, with room for alarms.
    names = (None, "ADWIN", "PageHinkley")
    settings = [Setting(name or "cusum alone", looseness=1 / 4, detector=name) for name in names]
    columns = [bench.rows(chosen, setting) for setting in settings]
    table(
        ["Runs with a false `Shift`", *(setting.label for setting in settings)],
        (
            [rows[0].name, *(f"{r.shifted:.1%}" for r in rows)]
            for rows in zip(*columns, strict=True)
        ),
    )


STUDIES = {
    "main": main_study,
    "false-stops": false_stops,
    "loose": loose,
    "expensive": expensive,
    "faint": faint,
    "levels": levels,
    "rules": rules,
    "peers": rivals,
    "detectors": detectors,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "studies", nargs="*", help=f"of {', '.join(STUDIES)}; by default, the first two"
    )
    parser.add_argument("--runs", type=int, default=1000, help="for each row")
    parser.add_argument("--seed", type=int, default=8209)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - STUDIES.keys():
        parser.error(f"no study is called {', '.join(unknown)}")
    with ProcessPoolExecutor(arguments.workers) as pool:
        bench = Bench(partial(pool.map, chunksize=25), arguments.runs, arguments.seed)
        for name in arguments.studies or list(STUDIES)[:2]:
            STUDIES[name](bench)


if __name__ == "__main__":
    main()
