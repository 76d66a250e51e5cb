"""Stochastic processes whose steady-state mean and variance constant are known exactly.

A source takes a random generator and yields blocks for ever. e is standard normal noise, and
AR(φ) has variance 1.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter


def blocks():
    """The indices (from 1) of each block; blocks grow, so that short runs waste little."""
    start = 0
    while True:
        size = min(max(2048, start // 4), 65536)
        yield np.arange(start + 1, start + size + 1)
        start += size


def first(source, n):
    """The first n values of a source that has been given its generator."""
    return next(_in_pieces(source, n))


def noise(rng):
    return (rng.standard_normal(len(t)) for t in blocks())


def filtered(innovations, poles, state):
    for block in innovations:
        values, state = lfilter([1.0], [1.0, *(-pole for pole in poles)], block, zi=state)
        yield values


def ar(phi, start=0.0):
    scale = math.sqrt(1 - phi * phi)
    return lambda rng: filtered((scale * e for e in noise(rng)), [phi], [phi * start])


def plus(source, bias):
    return lambda rng: (x + bias(t) for x, t in zip(source(rng), blocks(), strict=True))


def combined(function, *sources):
    return lambda rng: map(function, *(source(rng) for source in sources))


def reflected(steps, level):
    """Lindley's recursion: each value is the last plus a step, but never below zero."""
    for block in steps:
        walk = level + np.cumsum(block)
        walk -= np.minimum(np.minimum.accumulate(walk), 0)
        yield np.concatenate([[level], walk[:-1]])
        level = walk[-1]


def queue(load, first_wait=0.0, service=np.random.Generator.standard_exponential):
    """Waits in a single-server queue with Poisson arrivals and a mean service time of 1."""

    def source(rng):
        steps = (service(rng, len(t)) - rng.exponential(1 / load, len(t)) for t in blocks())
        return reflected(steps, first_wait)

    return source


def number_in_system(load):
    """M/M/1 as (levels, times), with an event at every tick of a clock of rate 1 + load."""

    def source(rng):
        steps = (np.where(rng.random(len(t)) < load / (1 + load), 1.0, -1.0) for t in blocks())
        now = 0.0
        for levels in reflected(steps, 0.0):
            times = now + np.cumsum(rng.exponential(1 / (1 + load), len(levels)))
            now = times[-1]
            yield levels, times

    return source


def telegraph(rng):
    sign = rng.choice([-1.0, 1.0])
    for t in blocks():
        signs = sign * np.cumprod(np.where(rng.random(len(t)) < 0.01, -1.0, 1.0))
        sign = signs[-1]
        yield signs + 0.5 * rng.standard_normal(len(t))


def metropolis(log_density, step, start):
    def source(rng):
        x, height = start, log_density(start)
        for t in blocks():
            draws = []
            moves, slacks = rng.normal(0, step, len(t)), rng.standard_exponential(len(t))
            for move, slack in zip(moves.tolist(), slacks.tolist(), strict=True):
                proposed = log_density(x + move)
                if proposed + slack > height:
                    x, height = x + move, proposed
                draws.append(x)
            yield np.array(draws)

    return source


def metropolis_variance(log_density, step, low, high):
    """σ² from the Poisson equation of the sampler's kernel on a grid."""
    x, spacing = np.linspace(low, high, 400, retstep=True)
    log_p = np.array([log_density(each) for each in x])
    p = np.exp(log_p) / np.exp(log_p).sum()
    kernel = np.exp(-0.5 * ((x - x[:, None]) / step) ** 2 + np.minimum(log_p - log_p[:, None], 0))
    kernel *= spacing / step / math.sqrt(2 * math.pi)
    kernel += np.diag(1 - kernel.sum(axis=1))
    centred = x - p @ x
    solution = np.linalg.solve(np.eye(len(x)) - kernel + p, centred)
    return float(p @ (centred * (2 * solution - centred)))


def log_gamma3(x):
    return 2 * math.log(x) - x if x > 0 else -math.inf


def log_double_well(x):
    return -3 * (x * x - 1) ** 2


def random_walk(rng):
    return (1000 + x for x in filtered(noise(rng), [1.0], [0.0]))


@dataclass(frozen=True)
class Process:
    name: str
    source: Callable
    mean: float = math.nan
    variance: float = math.nan  # σ² = lim n·Var(mean)
    length: int = 0  # n*: the target is the half-width that so many steady observations give
    warmup: int = 0
    speeds: tuple[int, ...] = (1,)  # of each chain

    def feed(self, rng):
        """Yields (chain, values, times or None); the chains take turns, at their own speeds."""
        if len(self.speeds) == 1:
            for block in self.source(rng):
                yield (0, *block) if isinstance(block, tuple) else (0, block, None)
        turn = max(20, self.length // 400)
        sources = [
            _in_pieces(self.source(each), turn * speed)
            for each, speed in zip(rng.spawn(len(self.speeds)), self.speeds, strict=True)
        ]
        for chain in itertools.cycle(range(len(sources))):
            yield chain, next(sources[chain]), None

    def in_chains(self, *speeds):
        pace = "" if len(set(speeds)) == 1 else f" at speeds {':'.join(map(str, speeds))}"
        name = f"{len(speeds)} chains{pace} of {self.name}"
        warmup = self.warmup * len(speeds)
        return Process(name, self.source, self.mean, self.variance, self.length, warmup, speeds)


def _in_pieces(source, size):
    rest = np.empty(0)
    for block in source:
        rest = np.concatenate([rest, block])
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]


