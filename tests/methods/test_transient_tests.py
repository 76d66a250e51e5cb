import math

import numpy as np
import pytest
from paper_tables import cash, goldsman, systems
from paper_tables.cells import Expected, proportion
from scipy import stats

from steadystream import methods

pytestmark = pytest.mark.filterwarnings("ignore:.*rejects too often")


def assert_rate(hits, published, replications):
    cell = proportion("", Expected(published, None), hits, {"published": replications})
    assert cell.verdict == "agrees", cell


@pytest.mark.parametrize(
    ("statistic", "direction", "ratio", "df"),
    [
        ("bm", "both", 348.649567, 3),
        ("area", "both", 76.2258822, 4),
        ("bm+area", "high", 214.045927, 7),
        ("max", "low", 15.750946, 12),
        ("bm+max", "low", 83.5877688, 15),
        ("max", "high", 0.3867819, 12),
        ("bm+max", "high", 46.2054932, 15),
    ],
)
def test_worked_example(statistic, direction, ratio, df):
    x = systems.worked_series()
    test = methods.transient_test(x, statistic=statistic, batches=8, early=4, direction=direction)
    assert test.statistic == pytest.approx(ratio, rel=1e-7)
    assert test.df == (df, df)
    assert test.pvalue == pytest.approx(stats.f.sf(ratio, df, df), rel=1e-5)
    assert methods.transient_test([*x, 99, -99], statistic, direction=direction) == test


def test_both_directions_double_the_smaller_pvalue():
    x = systems.worked_series()
    low = methods.transient_test(x, "max", direction="low").pvalue
    assert methods.transient_test(x, "max").pvalue == 2 * low
    assert methods.transient_test(-x, "max").pvalue == 2 * low


@pytest.mark.parametrize("test", [methods.transient_test, methods.deletion_strategy])
def test_max_warns_on_small_batches_only(test, recwarn):
    x = np.random.default_rng(0).normal(size=16_000)
    test(x, "max")
    test(x[:400], "bm+area")
    assert not recwarn
    with pytest.warns(UserWarning, match="rejects too often"):
        test(x[:400], "bm+max")


@pytest.mark.parametrize("statistic", ["bm", "area", "bm+area", "max", "bm+max"])
def test_parts_without_variance(statistic):
    undefined = methods.transient_test([0.1] * 84 + [0.7] * 84, statistic)
    assert (undefined.statistic, undefined.pvalue, undefined.rejected) == (None, 1, False)
    infinite = methods.transient_test([*range(84)] + [0.7] * 84, statistic)
    assert (infinite.statistic, infinite.rejected) == (math.inf, True)


def test_max_counts_a_batch_that_never_peaks_as_zero():
    # The second batch has the cusum 1.5, 2, 1.5, 0; the first has its negative.
    estimate = methods.variance_estimate([4, 3, 2, 1, 1, 2, 3, 4], "max", 2)
    assert (estimate.value, estimate.df) == (pytest.approx(4 * 2**2 / (2 * 2) / 6), 6)


def test_max_takes_the_first_of_tied_peaks():
    # The cusum is 1, 1, 0, 0, 0: the peak at 1 gives 5/4, and that at 2 would give 5/6.
    assert methods.variance_estimate([0, 1, 2, 1, 1], "max", 1).value == pytest.approx(5 / 4 / 3)


@pytest.mark.parametrize(
    ("statistic", "df", "weight"),
    [("bm", 399, None), ("area", 400, None), ("bm+area", 799, None), ("area", 400, np.exp)],
)
def test_estimates_are_near_the_true_variance(statistic, df, weight):
    x = systems.ar1(np.random.default_rng(0), 200_000, 0.5)
    estimate = methods.variance_estimate(x, statistic, 400, weight=weight)
    assert estimate.df == df
    assert estimate.value == pytest.approx(3, rel=4 * math.sqrt(2 / df))
    assert estimate.standard_error == pytest.approx(math.sqrt(estimate.value / x.size))


