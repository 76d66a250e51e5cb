"""The joint error of several rows; and statistics of a run with a cycle, known or found."""

import numpy as np
import processes
import pytest
from scipy import stats
from series import take

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
N = 40_000


def test_the_covariance_and_the_joint_ess_are_the_closed_forms():
    """AR(0.5) has an inefficiency of 3, and so has any mixture of two such."""
    u, v = (take(processes.ar(0.5), N, seed) for seed in (1, 2))
    report = ss.analyze({"a": u, "b": 0.6 * u + 0.8 * v})
    # A variance from 128 ordinates has a relative sd of 1/8.
    expected = 3 / N * np.array([[1, 0.6], [0.6, 1]])
    assert report.covariance(["a", "b"]) == pytest.approx(expected, abs=3 / N * 4 / 8)
    assert report.joint_ess(["a", "b"]) == pytest.approx(N / 3, rel=4 / 8)
    with pytest.raises(ss.InputError, match="'c'"):
        report.covariance(["a", "c"])


def shedding(seed, period, n=N):
    return 2 + np.sin(2 * np.pi * np.arange(n) / period) + 0.2 * take(processes.ar(0.5), n, seed)


def test_statistics_and_curves_with_a_period():
    options = {
        "stats": {"square": "mean(x * x)"},
        "curves": {"c": "by(floor(t % 500 / 125), mean(x))"},
    }
    x = shedding(1, 500)
    report = ss.analyze(x, period=500, **options)
    square, curve = report.metrics["square"], report.curves["c"]
    assert square.trusted and abs(square.mean - 4.54) < 2 * square.half_width < 0.1
    quarters = 2 + np.sin(2 * np.pi * np.arange(500) / 500).reshape(4, -1).mean(axis=1)
    assert (np.abs(curve.value - quarters) < curve.high - curve.low).all()


def test_a_period_is_found_with_an_interval_that_covers():
    runs, period = 40, 137.3
    reports = [ss.analyze(shedding(seed, period, 8000), period="auto") for seed in range(runs)]
    least = stats.binom.ppf(0.001, runs, 0.95)
    assert sum(each.period_low < period < each.period_high for each in reports) >= least
    assert sum(each.trusted and each.low < 2 < each.high for each in reports) >= least
    assert max(each.period_high - each.period_low for each in reports) < 0.02 * period


def test_a_strong_cycle_is_mentioned_and_noise_has_none():
    assert any("strong cycle" in note for note in ss.analyze(shedding(1, 137.3, 8000)).notes)
    noisy = [ss.analyze(take(processes.ar(0.9), 8000, seed), period="auto") for seed in range(20)]
    assert [each.period for each in noisy] == [None] * 20
