"""Models for the tests of experiments, in a module that worker processes can import."""

import os
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter


def blocks(rng, mean=0.0, sd=1.0, size=500):
    while True:
        yield rng.normal(mean, sd, size)


def numbers(rng, mean=0.0):
    for block in blocks(rng, mean):
        yield from block.tolist()


def autoregressive(rng, mean=0.0, phi=0.9, start=0.0):
    state = [phi * start]
    for noise in blocks(rng, sd=np.sqrt(1 - phi**2), size=2000):
        values, state = lfilter([1], [1, -phi], noise, zi=state)
        yield mean + values


def random_walk(rng):
    level = 0.0
    for steps in blocks(rng, size=5000):
        walk = level + steps.cumsum()
        level = walk[-1]
        yield walk


def normals(*means, model=blocks):
    return {name: partial(model, mean=mean) for name, mean in zip("abcdefgh", means, strict=False)}


class Awkward(Exception):
    """It cannot be rebuilt from its args, which breaks a process pool that is sent one."""

    def __init__(self, what, where):
        super().__init__(f"{what} at {where}")


def failing(rng):
    yield rng.normal(size=200)
    raise Awkward("jam", "station 2")


def fatal(rng):
    os._exit(1)


def hanging_once(rng, mean, flag):
    """The first run to reach its sixth block writes its process id to `flag`, and waits to die."""
    for i, block in enumerate(blocks(rng, mean)):
        if i == 5 and not Path(flag).exists():
            Path(f"{flag}.new").write_text(str(os.getpid()))
            Path(f"{flag}.new").rename(flag)
            time.sleep(120)
        yield block


def logged(rng, log):
    def say(word):
        with open(log, "a") as file:
            print(word, file=file)

    say("started")
    try:
        yield from blocks(rng)
    finally:
        say("closed")


def day(rng, mean=10.0):
    shared, own = rng.spawn(2)
    return {"wait": mean + shared.normal() + own.normal(0, mean / 50), "served": own.poisson(50)}


def two_outputs(rng, mean=10.0):
    for block in blocks(rng, mean):
        yield {"wait": block, "late": block > 10}


def fragile(rng, mean):
    if mean == 2:
        raise Awkward("jam", "station 2")
    return rng.normal(mean)
