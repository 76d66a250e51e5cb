"""How often ss.cheapest is right, and at what cost, beside a plain sweep.

    python benchmarks/cheapest.py [--trials 200] [--only WORD]

An answer is sound if no design is marked "yes" or "no" wrongly. The sweep estimates each design's
statistics to the same half-widths, and takes the cheapest whose intervals are within the limits.
It has a budget of a million observations, or 2,000 days, for each design.
"""

import argparse
import heapq
import itertools
import math
import zlib
from dataclasses import dataclass
from functools import partial

import numpy as np
from days import all_customers, day
from experiments import queue
from processes import ar
from selection import shifted
from tables import table
from trailing import backlogged

import steadystream as ss


@dataclass(frozen=True)
class Case:
    """The models are in order of cost. Each requirement is (statistic, upper limit, width)."""

    label: str
    models: list
    requirements: dict
    truths: list  # for each model, the true value of each statistic
    terminating: bool = False
    thinning: int = 1  # a dear case has fewer trials

    @property
    def feasible(self):
        limits = [limit for _, limit, _ in self.requirements.values()]
        return [bool((np.atleast_1d(each) <= limits).all()) for each in self.truths]

    @property
    def best(self):
        return self.feasible.index(True) if any(self.feasible) else None

    @property
    def options(self):
        widths = {name: width for name, (_, _, width) in self.requirements.items()}
        return {"abs_precision": widths, "terminating": self.terminating}


def staffed(rng, servers, service):
    """M/M/c waits, for an arrival every 5 minutes."""
    (arrivals, services), now, free = rng.spawn(2), 0.0, [0.0] * servers
    while True:
        waits, gaps = [], arrivals.exponential(5, 250).tolist()
        for gap, need in zip(gaps, services.exponential(service, 250).tolist(), strict=True):
            now += gap
            start = max(now, free[0])
            heapq.heapreplace(free, start + need)
            waits.append(start - now)
        yield {"wait": waits}


def erlang(servers, service):
    """The true share who wait over 30 minutes, and the mean wait."""
    if (load := service / 5) >= servers:
        return 1.0, math.inf
    blocked = 1.0
    for c in range(1, servers + 1):
        blocked = load * blocked / (c + load * blocked)
    waiting, rate = blocked / (1 - load / servers * (1 - blocked)), (servers - load) / service
    return waiting * math.exp(-30 * rate), waiting / rate


def staffing_designs():
    """2 to 6 servers of five speeds, with their costs. Nine of the 25 cannot keep up."""
    designs = itertools.product(range(2, 7), (22, 19, 16, 14, 12))
    costs = {(servers, service): servers * (100 + 1200 / service) for servers, service in designs}
    return dict(sorted(costs.items(), key=lambda pair: pair[1]))


def late_share(load):
    """Of M/M/1 waits over 3."""
    return min(1.0, load * math.exp(-3 * (1 - load) / load))


def exponential(rng, mean):
    return rng.exponential(mean)


def staffing_cases():
    designs = staffing_designs()
    models = [partial(staffed, servers=c, service=service) for c, service in designs]
    truths, late = [erlang(*each) for each in designs], {"late": ("mean(wait > 30)", 0.05, 0.005)}
    yield Case("25 staffing designs", models, late, [each[0] for each in truths])
    yield Case(
        "The same, and a mean wait",
        models,
        late | {"w": ("mean(wait)", 2, 0.2)},
        truths,
        thinning=5,
    )


def queue_cases():
    late = {"late": ("mean(x > 3)", 0.05, 0.01)}
    loads = (1.2, 1.0, 0.97, 0.9, 0.7, 0.6)
    models = [partial(queue, load=load) for load in loads]
    yield Case("None will do", models, late, list(map(late_share, loads)))
    models = [partial(backlogged, load=load, wait=2000) for load in (1.1, 0.5, 0.4)]
    truths = list(map(late_share, (1.1, 0.5, 0.4)))
    yield Case("Each starts with a backlog", models, late, truths)
    loads = (0.5558,) * 4 + (0.5,)  # the first four fail by 0.0005
    models = [partial(queue, load=load) for load in loads]
    yield Case("Least favourable: 4 queues just fail", models, late, list(map(late_share, loads)))


