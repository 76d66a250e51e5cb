"""Models with known answers, as a user would write them. Each takes all its chance from `rng`."""

import heapq
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import stats


def single_server(rng, load):
    wait = 0.0
    while True:
        yield wait
        wait = max(0.0, wait + rng.exponential(1) - rng.exponential(1 / load))


def gamma_service(rng):
    """M/G/1 at load 0.6, drawn with the standard library."""
    wait = 0.0
    while True:
        yield wait
        wait = max(0.0, wait + rng.gammavariate(2, 0.5) - rng.expovariate(0.6))


def inventory(rng, low=20, high=60, demand=10):
    """A day's cost under an (s, S) policy, with next-day delivery."""
    stock = high
    while True:
        order = high - stock if stock < low else 0
        stock += order - rng.poisson(demand)
        yield (32 + 3 * order) * (order > 0) + max(stock, 0) + 5 * max(-stock, 0)


def inventory_cost(low=20, high=60, demand=10):
    stocks = np.arange(low - 60, high + 1)
    starts = np.where(stocks < low, high, stocks)
    moves = stats.poisson.pmf(starts[:, None] - stocks, demand)
    shares = np.linalg.matrix_power(moves, 2**12)[-1]
    costs = (
        (32 + 3 * (high - stocks)) * (stocks < low)
        + np.maximum(stocks, 0)
        + 5 * np.maximum(-stocks, 0)
    )
    return float(shares @ costs / shares.sum())


def loss_system(rng, lines=5, load=5.0):
    """Whether each call finds every line busy."""
    now, ends = 0.0, []
    while True:
        now += rng.exponential(1 / load)
        while ends and ends[0] <= now:
            heapq.heappop(ends)
        if not (lost := len(ends) == lines):
            heapq.heappush(ends, now + rng.exponential(1))
        yield {"lost": float(lost)}


def erlang_b(lines, load):
    return float(stats.poisson.pmf(lines, load) / stats.poisson.cdf(lines, load))


def perpetuity(rng):
    """x ← A·x + B, whose mean is E[B] / (1 − E[A])."""
    x = 0.0
    while True:
        yield (x := rng.uniform(0.6, 1.2) * x + rng.exponential(1))


def stations(rng, servers, service_times, **options):
    """Poisson arrivals at rate 1 pass through SimPy resources in turn. Gives the report."""
    import simpy

    from steadystream.adapters.simpy import Observer

    env = simpy.Environment()
    desks = [simpy.Resource(env, count) for count in servers]
    queues = {f"queue {i}": partial(len, desk.queue) for i, desk in enumerate(desks)}
    # The queues' lengths are of use only to the controls, so a plain run does not pay for them.
    levels = queues if "controls" in options else None
    observer = Observer(env, ["stay"], levels, stop_on=["stay"], **options)

    def customer():
        arrived = env.now
        for desk, mean in zip(desks, service_times, strict=True):
            with desk.request() as turn:
                yield turn
                yield env.timeout(rng.exponential(mean))
        observer.tally("stay", env.now - arrived)

    def arrivals():
        while True:
            yield env.timeout(rng.exponential(1))
            env.process(customer())

    env.process(arrivals())
    return env.run(until=observer.stop)


def stay_at(servers, service_time):
    """In M/M/c with arrivals at rate 1."""
    lost = erlang_b(servers, service_time)
    waits = lost / (1 - service_time / servers * (1 - lost))
    return service_time + waits * service_time / (servers - service_time)


def project(rng):
    """Design, then building and testing side by side, then shipping."""
    design = rng.gamma(4, 1)
    return design + max(rng.exponential(3), rng.exponential(2)) + rng.uniform(1, 3)


def call_option(rng):
    """Its payoff after a year of weekly steps, with a strike of 95."""
    price = 100 * math.exp(rng.normal(0, 0.2 / 52**0.5, 52).sum() - 0.02)
    return max(price - 95, 0.0)


def call_value():
    d = (math.log(100 / 95) + 0.02) / 0.2
    return float(100 * stats.norm.cdf(d) - 95 * stats.norm.cdf(d - 0.2))


def clinic_day(rng, patients=30, load=0.9):
    """The mean wait of a day that starts empty."""
    waits = [0.0]
    for _ in range(patients - 1):
        waits.append(max(0.0, waits[-1] + rng.exponential(1) - rng.exponential(1 / load)))
    return sum(waits) / patients


