"""Each statistic equals the plain formula on the values that its cut keeps."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import ar, queue
from series import noise, take

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
FORMULAS = {
    "mean(a > 0.5)": lambda a, b: np.mean(a > 0.5),
    "mean(-1 < a <= 1 and not b > 9)": lambda a, b: np.mean((a > -1) & (a <= 1) & (b <= 9)),
    "var(a)": lambda a, b: a.var(ddof=1),
    "sd(a * b)": lambda a, b: (a * b).std(ddof=1),
    "cov(a, b + 1e7) / sd(a)": lambda a, b: np.cov(a, b)[0, 1] / a.std(ddof=1),
    "var('b') / (0.008 * mean(b)**2)": lambda a, b: b.var(ddof=1) / (0.008 * b.mean() ** 2),
    "mean(exp(a) * b) / mean(exp(a))": lambda a, b: np.average(b, weights=np.exp(a)),
    "atan2(mean(sin(b)), mean(cos(b)))": lambda a, b: np.angle(np.exp(1j * b).mean()),
}


def exact(values, level, weights=None):
    return np.quantile(values, level, method="inverted_cdf", weights=weights)


@pytest.mark.parametrize("n", [700, 100_001])
def test_functions_of_means(n):
    a = take(ar(0.5, start=40), n)
    b = 8 + 0.3 * a + 0.5 * noise(n, 1)
    report = ss.analyze({"a": a, "b": b}, stats={text: text for text in FORMULAS})
    for text, formula in FORMULAS.items():
        found = report.metrics[text]
        assert found.truncation >= 4 and found.low < found.value < found.high
        cut = found.truncation
        assert found.value == pytest.approx(formula(a[cut:], b[cut:]), rel=1e-7), text


def test_a_statistic_that_is_a_plain_mean_agrees_with_the_metric():
    x, same = ss.analyze(take(ar(0.8), 20_000), stats={"m": "mean(x)"}, warmup=0).metrics.values()
    assert (same.mean, same.sd, same.ess) == pytest.approx((x.mean, x.sd, x.ess), rel=0.02)
    assert same.half_width == pytest.approx(x.half_width, rel=0.02)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_do_not_matter(scale):
    x, options = noise(50_000) + 3, {"quantiles": [0.9], "stats": {"cv": "sd(x) / mean(x)"}}
    plain, moved = (ss.analyze(each, **options).metrics for each in (x, scale * x))
    assert moved["x.p90"].half_width / scale == pytest.approx(plain["x.p90"].half_width, rel=1e-3)
    assert moved["cv"].half_width == pytest.approx(plain["cv"].half_width, rel=1e-3)


def test_a_variance_does_not_cancel():
    x = 1e9 + 1e-3 * noise(200_000)
    found = ss.analyze(x, stats={"v": "var(x)"}, warmup=0).metrics["v"]
    assert found.value == pytest.approx((x - 1e9).var(ddof=1), rel=1e-4)


def test_quantiles_are_exact_in_a_short_run_over_chains():
    chains = [take(ar(0.5, 30), n, seed=n) for n in (900, 5000)]
    report = ss.analyze(chains=chains, quantiles=[0.025, 0.5])
    assert list(report.metrics) == ["x", "x.p2.5", "x.p50"]
    for name, level in ("x.p2.5", 0.025), ("x.p50", 0.5):
        found = report.metrics[name]
        kept = np.concatenate([x[cut:] for x, cut in zip(chains, found.truncations, strict=True)])
        assert found.value == exact(kept, level)
        assert found.truncation >= report.metrics["x"].truncation


@pytest.mark.parametrize(
    "start",
    [lambda t: 0, lambda t: 1e6 * np.exp(-t / 100), lambda t: -1e6 * (t < 70_000)],
    ids=["steady", "decay", "long step"],
)
@pytest.mark.parametrize("source", [ar(0), ar(0.99), queue(0.8)], ids=["white", "slow", "queue"])
def test_the_sketch_is_close_to_the_exact_quantile(source, start):
    levels, errors = [0.5, 0.9, 0.99], []
    for seed in range(3):
        x = take(source, 400_000, seed) + start(np.arange(400_000))
        _, *found = ss.analyze(x, quantiles=levels).metrics.values()
        for each, level in zip(found, levels, strict=True):
            errors.append((each.value - exact(x[each.truncation :], level)) / each.standard_error)
    assert np.sqrt(np.mean(np.square(errors))) < 0.2


@pytest.mark.parametrize("n", [20_000, 300_000])
def test_levels_are_weighted_by_time(n):
    rng = np.random.default_rng(0)
    levels = rng.poisson(4, n).astype(float)
    times = np.append(0, rng.exponential(1 + levels[:-1]).cumsum())
    stats = {"over": "mean(x > 5)", "median": "median(x)"}
    found = ss.analyze(levels, times=times, stats=stats, warmup=0).metrics
    durations = np.diff(times)
    assert found["over"].value == pytest.approx(np.average(levels[:-1] > 5, weights=durations))
    assert found["median"].value == exact(levels[:-1], 0.5, durations) == 5


@pytest.mark.parametrize("n", [20_000, 500_000])
def test_a_median_on_an_atom_is_known_exactly(n):
    waits = take(queue(0.3), n)
    report = ss.run([waits], chunks=True, stats={"m": "median(x)"}, min_samples=n - 1)
    found = report.metrics["m"]
    assert report.converged and (found.low, found.value, found.high) == (0, 0, 0)
    assert found.grade == "trusted" and "exactly" in found.reason


@pytest.mark.parametrize("n", [20_000, 500_000])
def test_discrete_data_gets_its_own_values(n):
    counts = np.random.default_rng(0).poisson(30, n)
    levels = [0.05, 0.5, 0.99]
    _, *found = ss.analyze(counts, quantiles=levels, warmup=0).metrics.values()
    assert [each.value for each in found] == exact(counts, levels).tolist()
    assert all(each.low % 1 == each.high % 1 == 0 for each in found)
    top = ss.analyze(counts > 30, quantiles=[0.99]).metrics["x.p99"]
    assert (top.low, top.high, top.grade) == (1, 1, "trusted")


def test_a_range_between_quantiles_has_the_error_that_theory_gives():
    n = 200_000
    found = ss.analyze(noise(n), stats={"iqr": "quantile(x, 0.75) - quantile(x, 0.25)"}).metrics[
        "iqr"
    ]
    # An estimate of the variance on 32 or more df has a relative error of 0.25 at most.
    assert abs(np.log(found.standard_error / (0.5 / 0.31778 / n**0.5))) < 3 * 0.125
    assert abs(found.value - 1.34898) < 4 * found.standard_error


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("quantile(a, 0.9999)", "far_tail"),
        ("quantile(a, 1e-9)", "far_tail"),
        ("mean(b) / mean(a)", "zero_denominator"),
        ("mean(b) * mean(a)**-1", "zero_denominator"),
        ("mean(a > 99) / mean(a > 99)", "zero_denominator"),
        ("log(mean(-b))", "zero_denominator"),
        ("atan2(mean(sin(9 * a)), mean(cos(9 * a)))", "zero_denominator"),
        ("mean(log(a) > 0)", "undefined"),
        ("mean(exp(1000 * b))", "undefined"),
        ("mean(a > 99)", "constant"),
    ],
)
def test_what_cannot_be_known_says_so_and_never_converges(text, cause):
    columns = {"a": noise(8000), "b": noise(8000, 1) + 5}
    report = ss.run([columns], chunks=True, stats={"s": text})
    assert (report.status, report.waiting) == ("exhausted", ("s",))
    assert report.metrics["s"].cause == cause
    assert ss.Report.from_json(report.to_json()) == report


def test_a_skipped_value_leaves_out_its_observation_from_the_statistics_that_use_it():
    a, b = noise(40_000), noise(40_000, 1) + 5
    a[::7] = np.nan
    stats = {"both": "mean(a + 9) / mean(b)", "one": "var(b)", "log": "median(log(b - 4))"}
    found = ss.analyze({"a": a, "b": b}, stats=stats, on_invalid="skip", warmup=0).metrics
    assert found["both"].value == pytest.approx(np.nanmean(a + 9) / b[~np.isnan(a)].mean())
    assert (found["one"].skipped, found["log"].skipped) == (0, np.count_nonzero(b <= 4))


def test_a_change_of_spread_alone_is_cut_from_a_variance_and_a_quantile():
    x = noise(20_000) * np.where(np.arange(20_000) < 4000, 0.7, 1)
    found = ss.analyze(x, quantiles=[0.9], stats={"v": "var(x)"}).metrics
    assert found["x"].truncation < 500
    assert all(3500 < found[name].truncation < 6000 for name in ("v", "x.p90"))


def test_each_row_has_its_own_target_and_the_stop_covers():
    runs, truth, options = 40, 1.64485, {"quantiles": [0.95], "rel_precision": {"x.p95": 0.03}}
    rngs = np.random.default_rng(0).spawn(runs)
    found = [ss.run(ar(0.5, 9)(rng), chunks=True, **options).metrics["x.p95"] for rng in rngs]
    assert all(each.ready and each.half_width <= 0.03 * each.value for each in found)
    assert np.mean([each.low <= truth <= each.high for each in found]) >= 0.95 - 3 * 0.035


@pytest.mark.parametrize("n", [0, 1, 2, 5, 9, 40])
@pytest.mark.parametrize("warmup", ["auto", "mser", 3])
def test_a_handful_of_observations(n, warmup):
    stats = {"r": "cov(x, x * x) / sd(x)"}
    report = ss.analyze(noise(n), quantiles=[0.5], stats=stats, warmup=warmup)
    assert not report.converged and "nan" not in (str(report) + report.to_json()).lower()


OPTIONS = {
    "quantiles": [0.5, 0.99],
    "stats": {"r": "cov(x0, exp(x1)) / mean(x1 > 0)"},
    "abs_precision": 1e-9,
    "min_samples": 50_000,
}


@pytest.mark.parametrize("timed", [False, True])
def test_chunking_and_saving_change_nothing(timed):
    rows, times = noise(120_000).reshape(-1, 2), np.arange(60_000) ** 1.1 if timed else None
    whole = ss.Monitor(**OPTIONS)
    expected = whole.update_many(rows, times=times), whole.report()

    @given(st.lists(st.integers(1, 59_999) | st.sampled_from([32_767, 32_768, 40_960]), max_size=4))
    def check(edges):
        parts, events = ss.Monitor(**OPTIONS), []
        for part in np.split(np.arange(60_000), sorted(edges)):
            for i in part[:3]:
                events += parts.update(rows[i], time=times[i] if timed else None)
            events += parts.update_many(rows[part[3:]], times=times[part[3:]] if timed else None)
            parts = ss.Monitor.from_bytes(parts.to_bytes())
        assert (events, parts.report()) == expected

    check()


def test_a_monitor_with_three_quantiles_stays_under_two_megabytes():
    monitor = ss.Monitor(quantiles=[0.5, 0.9, 0.99], auto_stop=False)
    block, sizes = noise(2**15), []
    for count in range(1, 257):
        monitor.update_many(block)
        if count & (count - 1) in (0, count - 1):
            sizes.append(len(pickle.dumps(monitor)))
    assert max(sizes) < 2_000_000
