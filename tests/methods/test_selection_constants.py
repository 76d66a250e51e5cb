import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from steadystream import methods


@pytest.mark.parametrize(
    ("k", "confidence", "first", "h"),
    [
        (6, 0.90, 7, 3.312147),
        (6, 0.80, 7, 2.566106),
        (8, 0.95, 30, 3.462851),
        (6, 0.95, 30, 3.297261),
        (9, 0.90, 30, 3.051454),
    ],
)
def test_dudewicz_dalal_table(k, confidence, first, h):
    assert methods.dudewicz_dalal_h(k, confidence, first - 1) == pytest.approx(h, abs=1e-6)


@given(st.floats(0.501, 0.999999))
def test_two_alternatives_have_closed_forms(confidence):
    normal, cauchy = (
        math.sqrt(2) * special.ndtri(confidence),
        2 / math.tan(math.pi * (1 - confidence)),
    )
    assert methods.dudewicz_dalal_h(2, confidence, math.inf) == pytest.approx(normal, rel=1e-7)
    assert methods.dudewicz_dalal_h(2, confidence, 1e10) == pytest.approx(normal, rel=1e-7)
    assert methods.dudewicz_dalal_h(2, confidence, 1) == pytest.approx(cauchy, rel=1e-7)


@pytest.mark.parametrize(("k", "df"), [(3, 0.3), (7, 0.87), (5, 6.95), (10_000, 29.5)])
def test_fractional_df_solves_the_equation(k, df):
    h = methods.dudewicz_dalal_h(k, 0.9, df)

    def integrand(u):
        return special.stdtr(df, special.stdtrit(df, u) + h) ** (k - 1)

    corners = special.stdtr(df, -h * np.array([2, 1.01, 1, 0.99, 0.5]))
    total, _ = integrate.quad(integrand, 0, 1, points=corners, limit=200)
    assert total == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize(("k", "confidence", "h"), [(10, 0.75, 2.263667), (100, 0.9, 3.902021)])
def test_bechhofer(k, confidence, h):
    assert methods.bechhofer_h(k, confidence) == pytest.approx(h, abs=1e-6)


@pytest.mark.parametrize("df", [1, 2, 6.5, 45, math.inf])
def test_pooled_constant_for_two_is_students_t(df):
    h = methods.bechhofer_dunnett_sobel_h(2, 0.95, df)
    assert h == pytest.approx(special.stdtrit(df, 0.95), rel=1e-6)


def test_pooled_size_rounds_up():
    stages = np.random.default_rng(0).normal(size=(5, 10))
    size = methods.bechhofer_dunnett_sobel_size(stages, 0.9, 0.5)
    assert size.h == pytest.approx(1.877, abs=5e-4)
    assert size.n == math.ceil(2 * stages.var(axis=1, ddof=1).mean() * size.h**2 / 0.25)


@given(st.integers(0, 2**32), st.floats(0.05, 20))
def test_the_weighted_mean_has_the_variance_asked_for(seed, indifference):
    x = np.random.default_rng(seed).normal(size=7)
    size = methods.dudewicz_dalal_size(x, 6, 0.9, indifference)
    variance = x.var(ddof=1) * (size.weight**2 / 7 + (1 - size.weight) ** 2 / (size.n - 7))
    assert variance == pytest.approx((indifference / size.h) ** 2)


def test_plain_weights_for_two_alternatives_or_a_constant():
    for x, k in (([1, 5, 2, 8], 2), ([1.1] * 4, 5)):
        size = methods.dudewicz_dalal_size(x, k, 0.9, 0.5)
        assert size.weight == 4 / size.n


@given(st.integers(1, 60), st.sampled_from([-0.99, -0.6, -0.1, 0, 0.3, 0.9]))
def test_dudewicz_zaino_size_is_the_smallest_that_serves(independent, rho):
    def variance(n):
        lags = np.arange(1, n)
        return (1 + 2 * np.sum((1 - lags / n) * rho**lags)) / n

    expected = next(n for n in range(1, 2000) if variance(n) * independent <= 1 + 1e-12)
    assert methods.dudewicz_zaino_size(independent, rho).n == expected


def test_dudewicz_zaino_flags_4_percent_of_independent_series():
    paths = np.random.default_rng(0).normal(size=(3000, 30))
    flagged = np.mean([methods.dudewicz_zaino_extension(x).correlated for x in paths])
    assert flagged == pytest.approx(0.0405, abs=3.5 * math.sqrt(0.04 * (1 / 3000 + 1 / 4000)))


def test_dickinson_size_uses_the_spectrum():
    x = np.random.default_rng(0).normal(size=100)
    spectrum = methods.spectrum_at_zero(x)
    for equivalent, df in ((False, 99), (True, spectrum.df)):
        size = methods.dickinson_size(x, 5, 0.95, 0.1, degree=2, equivalent_df=equivalent)
        assert size.n == math.ceil(
            methods.dudewicz_dalal_h(5, 0.95, df) ** 2 * spectrum.value * 100
        )
    assert methods.dickinson_size(x, 5, 0.95, 100).n == 100
