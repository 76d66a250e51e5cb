import numpy as np
import pytest
from processes import ar
from series import noise, take

import steadystream as ss
from steadystream import methods

FUNCTIONS = {
    "mser": methods.mser,
    "mser-5": lambda x: methods.mser(x, batch=5),
    "mser-llm": lambda x: methods.mser(x, rule="llm"),
    "mser-llm2": lambda x: methods.mser(x, rule="llm2"),
    "cusum": methods.cusum_truncation,
    "gss": methods.deletion_strategy,
    "heidelberger-welch": methods.heidelberger_welch,
}


def transient(n):
    return take(ar(0.5), n, seed=n) + 6 * np.exp(-np.arange(n) / (n / 40))


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("n", [777, 9001, 65_536])
def test_a_live_rule_equals_its_function_while_the_run_fits(name, n):
    x, monitor = transient(n), ss.Monitor(warmup=name, abs_precision=1e-9)
    monitor.update_many(x)
    assert monitor.report().truncation == FUNCTIONS[name](x).truncation


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_live_rule_then_works_on_batch_means(name):
    x = transient(600 * 256)
    on_batches = FUNCTIONS[name](x.reshape(600, 256).mean(axis=1)).truncation
    assert ss.analyze(x, warmup=name).truncation == 256 * on_batches


@pytest.mark.parametrize("name", ["auto", "batch-means", "overlapping", "area", "spectral"])
def test_each_interval_estimates_the_variance_constant(name):
    runs, n = 128, 8192
    block = np.column_stack([take(ar(0.5), n, seed) for seed in range(runs)])
    estimates = ss.analyze(block, interval=name, warmup=0).metrics.values()
    ratios = np.array([each.standard_error**2 * n / 3 for each in estimates])
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / runs**0.5


def test_batch_means_is_the_textbook_estimate():
    x = noise(8192)
    expected = x.reshape(32, -1).mean(axis=1).std(ddof=1) / 32**0.5
    report = ss.analyze(x, interval="batch-means", warmup=0)
    assert report.standard_error == pytest.approx(expected)


@pytest.mark.parametrize("warmup", FUNCTIONS)
@pytest.mark.parametrize("interval", ["area", "spectral"])
def test_named_rules_survive_degenerate_series(warmup, interval):
    for x in np.ones(3000), np.arange(3000.0):
        assert not ss.run([x], chunks=True, warmup=warmup, interval=interval).converged


class FirstTenth:
    def truncation(self, series):
        return len(series) // 10, True


class Independent:
    def variance(self, series):
        return series.var(ddof=1), len(series) - 1


def test_rules_of_your_own():
    x = noise(2560 * 10 // 9)
    report = ss.analyze(x, warmup=FirstTenth(), interval=Independent())
    assert (report.truncation, report.warmup) == (284, "FirstTenth")
    expected = x[284:].reshape(256, -1).mean(axis=1).std(ddof=1) / 16
    assert report.standard_error == pytest.approx(expected)
