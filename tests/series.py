"""Small helpers that the engine's tests share."""

import itertools

import numpy as np


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def take(source, n, seed=0):
    """The first n values of one of the benchmark's sources."""
    values = itertools.chain.from_iterable(source(np.random.default_rng(seed)))
    return np.fromiter(values, float, n)


def pieces(values, sizes):
    """`values` in blocks whose sizes cycle through `sizes`."""
    start = 0
    for size in itertools.cycle(sizes):
        if start >= len(values):
            return
        yield values[start : start + size]
        start += size


def of_kind(events, kind):
    return [event for event in events if isinstance(event, kind)]
