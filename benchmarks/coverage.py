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
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import processes
from live_runs import DEFAULT, STEADY, Bench, Setting
from tables import table

from steadystream.engine import INTERVAL_RULES, WARMUP_RULES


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
        ["Process", "Coverage", "Median stop", "Latest"],
        [[row.name, f"{row.coverage:.3f}", *lengths]],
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
