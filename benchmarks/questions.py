"""Measures how often `require` gives a wrong answer, and how soon it answers.

    python benchmarks/questions.py [--runs N] [--seed S]

Each limit is set at some distance from the truth. Right at the truth, a yes or a no is counted as
wrong, and the run goes on to its budget unless it gives one.
"""

import argparse
import math
import os
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import processes
from tables import table

import steadystream as ss

QUEUE = processes.queue(0.8)  # P(wait > t) = 0.8·exp(−0.2·t)


def _days(rng):
    return (rng.exponential(1, len(t)) for t in processes.blocks())


def _losses(rng):
    """Each cluster of losses lasts ten arrivals on average, and 1% of all are lost."""
    lost = False
    for t in processes.blocks():
        flips = rng.random(len(t)).tolist()
        yield np.array([lost := flip < (0.9 if lost else 0.1 / 99) for flip in flips], dtype=float)


# A source, a statistic, its true value, the budget, and any other options.
QUESTIONS = {
    "AR(0.9): mean": (processes.ar(0.9, 10), "mean(x) + 1", 1, 400_000, {}),
    "M/M/1: mean": (QUEUE, "mean(x)", 4, 1_000_000, {}),
    "M/M/1: share over 15": (QUEUE, "mean(x > 15)", 0.8 * math.exp(-3), 1_000_000, {}),
    "M/M/1: 95th percentile": (QUEUE, "quantile(x, 0.95)", 5 * math.log(16), 1_000_000, {}),
    "Clustered losses": (_losses, "mean(x)", 0.01, 400_000, {}),
    "Exponential replications": (_days, "mean(x)", 1, 20_000, {"independent": True}),
}
RATIOS = (1.0, 0.8, 1.25, 5.0)  # of the limit to the truth


def one_run(question, ratio, seed):
    source, statistic, truth, budget, options = QUESTIONS[question]
    rng = np.random.default_rng([*seed, zlib.crc32(question.encode())])
    require = {"ok": f"{statistic} <= {truth * ratio}"}
    report = ss.run(source(rng), chunks=True, require=require, max_samples=budget, **options)
    return str(report.answers["ok"]), report.n


def cell(ratio, results):
    answers, lengths = map(np.array, zip(*results, strict=True))
    wrong = np.isin(answers, ["yes"] * (ratio <= 1) + ["no"] * (ratio >= 1))
    if ratio == 1:
        return f"{wrong.mean():.1%}"
    return f"{wrong.mean():.1%}, {np.mean(answers == 'undecided'):.0%}, {np.median(lengths):,.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200, help="for each cell")
    parser.add_argument("--seed", type=int, default=7207)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    seeds = [(arguments.seed, run) for run in range(arguments.runs)]
    header = ["At the truth: wrong", *(f"×{x:g}: wrong, undecided, length" for x in RATIOS[1:])]
    with ProcessPoolExecutor(arguments.workers) as pool:
        lines = (
            [
                question,
                *(cell(x, pool.map(partial(one_run, question, x), seeds)) for x in RATIOS),
            ]
            for question in QUESTIONS
        )
        table(["Question", *header], lines)


if __name__ == "__main__":
    main()
