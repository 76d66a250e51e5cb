import math

import numpy as np
import pytest
from paper_tables import systems
from scipy import stats

from steadystream.methods import RunSummary, fishman_estimate, procedure_m

WORKED = [RunSummary.of(run, 5) for run in systems.worked_runs()]


def simulate(rng, counts, phi, start, mean=10):
    return [RunSummary.of(mean + systems.ar1(rng, 10 + f, phi, start), 10) for f in counts]


def test_worked_example():
    result = procedure_m(WORKED, tolerance=0.1)
    fit = result.fit
    pairs = [
        (fit.mean, 10.4588671),
        (fit.bias, 11.4750453),
        (fit.sigma**2, 0.0750394945),
        (fit.standard_error**2, 0.00125065824),
        (fit.bias_standard_error**2, 1.50078989),
        (fit.correlation, -2 * math.sqrt(20 * 60) / 80),
        (20 * fit.relative_bias[0], 0.76570425),
        (20 * fit.relative_bias[1], 1.4340967),
        (result.mean, 10.7901231),
        (result.standard_error**2, 0.000335112866),
        (result.end_point.statistic, 0.0574974707),
        (result.end_point.pvalue, 0.959376709),
        (result.variance_test.statistic, 1.82672307),
        (result.fallback_standard_error, 0.0326767523),
    ]
    for ours, expected in pairs:
        assert ours == pytest.approx(expected, rel=1e-7)


def test_the_bias_is_negligible_only_within_the_tolerance():
    limit = 1.4340967 / 20
    assert procedure_m(WORKED, limit * 1.001).estimator == "pooled"
    kept = procedure_m(WORKED, limit * 0.999)
    assert (kept.estimator, kept.mean) == ("corrected", kept.fit.mean)
    assert (kept.low, kept.high) == pytest.approx((kept.fit.low, kept.fit.high))


def test_the_fit_is_weighted_least_squares():
    counts = np.array([100, 150, 200, 250, 600])
    runs = simulate(np.random.default_rng(0), counts, 0.9, 50)
    (bias, mean), cov = np.polyfit(1 / counts, [r.mean for r in runs], 1, w=counts**0.5, cov=True)
    fit = fishman_estimate(iter(runs))
    assert (fit.bias, fit.mean) == pytest.approx((bias, mean))
    assert (fit.bias_standard_error, fit.standard_error) == pytest.approx(np.diag(cov) ** 0.5)
    assert fit.high - fit.mean == pytest.approx(stats.t.ppf(0.975, 3) * fit.standard_error)
    assert procedure_m(runs).variance_test is None


def test_coverage_after_a_start_50_deviations_out():
    rng = np.random.default_rng(0)
    fits = [fishman_estimate(simulate(rng, [100, 400] * 5, 0.9, 50)) for _ in range(600)]
    band, truth = 3.5 * math.sqrt(0.95 * 0.05 / 600), 156.9053 / 100 / 10
    assert np.mean([f.low < 10 < f.high for f in fits]) == pytest.approx(0.95, abs=band)
    bounds = [f.relative_bias for f in fits]
    assert np.mean([low < truth < high for low, high in bounds]) == pytest.approx(0.95, abs=band)


@pytest.mark.parametrize("start", [-20, 20])
def test_runs_that_end_in_the_transient_fail(start):
    assert not procedure_m(simulate(np.random.default_rng(0), [50, 200] * 5, 0.99, start)).settled


def test_a_mean_near_zero_keeps_the_correction():
    runs = [RunSummary(f, mean, 0) for f in (100, 400) for mean in (-1, 0, 1)]
    result = procedure_m(runs, tolerance=1e9)
    assert (result.fit.relative_bias, result.estimator) == (None, "corrected")


def test_unequal_variances_fall_back():
    runs = [RunSummary(f, 10 + d * s, 0) for f, s in ((100, 0.01), (400, 1)) for d in (-1, 0, 1)]
    result = procedure_m(runs)
    assert (result.estimator, result.df, result.mean) == ("fallback", 2, result.fit.mean)
    assert result.high - 10 == pytest.approx(
        stats.t.ppf(0.975, 2) * math.hypot(1, 400) / 3**0.5 / 300
    )


def test_identical_end_points_reject_only_if_they_differ_between_lengths():
    assert procedure_m([RunSummary(f, 1.1, 1.1) for f in [10, 40] * 3]).settled
    assert not procedure_m([RunSummary(f, 1.1, f / 7) for f in [10, 40] * 3]).settled


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1e-3), (0, 1e170), (0, 1e-170)])
def test_the_interval_moves_with_the_data(shift, scale):
    moved = procedure_m(RunSummary.of(shift + scale * run, 5) for run in systems.worked_runs())
    plain = procedure_m(WORKED)
    assert (moved.fit.low - shift) / scale == pytest.approx(plain.fit.low, abs=1e-3)
    assert moved.fit.standard_error / scale == pytest.approx(plain.fit.standard_error, rel=0.01)
    assert moved.variance_test.pvalue == pytest.approx(plain.variance_test.pvalue, rel=0.01)
    assert moved.end_point.pvalue == pytest.approx(plain.end_point.pvalue, rel=0.01)
