"""Measures quantiles and other statistics against closed forms.

    python benchmarks/beyond_the_mean.py [coverage] [sketch] [cost] [--runs N] [--seed S]

Prints Markdown tables. Every process has a warm-up.
"""

import itertools
import math
import pickle
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist

import numpy as np
import processes
from processes import ar, combined, decaying, noise, queue
from speed import least
from studies import run_studies
from tables import table

import steadystream as ss

LEVELS = 0.5, 0.9, 0.95, 0.99
LOAD = 0.7


@dataclass(frozen=True)
class Case:
    source: Callable
    text: str
    truth: float
    target: float  # the half-width
    level: float | None = None


def waits(level):
    truth = math.log(LOAD / (1 - level)) / (1 - LOAD)
    return Case(queue(LOAD, 50), f"quantile(x, {level})", truth, 0.08 * truth, level)


def normal(level):
    return Case(ar(0.9, 10), f"quantile(x, {level})", NormalDist().inv_cdf(level), 0.08, level)


def columns(function, *sources):
    return combined(lambda *xs: np.column_stack(function(*xs)), *sources)


def losses(x, e):
    """Arrivals that swing, of which a share is lost that rises with them."""
    return np.exp(x + 0.3 * e) / 10, np.exp(x / 2)


CASES = {
    **{f"M/M/1 waits, {level}": waits(level) for level in LEVELS},
    **{f"AR(0.9), {level}": normal(level) for level in LEVELS},
    "A variance: AR(0.9)": Case(ar(0.9, 10), "var(x)", 1, 0.06),
    "A ratio of two lognormal means": Case(
        columns(losses, ar(0.8, 6), noise), "mean(x0) / mean(x1)", math.exp(0.42) / 10, 0.004
    ),
    "A probability: an M/M/1 wait over 5": Case(
        queue(LOAD, 50), "mean(x > 5)", LOAD * math.exp(-5 * (1 - LOAD)), 0.012
    ),
    "A reweighted mean: AR(0.8), tilted by exp(x/2)": Case(
        ar(0.8, 8), "mean(exp(x / 2) * x) / mean(exp(x / 2))", 0.5, 0.05
    ),
    "A circular mean: 3 + AR(0.9), wrapped": Case(
        combined(lambda x: (x + 3 + np.pi) % (2 * np.pi) - np.pi, decaying(ar(0.9), 2, 100)),
        "atan2(mean(sin(x)), mean(cos(x)))",
        3,
        0.06,
    ),
}


def generator(name, seed):
    return np.random.default_rng([*seed, zlib.crc32(name.encode())])


def one_run(name, seed):
    case = CASES[name]
    options = {"stats": {"s": case.text}, "abs_precision": {"s": case.target}}
    report = ss.run(case.source(generator(name, seed)), chunks=True, max_samples=10**7, **options)
    found, peers = report.metrics["s"], [np.nan] * 3
    # An angle that comes out just over π is reported just over −π.
    turn = 2 * np.pi * (case.text.startswith("atan2") and found.value < 0)
    if case.level:
        x = processes.first(case.source(generator(name, seed)), report.n)[found.truncation :]
        peers = [*beside(x, case), found.value - case.truth]
    return report.converged, found.low <= case.truth - turn <= found.high, report.n, *peers


def beside(x, case):
    """Both peers are given the values that our cut keeps, at our stop."""
    import arviz
    from river.stats import Quantile

    error = float(arviz.mcse(x[None], method="quantile", prob=case.level))
    sketch = Quantile(case.level)
    for value in x.tolist():
        sketch.update(value)
    return abs(np.quantile(x, case.level) - case.truth) <= 1.96 * error, sketch.get() - case.truth


def coverage(mapper, seeds):
    def line(name):
        converged, hits, n, arviz, p2, ours = np.array(
            list(mapper(partial(one_run, name), seeds))
        ).T
        cells = [name, f"{hits[converged > 0].mean():.3f}", f"{np.median(n):,.0f}"]
        cells.append(f"{1 - converged.mean():.1%}")
        if CASES[name].level is None:
            return [*cells, "", ""]
        ratio = np.sqrt(np.mean(p2**2) / np.mean(ours**2))
        return [*cells, f"{arviz.mean():.3f}", f"{ratio:.1f}"]

    header = ["Statistic", "Coverage", "Median stop", "Never stopped", "ArviZ's coverage"]
    table([*header, "P²'s error ÷ ours"], map(line, CASES))


STARTS = {
    "Steady": lambda t: 0,
    "10^6·exp(−t/100)": lambda t: 1e6 * np.exp(-t / 100),
    "10^6 until t = 70,000": lambda t: 1e6 * (t < 70_000),
}
SKETCHED = {"e": noise, "AR(0.99)": ar(0.99), "M/M/1, load 0.8": queue(0.8)}


def sketch_errors(process, start, seed):
    x = processes.first(SKETCHED[process](generator(process, seed)), 2**19)
    x += STARTS[start](np.arange(len(x)))
    _, *found = ss.analyze(x, quantiles=LEVELS).metrics.values()
    return [
        (each.value - np.quantile(x[each.truncation :], level)) / (each.standard_error or np.nan)
        for each, level in zip(found, LEVELS, strict=True)
    ]


def sketch(mapper, seeds):
    def line(process, start):
        errors = np.array(list(mapper(partial(sketch_errors, process, start), seeds)))
        cells = (f"{x:.3f}" for x in np.sqrt(np.nanmean(errors**2, axis=0)))
        return [process, start, *cells, f"{np.isnan(errors).mean():.1%}"]

    lines = itertools.starmap(line, itertools.product(SKETCHED, STARTS))
    table(["Process", "Start", *map(str, LEVELS), "No interval"], lines)


def cost(mapper, seeds):
    def line(power):
        x, levels = np.random.default_rng(0).normal(size=10**power), [0.5, 0.9, 0.99]

        def ours():
            monitor = ss.Monitor(quantiles=levels, abs_precision=1e-12)
            for start in range(0, len(x), 65_536):
                monitor.update_many(x[start : start + 65_536])
            return monitor

        times = least(ours, lambda: np.quantile(x, levels), repeats=3)
        size = len(pickle.dumps(ours())) / 1e6
        ratio = times[0] / times[1]
        return [
            f"10^{power}",
            *(f"{t * 1e3:,.0f} ms" for t in times),
            f"{ratio:.2f}",
            f"{size:.2f} MB",
        ]

    table(["Values", "steadystream", "`np.quantile`", "Ratio", "Memory"], map(line, (6, 7, 8)))


STUDIES = {"coverage": coverage, "sketch": sketch, "cost": cost}


if __name__ == "__main__":
    run_studies(__doc__, STUDIES, runs=1000, seed=3307)
