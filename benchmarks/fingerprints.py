"""Prints a checksum of every event and report of many seeded runs, one line for each.

    python benchmarks/fingerprints.py > before.txt

A change that should alter no result must print the same lines, on the same machine and with the
same number of BLAS threads.
"""

import hashlib
import json
import zlib

import numpy as np
import processes

import steadystream as ss

STATS = {"spread": "sd(x)", "ratio": "mean(x * x) / mean(abs(x) + 1)"}
VARIANTS = {
    "trust_ess": {"trust_ess": 40},
    "settled": {"until": "settled"},
    "statistics": {"quantiles": [0.5, 0.95], "stats": STATS},
    "period": {"period": 24},
    "posterior": {"posterior": True, "min_ess": 400},
    "named rules": {"warmup": "mser-5", "interval": "batch-means"},
    "fixed cut": {"warmup": 100},
}


def generator(process, seed):
    return np.random.default_rng([seed, zlib.crc32(process.name.encode())])


def live(process, seed, **options):
    budget = 3 * (process.length + process.warmup) or 20_000
    monitor = ss.Monitor(chains=len(process.speeds), max_samples=budget, **options)
    for chain, values, times in process.feed(generator(process, seed)):
        yield from monitor.update_many(values, chain, times)
        if monitor.stopped:
            return


def looks(process, seed, metrics=1, **options):
    rngs = generator(process, seed).spawn(metrics)
    columns = [processes.first(process.source(rng), process.length) for rng in rngs]
    yield ss.analyze(np.transpose(columns), **options)


def cases():
    steady = [*processes.TEST_BED, *processes.FURTHER, *processes.CHAINS]
    for process in [*steady, *processes.NEVER_STEADY]:
        target = 2 * (process.variance / process.length) ** 0.5 if process.length else 1.0
        for seed in range(3):
            yield f"{process.name}, target, {seed}", live(process, seed, abs_precision=target)
            yield f"{process.name}, no target, {seed}", live(process, seed)
        for variant, options in VARIANTS.items():
            yield f"{process.name}, {variant}", live(process, 0, **options)
    for process in [*processes.SHORT, *processes.SHORT_NEVER_STEADY]:
        for seed in range(20):
            yield f"{process.name}, one look, {seed}", looks(process, seed)
        yield f"{process.name}, many metrics", looks(process, 0, metrics=100)
        yield f"{process.name}, replications", looks(process, 0, independent=True)
    for seed in range(3):
        blocks = np.random.default_rng(seed).standard_normal((12, 500, 100))
        yield f"many metrics, live, {seed}", [ss.run(blocks, chunks=True)]


if __name__ == "__main__":
    for name, results in cases():
        text = json.dumps([each.to_dict() for each in results], sort_keys=True)
        print(hashlib.sha256(text.encode()).hexdigest()[:16], name)