def _biased(name, bias, warmup):
    return Process(f"AR(0.5) + {name}", plus(ar(0.5), bias), 0, 3, 9000, warmup)


def _ar2(rng):
    return filtered(noise(rng), [1.6, -0.8], [30.0, 0.0])


def _heavy_tailed(rng):
    return filtered((rng.standard_t(3, len(t)) for t in blocks()), [0.7], [0.0])


def _rare(rng):
    return ((rng.random(len(t)) < 0.005).astype(float) for t in blocks())


NOISE = Process("e", noise, 0, 1, 3000)
FAST_AR = Process("AR(0.9) from 10", ar(0.9, 10), 0, 19, 19_000, 22)
SLOW_AR = Process("AR(0.995) from −10", ar(0.995, -10), 0, 399, 120_000, 460)
FULL_QUEUE = Process("M/M/1, load 0.8, first wait 100", queue(0.8, 100), 4, 1976, 160_000, 400)
LIGHT_QUEUE = Process("M/M/1, load 0.5", queue(0.5), 1, 29, 30_000)
SLOW_DECAY = _biased("3·exp(−t/1000)", lambda t: 3 * np.exp(-t / 1000), 4000)
STEP = Process("e + 2 for t ≤ 300", plus(noise, lambda t: 2.0 * (t <= 300)), 0, 1, 3000, 300)

TEST_BED = [
    NOISE,
    FAST_AR,
    SLOW_AR,
    Process("AR(−0.9) from 3", ar(-0.9, 3), 0, 1 / 19, 3000),
    Process("M/M/1, load 0.9", queue(0.9), 9, 35_901, 300_000),
    FULL_QUEUE,
    LIGHT_QUEUE,
    Process(
        "e + 0.2·AR(0.995)", combined(lambda e, x: e + 0.2 * x, noise, ar(0.995)), 0, 16.96, 50_000
    ),
    SLOW_DECAY,
    _biased("exp(−t/300)", lambda t: np.exp(-t / 300), 1000),
    _biased("5·exp(−t/400)·sin(t/50)", lambda t: 5 * np.exp(-t / 400) * np.sin(t / 50), 1500),
    STEP,
    Process("Bernoulli(0.005)", _rare, 0.005, 0.004975, 50_000),
    Process(
        "exp(1.2·AR(0.8))",
        combined(lambda x: np.exp(1.2 * x), ar(0.8)),
        math.exp(0.72),
        83.49,
        20_000,
    ),
    Process("±1 flipping at 0.01, + 0.5·e", telegraph, 0, 99.25, 24_000),
]

# A warm-up here is about where the bias left in the mean falls to a third of a standard error.
FURTHER = [
    Process(
        "Metropolis on Gamma(3), from 60",
        metropolis(log_gamma3, 1.5, 60.0),
        3,
        metropolis_variance(log_gamma3, 1.5, 0.01, 30),
        20_000,
        120,
    ),
    Process(
        "Metropolis on a double well, from 3",
        metropolis(log_double_well, 0.7, 3.0),
        0,
        metropolis_variance(log_double_well, 0.7, -2.2, 2.2),
        25_000,
        10,
    ),
    Process("AR(1.6, −0.8), started far out", _ar2, 0, 25, 5000, 30),
    Process("AR(0.7) with t(3) shocks", _heavy_tailed, 0, 3 / 0.09, 10_000),
    # σ² is Daley's formula for M/G/1.
    Process("M/D/1, load 0.8", queue(0.8, service=lambda _, n: np.ones(n)), 2, 244, 80_000),
    Process("e + sin(t/4)", plus(noise, lambda t: np.sin(t / 4)), 0, 1, 5000),
    _biased("2·(1 − t/3000) until 3,000", lambda t: 2 * np.maximum(1 - t / 3000, 0), 2900),
    _biased(
        "20·exp(−t/20) + exp(−t/1500)", lambda t: 20 * np.exp(-t / 20) + np.exp(-t / 1500), 5000
    ),
    _biased("4/(1 + t/100)²", lambda t: 4 / (1 + t / 100) ** 2, 700),
    Process(
        "M/M/1 number in system, load 0.8, by time", number_in_system(0.8), 4, 1800 * 1.8, 260_000
    ),
]

