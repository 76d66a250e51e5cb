"""Measures one last look at a short run: how often it answers, and how good the answer is.

    python benchmarks/short_runs.py [TOOL ...] [--runs N] [--seed S] [--times T]

Prints a Markdown table for each tool; all see the same series. Widths and errors are multiples of
the ideal, which is what a steady run of the same length and a known variance would give.
"""

import argparse
import os
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import peers
import processes
from tables import table

import steadystream as ss

BY_NAME = {each.name: each for each in [*processes.SHORT, *processes.SHORT_NEVER_STEADY]}
ANSWERS = ("trusted", "provisional")


def steadystream(x):
    report = ss.analyze(x)
    return peers.Look(report.grade, report.mean, report.half_width or np.nan)


TOOLS = {
    "steadystream": steadystream,
    **{n: getattr(peers, n) for n in ("red", "pymbar", "stacie")},
}


def one_look(tool, name, seed, times=1):
    process = BY_NAME[name]
    rng = np.random.default_rng([*seed, zlib.crc32(name.encode())])
    return TOOLS[tool](processes.first(process.source(rng), round(times * process.length)))


def share(hits):
    return f"{np.mean(hits):.3f}" if len(hits) else "-"


def line(process, times, looks):
    process = replace(process, length=round(times * process.length))
    grades, means, widths = map(np.array, zip(*looks, strict=True))
    shares = [f"{np.mean(grades == grade):.1%}" for grade in ANSWERS]
    cells = [process.name, f"{process.length:,}", *shares]
    if np.isnan(process.mean):
        return [*cells, *"-----"]
    ideal, errors = (process.variance / process.length) ** 0.5, means - process.mean
    answered, hits = np.isin(grades, ANSWERS), np.abs(errors) <= widths
    return [
        *cells,
        *(share(hits[chosen]) for chosen in (answered, *(grades == grade for grade in ANSWERS))),
        f"{np.median(widths[answered]) / 1.96 / ideal:.2f}" if answered.any() else "-",
        f"{np.sqrt(np.mean(errors**2)) / ideal:.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tools", nargs="*", help=f"of {', '.join(TOOLS)}; by default, the first")
    parser.add_argument("--runs", type=int, default=1000, help="for each row")
    parser.add_argument("--times", type=float, default=1, help="make each run so many times longer")
    parser.add_argument("--seed", type=int, default=5113)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if unknown := set(arguments.tools) - TOOLS.keys():
        parser.error(f"no tool is called {', '.join(unknown)}")
    seeds = [(arguments.seed, run) for run in range(arguments.runs)]
    times = arguments.times
    header = ["n", "Trusted", "Provisional", "Coverage", "If trusted", "If provisional", "Width"]
    with ProcessPoolExecutor(arguments.workers) as pool:
        for tool in arguments.tools or ["steadystream"]:
            lines = (
                line(
                    process,
                    times,
                    pool.map(partial(one_look, tool, name, times=times), seeds, chunksize=25),
                )
                for name, process in BY_NAME.items()
            )
            table([tool, *header, "RMSE"], lines)


if __name__ == "__main__":
    main()
