import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paper_tables import systems
from scipy import stats

from steadystream import methods


def assert_rate(hits, rate, replications):
    error = math.sqrt(rate * (1 - rate) * (1 / len(hits) + 1 / replications))
    assert np.mean(hits) == pytest.approx(rate, abs=3.5 * error)


def spectrum_by_definition(x, powers=None):
    n, points = len(x), len(x) // 4
    ordinates = abs(np.fft.fft(x)[1 : 2 * points + 1]) ** 2 / n
    y = np.log(ordinates.reshape(-1, 2).mean(axis=1)) + 0.270
    f = (4 * np.arange(1, points + 1) - 1) / n

    def design(terms):
        return f[:, None] ** [0, *terms]

    def rss(terms):
        return np.sum((y - design(terms) @ np.linalg.lstsq(design(terms), y)[0]) ** 2)

    def significant(term, terms):
        df = points - 1 - len(terms)
        return df > 0 and (rss(terms - {term}) / rss(terms) - 1) * df > stats.f.ppf(0.95, 1, df)

    if powers is None:
        powers = set()
        while outside := {1, 2, 3, 4, 5} - powers:
            best = min(outside, key=lambda p: rss(powers | {p}))
            if not significant(best, powers | {best}):
                break
            powers.add(best)
            while powers and not significant(
                weakest := min(powers, key=lambda p: rss(powers - {p})), powers
            ):
                powers.remove(weakest)
    row = np.linalg.pinv(design(powers))[0]
    return math.exp(row @ y - 0.3225 * row @ row), tuple(sorted(powers))


def test_worked_example():
    x = systems.worked_series()
    fixed, stepwise = methods.spectrum_at_zero(x, degree=2), methods.spectrum_at_zero(x, "stepwise")
    late = methods.spectrum_at_zero(x[100:], "stepwise")
    assert [fixed.value, fixed.df, stepwise.value, late.value] == pytest.approx(
        [1.91845593, 15.5483494, 4.94826317, 0.0820464743], rel=1e-8
    )
    assert (stepwise.powers, late.powers) == ((1, 2, 3), ())
    assert methods.cusum_truncation(x) == methods.Deletion(78, True, (38, 40))


@given(st.integers(0, 2**32), st.integers(8, 300), st.sampled_from([-0.9, 0, 0.6, 0.99]))
def test_stepwise_fit_follows_the_definition(seed, n, phi):
    x = systems.ar1(np.random.default_rng(seed), n, phi)
    ours, (value, powers) = methods.spectrum_at_zero(x, "stepwise"), spectrum_by_definition(x)
    assert (ours.value, ours.powers) == (pytest.approx(value, rel=1e-6), powers)


@pytest.mark.parametrize("degree", range(6))
@pytest.mark.parametrize("n", [28, 401])
def test_fixed_fit_follows_the_definition(degree, n):
    x = np.random.default_rng(0).normal(size=n)
    value, _ = spectrum_by_definition(x, range(1, degree + 1))
    assert methods.spectrum_at_zero(x, degree).value == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(("n", "df"), [(30, 0.87001), (100, 6.9487), (400, 32.769)])
def test_equivalent_df(n, df):
    x = np.random.default_rng(0).normal(size=n)
    assert methods.spectrum_at_zero(x).df == pytest.approx(df, rel=1e-4)


def test_batched_spectrum_is_per_observation():
    rng = np.random.default_rng(0)
    estimates = [methods.spectrum_at_zero(systems.ar1(rng, 8000, 0.5), 2, 40) for _ in range(300)]
    error = math.sqrt(2 / estimates[0].df / 300)
    assert np.mean([each.value for each in estimates]) == pytest.approx(3, rel=4 * error)


def test_constant_periodic_and_flat_spectra():
    assert methods.spectrum_at_zero([1.1] * 100).value == 0
    assert methods.spectrum_at_zero(np.eye(100)[7], "stepwise").powers == ()
    for pattern in ([0, 1], [0.1, 0.7, 0.3]):
        with pytest.raises(ValueError, match="periodic"):
            methods.spectrum_at_zero(pattern * 50)


def test_one_sided_cusum_follows_the_definition():
    x = systems.worked_series()
    path = np.cumsum(x.mean() - x) / math.sqrt(200)
    t = (path.argmax() + 1) / 200
    g = path.max() ** 2 / (3 * 0.0820464743 * t * (1 - t))
    test = methods.cusum_test(x, direction="low")
    assert (test.statistic, test.df, test.position) == (pytest.approx(g), (3, 100), 38)
    assert methods.cusum_test(-x, direction="high") == test
    assert not methods.cusum_test(x, direction="high").rejected


def test_cusum_reports_the_later_of_two_significant_extremes():
    x = np.random.default_rng(0).normal(size=400)
    x[:20] -= 40
    x[20:60] += 35
    assert methods.cusum_test(x).position == 60


@pytest.mark.parametrize(("phi", "size"), [(0, 0.077), (0.9, 0.384)])
def test_cusum_size(phi, size):
    rng = np.random.default_rng(0)
    hits = [methods.cusum_test(systems.ar1(rng, 100, phi)).rejected for _ in range(1000)]
    assert_rate(hits, size, 4000)


def test_cusum_truncation_caps_each_cut_and_gives_up_past_half():
    x = np.random.default_rng(0).normal(size=400) + 100 * (np.arange(400) < 190)
    assert methods.cusum_truncation(x, batch=2).cuts[:3] == (100, 74, 16)
    assert methods.cusum_truncation(0.97 ** np.arange(400)).settled is False


def test_cusum_without_late_variance():
    assert methods.cusum_truncation([1.1] * 100) == methods.Deletion(0, True, ())
    assert methods.cusum_truncation([5] * 10 + [1.1] * 90) == methods.Deletion(10, True, (10,))
    assert methods.cusum_truncation([5] * 4 + [1.1] * 12) == methods.Deletion(4, False, (4,))


def test_bridge_follows_the_definition():
    x = systems.worked_series()
    means = x.reshape(20, 10).mean(axis=1)
    expected = abs(np.cumsum(means - means.mean())).max() / math.sqrt(20) / means[10:].std(ddof=1)
    assert methods.bridge_test(means).statistic == pytest.approx(expected)
    assert methods.bridge_test(x, batches=20).statistic == pytest.approx(expected)


def test_bridge_size_and_bound():
    tests = [methods.bridge_test(x) for x in np.random.default_rng(0).normal(size=(3000, 20))]
    assert all(test.rejected == (test.statistic > 1.358102) for test in tests)
    assert_rate([test.rejected for test in tests], 0.0605, 10_000)


@pytest.mark.parametrize(
    ("length", "cut", "settled"),
    [(0, 0, True), (250, 300, True), (500, 500, True), (600, 500, False)],
)
def test_heidelberger_welch_deletes_tenths_of_the_original(length, cut, settled):
    result = methods.heidelberger_welch(np.arange(1000) < length)
    assert (result.truncation, result.settled) == (cut, settled)


def test_normal_batching_takes_the_first_size_that_passes():
    normal = stats.norm.ppf((np.arange(16) + 0.5) / 16)
    skewed = np.exp(3 * normal)
    result = methods.normal_batching(np.column_stack([skewed, 2 * normal - skewed, skewed]))
    assert (result.batch, result.normal) == (2, True)
    assert result.pvalues[0] == pytest.approx(stats.shapiro(skewed).pvalue)
    assert methods.normal_batching(np.ones((16, 3))) == methods.NormalBatching(3, False, (0, 0, 0))
