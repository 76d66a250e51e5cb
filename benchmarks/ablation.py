"""Switches off each of the rule's corrections in turn, and measures what gets worse.

    python benchmarks/ablation.py [SWITCH ...] [--runs N] [--seed S]

Every switch sees the same seeds. A cell has a bed's coverage, and its run length or interval's
width as a multiple of the whole rule's. The last column is the row that suffered most surely.
"""

import argparse
import dataclasses
import importlib.util
import math
import multiprocessing
import os
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import processes
from switches import SWITCHES
from tables import table

_BED, _MORE = processes.TEST_BED, processes.FURTHER
_UNAIMED = [*(_BED[i] for i in (0, 1, 7, 9, 13)), _MORE[8], processes.FAINT[0.3][2]]
# Each live bed's processes, and its target as a multiple of their own.
LIVE = {
    "Tight": ([*(_BED[i] for i in (0, 1, 2, 6, 7, 8, 10, 11, 13)), *_MORE[6:9]], 1),
    "Loose": (_UNAIMED, 3),
    "No target": (_UNAIMED, None),
    "Chains": ([processes.CHAINS[i] for i in (0, 3, 4)], 1),
    "Outliers": (processes.OUTLIERS, 1),
    "Never steady": ([processes.NEVER_STEADY[i] for i in (0, 1, 4, 5, 7)], 1),
}
# Each bed of single looks, and its length as a multiple of the processes' own.
LOOKS = {
    "One look": (processes.SHORT, 1),
    "One look, ×4": (processes.SHORT, 4),
    "Never steady, one look": (processes.SHORT_NEVER_STEADY, 1),
}
_STEADY = [*(_BED[i] for i in (0, 6, 7, 13)), *(processes.SHORT[i] for i in (1, 8, 9))]
WITHOUT_WARM_UP = {each.name for each in [*_STEADY, *processes.OUTLIERS[2:]]}
LOOKS_PER_RUN = 3  # they are so much cheaper


def change_the_table(changes):
    """The table is frozen, and read as the package loads, so it is replaced before that."""
    name = "steadystream.engine._constants"
    package = Path(importlib.util.find_spec("steadystream").origin).parent
    spec = importlib.util.spec_from_file_location(name, package / "engine" / "_constants.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.RULE = dataclasses.replace(module.RULE, **changes)


def measure(changes, runs, seed):
    """{(bed, row): runs × (answered, covered, size, trusted, share cut)}, in a new process."""
    change_the_table(changes)
    import live_runs

    import steadystream as ss

    results = {}
    for bed, (chosen, looseness) in LIVE.items():
        setting = live_runs.Setting(bed, looseness)
        for process in chosen:
            stops = (live_runs.one_run(process.name, setting, (seed, i)) for i in range(runs))
            results[bed, process.name] = [
                (each.converged, _covers(each, process), each.n, each.converged, each.cut / each.n)
                for each in stops
            ]
    for bed, (chosen, times) in LOOKS.items():
        for process in chosen:
            rng = np.random.default_rng([seed, zlib.crc32(process.name.encode())])
            sources = map(process.source, rng.spawn(LOOKS_PER_RUN * runs))
            looks = (ss.analyze(processes.first(x, times * process.length)) for x in sources)
            results[bed, process.name] = [_of_a_look(each, process) for each in looks]
    return {row: np.array(values, dtype=float) for row, values in results.items()}


def _of_a_look(report, process):
    usable, width = report.grade in ("trusted", "provisional"), report.half_width or math.nan
    return usable, _covers(report, process), width, report.trusted, report.truncation / report.n


def _covers(outcome, process):
    return abs(outcome.mean - process.mean) <= (outcome.half_width or math.nan)


def cell(bed, results, baseline):
    rows = [row for row in results if row[0] == bed]
    answered, covered, *_ = np.concatenate([results[row] for row in rows]).T
    if bed.startswith("Never"):
        return f"{answered.mean():.1%}"
    size = np.exp(np.mean([np.log(_size(results[row]) / _size(baseline[row])) for row in rows]))
    return f"{covered[answered > 0].mean():.3f}, ×{size:.2f}"


def _size(runs):
    return np.nanmean(runs[:, 2])


def worst_row(results, baseline):
    """By the z of the paired differences: in wrong answers, answers, cuts or sizes."""
    harms = []
    for (bed, name), off in results.items():
        on = baseline[bed, name]
        before, after = _harms(on, bed, name), _harms(off, bed, name)
        for harm in before:
            text = f"{before[harm].mean():.1%} to {after[harm].mean():.1%} {harm}"
            harms.append((_z(after[harm] - before[harm]), f"{bed}, {name}: {text}"))
        if not bed.startswith("Never") and (ratio := _size(off) / _size(on)) > 1.05:
            text = f"{ratio:.2f} times as {'long' if bed in LIVE else 'wide'}"
            harms.append((_z(np.nan_to_num(off[:, 2] - on[:, 2])), f"{bed}, {name}: {text}"))
    z, text = max(harms)
    return f"{text} (z = {z:.1f})" if z > 0 else "-"


def _harms(runs, bed, name):
    answered, covered, _, trusted, cut = runs.T
    harms = {"wrong": answered * (1 - covered), "trusted and wrong": trusted * (1 - covered)}
    if not bed.startswith("Never"):
        harms["unanswered"] = 1 - answered
    if name in WITHOUT_WARM_UP:
        harms["cut by over 1/8"] = (cut > 1 / 8) * 1.0
    return harms


def _z(differences):
    return differences.sum() / (np.linalg.norm(differences) or 1.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("switches", nargs="*", help="by default, all those of switches.py")
    parser.add_argument("--runs", type=int, default=100, help="for each live row")
    parser.add_argument("--seed", type=int, default=3301)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if unknown := set(arguments.switches) - SWITCHES.keys():
        parser.error(f"no switch is called {', '.join(unknown)}")
    chosen = {"nothing": {}} | {name: SWITCHES[name] for name in arguments.switches or SWITCHES}
    job, beds = partial(measure, runs=arguments.runs, seed=arguments.seed), [*LIVE, *LOOKS]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(arguments.workers, context, max_tasks_per_child=1) as pool:

        def lines():
            baseline = None
            for name, results in zip(chosen, pool.map(job, chosen.values()), strict=True):
                baseline = baseline or results
                cells = (cell(bed, results, baseline) for bed in beds)
                yield [f"`{name}`", *cells, worst_row(results, baseline)]

        table(["Switched off", *beds, "Worst hit"], lines())


if __name__ == "__main__":
    main()
