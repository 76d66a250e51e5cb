"""What it saves, and what it risks, to drop an alternative before its interval is trusted.

    python benchmarks/trailing.py [--trials 200] [--only WORD] [--set NAME=VALUE ...]

`--set` changes a constant in the rule's table. The yardstick for cost is the larger
of what known variances would need and the winner's own length.
"""

import argparse
import zlib
from functools import partial

import numpy as np
from experiments import queue
from paper_tables.selections import ARMA_MODELS
from processes import ar
from selection import Case, arma_case, normals, shifted
from tables import table

import steadystream as ss
from steadystream.engine import RULE


def fading(rng, mean, start, slowness):
    """White noise about a level that comes from `start` to `mean`, with that time constant."""
    for first in range(0, 10**12, 500):
        steps = np.arange(first, first + 500)
        yield mean + (start - mean) * np.exp(-steps / slowness) + rng.normal(size=500)


def backlogged(rng, load, wait):
    arrivals, services = rng.spawn(2)
    while True:
        sums = np.cumsum(services.exponential(load, 1024) - arrivals.exponential(1.0, 1024))
        waits = sums - np.minimum(np.minimum.accumulate(sums), -wait)
        wait = waits[-1]
        yield waits


def jackpots(rng, chance):
    """A mean of 1, all of which comes from a rare event."""
    while True:
        yield rng.normal(size=500) + (rng.random(500) < chance) / chance


def queues(label, loads, indifference):
    """The variance constant of M/M/1 waits is Daley's (1968)."""
    variances = [r**3 * (2 + 5 * r - 4 * r**2 + r**3) / (1 - r) ** 4 for r in loads if r < 1]
    models = [partial(queue, load=load) for load in loads]
    known = variances if max(loads) < 0.9 else None
    return Case(label, models, 0, indifference, 0.95, known, minimize=True)


def easy_cases():
    for k, lead in (3, 20), (3, 10), (5, 20), (7, 20), (7, 10):
        yield arma_case(f"Dickinson's ARMA, K = {k}, Δ = {lead}", ARMA_MODELS[:k], 2, lead, 0.95, 0)
    yield arma_case("AR(0.9), K = 5, Δ = 1", [([0.9], [], 1)] * 5, 4, 1, 0.95, 0)
    yield Case("Normal, K = 5, an sd apart", normals(range(5)), 4, 0.5, 0.95, [1] * 5)
    yield queues("Queues with waits 0.13, 0.18, 0.88", (0.3, 0.344, 0.597), 0.05)
    yield queues("Queues at loads 0.5, 0.9, 0.97, 1, 1.2", (0.5, 0.9, 0.97, 1.0, 1.2), 0.2)


def misleading_cases():
    """The best, which is the first, looks far worse than its rival for a long time."""

    def against_noise(label, model, rivals=1):
        return Case(label, [model, *normals(0.5 + np.arange(rivals))], 0, 0.5, 0.95, minimize=True)

    for start, slowness in (10, 300), (10, 1000), (10, 3000), (10, 10_000), (3, 1000), (3, 3000):
        model = partial(fading, mean=0, start=start, slowness=slowness)
        yield against_noise(f"The best starts {start} sd behind, τ = {slowness:,}", model)
    for slowness in 1000, 3000:
        model = partial(fading, mean=0, start=10, slowness=slowness)
        yield against_noise(f"The best of 7 starts 10 sd behind, τ = {slowness:,}", model, 6)
    models = [partial(backlogged, load=0.7, wait=2000), partial(queue, load=0.8)]
    yield Case("The best starts with a backlog", models, 0, 1, 0.95, minimize=True)
    yield against_noise("The best swings slowly, AR(0.999)", ar(0.999, 2))
    for chance in 0.02, 0.005:
        models = [partial(jackpots, chance=chance), *normals([0.5])]
        yield Case(f"The best owes its lead to 1 in {1 / chance:.0f}", models, 0, 0.5, 0.95)
    models = [shifted(ar(0.99, -10), 0.5), ar(0.5, 0)]
    yield Case("The best starts 10 sd behind, AR(0.99)", models, 0, 0.5, 0.95)


def line(case, trials):
    seeds = np.random.SeedSequence(zlib.crc32(case.system.encode())).spawn(trials)
    run = partial(ss.select_best, case.models, case.indifference, case.confidence, case.minimize)
    choices = [run(seed) for seed in seeds]
    correct = np.mean([each.best == case.best for each in choices])
    costs = np.array([each.n for each in choices])
    winners = np.array([each.reports[each.best].n for each in choices])
    ratio = np.median(costs / np.maximum(winners, case.known or 0))
    known = f"{case.known:,.0f}" if case.known else ""
    medians = [f"{np.median(each):,.0f}" for each in (costs, winners)]
    return [case.system, f"{correct:.3f}", *medians, known, f"{ratio:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--only", default="", help="only the rows whose label holds this")
    parser.add_argument("--set", nargs="*", default=[], metavar="NAME=VALUE")
    arguments = parser.parse_args()
    for name, value in (each.split("=") for each in arguments.set):
        object.__setattr__(RULE, name, type(getattr(RULE, name))(value))
    cases = [x for x in (*easy_cases(), *misleading_cases()) if arguments.only in x.system]
    header = ["Case", "Correct", "Median cost", "The winner's", "Known", "Cost ÷ the larger"]
    table(header, (line(case, arguments.trials) for case in cases))