def clinic_wait(patients=30, load=0.9):
    """From the chain of the number that each arrival finds, who wait 1 for each of them."""
    found, gaps = np.arange(patients), load / (1 + load)
    served = found[:, None] + 1 - found
    moves = np.where(served >= 0, gaps * (1 - gaps) ** np.maximum(served, 0), 0.0)
    moves[:, 0] = (1 - gaps) ** (found + 1)
    return float(np.mean([np.linalg.matrix_power(moves, k)[0] @ found for k in range(patients)]))


def among_useless_lines(rng):
    """An autoregression with unwatched shocks, beside 200 sites that it does not use."""
    unwatched, children, x = np.random.default_rng(rng.integers(2**63)), rng.spawn(20), 1.0
    while True:
        for child in children:
            child.normal(size=10)
        yield (x := 1 + (x - 1) / 2 + unwatched.normal(0, 0.7))


def heavy_draws(rng):
    """Most of the draw's mean is in values that a run seldom sees, and the output is capped."""
    while True:
        yield min(rng.lognormal(0, 3), 50)


def capped_lognormal_mean():
    z = math.log(50) / 3
    return float(math.exp(4.5) * stats.norm.cdf(z - 3) + 50 * stats.norm.sf(z))


def pareto_draws(rng):
    while True:
        yield math.log1p(rng.pareto(2.1)) + rng.normal()


def half_watched(rng):
    """A queue whose service times come from another generator."""
    unwatched, wait = random.Random(int(rng.integers(2**63))), 0.0
    while True:
        yield wait
        wait = max(0.0, wait + unwatched.expovariate(1) - rng.exponential(2))


def slow_and_unwatched(rng):
    """The watched noise hides a slow swing that is not watched."""
    unwatched, swing = random.Random(int(rng.integers(2**63))), 0.0
    while True:
        swing = 0.99 * swing + unwatched.gauss(0, 0.02)
        yield 1 + swing + rng.normal(0, 4)


def drawn_ahead(rng):
    wait = 0.0
    while True:
        for step in (rng.exponential(1, 5000) - rng.exponential(2, 5000)).tolist():
            yield (wait := max(0.0, wait + step))


def almost_exact(rng):
    """It is its draw, but for a rare jump."""
    return (x := rng.normal(1, 2)) + 10 * (x > 1 + 2 * 2.5758293)


@dataclass(frozen=True)
class Model:
    run: Callable
    truth: float
    kind: str = "generator"  # or "stdlib", "simpy" or "terminating"
    arguments: dict = field(default_factory=dict)
    row: str = "x"


def _in_simpy(servers, service_times):
    truth = sum(map(stay_at, servers, service_times))
    arguments = {"servers": servers, "service_times": service_times}
    return Model(stations, truth, "simpy", arguments, "stay")


MODELS = {
    "M/M/1 wait, load 0.7": Model(single_server, 7 / 3, arguments={"load": 0.7}),
    "M/M/1 wait, load 0.9": Model(single_server, 9, arguments={"load": 0.9}),
    "M/G/1 wait, load 0.6": Model(gamma_service, 0.6 * 1.5 / 2 / 0.4, "stdlib"),
    "An (s, S) inventory's cost": Model(inventory, inventory_cost()),
    "Erlang loss": Model(loss_system, erlang_b(5, 5), row="lost"),
    "A perpetuity": Model(perpetuity, 10),
    "SimPy: M/M/5 stay": _in_simpy([5], [4.0]),
    "SimPy: three stations": _in_simpy([1, 2, 1], [0.5, 1.2, 0.4]),
    "A project's length": Model(project, 4 + 3 + 2 - 6 / 5 + 2, "terminating"),
    "A call option": Model(call_option, call_value(), "terminating"),
    "A clinic's day": Model(clinic_day, clinic_wait(), "terminating"),
}
# Where controls could mislead, or have nothing to offer.
TRAPS = {
    "200 useless sites": Model(among_useless_lines, 1),
    "A capped lognormal(0, 3)": Model(heavy_draws, capped_lognormal_mean()),
    "The logarithm of Pareto(2.1)": Model(pareto_draws, 1 / 2.1),
    "A queue that is half watched": Model(half_watched, 1),
    "A slow swing that is not watched": Model(slow_and_unwatched, 1),
    "Draws made 5,000 ahead": Model(drawn_ahead, 1),
    "An exact fit but for a rare jump": Model(almost_exact, 1.05, "terminating"),
}
