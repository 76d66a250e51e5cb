"""Measures how often a band holds the whole true curve at the stop, its width and its cost.

    python benchmarks/curves.py [STUDY ...] [--runs N] [--seed S]

The width is the band's over the pointwise intervals', beside what Bonferroni's rule would give.
"""

import time
import zlib
from functools import partial

import numpy as np
import processes
from scipy import stats
from scipy.signal import lfilter
from studies import run_studies
from tables import table

import steadystream as ss

HOURS = np.arange(24)
RADII = np.linspace(0, 1, 60)
PROFILE = np.sin(6 * RADII)


def _named(source):
    return lambda rng: ({"x": each} for each in source(rng))


def _of_waits(edges):
    """The share of M/M/1's waits, at load 0.7, that are at most each edge."""
    return 1 - 0.7 * np.exp(-0.3 * edges)


def _by_hour(rng):
    """Exponential values, correlated over about an hour, whose mean follows the clock."""
    for scores, count in zip(processes.ar(0.8, 4)(rng), processes.blocks(), strict=True):
        hour = count // 10 % 24
        yield {"x": -np.log(stats.norm.cdf(scores)) * (2 + np.sin(hour / 4)), "hour": hour}


def _smooth_profile(rng):
    """Neighbours move together, and each row is like the last. It starts out flat."""
    kernel = np.exp(-(((RADII[:, None] - RADII) / 0.15) ** 2))
    state = -0.7 * PROFILE[None] * 5
    for count in processes.blocks():
        shocks = rng.normal(size=(len(count), len(RADII))) @ kernel / 5
        swings, state = lfilter([1], [1, -0.7], shocks, axis=0, zi=state)
        yield {"x": PROFILE + swings}


RATES = 20 * stats.norm.cdf(RADII, 0.4, 0.07)


def _counts(rng):
    """Like an RDF's pairs: the first entries are all but always zero."""
    return ({"x": rng.poisson(RATES, (len(each), len(RATES))) / 20} for each in processes.blocks())


def _tilted(rng):
    return ({"x": x, "lw": x / 2} for x in processes.ar(0.5)(rng))


_BINS = np.linspace(-4, 4, 41)
_QUEUE = _named(processes.queue(0.7, 30))
# A source, the curve, its truth, and the options.
CURVES = {
    "A histogram of M/M/1's waits": (
        _QUEUE,
        "histogram(x, 0, 60, 30)",
        np.diff(_of_waits(np.linspace(2, 60, 30)), prepend=0),
        {"abs_precision": {"c": 0.02}},
    ),
    "Their distribution function": (
        _QUEUE,
        "cdf(x, 0, 20, 40)",
        _of_waits(np.linspace(0.5, 20, 40)),
        {"abs_precision": {"c": 0.02}},
    ),
    "A free energy, of AR(0.9)": (
        _named(processes.ar(0.9, 10)),
        "-log(histogram(x, -4, 4, 40))",
        -np.log(np.diff(stats.norm.cdf(_BINS))),
        {"abs_precision": {"c": 0.5}},
    ),
    "A reweighted histogram": (
        _tilted,
        "histogram(x, -4, 4, 40)",
        np.diff(stats.norm.cdf(_BINS, 0.5)),
        {"abs_precision": {"c": 0.008}, "log_weights": "lw"},
    ),
    "The mean by hour": (
        _by_hour,
        "by(hour, mean(x))",
        2 + np.sin(HOURS / 4),
        {"rel_precision": {"c": 0.25}},
    ),
    "The 90th percentile by hour": (
        _by_hour,
        "by(hour, quantile(x, 0.9))",
        np.log(10) * (2 + np.sin(HOURS / 4)),
        {"rel_precision": {"c": 0.4}},
    ),
    "A smooth profile": (_smooth_profile, "mean(x)", PROFILE, {"rel_precision": 0.04}),
    "Counts of pairs": (_counts, "mean(x)", RATES / 20, {"rel_precision": 0.012}),
}


def one_run(name, seed):
    source, text, truth, options = CURVES[name]
    rng = np.random.default_rng([*seed, zlib.crc32(name.encode())])
    report = ss.run(source(rng), chunks=True, curves={"c": text}, max_samples=10**6, **options)
    curve = report.curves["c"]
    held = report.converged and ((curve.low <= truth) & (truth <= curve.high)).all()
    full = ~curve.nearly_empty
    ratios = (curve.high - curve.low)[full] / (curve.pointwise_high - curve.pointwise_low)[full]
    return held, report.n, np.median(ratios)


def coverage(mapper, seeds):
    def line(name):
        held, lengths, ratios = np.transpose(list(mapper(partial(one_run, name), seeds)))
        points = len(CURVES[name][2])
        bonferroni = stats.norm.isf(0.025 / points) / stats.norm.isf(0.025)
        figures = f"{held.mean():.3f}", f"{np.median(lengths):,.0f}", f"{ratios.mean():.2f}"
        return [name, points, *figures, f"{bonferroni:.2f}"]

    header = ["Curve", "Points", "Joint coverage", "Median stop", "Width", "Bonferroni's"]
    table(header, (list(map(str, line(name))) for name in CURVES))


def cost(mapper, seeds):
    """Of 1,000 points over 20,000 rows, with the checks of a live run."""
    rows = {"g": np.random.default_rng(seeds[0]).normal(size=(1000, 1000))}
    rows["x"] = rows["g"][:, 0]

    def seconds(columns, **options):
        started, monitor = time.process_time(), ss.Monitor(abs_precision=1e-9, **options)
        for _ in range(20):
            monitor.update_many(
                {name: np.random.default_rng(monitor.n).permutation(rows[name]) for name in columns}
            )
        monitor.report()
        return [time.process_time() - started, len(monitor.to_bytes()) / 1e6]

    measured = {
        "1,000 plain metrics": seconds("g"),
        "An array's 1,000 entries": seconds("g", curves={"c": "mean(g)"}),
        "A histogram of 1,000 bins": seconds("x", curves={"c": "histogram(x, -4, 4, 1000)"}),
    }
    plain = measured["1,000 plain metrics"][0]
    lines = ([name, f"{s / plain:.2f}", f"{size:.0f} MB"] for name, (s, size) in measured.items())
    table(["Rows", "Time", "Saved state"], lines)


STUDIES = {"coverage": coverage, "cost": cost}


if __name__ == "__main__":
    run_studies(__doc__, STUDIES, runs=500, seed=4422)
