import math
import pickle
from functools import partial

import numpy as np
import pytest
from selection_models import autoregressive, blocks, failing, random_walk

import steadystream as ss
from steadystream import methods

BIASED = partial(autoregressive, mean=10, start=50)


def series(model, seed, lengths):
    seeds = np.random.SeedSequence(seed).spawn(len(lengths))
    for child, n in zip(seeds, lengths, strict=True):
        source = model(np.random.default_rng(child))
        yield np.concatenate([next(source) for _ in range(n // 2000 + 1)])[:n]


def test_long_runs_pool_exactly_as_their_raw_series_would():
    result = ss.replicate(BIASED, 3, 70_001, seed=1)
    assert result.report == ss.analyze(chains=series(BIASED, 1, [70_001] * 3))
    assert pickle.loads(pickle.dumps(result)).mean == result.mean


@pytest.mark.parametrize("warmup", ["auto", 100])
def test_the_mean_is_that_of_everything_after_the_cuts(warmup):
    result = ss.replicate(BIASED, 4, 5000, seed=1, warmup=warmup)
    runs = zip(series(BIASED, 1, result.lengths), result.report.truncations, strict=True)
    assert result.mean == pytest.approx(np.concatenate([x[cut:] for x, cut in runs]).mean())
    assert min(result.report.truncations) > 10 and result.n == 20_000


def test_runs_grow_until_the_target_and_the_interval_covers():
    trials, model = 60, partial(autoregressive, mean=10, start=20, phi=0.5)
    results = [ss.replicate(model, 3, abs_precision=0.03, seed=seed) for seed in range(trials)]
    assert all(result.converged and result.half_width <= 0.03 for result in results)
    covered = np.mean([result.low < 10 < result.high for result in results])
    assert covered >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / trials)


def test_runs_end_with_the_budget_the_model_or_patience(monkeypatch):
    spent = ss.replicate(blocks, 4, abs_precision=1e-9, max_samples=10_000)
    assert (spent.status, spent.n) == ("exhausted", 10_000) and "budget" in spent.reason
    for length in (0, 30):
        ended = ss.replicate(lambda rng, n=length: rng.normal(size=n), 3)
        assert (ended.status, ended.lengths) == ("exhausted", (length,) * 3)
    assert ss.replicate(blocks, 2, 50, warmup=100).mean is None
    monkeypatch.setattr("steadystream.experiments.replication._pooled_runs.PATIENCE", 100_000)
    lost = ss.replicate(random_walk, 4, seed=1)
    assert (lost.status, lost.n) == ("exhausted", 100_000) and "given up" in lost.reason


def test_fishman_matches_the_procedure_on_the_raw_series():
    result = ss.replicate(BIASED, 10, 410, method="fishman", warmup=10, seed=1, confidence=0.9)
    assert result.lengths == (110, 410) * 5
    runs = [methods.RunSummary.of(x, 10) for x in series(BIASED, 1, result.lengths)]
    direct = methods.procedure_m(runs, alpha=0.1)
    assert (result.low, result.high) == pytest.approx((direct.low, direct.high))
    assert result.procedure.estimator == direct.estimator != "pooled"


def test_fishman_says_when_it_cannot_be_trusted():
    short = ss.replicate(BIASED, 10, 20, method="fishman", seed=1)
    assert not short.converged and "inside the warm-up" in short.reason
    assert not ss.replicate(partial(blocks, sd=0), 4, 100, method="fishman").converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs"),
        ({"method": "fishman"}, "length"),
        ({"method": "fishman", "runs": 3, "length": 100}, "at least 4"),
        ({"method": "fishman", "length": 100, "abs_precision": 1}, "not abs_precision"),
        ({"method": "fishman", "length": 100, "model": lambda rng: [1.0]}, "run 0 ended"),
        ({"length": 100, "max_samples": 1000}, "not both"),
        ({"max_samples": 3}, "10 runs"),
        ({"warmup": 2.5}, "whole number"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.replicate(**{"model": blocks, **options})


def test_a_run_that_raises_is_named():
    with pytest.raises(ss.ModelError, match="run 0 raised Awkward"):
        ss.replicate(failing, 2, 1000)
