"""Ranks and tails of several chains, against ArviZ and the cases of Vehtari and others (2021)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def chains(seed, length=1000, phi=0.3, *shape):
    shocks = np.random.default_rng(seed).normal(size=(4, length + 500, *shape))
    return lfilter([(1 - phi**2) ** 0.5], [1, -phi], shocks, axis=1)[:, 500:]


@pytest.mark.parametrize(
    "draws",
    [
        chains(1),
        chains(2) * [[1], [1], [1], [0.1]],
        chains(3) / chains(4),
        1e14 + chains(15),
        np.round(2 * chains(5, 3000, 0.8)),
        chains(6, 40_000, 0.5),
        chains(7, 40_000, 0.98),
    ],
    ids=["sound", "narrow", "Cauchy", "far from zero", "tied", "long and fast", "long and slow"],
)
def test_rank_rhat_and_tail_ess_agree_with_arviz(draws):
    import arviz

    report = ss.analyze(chains=draws, warmup=0, posterior=True)
    assert report.rank_rhat == pytest.approx(arviz.rhat(draws), abs=0.01)
    assert report.tail_ess == pytest.approx(
        arviz.ess(draws, method="tail", prob=(0.05, 0.95)), rel=0.25
    )
    assert report.bulk_ess == pytest.approx(arviz.ess(draws), rel=0.25)
    # The share below an end has the error of a proportion among at most 4 × 4,096 points.
    error = (0.025 / min(report.tail_ess, 16_384)) ** 0.5
    assert (draws < report.credible_low).mean() <= 0.025 + 4 * error
    assert (draws <= report.credible_low).mean() >= 0.025 - 4 * error


@pytest.mark.parametrize("sd", [0.1, 3**-0.5, 3])
@pytest.mark.parametrize("tails", ["normal", "Cauchy"])
def test_a_chain_of_another_spread_bars_the_stop_and_is_named(sd, tails):
    draws = chains(8, 2000) / (chains(9, 2000) if tails == "Cauchy" else 1) * [[1], [1], [sd], [1]]
    report = ss.analyze(chains=draws)
    assert not report.converged
    if tails == "normal":
        assert (report.cause, report.chain) == (ss.Cause.SHAPE, 2)
        assert "chain 2" in report.reason


@pytest.mark.parametrize("change", [np.linspace(0, 1, 1000), np.array([[0], [0.5], [0], [0]])])
def test_a_trend_or_a_shifted_chain_bars_the_stop(change):
    assert not ss.analyze(chains=chains(10) + change).converged


def test_a_live_run_does_not_stop_on_a_narrow_chain():
    monitor = ss.Monitor(chains=4, max_samples=20_000)
    for block in np.split(chains(11, 5000) * [[0.1], [1], [1], [1]], 100, axis=1):
        for chain, values in enumerate(block):
            monitor.update_many(values, chain)
    assert (monitor.result.status, monitor.result.cause) == ("exhausted", ss.Cause.SHAPE)


@pytest.mark.parametrize("phi", [0.3, 0.5])
def test_sound_chains_pass_however_many_parameters_they_have(phi):
    assert ss.analyze(chains=chains(12, 1000, phi, 500), posterior=True, min_ess=400).converged


def test_a_posteriors_tails_must_reach_the_target_too():
    draws = chains(14, 1000, -0.5)  # antithetic, which helps the mean alone
    assert ss.analyze(chains=draws, min_ess=6000).converged
    report = ss.analyze(chains=draws, min_ess=6000, posterior=True)
    assert (report.cause, report.observed) == (ss.Cause.ESS_TARGET, report.tail_ess)


LONG = chains(13, 10_000, 0.5)[:2]


@settings(max_examples=15)
@given(at=st.integers(0, 10_000), pieces=st.integers(1, 40))
def test_chunking_and_saving_change_nothing(at, pieces):
    monitor = ss.Monitor(chains=2, auto_stop=False, posterior=True)
    for chain, values in enumerate(LONG):
        monitor.update_many(values[:at], chain)
    monitor = ss.Monitor.from_bytes(monitor.to_bytes())
    for chain, values in enumerate(LONG):
        for block in np.array_split(values[at:], pieces):
            monitor.update_many(block, chain)
    monitor.finish()
    assert monitor.result == ss.analyze(chains=LONG, posterior=True)


def test_arrays_in_a_dict_are_split_into_elements():
    theta = np.random.default_rng(14).normal(size=(60, 2, 2))
    whole, single = ss.Monitor(), ss.Monitor()
    whole.update_many({"mu": theta[:, 0, 0], "theta": theta})
    for each in theta:
        single.update({"mu": each[0, 0], "theta": each})
    assert whole.report() == single.report()
    report = ss.analyze({"theta": theta}, warmup=0)
    assert report.metrics["theta[1, 0]"].mean == pytest.approx(theta[:, 1, 0].mean())
