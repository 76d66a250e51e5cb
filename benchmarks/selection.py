"""How often select_best is right, and at what cost, beside Dickinson's procedure as printed.

    python benchmarks/selection.py [--trials 1000] [--only WORD]
    python benchmarks/selection.py --speedup [--dask]

Costs are mean observations over all alternatives. "Known" is what Bechhofer's procedure would
take if it knew each variance constant and had no warm-up to cut.
"""

import argparse
import itertools
import math
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from paper_tables import systems
from paper_tables.selections import ARMA_MODELS, POLICIES
from processes import ar

import steadystream as ss
from steadystream.experiments._recipes import Recipe
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._runner import Runner
from steadystream.experiments.selection._screening import Entry
from steadystream.methods import bechhofer_h

# First stage, indifference, K, the best alternative (from 1), confidence.
TABLE_3_7 = [
    (30, 20, 3, 3, 0.95), (30, 10, 3, 3, 0.95), (50, 20, 3, 3, 0.95), (50, 10, 3, 3, 0.95),
    (30, 20, 5, 2, 0.85), (30, 20, 5, 4, 0.85), (30, 15, 5, 4, 0.85), (30, 10, 5, 4, 0.85),
    (100, 10, 5, 4, 0.85), (100, 10, 5, 4, 0.95), (20, 20, 7, 5, 0.95), (20, 20, 7, 6, 0.95),
    (30, 10, 7, 4, 0.85), (30, 20, 7, 6, 0.95), (30, 20, 7, 5, 0.95), (50, 10, 7, 4, 0.95),
    (50, 10, 7, 4, 0.85), (100, 10, 7, 4, 0.95),
]  # fmt: skip
WHOLE_PIPELINE = {"method": "dickinson"}


@dataclass(frozen=True)
class Case:
    """Cases with the same ``system`` share the default's trials, since it has no first stage."""

    system: str
    models: list
    best: int
    indifference: float
    confidence: float
    variances: list | None = None
    printed: dict | None = field(default_factory=WHOLE_PIPELINE.copy)
    minimize: bool = False
    thinning: int = 1  # rows that are there for their cost need fewer trials

    @property
    def label(self):
        first = (self.printed or {}).get("first")
        return self.system + (f", n0 = {first}" if first else "")

    @property
    def known(self):
        h = bechhofer_h(len(self.models), self.confidence)
        return self.variances and sum(self.variances) * (h / self.indifference) ** 2


