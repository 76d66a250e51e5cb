from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from paper_tables import pasupathy, systems

from steadystream.methods import ar1_optimal_deletion, mser


def squares(values):
    mean = sum(values) / len(values)
    return sum((value - mean) ** 2 for value in values)


def cut_by_definition(values, rule):
    y, n = [Fraction(value) for value in values], len(values)
    if rule == "gm":
        return min(range(n // 2 + 1), key=lambda k: squares(y[k:]) / (n - k) ** 2)
    c = [squares(y[k:]) / ((n - k) * (n - k - 1)) for k in range(n - 1)]
    minima = [
        k for k in range(n - 1) if (k == 0 or c[k] < c[k - 1]) and (k == n - 2 or c[k] <= c[k + 1])
    ]
    if rule == "llm":
        return minima[0]
    return next((a for a, b in pairwise(minima) if c[a] <= c[b]), minima[-1])


def test_worked_example():
    x = systems.worked_series()
    assert [mser(x, rule).truncation for rule in ("gm", "llm", "llm2")] == [38, 22, 38]
    assert mser(x).curve[0] == pytest.approx(0.00206767058, rel=1e-8)
    assert mser(x).mean == pytest.approx(x[38:].mean(), rel=1e-14)


@pytest.mark.parametrize("rule", ["gm", "llm", "llm2"])
@given(seed=st.integers(0, 2**32), n=st.integers(2, 40))
def test_cut_follows_the_definition(rule, seed, n):
    x = np.random.default_rng(seed).normal(size=n) + 4 * 0.8 ** np.arange(n)
    assert mser(x, rule).truncation == cut_by_definition(x, rule)


@pytest.mark.parametrize("rule", ["gm", "llm", "llm2"])
@given(x=st.lists(st.integers(0, 2), min_size=2, max_size=14), factor=st.sampled_from([1, 0.1]))
@example(x=[0, 0, 2, 1, 1, 0], factor=0.1)
def test_ties_go_to_the_smaller_cut(rule, x, factor):
    assert mser(np.multiply(x, factor), rule).truncation == cut_by_definition(x, rule)


@pytest.mark.parametrize("rule", ["gm", "llm", "llm2"])
def test_batches_cut_where_their_means_would(rule):
    x = systems.worked_series()[:198]
    plain, moving = x[:195].reshape(-1, 5).mean(axis=1), np.convolve(x, np.ones(5) / 5, "valid")
    result = mser(x, rule, batch=5)
    assert result.truncation == 5 * cut_by_definition(plain, rule)
    assert result.mean == pytest.approx(x[result.truncation :].mean())
    assert mser(x, rule, 5, overlapping=True).truncation == cut_by_definition(moving, rule)


@pytest.mark.parametrize("rule", ["gm", "llm", "llm2"])
@pytest.mark.parametrize("overlapping", [False, True])
def test_a_constant_is_not_cut(rule, overlapping):
    result = mser([1.1] * 50, rule, 3, overlapping)
    assert (result.truncation, result.mean) == (0, 1.1)


def test_a_cut_at_the_limit_is_not_settled():
    result = mser(np.arange(100))
    assert (result.truncation, result.settled) == (50, False)


@pytest.mark.parametrize("options", [{}, {"batch": 5, "overlapping": True}])
def test_a_huge_first_value_costs_no_precision(options):
    x = np.random.default_rng(0).normal(size=1000)
    spoilt = mser(np.append(1e15, x), **options)
    np.testing.assert_allclose(spoilt.curve[1:], mser(x, **options).curve, rtol=1e-10)


@pytest.mark.parametrize(("phi", "start"), [(0.9, 10), (-0.9, 3), (0, 5), (0.99, 0)])
def test_ar1_mse_is_the_sum_of_the_covariances(phi, start):
    t = np.arange(1, 41)
    moments = phi ** abs(t[:, None] - t) + (start**2 - 1) * phi ** (t[:, None] + t)
    expected = [moments[k:, k:].mean() for k in range(40)]
    np.testing.assert_allclose(ar1_optimal_deletion(40, phi, start).curve, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("n", "phi", "start", "cut", "scaled_mse", "large_sample"),
    [
        (100, 0.9, 100, 44, 1.61158, 43),
        (100, 0.99, 10, 99, 7.16783, 228),
        (1000, -0.9, 1000, 65, 1.08585, 65),
        (1000, 0.9, 1, 0, 0.990526, 0),
    ],
)
def test_table_1(n, phi, start, cut, scaled_mse, large_sample):
    best = ar1_optimal_deletion(n, phi, start)
    assert (best.truncation, best.large_sample) == (cut, large_sample)
    assert best.mse * n * (1 - phi) / (1 + phi) == pytest.approx(scaled_mse, rel=1e-5)


@pytest.mark.parametrize(
    ("phi", "b", "published"), [(0.9, 0, [1.4, 1.01, 1.18]), (0.99, 10, [1.67, 1.06, 1.02])]
)
def test_table_2(phi, b, published):
    ours, errors = pasupathy.relative_mse(np.random.default_rng(0), 100, phi, b, 1500)
    assert (abs(ours - published) <= 0.03 * np.array(published) + 2 * errors).all()
