"""The processes that the papers experiment on, and their true values."""

import itertools

import numpy as np
from scipy.signal import lfilter


def worked_series():
    """A decaying start plus a fixed scramble, the same on every machine."""
    t = np.arange(1, 201)
    return -3 * 0.95**t + (37 * t**2 + 11 * t) % 211 / 211


def worked_runs():
    """Six such runs, for a cut at 5: three keep 20 values and three keep 60."""
    times = {i: np.arange(1, 26 if i % 2 else 66) for i in range(1, 7)}
    return [
        10 + 8 * 0.8**t + (37 * t**2 + 11 * t * i + 53 * i**2) % 211 / 211 for i, t in times.items()
    ]


def ar1(rng, n, phi, start=None):
    """Marginal variance 1, after the unobserved ``start``; stationary without one."""
    start = rng.normal() if start is None else start
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n), zi=[phi * start])[0]


def mm1_waits(rng, n, load, first):
    """Waits in queue at service rate 1, the first of them being ``first``."""
    steps = rng.exponential(size=n - 1) - rng.exponential(1 / load, size=n - 1)
    walk = np.concatenate(([first], first + steps.cumsum()))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def stationary_mm1_waits(rng, n, load):
    return mm1_waits(rng, n, load, rng.exponential(1 / (1 - load)) * (rng.random() < load))


def markov_chains(rng, count, n, transitions):
    """``count`` paths on the states 1, 2, ..., each starting in state 1."""
    thresholds = np.cumsum(transitions, axis=1)[:, :-1]
    states = np.zeros((count, n), dtype=int)
    for t in range(1, n):
        states[:, t] = (rng.random((count, 1)) >= thresholds[states[:, t - 1]]).sum(axis=1)
    return states + 1.0


def arma(rng, phi, theta, variance, mean=0.0):
    """A stationary ARMA stream, with the moving-average terms subtracted."""
    top, bottom = [1, *np.negative(theta)], [1, *np.negative(phi)]
    state = np.zeros(max(len(top), len(bottom)) - 1)

    def take(n):
        nonlocal state
        noise = rng.normal(scale=np.sqrt(variance), size=n)
        if state.size:
            noise, state = lfilter(top, bottom, noise, zi=state)
        return mean + noise

    if state.size:
        take(200)  # No root here exceeds 0.9, so the start decays to under 1e-9.
    return take


def arma_spectrum(phi, theta, variance):
    return variance * (1 - sum(theta)) ** 2 / (1 - sum(phi)) ** 2


def tandem_queue(rng, stations, arrival_rate):
    """Times in system, from empty; every station serves at the rate ``stations``."""
    clock, free = 0.0, np.zeros(stations)

    def take(n):
        nonlocal clock
        arrivals = leaving = clock + rng.exponential(1 / arrival_rate, n).cumsum()
        for station in range(stations):
            service = rng.exponential(1 / stations, n)
            work = service.cumsum()
            idle = np.maximum.accumulate(np.maximum(leaving - work + service, free[station]))
            leaving = work + idle
            free[station] = leaving[-1]
        clock = arrivals[-1]
        return leaving - arrivals

    return take


def tandem_queue_mean(stations, arrival_rate):
    return stations / (stations - arrival_rate)


def _inventory_weeks(s, full):
    """(cost, next stock) for each starting stock and each demand from 0 to 6."""

    def week(left):
        cost = 0.1 * max(left, 0) + max(-left, 0)
        return (cost + 0.5, full) if left < s else (cost, left)

    return {stock: [week(stock - demand) for demand in range(7)] for stock in range(s, full + 1)}


def inventory(rng, s, full):
    """Yearly costs of an (s, S) policy, starting full."""
    weeks, stock = _inventory_weeks(s, full), full

    def take(n):
        nonlocal stock
        costs = []
        for demand in rng.integers(7, size=52 * n).tolist():
            cost, stock = weeks[stock][demand]
            costs.append(cost)
        return np.reshape(costs, (n, 52)).sum(axis=1)

    return take


def inventory_mean(s, full):
    weeks = _inventory_weeks(s, full)
    moves, costs = np.zeros((len(weeks), len(weeks))), np.zeros(len(weeks))
    for stock, demand in itertools.product(weeks, range(7)):
        cost, after = weeks[stock][demand]
        moves[stock - s, after - s] += 1 / 7
        costs[stock - s] += cost / 7
    return 52 * np.linalg.matrix_power(moves, 256)[0] @ costs


def source_of(makers):
    """A source for the selection procedures. ``makers[i]()`` starts a run of alternative i."""
    runs = {}

    def source(alternative, n, run):
        if (alternative, run) not in runs:
            runs[alternative, run] = makers[alternative]()
        return runs[alternative, run](n)

    return source


def normal_source(rng, means, deviations):
    return lambda alternative, n, run: rng.normal(means[alternative], deviations[alternative], n)
