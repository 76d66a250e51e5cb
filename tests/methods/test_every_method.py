"""What all the methods promise alike: indifference to units, clear errors, frozen results."""

import dataclasses
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from steadystream import methods as m
from steadystream._errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*rejects too often")

X = np.random.default_rng(0).normal(size=800) + 3 * 0.98 ** np.arange(800)
STATISTICS = ["bm", "area", "bm+area", "max", "bm+max"]
METHODS = [
    *(partial(m.mser, rule=rule) for rule in ("gm", "llm", "llm2")),
    partial(m.mser, batch=5, overlapping=True),
    *(partial(m.transient_test, statistic=statistic) for statistic in STATISTICS),
    *(partial(m.variance_estimate, statistic=statistic) for statistic in STATISTICS),
    partial(m.spectrum_at_zero, degree="stepwise"),
    partial(m.spectrum_at_zero, batch=4),
    m.weighted_area_test,
    lambda x: m.weighted_area_test(x, variance=m.spectrum_at_zero(x)),
    m.deletion_strategy,
    m.cusum_test,
    partial(m.cusum_truncation, batch=3),
    m.bridge_test,
    m.heidelberger_welch,
    m.dudewicz_zaino_extension,
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1e-3), (0, 1e170), (0, 1e-170), (0, 1e307)])
def test_units_change_no_decision(method, shift, scale):
    plain, moved = vars(method(X)), vars(method(shift + scale * X))
    for name in plain.keys() - {"value", "curve"}:
        value = moved[name]
        if name in ("mean", "sigma", "standard_error"):
            value = (value - shift * (name == "mean")) / scale
        # Adding 1e9 rounds each value by about 1e-4 of a deviation.
        assert value == pytest.approx(plain[name], rel=2e-3, abs=2e-4), name


@pytest.mark.parametrize("test", [partial(m.transient_test, statistic="max"), m.cusum_test])
def test_units_do_not_break_the_ties_of_discrete_data(test):
    for x in np.random.default_rng(0).integers(2, size=(100, 160)):
        pvalues = [test(y).pvalue for y in (1e170 * x, 0.3 + 0.1 * x)]
        assert pvalues == pytest.approx([test(x).pvalue] * 2)


@pytest.mark.parametrize("method", METHODS)
def test_results_are_frozen_and_the_input_untouched(method):
    x = X.copy()
    x.flags.writeable = False
    result = method(x)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(result, dataclasses.fields(result)[0].name, 0)
    assert not any(isinstance(value, np.generic) for value in vars(result).values())


@pytest.mark.parametrize("method", METHODS)
def test_any_kind_of_number_is_read_alike(method):
    flags = X > 0.5
    expected = method(flags.astype(float))
    for x in (flags, flags.tolist(), flags.astype(np.uint8), flags.astype(np.float32)):
        assert method(x) == expected


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_gives_no_cut_and_no_nan(method):
    result = method(np.full(800, 1.1))
    assert "nan" not in repr(result)
    assert not getattr(result, "truncation", 0)
    assert not getattr(result, "rejected", False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "needs at least"),
        ([1.0], "needs at least"),
        ([*X[:500], np.nan], r"x\[500\] is nan"),
        ([*X[:500], None], r"x\[500\] is None"),
        ([*X, "text"], "real numbers"),
        (X + 1j, "real numbers"),
        (X.reshape(2, -1), "1-D"),
        (np.ma.masked_greater(X, 2), "masked"),
    ],
)
def test_bad_data_is_named(method, x, message):
    with pytest.raises(InputError, match=message):
        method(x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.mser(X, "best"), "'gm', 'llm', 'llm2'"),
        (lambda: m.mser(X, batch=2.5), "batch must be a whole number"),
        (lambda: m.mser(X, batch="5"), "batch must be a whole number"),
        (lambda: m.transient_test(X, early=7), "early must be from 2 to 6"),
        (lambda: m.transient_test(X, alpha=5), "alpha"),
        (lambda: m.transient_test(X, direction="up"), "'low', 'high', 'both'"),
        (lambda: m.variance_estimate(X, weight=np.exp), "weight applies"),
        (lambda: m.variance_estimate(X, "area", weight=lambda t: t[1:]), "100 values"),
        (lambda: m.weighted_area_test(X, np.ones(800)), "constant shape"),
        (lambda: m.weighted_area_test(X, variance=1.0), "variance must come from"),
        (lambda: m.transient_power(X, "max"), "statistic"),
        (lambda: m.deletion_strategy(X, batches=10), "multiple of 4"),
        (lambda: m.spectrum_at_zero(X, 6), "degree"),
        (lambda: m.spectrum_at_zero(X[:15]), "at least 16"),
        (lambda: m.spectrum_at_zero(X[:7], "stepwise"), "at least 8"),
        (lambda: m.normal_batching(np.ones((2, 3))), "3 rows"),
        (lambda: m.ar1_optimal_deletion(10, 1, 0), "phi"),
        (lambda: m.dudewicz_dalal_h(1, 0.9, 5), "k must"),
        (lambda: m.dudewicz_dalal_h(4, 0.25, 5), "between 0.25 and 1"),
        (lambda: m.dudewicz_dalal_h(4, 0.9, float("nan")), "df"),
        (lambda: m.dudewicz_dalal_h(4, 0.9, 1e-4), "df is too small"),
        (lambda: m.bechhofer_size(1e200, 3, 0.9, 1e-200), "too small"),
        (lambda: m.fishman_estimate([m.RunSummary(9, 1, 1)] * 3), "lengths differ"),
        (lambda: m.fishman_estimate([X, X, X]), "RunSummary.of"),
        (lambda: m.procedure_m(m.RunSummary(n, 1, 1) for n in (1, 2, 3)), "at least 4 runs"),
        (lambda: m.RunSummary.of(X, 800), "at least 801"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_importing_the_methods_loads_only_numpy():
    # The parent is stubbed, since the public face imports the rest of the package.
    code = (
        "import sys, types; parent = types.ModuleType('steadystream');"
        "parent.__path__ = sys.argv[1:]; sys.modules['steadystream'] = parent;"
        "import steadystream.methods; print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, *sys.modules["steadystream"].__path__]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "steadystream.methods" in loaded
    assert not loaded & {"scipy", "river", "steadystream.engine", "steadystream.accumulators"}
