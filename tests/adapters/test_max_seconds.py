"""Every source here is endless and every target out of reach, so only the clock can end a test."""

import asyncio
import itertools
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import emcee
import numpy as np
import pytest

import steadystream as ss
from steadystream.adapters import emcee as adapter

OPTIONS = {"abs_precision": 1e-12, "max_seconds": 0.2}


def endless(rng):
    while True:
        yield rng.normal()


def timed_out(report):
    return report.status == "exhausted" and "budget of 0.2 s is spent" in report.reason


def test_run_and_watch():
    assert timed_out(ss.run(endless(np.random.default_rng(0)), **OPTIONS))
    watched = ss.watch(endless(np.random.default_rng(0)), **OPTIONS)
    assert sum(1 for _ in watched) == watched.report().n and timed_out(watched.report())


def test_an_asynchronous_source():
    async def source():
        for x in endless(np.random.default_rng(0)):
            yield x

    assert timed_out(asyncio.run(ss.run(source(), **OPTIONS)))


def test_a_sampler():
    sampler = emcee.EnsembleSampler(8, 1, lambda x: -0.5 * x[0] ** 2)
    report = adapter.run(sampler, np.random.default_rng(0).normal(size=(8, 1)), None, **OPTIONS)
    assert timed_out(report) and report.n == sampler.iteration


@pytest.mark.parametrize("workers", [0, 2])
def test_experiments(workers):
    executor = ThreadPoolExecutor(workers) if workers else None
    result = ss.replicate(endless, 3, seed=1, executor=executor, **OPTIONS)
    assert timed_out(result) and result.n == sum(result.lengths)
    choice = ss.select_best([endless, endless], 1e-9, seed=1, executor=executor, max_seconds=0.2)
    assert choice.done and not choice.guaranteed and "0.2 s is spent" in choice.notes[-1]


def test_the_command_line():
    writer = "import random\nwhile True: print(random.random())"
    flags = ["--json", "--abs", "1e-12", "--max-seconds", "0.2"]
    command = [sys.executable, "-m", "steadystream", "exec", *flags, sys.executable, "-c", writer]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 3
    assert timed_out(ss.Report.from_dict(json.loads(done.stdout.splitlines()[-1])))


@pytest.mark.parametrize("seconds", [0, -1, "1h"])
def test_a_bad_budget_is_refused(seconds):
    with pytest.raises(ss.InputError, match="max_seconds"):
        ss.run(itertools.count(), max_seconds=seconds)
