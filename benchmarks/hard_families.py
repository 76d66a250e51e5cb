"""Families of hard runs: {family: {member: (a function from a generator to a report, the truth)}}.

The truth is None where there is none, or where no answer should be given.
"""

import math
from functools import partial

import numpy as np
import processes
from processes import first
from scipy.signal import lfilter

import steadystream as ss


def double_well(rng, crossings, barrier=9, n=40_000):
    """Metropolis in a symmetric double well, which crosses so many times in its first half.

    Its own crossings are too rare to wait for, so they are placed at random. By symmetry, a
    flip of sign is a move that the sampler could have made.
    """
    draws = first(processes.metropolis(lambda x: -barrier * (x * x - 1) ** 2, 0.25, 1.0)(rng), n)
    at = np.sort(rng.integers(n // 100, n // 2, crossings))
    return np.abs(draws) * (-1.0) ** np.searchsorted(at, np.arange(n))


def visit(rng, size, tau, n=20_000):
    """A(τ), away by `size` for a stretch that starts in the first third of the run."""
    start, length = rng.integers(n // 50, n // 3), rng.integers(n // 50, n // 5)
    away = (np.arange(n) >= start) & (np.arange(n) < start + length)
    return first(processes.steady_ar(tau)(rng), n) + size * away


def mixture_chains(rng, at_the_start):
    """Four chains on 0.85·N(0, 1) + 0.15·N(8, 1), of which one stays a while in the small mode."""
    draws, start = rng.normal(size=(4, 1000)), 0 if at_the_start else rng.integers(50, 300)
    draws[0, start : start + rng.integers(30, 200)] += 8
    return ss.analyze(chains=draws, posterior=True)


def live(draw, rng, budget=300_000, **options):
    blocks = (draw(rng, len(t)) for t in processes.blocks())
    return ss.run(blocks, chunks=True, max_samples=budget, **options)


def reweighted(rng, mean, sd, n=4000, shift=0.0, as_expression=False):
    """Draws of N(0, 1), reweighted to N(mean, sd)."""
    x = rng.normal(size=n)
    columns = {"lw": shift + (x**2 - ((x - mean) / sd) ** 2) / 2, "x": x}
    if as_expression:
        return ss.analyze(columns, stats={"r": "mean(exp(lw) * x) / mean(exp(lw))"})
    return ss.analyze(columns, log_weights="lw")


def reweighted_chain(rng, **options):
    """AR(0.9) with a warm-up, reweighted to N(0.5, 1)."""
    blocks = ({"w": np.exp(x / 2), "x": x} for x in processes.ar(0.9, -10)(rng))
    return ss.run(blocks, chunks=True, weights="w", **options)


def short_chains(rng, chains, draws, phi, start=None, superchains=None):
    """AR(φ) from its steady state, from one `start`, or from a far start for each superchain."""
    starts = rng.normal(size=(chains, 1)) if start is None else np.full((chains, 1), float(start))
    if superchains:
        starts = rng.normal(0, start, (superchains, 1)).repeat(chains // superchains, axis=0)
    shocks = rng.normal(size=(chains, draws)) * math.sqrt(1 - phi**2)
    values = lfilter([1], [1, -phi], shocks, zi=phi * starts)[0]
    return ss.analyze(chains=values, posterior=True, superchains=superchains)


def events(rng, n, chance):
    return (rng.random(n) < chance).astype(float)


def rare_costs(rng, n=1000):
    costs = rng.normal(size=n) + 50 * rng.exponential(size=n) * events(rng, n, 0.06)
    return ss.analyze(costs, independent=True)


def three_states(rng, n=20_000):
    """A(5), which stays at 10 and then at −10 before it comes to 0."""
    marks = np.cumsum(rng.integers(n // 10, n // 5, 2))
    levels = np.array([10, -10, 0])[np.searchsorted(marks, np.arange(n))]
    return first(processes.steady_ar(5)(rng), n) + levels


def running_average(rng, tau, n):
    return ss.analyze(first(processes.steady_ar(tau)(rng), n).cumsum() / np.arange(1, n + 1))


def ratio(rng, clearance, n=2000):
    """Of two means, 1 over another that is so many standard errors from zero."""
    columns = {"a": rng.normal(1, 1, n), "b": rng.normal(1, n**0.5 / clearance, n)}
    return ss.analyze(columns, stats={"r": "mean(a) / mean(b)"})


def one_look(process, times, rng):
    return ss.analyze(first(process.source(rng), times * process.length))


def to_a_target(source, rng, **options):
    return ss.run(source(rng), chunks=True, **options)


FAMILIES = {
    "visits": {
        "A 9 kT double well, there and back": (lambda r: ss.analyze(double_well(r, 2)), 0),
        "The same, crossing three times": (lambda r: ss.analyze(double_well(r, 3)), 0),
        "The same, crossing once": (lambda r: ss.analyze(double_well(r, 1)), 0),
        "e, away by 3": (lambda r: ss.analyze(visit(r, 3, 0.1)), None),
        "A(5), away by 2": (lambda r: ss.analyze(visit(r, 2, 5)), None),
        "A(10), away by 10": (lambda r: ss.analyze(visit(r, 10, 10)), None),
        "A(5), through two other states": (lambda r: ss.analyze(three_states(r)), None),
        "One of 4 chains visits a mode": (partial(mixture_chains, at_the_start=False), 1.2),
        "One of 4 chains begins in it": (partial(mixture_chains, at_the_start=True), 1.2),
    },
    "tails": {
        "Cauchy": (partial(live, lambda r, n: r.standard_cauchy(n)), None),
        "Half-Cauchy": (partial(live, lambda r, n: np.abs(r.standard_cauchy(n))), None),
        "Pareto(1.2)": (partial(live, lambda r, n: r.pareto(1.2, n)), 5),
        "Pareto(1.5)": (partial(live, lambda r, n: r.pareto(1.5, n)), 2),
        "Student's t(4)": (partial(live, lambda r, n: r.standard_t(4, n)), 0),
        "exp(e)": (partial(live, lambda r, n: r.lognormal(0, 1, n)), math.exp(0.5)),
        "exp(1.5·e)": (partial(live, lambda r, n: r.lognormal(0, 1.5, n)), math.exp(1.125)),
        "exp(2·e)": (partial(live, lambda r, n: r.lognormal(0, 2, n)), math.exp(2)),
        "e + 50 × an exponential, in 6% of 1,000 replications": (rare_costs, 3),
        "Cauchy's median, with `stop_on`": (
            partial(
                live,
                lambda r, n: r.standard_cauchy(n),
                quantiles=[0.5],
                abs_precision={"x.p50": 0.05},
                stop_on=["x.p50"],
            ),
            0,
        ),
    },
    "weights": {
        "To N(1, 1)": (partial(reweighted, mean=1, sd=1), 1),
        "The same, with logs near 1,000": (partial(reweighted, mean=1, sd=1, shift=1000), 1),
        "To N(1.5, 1)": (partial(reweighted, mean=1.5, sd=1), 1.5),
        "To N(2, 1)": (partial(reweighted, mean=2, sd=1), 2),
        "To N(3, 1)": (partial(reweighted, mean=3, sd=1), 3),
        "To N(2, 3)": (partial(reweighted, mean=2, sd=3), 2),
        "To N(0.5, 1.5)": (partial(reweighted, mean=0.5, sd=1.5), 0.5),
        "To N(3, 1), as an expression": (partial(reweighted, mean=3, sd=1, as_expression=True), 3),
        "To N(2, 3), as an expression": (partial(reweighted, mean=2, sd=3, as_expression=True), 2),
        "AR(0.9) from −10 to N(0.5, 1), live": (partial(reweighted_chain, abs_precision=0.1), 0.5),
    },
    "short-chains": {
        "64 × 5 of e": (partial(short_chains, chains=64, draws=5, phi=0), 0),
        "256 × 30 of e": (partial(short_chains, chains=256, draws=30, phi=0), 0),
        "256 × 100 of AR(0.5)": (partial(short_chains, chains=256, draws=100, phi=0.5), 0),
        "64 × 20 of AR(0.9)": (partial(short_chains, chains=64, draws=20, phi=0.9), 0),
        "1,024 × 5 of AR(0.5)": (partial(short_chains, chains=1024, draws=5, phi=0.5), 0),
        "256 × 10 of AR(0.5), from 2": (
            partial(short_chains, chains=256, draws=10, phi=0.5, start=2),
            0,
        ),
        "256 × 100 of the same": (
            partial(short_chains, chains=256, draws=100, phi=0.5, start=2),
            0,
        ),
        "64 × 50 of AR(0.98), from 1": (
            partial(short_chains, chains=64, draws=50, phi=0.98, start=1),
            0,
        ),
        "8 superchains of 16 × 10 of AR(0.9)": (
            partial(short_chains, chains=128, draws=10, phi=0.9, start=1, superchains=8),
            0,
        ),
        "8 superchains of 16 × 60 of AR(0.3)": (
            partial(short_chains, chains=128, draws=60, phi=0.3, start=1, superchains=8),
            0,
        ),
    },
    "rare-events": {
        "4 × 1,000 of Bernoulli(0.002)": (
            lambda r: ss.analyze(chains=events(r, 4000, 0.002).reshape(4, -1)),
            0.002,
        ),
        "4 × 1,000 of Bernoulli(0.99)": (
            lambda r: ss.analyze(chains=events(r, 4000, 0.99).reshape(4, -1)),
            0.99,
        ),
        "5,000 of Bernoulli(0.0005)": (lambda r: ss.analyze(events(r, 5000, 5e-4)), 5e-4),
        "The same, live, to 50%": (
            partial(live, partial(events, chance=5e-4), rel_precision=0.5),
            5e-4,
        ),
    },
    "running-averages": {
        "Of 100 of e": (partial(running_average, tau=0.1, n=100), 0),
        "Of 500 of e": (partial(running_average, tau=0.1, n=500), 0),
        "Of 5,000 of A(10)": (partial(running_average, tau=10, n=5000), 0),
    },
    "ratios": {
        f"A denominator {each} errors from zero": (partial(ratio, clearance=each), 1)
        for each in (3.5, 5, 7, 20)
    },
    "cuts": {
        "M/M/1, load 0.5, to 1%": (
            partial(to_a_target, processes.queue(0.5), rel_precision=0.01),
            1,
        ),
        "AR(0.9) from 10, to ±0.01": (
            partial(to_a_target, processes.ar(0.9, 10), abs_precision=0.01),
            0,
        ),
    },
    "two-scales": {
        f"{process.name}, ×{times}": (partial(one_look, process, times), 0)
        for process in processes.SHORT[6:9]
        for times in (1, 2, 4)
    },
}
