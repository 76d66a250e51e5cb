"""Short runs get an answer, and the answer keeps its promise."""

from dataclasses import replace

import numpy as np
import processes
import pytest
from series import noise, take

import steadystream as ss

ANSWERS = ("trusted", "provisional")


def slack(share, runs):
    return 3 * (share * (1 - share) / runs) ** 0.5


def looks(process, runs):
    rngs = np.random.default_rng(0).spawn(runs)
    return [ss.analyze(processes.first(process.source(rng), process.length)) for rng in rngs]


@pytest.mark.parametrize("process", processes.SHORT, ids=lambda each: each.name)
def test_a_short_run_is_answered_and_covered(process):
    runs = 200
    answers = [each for each in looks(process, runs) if each.grade in ANSWERS]
    assert len(answers) / runs >= 0.75 - slack(0.75, runs)
    coverage = np.mean([each.low <= process.mean <= each.high for each in answers])
    assert coverage >= 0.95 - slack(0.95, len(answers))


@pytest.mark.parametrize("process", processes.SHORT_NEVER_STEADY, ids=lambda each: each.name)
def test_a_run_that_never_settles_is_seldom_answered(process):
    grades = [each.grade for each in looks(process, 200)]
    assert "trusted" not in grades
    assert grades.count("provisional") <= 0.1 * 200


@pytest.mark.parametrize("times", [1, 2, 4])
def test_a_slow_swing_under_fast_noise_is_seldom_trusted_by_luck(times):
    process, runs = processes.SHORT[6], 200
    reports = looks(replace(process, length=times * process.length), runs)
    wrong = [each.trusted and not each.low <= 0 <= each.high for each in reports]
    assert np.mean(wrong) <= 0.005 + slack(0.005, runs)


def test_a_steady_run_with_a_low_ess_is_provisional_with_a_fair_forecast():
    reports = [ss.analyze(take(processes.steady_ar(10), 700, seed)) for seed in range(100)]
    provisional = [each for each in reports if each.grade == "provisional"]
    assert len(provisional) >= 90
    assert not any("drifting" in each.reason for each in provisional)
    # An ESS of 260 takes 5,200 observations, and the median of 90 forecasts is good to 10%.
    assert 3600 < np.median([700 + each.remaining for each in provisional]) < 7500


def test_a_low_trust_ess_stops_an_expensive_run_early():
    runs, source = 200, processes.ar(0.8)
    rngs = np.random.default_rng(0).spawn(runs)
    reports = [ss.run(source(rng), chunks=True, trust_ess=40) for rng in rngs]
    assert np.median([each.n for each in reports]) <= 900
    assert np.mean([each.low <= 0 <= each.high for each in reports]) >= 0.95 - slack(0.95, runs)


@pytest.mark.parametrize("n", [300, 5000, 30_000, 100_000])
def test_a_column_has_the_same_figures_alone_and_among_many(n):
    rngs = np.random.default_rng(n).spawn(41)
    sources = [processes.decaying(processes.ar(0.7), i % 5, n / 50) for i in range(41)]
    block = np.array([processes.first(f(rng), n) for f, rng in zip(sources, rngs, strict=True)]).T
    for column, among in zip(block.T, ss.analyze(block).metrics.values(), strict=True):
        alone = ss.analyze(column)
        assert among.truncation == alone.truncation
        assert (among.low, among.high) == pytest.approx((alone.low, alone.high), rel=1e-8)


@pytest.mark.parametrize("lengths", [(3000, 3000, 3000, 3000), (900, 70_000, 5000, 2000)])
@pytest.mark.parametrize("discrete", [False, True])
def test_copies_of_a_chain_are_named(lengths, discrete):
    x, other = (noise(70_000, seed) > 0 if discrete else noise(70_000, seed) for seed in (0, 1))
    chains = [each[:n] for each, n in zip([other, x, other[::-1], x], lengths, strict=True)]
    report = ss.analyze(chains=chains)
    assert (report.status, report.cause) == ("exhausted", "copies")
    assert "chain 3 of the output is a copy of chain 1" in report.reason
    assert "seed" in report.reason


