"""Measures what control variates save, and that they cost no trust.

    python benchmarks/controls.py [STUDY ...] [--runs N] [--seed S]

A plain run takes many times as long, and its length varies little, so it gets one run in 25.
Times are of the processor, with the model's own work and all of ours.
"""

import itertools
import random
import time
import timeit
import zlib
from functools import partial

import numpy as np
from control_models import MODELS, TRAPS
from studies import run_studies
from tables import table

import steadystream as ss


def one_run(name, precision, controls, seed):
    model = (MODELS | TRAPS)[name]
    seed = int(np.random.default_rng([*seed, zlib.crc32(name.encode())]).integers(2**63))
    run, started = partial(model.run, **model.arguments), time.process_time()
    options = {"rel_precision": precision}
    if model.kind == "terminating":
        report = ss.replicate(run, seed=seed, controls=controls, **options).report
    else:
        plain, watched = np.random.default_rng, ss.Generator
        if model.kind == "stdlib":
            plain, watched = random.Random, ss.Random
        rng = (watched if controls else plain)(seed)
        options |= {"controls": rng} if controls else {}
        report = run(rng, **options) if model.kind == "simpy" else ss.run(run(rng), **options)
    row = report.metrics[model.row]
    covers = report.converged and row.low <= model.truth <= row.high
    return covers, row.n, time.process_time() - started, row.gain or 1


def savings(models, precision, plain_share, mapper, seeds):
    def line(name):
        with_them, without = (
            np.array(list(mapper(partial(one_run, name, precision, controls), some)))
            for controls, some in (
                (True, seeds),
                (False, seeds[: max(1, len(seeds) // plain_share)]),
            )
        )
        coverage, length, seconds, gain = with_them.mean(axis=0)
        plain_coverage, plain_length, plain_seconds, _ = without.mean(axis=0)
        return [
            name,
            f"{coverage:.3f}",
            *([f"{plain_coverage:.3f}"] if plain_share == 1 else []),
            f"{length:,.0f}",
            f"{plain_length:,.0f}",
            *(f"{x:.2f}" for x in (plain_length / length, gain, plain_seconds / seconds)),
        ]

    header = ["Model", "Coverage", *["Without"] * (plain_share == 1), "Length", "Without"]
    table([*header, "Length saved", "Reported gain", "Time saved"], map(line, models))


def overhead(mapper, seeds):
    """A draw in a plain function costs more, since its site depends on that function's caller."""

    def in_a_function(draw):
        return lambda: draw(2.0)

    def in_a_generator(draw):
        return (draw(2.0) for _ in itertools.repeat(None)).__next__

    def cost(task):
        return f"{min(timeit.repeat(task, number=20_000, repeat=30)) / 20_000 * 1e9:.0f} ns"

    pairs = {
        "`exponential`": (np.random.default_rng(1).exponential, ss.Generator(1).exponential),
        "`expovariate`": (random.Random(1).expovariate, ss.Random(1).expovariate),
    }
    places = {"a generator": in_a_generator, "a plain function": in_a_function}
    lines = (
        [f"{name}, in {where}", *(cost(place(draw)) for draw in both)]
        for name, both in pairs.items()
        for where, place in places.items()
    )
    table(["A scalar draw", "Plain", "Watched"], lines)


STUDIES = {
    "bed": partial(savings, MODELS, 0.01, 25),
    "traps": partial(savings, TRAPS, 0.05, 1),
    "overhead": overhead,
}


if __name__ == "__main__":
    run_studies(__doc__, STUDIES, runs=200, seed=9011)