def test_goldsman_table_1():
    rng, bias = np.random.default_rng(0), goldsman.transient(2000)
    published = {"BM": 0.71, "AREA": 0.056, "BM+AREA": 0.633, "MAX": 0.15, "BM+MAX": 0.688}
    paths = (systems.ar1(rng, 2000, 0.5) + 1 - bias for _ in range(800))
    cases = [{"test": test, "b": 20, "b_first": 8} for test in published]
    for hits, rate in zip(goldsman.rejections(paths, cases), published.values(), strict=True):
        assert_rate(hits, rate, 2000)


def test_cash_table_10():
    paths = systems.markov_chains(np.random.default_rng(0), 2000, 160, cash.TRANSITIONS)
    assert_rate([methods.transient_test(x, "area", 16, 4).rejected for x in paths], 0.12, 1000)


@pytest.mark.parametrize(
    ("shape", "batches", "early", "published"),
    [
        ("quadratic", 16, 4, [0.47, 0.07, 0.41]),
        ("linear", 8, 4, [0.40, 0.07, 0.45]),
        ("shift", 20, 15, [0.17, 0.05, 0.17]),
        ("oscillating", 8, 6, [0.39, 0.55, 0.99]),
    ],
)
def test_cash_analytic_power(shape, batches, early, published):
    bias = methods.bias_shape(shape)
    ours = [methods.transient_power(bias, s, batches, early) for s in ("bm", "area", "bm+area")]
    assert [each.power for each in ours] == pytest.approx(published, abs=0.0051)
    assert bias.mean() == pytest.approx(0.1, rel=1e-4)
    assert not bias[1200:].any()


def test_bias_shapes_have_the_published_constants():
    assert methods.bias_shape("linear", average=1)[599] == pytest.approx(4800 / 1199 / 2)
    assert methods.bias_shape("quadratic", average=1)[599] == pytest.approx(17280000 / 2876401 / 4)


def test_the_most_powerful_batching_beats_every_other():
    bias = methods.bias_shape("quadratic")
    best = methods.most_powerful_batching(bias, "bm", max_batches=12)
    others = [
        methods.transient_power(bias, "bm", b, e) for b in range(4, 13) for e in range(2, b - 1)
    ]
    assert best in others
    assert best.power == max(other.power for other in others)


@pytest.mark.parametrize("shape", ["linear", "quadratic", 0.7 ** np.arange(48)])
def test_area_weights_are_normalised_exactly(shape):
    # The area is linear in the data, so its variance is the sum over unit impulses.
    unit = methods.VarianceEstimate(value=1, df=10, sigma=1, standard_error=1)
    tests = [methods.weighted_area_test(x, shape, variance=unit) for x in np.eye(48)]
    assert sum(test.statistic for test in tests) == pytest.approx(1)


def test_weighted_area_holds_its_size_and_gains_from_the_right_shape():
    paths, bias = np.random.default_rng(0).normal(size=(1500, 400)), 0.9 ** np.arange(400)
    assert_rate([methods.weighted_area_test(x).rejected for x in paths], 0.05, 10**9)
    matched, linear = (
        np.mean([methods.weighted_area_test(x + 2 * bias, shape).rejected for x in paths[:200]])
        for shape in (bias, "linear")
    )
    assert matched > linear + 4 * math.sqrt(0.5 / 200)


def test_deletion_strategy_false_alarms():
    paths = np.random.default_rng(0).normal(size=(800, 1600))
    assert_rate([methods.deletion_strategy(x).truncation > 0 for x in paths], 0.12, 10_000)


def test_deletion_strategy_deletes_quarters_of_what_remains():
    x = np.append(np.arange(600.0, 0, -1), np.zeros(1000))
    assert methods.deletion_strategy(x) == methods.Deletion(700, True, (400, 300))


def test_deletion_strategy_gives_up_when_batches_get_small():
    x = 0.97 ** np.arange(400)
    assert methods.deletion_strategy(x) == methods.Deletion(273, False, (100, 75, 56, 42))
