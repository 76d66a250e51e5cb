import numpy as np
import pytest
from processes import ar, random_walk
from series import noise, of_kind, take

import steadystream as ss


def noise_blocks(metrics):
    rng = np.random.default_rng(0)
    while True:
        yield rng.standard_normal((500, metrics))


def test_each_metric_has_its_own_cut_and_target():
    t = np.arange(100_000)
    columns = {"quick": noise(len(t)), "late": noise(len(t), 1) + 6 * (t < 700)}
    monitor = ss.Monitor(abs_precision={"late": 0.01})
    events = monitor.update_many(columns)
    quick, late = monitor.result.metrics.values()
    assert quick.truncation < 50
    assert 700 <= late.truncation <= 800
    assert (quick.target, late.target) == (None, 0.01)
    assert "'late'" in of_kind(events, ss.Continue)[-1].reason
    with pytest.raises(AttributeError, match=r"report.metrics\['quick'\].mean"):
        _ = monitor.result.mean


def test_a_target_for_an_unknown_metric_is_refused():
    with pytest.raises(ss.InputError, match="names 'wiat', but the metrics are 'wait'"):
        ss.Monitor(rel_precision={"wiat": 0.1}).update({"wait": 1})


@pytest.mark.parametrize("target", [None, 0.035])
def test_a_thousand_metrics_stop_within_three_times_one(target):
    one, many = (ss.run(noise_blocks(m), chunks=True, abs_precision=target) for m in (1, 1000))
    assert many.converged
    assert many.n <= 3 * one.n
    coverage = np.mean([each.low <= 0 <= each.high for each in many.metrics.values()])
    assert coverage >= 0.95 - 3 * (0.95 * 0.05 / 1000) ** 0.5


def test_one_wandering_metric_among_many_holds_up_the_stop():
    block = noise(6000 * 200).reshape(-1, 200)
    block[:, 123] = take(random_walk, 6000)
    report = ss.run([block], chunks=True)
    assert not report.converged
    assert "'x123'" in report.reason


def test_simultaneous_intervals_are_bonferroni():
    block = noise(50_000).reshape(-1, 10)
    joint, single = ss.analyze(block, simultaneous=True), ss.analyze(block, confidence=0.995)
    assert joint.metrics["x3"].half_width == pytest.approx(single.metrics["x3"].half_width)


def test_each_chain_has_its_own_cut_and_the_mean_is_pooled():
    ends, lengths = [0, 100, 900], [3000, 80_000, 5000]
    chains = [noise(n, n) + 7 * (np.arange(n) < end) for end, n in zip(ends, lengths, strict=True)]
    report = ss.analyze(chains=chains)
    assert report.converged
    for cut, end in zip(report.truncations, ends, strict=True):
        assert end <= cut <= 1.15 * end + 20
    kept = np.concatenate([x[cut:] for x, cut in zip(chains, report.truncations, strict=True)])
    assert (report.mean, report.sd) == pytest.approx((kept.mean(), kept.std(ddof=1)))


def test_split_rhat_equals_the_textbook_formula():
    chains = np.array([take(ar(0.9), 2048, seed) + 0.2 * seed for seed in range(4)])
    halves = chains.reshape(8, 1024)
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    expected = np.sqrt((1023 / 1024 * within + between) / within)
    assert ss.analyze(chains=chains, warmup=0).rhat == pytest.approx(expected, rel=1e-9)


def test_no_stop_until_every_chain_has_reported():
    monitor = ss.Monitor(chains=2)
    monitor.update_many(noise(20_000))
    assert "hain 1 has not reported" in monitor.report().reason
    monitor.update_many(noise(5, 1), chain=1)
    monitor.update_many(noise(20_000, 2))
    assert not monitor.stopped
    monitor.update_many(noise(20_000, 3), chain=1)
    assert monitor.result.converged


def test_a_chain_can_join_late():
    monitor = ss.Monitor(abs_precision=0.02)
    monitor.update_many(noise(5000))
    assert monitor.add_chain() == 1
    monitor.update_many(noise(20_000, 1), chain=1)
    assert (monitor.result.status, monitor.result.chains) == ("converged", 2)


@pytest.mark.parametrize("chain", [2, -1, "a", 0.5])
def test_an_unknown_chain_is_refused(chain):
    monitor = ss.Monitor(chains=2)
    monitor.update(1.0)
    with pytest.raises(ss.InputError, match="no chain"):
        monitor.update(1.0, chain=chain)
    assert monitor.n == 1


def test_a_bias_too_faint_for_one_chain_is_cut_from_many():
    bias = 0.3 * np.exp(-np.arange(2000) / 100)
    report = ss.analyze(chains=[noise(2000, seed) + bias for seed in range(60)])
    left = np.mean([bias[cut:].mean() for cut in report.truncations])
    assert bias.mean() > 4 * report.standard_error
    assert left < 0.3 * report.standard_error