def test_chains_with_one_seed_are_copies_even_from_different_starts():
    chains = [take(processes.ar(0.8, start), 4000) for start in (-9, 0, 3, 9)]
    assert ss.analyze(chains=chains).cause == "copies"


def test_rare_events_are_not_taken_for_copies():
    events = np.random.default_rng(0).random((8, 400, 200)) < 0.004
    assert "copies" not in [each.cause for each in ss.analyze(chains=events).metrics.values()]


@pytest.mark.parametrize("frequency", [0.03, 0.123, 0.5, 1.7])
@pytest.mark.parametrize("n", [1000, 5000, 5017])
def test_an_estimate_never_rests_on_a_sliver(frequency, n):
    report = ss.analyze(np.sin(frequency * np.arange(n)))
    assert report.truncation <= n / 2
    # Over half of the run, a sine's sum is at most 2 / frequency.
    assert abs(report.mean) <= 2.3 / frequency / (n / 2)


@pytest.mark.parametrize("at", [600, 900, 999])
@pytest.mark.parametrize("size", [10, 1000])
def test_a_late_outlier_is_no_warm_up(at, size):
    chains = noise(4000).reshape(4, -1)
    chains[2, at] = size
    assert ss.analyze(chains=chains).truncation < 30
    assert ss.analyze(chains[2]).truncation < 30


@pytest.mark.parametrize("share", [0.02, 0.05, 0.1])
def test_a_late_change_of_level_is_never_converged(share):
    assert (
        ss.analyze(noise(10_000) + (np.arange(10_000) > 10_000 * (1 - share))).grade == "drifting"
    )


def test_busy_spells_are_not_taken_for_steps():
    rngs = np.random.default_rng(0).spawn(256)
    block = np.array([processes.first(processes.queue(0.8)(rng), 16_000) for rng in rngs]).T
    estimates = ss.analyze(block).metrics.values()
    assert max(each.truncation for each in estimates) <= 8000
    errors = np.array([each.mean for each in estimates]) - 4
    assert np.linalg.norm(errors) <= 1.1 * np.linalg.norm(block.mean(axis=0) - 4)


def test_many_skewed_metrics_are_cut_near_zero():
    draws = np.random.default_rng(0).lognormal(size=(4, 1000, 500))
    assert ss.analyze(chains=draws).discard <= 100


def test_a_faint_drift_is_within_what_the_report_says_could_go_unseen():
    bias = 0.2 * np.exp(-np.arange(2500) / 3000)
    reports = [ss.analyze(noise(2500, seed) + bias, warmup=0) for seed in range(100)]
    admitted = [each.unseen_drift >= bias[0] - bias[-1] for each in reports]
    assert np.mean(admitted) >= 0.975 - slack(0.975, 100)
    assert "could have gone unseen" in str(ss.analyze(noise(2500)))


def test_near_zero_is_said_only_when_the_interval_holds_zero():
    x = noise(400) - noise(400).mean()
    width = ss.analyze(x).half_width
    assert ss.analyze(x + 0.9 * width, rel_precision=0.05).cause == "near_zero"
    assert ss.analyze(x + 1.5 * width, rel_precision=0.05).cause == "precision"


def test_min_time_is_on_the_models_clock():
    monitor, times = ss.Monitor(min_time=5000), 100 + np.arange(40_000) / 4
    monitor.update_many(noise(40_000), times=times)
    assert monitor.result.converged and 20_000 < monitor.result.n < 23_000
    assert ss.analyze(noise(4000), times=times[:4000], min_time=5000).cause == "min_time"
    with pytest.raises(ss.InputError, match="min_time needs a time"):
        ss.analyze(noise(100), min_time=5)


@pytest.mark.parametrize("option", [{"trust_ess": 29}, {"period": 0}, {"min_time": np.nan}])
def test_bad_options_are_named(option):
    with pytest.raises(ss.InputError, match=next(iter(option))):
        ss.Monitor(**option)


def test_a_short_positive_run_with_a_wide_interval_is_not_near_zero():
    reports = [
        ss.analyze(np.random.default_rng(seed).exponential(size=9) ** 2, rel_precision=0.05)
        for seed in range(20)
    ]
    holding_zero = [each for each in reports if each.low is not None and each.low < 0]
    assert holding_zero and all(each.cause != "near_zero" for each in holding_zero)
