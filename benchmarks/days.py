"""Coverage of statistics over the customers of many days, at the stop that their target picks.

    python benchmarks/days.py [--trials 1000]

The true values are those of 200,000 days.
"""

import argparse
from functools import partial

import numpy as np
from tables import table

import steadystream as ss

TRUE_DAYS = 200_000
STATISTICS = {
    "mean(wait)": lambda wait, service: wait.mean(),
    "mean(wait > 10)": lambda wait, service: (wait > 10).mean(),
    "median(wait)": lambda wait, service: np.median(wait),
    "quantile(wait, 0.95)": lambda wait, service: np.quantile(wait, 0.95),
    "mean(wait) / mean(service)": lambda wait, service: wait.mean() / service.mean(),
    "sd(wait)": lambda wait, service: wait.std(),
}


def day(rng, service=0.8, backlog=0.0):
    """One clerk's customers. Busy days have more of them and longer waits, so pooling matters."""
    arrivals, services = rng.spawn(2)
    count = arrivals.poisson(100 * arrivals.uniform(0.7, 1.3))
    times = np.sort(arrivals.uniform(0, 100, count))
    needs = services.exponential(service, count)
    sums = np.cumsum(np.append(backlog, needs[:-1]) - np.diff(times, prepend=0))
    return {"wait": sums - np.minimum(np.minimum.accumulate(sums), 0), "service": needs}


def all_customers(model, days=TRUE_DAYS):
    rng = np.random.default_rng(2024)
    made = [model(rng) for _ in range(days)]
    return {name: np.concatenate([each[name] for each in made]) for name in made[0]}


def line(text, truth, trials):
    cells = [f"`{text}`", f"{truth:.3g}"]
    for width in 0.3, 0.1:
        options = {"stats": {"s": text}, "metric": "s", "rel_precision": width}
        run = partial(ss.replicate, day, terminating=True, **options)
        results = [run(seed=seed) for seed in range(trials)]
        covered = np.mean([x.converged and x.low <= truth <= x.high for x in results])
        cells += [f"{covered:.3f}", f"{np.median([x.n for x in results]):,.0f}"]
    return cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    trials, customers = parser.parse_args().trials, all_customers(day)
    lines = (line(text, truth(**customers), trials) for text, truth in STATISTICS.items())
    table(["Statistic", "True", "To 30%: coverage", "days", "To 10%: coverage", "days"], lines)
