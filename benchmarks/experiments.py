"""Terminating models and paired runs, beside sim-tools. Prints Markdown tables.

python benchmarks/experiments.py [STUDY ...] [--trials N]
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from selection import dask_cluster
from tables import table

import steadystream as ss

# Koenig and Law (1985), with the expected costs that Kim and Nelson (2001) give.
POLICIES = {(20, 40): 114.176, (20, 80): 112.742, (40, 60): 130.550, (40, 100): 130.699}
POLICIES[60, 100] = 147.382


def normal(rng, mean=1.0):
    return rng.normal(mean)


def exponential(rng):
    return rng.exponential()


def inventory(rng, least, most):
    """The mean cost of 30 periods of an (s, S) policy."""
    stock, cost = most, 0.0
    for demand in rng.poisson(25, 30).tolist():
        if stock < least:
            cost, stock = cost + 32 + 3 * (most - stock), most
        stock -= demand
        cost += max(stock, -5 * stock)
    return cost / 30


def queue(rng, load):
    """M/M/1 waits at unit arrival rate, whose mean is load² / (1 − load)."""
    wait, (arrivals, services) = 0.0, rng.spawn(2)
    while True:
        sums = np.cumsum(services.exponential(load, 4096) - arrivals.exponential(1.0, 4096))
        waits = sums - np.minimum(np.minimum.accumulate(sums), -wait)
        wait = waits[-1]
        yield waits


def laborious(rng):
    began = time.process_time()
    while time.process_time() - began < 0.01:
        pass
    return rng.normal(1)


def with_sim_tools(model, width, seed):
    from sim_tools.output_analysis import ReplicationsAlgorithm

    class Adapter:
        def single_run(self, replication_number):
            return {"x": model(np.random.default_rng([seed, replication_number]))}

    with warnings.catch_warnings(action="ignore"):
        algorithm = ReplicationsAlgorithm(half_width_precision=width, replication_budget=10_000)
        last = algorithm.select(Adapter(), ["x"])[1].iloc[-1]
    return last["Lower Interval"] <= 1 <= last["Upper Interval"], last.name + 1


def with_replicate(model, target, width, seed):
    result = ss.replicate(model, seed=seed, **{target: width})
    return result.converged and result.low <= 1 <= result.high, result.n


def terminating(trials):
    def line(model, target, known):
        width = 1.96 / known**0.5
        tools = [partial(with_replicate, model, target, width)]
        tools += [partial(with_sim_tools, model, width)] * (target == "rel_precision")
        cells = [model.__name__, f"`{target}`", f"{known}"]
        for tool in tools:
            covered, n = np.mean([tool(seed) for seed in range(trials)], axis=0)
            cells += [f"{covered:.3f}", f"{n / known:.2f}"]
        return [*cells, "-", "-"][:7]

    header = ["Output", "Target", "Known variance needs", "Coverage", "Cost", "sim-tools", "Cost"]
    targets = ("abs_precision", "rel_precision")
    rows = [
        (m, t, known) for m in (normal, exponential) for t in targets for known in (10, 40, 200)
    ]
    table(header, (line(*row) for row in rows))


def choices(trials):
    stocks = {policy: partial(inventory, least=policy[0], most=policy[1]) for policy in POLICIES}
    queues = {load: partial(queue, load=load) for load in (0.7, 0.71, 0.7101)}
    lead = 0.71**2 / 0.29 - 0.7**2 / 0.3
    cases = {
        "Normal, K = 2, Δ apart": ([normal, partial(normal, mean=1.4)], 0.4, 0, [False]),
        "Normal, K = 10, Δ apart": ([normal, *[partial(normal, mean=1.5)] * 9], 0.5, 0, [False]),
        "Koenig and Law's inventories": (stocks, 1, (20, 80), [False, True]),
        "Three steady queues, Δ apart": (queues, lead, 0.7, [False, True]),
    }

    def line(label, common):
        models, zone, best, _ = cases[label]
        options = {"minimize": True, "common_random_numbers": common}
        made = [ss.select_best(models, zone, seed=seed, **options) for seed in range(trials)]
        correct, n = np.mean(
            [(each.guaranteed and each.best == best, each.n) for each in made], axis=0
        )
        return [label, "yes" if common else "no", f"{correct:.3f}", f"{n:,.0f}"]

    lines = (line(label, common) for label, case in cases.items() for common in case[-1])
    table(["Case", "Common numbers", "Correct", "Replications or observations"], lines)


def paired(trials):
    models = {load: partial(queue, load=load) for load in (0.7, 0.72)}
    truth = 0.72**2 / 0.28 - 0.7**2 / 0.3

    def line(common):
        options = {"abs_precision": 0.03, "common_random_numbers": common}
        seeds = range(trials if common else max(1, trials // 50))  # unpaired ones are dear
        made = [ss.compare(models, seed=seed, **options) for seed in seeds]
        gaps = [(each.converged, each.differences[0.72]) for each in made]
        covered = np.mean([done and gap.low <= truth <= gap.high for done, gap in gaps])
        return ["yes" if common else "no", f"{covered:.3f}", f"{np.mean([c.n for c in made]):,.0f}"]

    table(["Common numbers", "Coverage", "Observations"], map(line, (True, False)))


def speedup(trials):
    def timed(executor):
        ss.replicate(laborious, executor=executor)  # starts the workers
        began = time.perf_counter()
        ss.replicate(laborious, abs_precision=0.08, seed=1, executor=executor)
        return time.perf_counter() - began

    def line(label, start):
        seconds = []
        for workers in 1, 2:
            with start(workers) as executor:
                seconds.append(timed(executor))
        return [label, *(f"{each:.1f} s" for each in seconds), f"{seconds[0] / seconds[1]:.2f}"]

    lines = map(line, ("Process pool", "Dask"), (ProcessPoolExecutor, dask_cluster))
    table(["Executor", "One worker", "Two", "Ratio"], lines)


STUDIES = {each.__name__: each for each in (terminating, choices, paired, speedup)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}")
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.studies or STUDIES:
        STUDIES[name](arguments.trials)