CHAINS = [
    FAST_AR.in_chains(1, 1, 1, 1),
    SLOW_AR.in_chains(1, 1, 1, 1),
    FULL_QUEUE.in_chains(1, 1, 1, 1),
    LIGHT_QUEUE.in_chains(1, 2, 3, 4),
    SLOW_DECAY.in_chains(1, 1, 1, 1),
]

NEVER_STEADY = [
    Process("1000 + a random walk", random_walk),
    Process("M/M/1, load 1.0", queue(1.0)),
    Process("M/M/1, load 1.05", queue(1.05)),
    Process("100 + 0.003·t + e", plus(noise, lambda t: 100 + 0.003 * t)),
    Process("ln t + 0.3·e", plus(combined(lambda e: 0.3 * e, noise), np.log)),
    Process("100 + 0.001·t + e", plus(noise, lambda t: 100 + 0.001 * t)),
    Process("100 + 0.1·√t + e", plus(noise, lambda t: 100 + 0.1 * np.sqrt(t))),
    Process(
        "e + 0.2·(1000 + a random walk)", combined(lambda e, x: e + 0.2 * x, noise, random_walk)
    ),
]

SHARP_WARMUP = Process(
    "e + 2 for t ≤ 50,000", plus(noise, lambda t: 2.0 * (t <= 50_000)), 0, 1, 3000, 50_000
)


def steady_ar(tau):
    """A(τ): an AR(1) with φ = exp(−1/τ), started in its steady state."""
    return lambda rng: ar(math.exp(-1 / tau), rng.standard_normal())(rng)


def inefficiency(tau):
    return 1 / math.tanh(0.5 / tau)


def decaying(source, size, tau):
    return plus(source, lambda t: size * np.exp(-(t - 1) / tau))


def _short(tau, size, decay, length):
    name = f"A({tau:g})" + f" + {size:g}·exp(−t/{decay:g})" * bool(size)
    return Process(name, decaying(steady_ar(tau), size, decay), 0, inefficiency(tau), length)


def _gradient(name, thinning):
    """Like the gradient of a free energy: much fast noise over a little slow noise."""
    slow = steady_ar(79 / thinning)
    mixed = combined(lambda e, x: 1227**0.5 * e + 90**0.5 * x, noise, slow)
    variance = 1227 + 90 * inefficiency(79 / thinning)
    return Process(name, decaying(mixed, 42.3, 242.5 / thinning), 0, variance, 2625 // thinning)


# These get one look, at `length` values.
SHORT = [
    Process("e", noise, 0, 1, 30),
    _short(10, 0, 1, 400),
    _short(10, 5, 20, 400),
    _short(10, 5, 50, 1000),
    _short(2.5, 3, 50, 1000),
    _short(10, 3, 200, 2000),
    _gradient("√1227·e + √90·A(79) + 42.3·exp(−t/242.5)", 1),
    _gradient("The same, keeping every tenth value", 10),
    Process(
        "e + 0.7·A(50)",
        combined(lambda e, x: e + 0.7 * x, noise, steady_ar(50)),
        0,
        1 + 0.49 * inefficiency(50),
        2000,
    ),
    Process("M/M/1, load 0.8", queue(0.8), 4, 1976, 4000),
]

SHORT_NEVER_STEADY = [
    Process("A random walk", random_walk, length=1000),
    Process("AR(0.5) + 3t/n", plus(ar(0.5), lambda t: 3 * t / 500), length=500),
    Process("M/M/1, load 1.1", queue(1.1), length=2000),
]

# For a low `trust_ess`: one easy row, then those where a short run is most often misled.
EXPENSIVE = [
    Process("AR(0.8)", steady_ar(-1 / math.log(0.8)), 0, 9, 2000),
    *(TEST_BED[i] for i in (1, 6, 7, 9, 13)),
    FURTHER[8],
]


def _spike(size, at):
    return lambda t: size * (t == at)


# A few wild values. Those that come late are part of the process, so the mean allows for them.
OUTLIERS = [
    Process("e, with a first value of 10⁶", plus(noise, _spike(1e6, 1)), 0, 1, 3000, 1),
    Process("e, with 1,000 at t = 20", plus(noise, _spike(1000, 20)), 0, 1, 3000, 20),
    Process(
        "exp(1.5·e)",
        combined(lambda e: np.exp(1.5 * e), noise),
        math.exp(1.125),
        math.exp(4.5) - math.exp(2.25),
        5000,
    ),
    Process(
        "e + 30·Bernoulli(0.005)",
        combined(lambda e, x: e + 30 * x, noise, _rare),
        0.15,
        1 + 900 * 0.004975,
        5000,
    ),
]

FAINT_TIME_CONSTANTS = 300, 1000, 2000, 3000, 10_000
FAINT = {
    size: [
        Process(f"e + {size:g}·exp(−t/{tau})", decaying(noise, size, tau), 0, 1, 3000, 5 * tau)
        for tau in FAINT_TIME_CONSTANTS
    ]
    for size in (0.05, 0.1, 0.2, 0.3, 1)
}