def borderline_cases():
    means, mean = [1e-6] * 9 + [-0.2], {"level": ("mean(x)", 0, 0.1)}
    models = [shifted(ar(0.7, -5), each) for each in means]
    yield Case("Least favourable: 9 AR(0.7) just fail", models, mean, means)
    means, mean = [1 + 1e-6] * 4 + [0.6], {"level": ("mean(x)", 1, 0.2)}
    models = [partial(exponential, mean=each) for each in means]
    yield Case("Least favourable: 4 skewed days just fail", models, mean, means, terminating=True)


def day_cases():
    models = [partial(day, service=service) for service in (1.1, 0.9, 0.8, 0.7, 0.6, 0.5)]
    waits = [all_customers(each, 20_000)["wait"] for each in models]
    late, truths = {"late": ("mean(wait > 10)", 0.02, 0.005)}, [(x > 10).mean() for x in waits]
    yield Case("Days: a share of customers", models, late, truths, terminating=True, thinning=5)
    tail, truths = {"p95": ("quantile(wait, 0.95)", 6, 0.5)}, [np.quantile(x, 0.95) for x in waits]
    yield Case("Days: a quantile of customers", models, tail, truths, terminating=True)


def by_cheapest(case, seed):
    """Independent numbers give each design its own chance of a wrong answer."""
    require = {name: f"{text} <= {limit}" for name, (text, limit, _) in case.requirements.items()}
    options = {**case.options, "common_random_numbers": False, "seed": seed}
    choice = ss.cheapest(case.models, range(len(case.models)), require, **options)
    wrong = ("no" if feasible else "yes" for feasible in case.feasible)
    sound = not any(choice.answers[i] == answer for i, answer in enumerate(wrong))
    return sound, choice.guaranteed and choice.best == case.best, choice.n


def by_sweep(case, seed):
    stats = {name: text for name, (text, _, _) in case.requirements.items()}
    options = {**case.options, "stats": stats, "stop_on": list(stats), "seed": seed}
    options["max_samples"] = 2000 if case.terminating else 1_000_000
    grid = {"i": range(len(case.models))}
    result = ss.sweep(
        lambda rng, i: case.models[i](rng), grid, common_random_numbers=False, **options
    )

    def passes(report):
        ends = ((report.metrics[name].high, x[1]) for name, x in case.requirements.items())
        return all(high is not None and high <= limit for high, limit in ends)

    chosen = next((i for i, point in enumerate(result.points) if passes(point.report)), None)
    return chosen == case.best, result.n


def line(case, trials):
    trials = max(1, trials // case.thinning)
    seeds = np.random.SeedSequence(zlib.crc32(case.label.encode())).spawn(trials)
    sound, right, n = np.transpose([by_cheapest(case, seed) for seed in seeds])
    few = max(1, trials // (50 if len(case.models) > 10 else 10))  # sweeps are dear
    their_right, their_n = np.transpose([by_sweep(case, seed) for seed in seeds[:few]])
    ours = [f"{sound.mean():.3f}", f"{right.mean():.3f}", f"{np.median(n):,.0f}", f"{n.max():,.0f}"]
    return [
        case.label,
        f"{trials}",
        *ours,
        f"{their_right.sum():.0f} of {few}",
        f"{np.median(their_n):,.0f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--only", default="", help="only the rows whose label holds this")
    arguments = parser.parse_args()
    cases = itertools.chain(staffing_cases(), queue_cases(), borderline_cases(), day_cases())
    lines = (line(case, arguments.trials) for case in cases if arguments.only in case.label)
    header = ["Case", "Trials", "Sound", "Chose the cheapest", "Median cost", "Largest"]
    table([*header, "Sweep: chose it", "Median cost"], lines)