def in_blocks(start, *arguments):
    """A model from one of the papers' systems. Blocks grow, so that short runs waste little."""

    def model(rng):
        take, n = start(rng, *arguments), 0
        while True:
            size = {0: 4, 4: 124, 128: 872}.get(n) or min(n // 3, 65536)
            n += size
            yield take(size)

    return model


def shifted(source, mean):
    return lambda rng: (mean + block for block in source(rng))


def normals(means):
    return [in_blocks(systems.arma, [], [], 1, mean) for mean in means]


def arma_case(system, models, best, lead, confidence, first):
    return Case(
        system,
        [in_blocks(systems.arma, *model, lead * (i == best)) for i, model in enumerate(models)],
        best,
        lead,
        confidence,
        [systems.arma_spectrum(*model) for model in models],
        {"method": "dickinson-ps", "first": first},
    )


def cases():
    for first, lead, k, best, confidence in TABLE_3_7:
        system = f"Table 3.7: K = {k}, best {best}, Δ = {lead}"
        yield arma_case(system, ARMA_MODELS[:k], best - 1, lead, confidence, first)
    for rate, lead, confidence in [(0.5, 0.1, 0.95), (0.8, 0.3, 0.9)]:
        models = [in_blocks(systems.tandem_queue, stations, rate) for stations in (1, 2, 3)]
        yield Case(f"Tandem queues, λ = {rate}", models, 2, lead, confidence, minimize=True)
    models = [in_blocks(systems.inventory, *policy) for policy in POLICIES]
    yield Case("(s, S) inventories", models, POLICIES.index((4, 6)), 0.75, 0.85, minimize=True)
    yield arma_case("AR(0.9), steady, K = 5", [([0.9], [], 1)] * 5, 4, 1, 0.95, 100)
    for phi, lead in [(0.9, 0.1), (0.99, 0.15)]:
        # The start misleads: the best begins 10 deviations low, and its rivals as far above.
        models = [ar(phi, 10)] * 2 + [shifted(ar(phi, -10), lead)]
        variances = [(1 + phi) / (1 - phi)] * 3
        yield Case(f"AR({phi}) with a transient, K = 3", models, 2, lead, 0.95, variances)
    for k, lead, thinning in [(2, 0.02, 1), (10, 0.04, 5)]:
        models = normals([0] * (k - 1) + [lead])
        yield Case(f"Normal, K = {k}", models, k - 1, lead, 0.95, [1] * k, None, thinning=thinning)
    models = normals(0.04 * np.arange(50))
    yield Case("50 spread out, Δ apart", models, 49, 0.04, 0.95, [1] * 50, None, thinning=5)


def study(case, trials, **options):
    """Means over the trials: correct, guaranteed, observations, those an executor would repeat."""
    rows = []
    for seed in seeds(case, trials):
        rounds = []
        choice = ss.select_best(
            case.models,
            case.indifference,
            case.confidence,
            case.minimize,
            seed,
            on_round=rounds.append,
            **options,
        )
        rows.append((choice.best == case.best, choice.guaranteed, choice.n, repeats(rounds)))
    return np.mean(rows, axis=0)


def seeds(case, trials):
    return np.random.SeedSequence(zlib.crc32(case.system.encode())).spawn(trials)


def repeats(rounds):
    pairs = itertools.pairwise(standing.reports for standing in rounds)
    return sum(old[name].n for old, new in pairs for name in old if new[name].n > old[name].n)


def unscreened(case, trials):
    """Mean observations if every alternative ran until it was precise enough."""
    goal = Goal(len(case.models), case.confidence, case.indifference)
    recipes = (
        Recipe(model, seed, (i,))
        for seed in seeds(case, trials)
        for i, model in enumerate(case.models)
    )
    return sum(Runner(each, goal, {}).advance(Entry(), 1).report.n for each in recipes) / trials


def print_study(most_trials, only):
    print("| Case | P* | Printed: correct | cost | Default: correct | cost | ÷ known | on a pool |")
    print("| --- |" + " ---: |" * 7)
    defaults, remarks = {}, []
    for case in (case for case in cases() if only.lower() in case.label.lower()):
        key, trials = (case.system, case.confidence), max(1, most_trials // case.thinning)
        if key not in defaults:
            defaults[key] = study(case, trials)
        correct, guaranteed, n, repeated = defaults[key]
        margin = 2 * math.sqrt(case.confidence * (1 - case.confidence) / trials)

        def marked(share, floor=case.confidence - margin):
            return f"**{share:.3f}**" if share < floor else f"{share:.3f}"

        printed = ["", ""]
        if case.printed:
            theirs, _, their_n, _ = study(case, trials, **case.printed)
            printed = [marked(theirs), f"{their_n:,.0f}"]
        ratios = [f"{cost / case.known:.2f}" if case.known else "" for cost in (n, n + repeated)]
        label = case.label + f" ({trials:,} trials)" * (trials < most_trials)
        cells = [label, f"{case.confidence:.2f}", *printed, marked(correct), f"{n:,.0f}"]
        print(f"| {' | '.join(cells + ratios)} |", flush=True)
        if guaranteed < 1:
            remarks.append(f"{case.label}: no guarantee in {1 - guaranteed:.1%} of the trials.")
        if "spread" in case.system:
            few = max(1, trials // 20)
            whole = unscreened(case, few)
            remarks.append(
                f"{case.label}: {whole:,.0f} without screening ({few} trials), so it saves "
                f"{1 - n / whole:.0%}, or {1 - (n + repeated) / whole:.0%} on a pool."
            )
    print(f"\n{most_trials:,} trials a row; bold is more than two standard errors under P*.")
    print(*remarks, f"{time.process_time():.0f} CPU-seconds.", sep="\n")


def laborious(rng, mean):
    """Independent normal values that take some pure Python each."""
    while True:
        sum(i * i for i in range(1000))
        yield rng.normal(mean)


@contextmanager
def dask_cluster(workers):
    from distributed import Client, LocalCluster

    quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=quiet,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def print_speedup(start_workers):
    models = [partial(laborious, mean=mean) for mean in [0.0] * 7 + [0.025]]

    def timed(executor):
        ss.select_best(models, 1.0, seed=0, executor=executor)  # workers load their libraries
        start = time.perf_counter()
        choices = [ss.select_best(models, 0.025, seed=s, executor=executor) for s in range(3)]
        return time.perf_counter() - start, sum(each.n + each.repeated for each in choices)

    rows = {"In process": timed(None)}
    for label, workers in [("One worker", 1), ("Two workers", 2)]:
        with start_workers(workers) as executor:
            rows[label] = timed(executor)
    print("| Where | Observations drawn | Seconds | Speed, one worker = 1 |")
    print("| --- |" + " ---: |" * 3)
    for label, (seconds, drawn) in rows.items():
        print(f"| {label} | {drawn:,} | {seconds:.1f} | {rows['One worker'][0] / seconds:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--only", default="", help="only the rows whose label holds this")
    parser.add_argument("--speedup", action="store_true", help="time two workers against one")
    parser.add_argument("--dask", action="store_true", help="with --speedup: on a LocalCluster")
    arguments = parser.parse_args()
    if arguments.speedup:
        print_speedup(dask_cluster if arguments.dask else ProcessPoolExecutor)
    else:
        print_study(arguments.trials, arguments.only)
