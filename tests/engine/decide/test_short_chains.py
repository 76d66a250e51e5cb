"""Many short chains, which are judged by the spread between them."""

import numpy as np
import pytest
from hard_families import short_chains
from scipy import stats

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")


def draws(chains, length, seed=0):
    return np.random.default_rng(seed).normal(size=(chains, length))


@pytest.mark.parametrize(("chains", "length", "phi"), [(64, 5, 0), (64, 30, 0.5), (96, 100, 0.5)])
def test_steady_ones_converge_and_cover(chains, length, phi):
    runs = 20
    reports = [
        short_chains(rng, chains, length, phi) for rng in np.random.default_rng(0).spawn(runs)
    ]
    assert sum(each.converged for each in reports) >= 0.9 * runs
    assert sum(each.low <= 0 <= each.high for each in reports) >= 0.95 * runs - 3


def test_the_error_is_that_of_the_chains_means_and_the_credible_interval_of_all_draws():
    x = draws(1024, 5)
    report = ss.analyze(chains=x, posterior=True)
    assert report.converged and report.truncation == 0
    assert report.standard_error == pytest.approx(stats.sem(x.mean(axis=1)))
    ends = report.credible_low, report.credible_high
    assert ends == pytest.approx(tuple(np.quantile(x, [0.025, 0.975])))
    assert report.bulk_ess == pytest.approx(x.size, rel=3 * (2 / 1023) ** 0.5)


@pytest.mark.parametrize(
    ("length", "phi", "start"), [(10, 0.5, 2), (50, 0.98, 1), (10, 0.9, 0), (20, 0.9999, None)]
)
def test_ones_that_remember_their_start_are_not_usable(length, phi, start):
    report = short_chains(np.random.default_rng(0), 256, length, phi, start)
    assert (report.grade, report.cause) == ("drifting", "shared_start")


def test_a_start_that_is_soon_forgotten_is_cut():
    report = short_chains(np.random.default_rng(0), 256, 100, 0.5, start=2)
    assert report.converged and 6 <= report.truncation <= 20


def test_nested_rhat_is_the_papers_formula_and_shows_groups_that_stay_apart():
    x = draws(64, 8) + np.repeat(draws(8, 1, seed=1), 8, axis=0)
    groups = x.reshape(8, 8, 8)
    between = groups.mean(axis=(1, 2)).var(ddof=1)
    within = groups.mean(axis=2).var(axis=1, ddof=1) + groups.var(axis=2, ddof=1).mean(axis=1)
    report = ss.analyze(chains=x, superchains=8)
    assert report.nested_rhat == report.rhat == pytest.approx((1 + between / within.mean()) ** 0.5)
    assert report.cause == "shared_start" and "nested R-hat" in report.reason
    assert ss.analyze(chains=draws(64, 8), superchains=8).converged


def test_superchains_must_divide_the_chains():
    with pytest.raises(ss.InputError, match="divide the 10 chains"):
        ss.Monitor(chains=10, superchains=4)


def test_short_chains_with_one_seed_are_copies_but_discrete_ones_that_match_are_not():
    assert ss.analyze(chains=np.tile(draws(8, 10), (8, 1))).cause == "copies"
    assert ss.analyze(chains=np.random.default_rng(0).poisson(2, (512, 5))).converged


def test_they_can_be_watched_live_with_a_quantile():
    monitor = ss.Monitor(chains=64, quantiles=[0.9], abs_precision=0.1)
    for row in draws(128, 64):
        for chain, x in enumerate(row):
            monitor.update(x, chain)
    tail = monitor.result.metrics["x.p90"]
    assert monitor.result.converged and monitor.result.n < 64 * 60
    assert abs(tail.value - stats.norm.ppf(0.9)) < 2 * tail.half_width
