"""Runs that are not what they seem, and sound ones that look odd."""

import re

import numpy as np
import processes
import pytest
from hard_families import FAMILIES, double_well
from series import noise, take

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
T = np.arange(20_000)
USABLE = ("trusted", "provisional")


def runs_of(family, member, count):
    return list(map(FAMILIES[family][member][0], np.random.default_rng(0).spawn(count)))


def at_most(share, runs):
    return share * runs + 3 * (share * (1 - share) * runs) ** 0.5


@pytest.mark.parametrize("member", [name for name in FAMILIES["visits"] if "once" not in name])
def test_a_visit_to_another_state_is_not_trusted(member):
    assert sum(each.trusted for each in runs_of("visits", member, 15)) <= at_most(0.02, 15)


def test_a_visit_is_kept_and_named():
    x = np.abs(double_well(np.random.default_rng(0), 0, n=20_000))
    x[4170:8510] *= -1
    for report in ss.analyze(x), ss.run([x], chunks=True, abs_precision=0.001):
        assert (report.status, report.cause) == ("exhausted", "second_state")
        assert report.truncation < 100 and report.mean == pytest.approx(x.mean(), abs=0.01)
        assert (report.observed, report.required) == pytest.approx((-0.98, 0.98), abs=0.03)
        assert "second state" in report.reason and "4,1" in report.notes[0]
        assert ss.Report.from_json(report.to_json()).notes == report.notes
    assert ss.analyze(x, warmup=9000).converged


def test_visits_that_are_many_average_out():
    assert ss.run(processes.telegraph(np.random.default_rng(0)), chunks=True).converged


@pytest.mark.parametrize(("n", "level"), [(20_000, 50), (200_000, 99)])
def test_a_quantile_keeps_the_visit_that_its_metric_made(n, level):
    x, row = noise(n), f"x.p{level}"
    x[3000:9000] += 8
    report = ss.analyze(x, quantiles=[level / 100], stop_on=[row])
    assert not report.converged and report.metrics[row].truncation < 100


def test_a_single_crossing_names_both_levels_and_needs_a_far_longer_stay():
    x = noise(20_000) + 5 * (T < 1500)
    short, long = ss.analyze(x[:8000]), ss.analyze(x)
    assert (short.grade, short.cause) == ("provisional", "crossing")
    assert 8000 + short.remaining == pytest.approx(11 * 1500, rel=0.03)
    assert long.converged
    for report in short, long:
        assert "about 5.0" in report.notes[0] and "at 0.0" in report.notes[0]
    declared = ss.analyze(x[:8000], warmup=1500)
    assert declared.converged and not declared.notes


@pytest.mark.parametrize("start", [30 * np.exp(-T / 500), 12 * (T < 2500)])
def test_a_crossing_is_seen_whatever_came_before_the_first_stay(start):
    report = ss.analyze(noise(20_000) + start - 6 * (T < 5000))
    assert (report.grade, report.cause) == ("provisional", "crossing")
    assert (report.observed, report.required) == pytest.approx((-6, 0), abs=0.2)


def test_a_short_start_of_an_antithetic_series_is_no_stay():
    report = ss.analyze(take(processes.ar(-0.95), 5000) + 9 * (T[:5000] < 4))
    assert report.truncation >= 4 and not any("was level" in each for each in report.notes)


def test_a_lone_spike_among_long_batches_is_no_visit():
    rng = np.random.default_rng(0)
    losses = rng.exponential(size=(50_000, 20)) * (rng.random((50_000, 20)) < 30 / 50_000)
    assert "second_state" not in [each.cause for each in ss.analyze(losses).metrics.values()]


@pytest.mark.parametrize("bias", [5 * np.exp(-T / 700), 3 * np.maximum(1 - T / 3000, 0)])
def test_a_decay_is_no_stay(bias):
    report = ss.analyze(noise(20_000) + bias)
    assert report.converged and not report.notes


def test_a_statistic_that_cannot_see_a_flip_keeps_its_data():
    m = (0.9 + 0.02 * noise(20_000)) * np.where(T < 7000, 1, -1)
    chi = ss.analyze({"m": m}, stats={"chi": "var(abs(m))"}).metrics["chi"]
    assert chi.truncation < 500 and chi.grade in USABLE


def test_draws_that_follow_tuning_are_not_cut():
    xarray = pytest.importorskip("xarray")
    draws = noise(4000).reshape(4, -1) + 6 * np.exp(-np.arange(1000) / 60)
    groups = {"posterior": {"x": draws}, "sample_stats": {"diverging": draws > 99}}
    fit = xarray.DataTree.from_dict(
        {
            group: xarray.Dataset({name: (("chain", "draw"), x) for name, x in each.items()})
            for group, each in groups.items()
        }
    )
    report = ss.analyze(fit)
    assert not report.converged and report.discard == 0
    assert ss.analyze(fit, warmup=400).converged and ss.analyze(chains=draws).converged


@pytest.mark.parametrize(
    ("draw", "k"),
    [
        (lambda rng, n: rng.standard_cauchy(n), 1),
        (lambda rng, n: rng.pareto(1.5, n), 2 / 3),
        (lambda rng, n: rng.standard_t(4, n), 1 / 4),
        (lambda rng, n: rng.normal(size=n), 0),
    ],
)
@pytest.mark.parametrize("n", [4000, 200_000])
def test_the_pareto_k_is_the_tails(draw, k, n):
    columns = draw(np.random.default_rng(0), (n, 16))
    found = [each.pareto_k for each in ss.analyze(columns, warmup=0).metrics.values()]
    # Each has an error of up to 0.12, and a bias of about half that.
    assert np.mean(found) == pytest.approx(k, abs=0.06 + 3 * 0.12 / 4)


@pytest.mark.parametrize("fold", [np.positive, np.abs])
def test_a_series_with_no_mean_does_not_converge(fold):
    draws = fold(np.random.default_rng(0).standard_cauchy((20, 50_000)))
    reports = [ss.run([x], chunks=True) for x in draws]
    assert sum(each.converged for each in reports) <= at_most(0.05, 20)
    told = [each.reason for each in reports if each.grade == "heavy_tailed"]
    assert len(told) >= 16 and all("will not help" in x and "quantile" in x for x in told)


def test_a_tail_with_no_variance_gets_a_wider_interval_and_a_note():
    draws = np.random.default_rng(0).pareto(1.5, (150, 10_000))
    usable = [report for x in draws if (report := ss.analyze(x)).grade in USABLE]
    # Without the widening, about half of them miss.
    assert sum(not each.low <= 2 <= each.high for each in usable) <= at_most(0.15, len(usable))
    widened = [each for each in usable if any("extreme values" in x for x in each.notes)]
    assert len(widened) > len(usable) / 2
    for report in widened:
        k = min(report.metrics["x"].pareto_k, 0.7)
        assert f"{k / (1 - k):.1f} times as wide" in " ".join(report.notes)


def test_rare_costly_events_are_no_heavy_tail_and_get_a_forecast():
    reports = runs_of("tails", "e + 50 × an exponential, in 6% of 1,000 replications", 40)
    usable = [each for each in reports if each.grade in USABLE]
    assert len(reports) - len(usable) <= at_most(0.12, 40)
    assert sum(not each.low <= 3 <= each.high for each in usable) <= at_most(0.05, len(usable))
    assert all(each.converged or each.remaining for each in usable)


def test_stop_on_lets_a_median_stop_the_run_alone():
    (report,) = runs_of("tails", "Cauchy's median, with `stop_on`", 1)
    median = report.metrics["x.p50"]
    assert report.converged and not report.waiting and not report.metrics["x"].trusted
    assert median.trusted and median.half_width <= 0.05 and abs(median.value) < 0.1
    assert "do not quote" in report.notes[0]
    with pytest.raises(ss.InputError, match=r"stop_on names 'x\.p50'"):
        ss.analyze(noise(100), stop_on=["x.p50"])


@pytest.mark.parametrize("member", ["Student's t(4)", "exp(e)", "exp(1.5·e)"])
def test_a_long_tail_with_a_variance_still_stops(member):
    assert all(each.converged for each in runs_of("tails", member, 5))


def test_a_probabilitys_interval_stays_between_0_and_1():
    for member in "4 × 1,000 of Bernoulli(0.002)", "5,000 of Bernoulli(0.0005)":
        for report in runs_of("rare-events", member, 20):
            assert report.grade != "stuck" and 0 <= report.low < report.high < 0.02


@pytest.mark.parametrize("value", [0, 1])
def test_no_event_has_the_rule_of_three(value):
    report = ss.analyze(np.full(5000, value), independent=True)
    assert sorted([abs(report.low - value), abs(report.high - value)]) == pytest.approx(
        [0, 1 - 0.05 ** (1 / 5000)]
    )


def test_replications_of_a_probability_get_wilsons_interval():
    from scipy.stats import binomtest

    report = ss.analyze(np.arange(2000) % 400 == 7, independent=True)
    wilson = binomtest(5, 2000).proportion_ci(method="wilson")
    assert (report.low, report.high) == pytest.approx(tuple(wilson), rel=0.002)


def test_a_rare_event_gets_a_forecast_for_a_relative_target():
    x = np.zeros(10_000)
    x[[1500, 3100, 5200, 7700, 9000]] = 1
    report = ss.analyze(x, independent=True, rel_precision=0.5)
    assert report.n + report.remaining == pytest.approx((1.96 / 0.5) ** 2 / 5e-4, rel=0.1)


def test_a_target_that_an_unseen_event_cannot_meet_is_said_with_its_bound():
    result = ss.replicate(
        lambda rng: {"wait": rng.exponential(), "overflow": 0}, rel_precision=0.1, seed=1
    )
    (note,) = result.notes
    assert (
        "'overflow'" in note
        and "target is not met" in note
        and f"{1 - 0.05 ** (1 / result.n):.2g}" in note
    )


def test_well_mixed_indicators_are_not_stuck():
    draws = np.random.default_rng(0).random((4, 1000, 20)) < np.linspace(0.001, 0.999, 20)
    assert "stuck" not in [each.grade for each in ss.analyze(chains=draws).metrics.values()]


def test_a_change_of_spread_is_said():
    x = 0.02 * noise(10_000) + 0.33 * np.sin(T[:10_000] / 3) * (T[:10_000] > 5000)
    (note,) = (each for each in ss.analyze(x).notes if "cycle" not in each)
    sizes = [float(each) for each in re.findall(r"0\.\d+", note)]
    assert "spread" in note and sizes == pytest.approx([0.02, 0.234], rel=0.05)


def test_steady_runs_have_no_notes():
    waits = np.array([take(processes.queue(0.8), 20_000, seed) for seed in range(64)]).T
    assert len(ss.analyze(np.c_[waits, noise(64 * 20_000).reshape(-1, 64)]).notes) <= 1


@pytest.mark.parametrize("member", FAMILIES["running-averages"])
def test_a_running_average_is_never_usable(member):
    reports = runs_of("running-averages", member, 40)
    assert not any(each.grade in USABLE for each in reports)
    assert sum("cumulative" in each.reason for each in reports) >= 32


@pytest.mark.parametrize(
    "left",
    [
        np.exp(-T / 200),
        np.round(np.exp(-T / 200), 5),
        # An oscillation is seen to be smooth only while the cells are much shorter than it.
        (np.exp(-T / 200) * np.cos(T / 15))[:8000],
    ],
)
def test_a_solver_with_no_noise_converges_on_its_limit(left):
    x = 0.03 + 0.02 * left
    live = ss.run(iter(x), rel_precision=0.01)
    for report in live, ss.analyze(x[:3000], rel_precision=0.01), ss.analyze(x, rel_precision=0.01):
        assert report.converged and report.low <= 0.03 <= report.high < 0.0306
    assert live.n < 2500


@pytest.mark.parametrize(
    "x",
    [
        0.03 + 0.02 / (1 + T / 20) ** 2,
        0.03 + 0.02 * np.exp(-T),
        np.round(0.03 + 0.02 * np.exp(-T / 1500), 5),
        np.round(0.03 + 0.02 * np.exp(-T / 200), 4),
    ],
    ids=["as a power", "within a few steps", "slowly, in five digits", "in four digits"],
)
def test_a_solver_converges_however_it_closes_in_and_is_rounded(x):
    for report in ss.run(iter(x), rel_precision=0.01), ss.analyze(x, rel_precision=0.01):
        assert report.converged and report.low <= 0.03 <= report.high


@pytest.mark.parametrize(
    "x",
    [
        np.minimum(T, 1000),
        np.sin(T / 3000),
        1 / (1 + T),
        np.log1p(T),
        np.exp(-T / 100) * noise(20_000),
    ],
)
def test_what_closes_in_too_slowly_or_only_freezes_is_no_converged_solver(x):
    assert not ss.analyze(1 + x, rel_precision=0.01).converged


def test_a_last_look_is_the_same_however_the_data_came():
    x = noise(30_000) + 0.1 * take(processes.ar(0.999), 30_000)
    once, live = ss.analyze(x, abs_precision=1e-6), ss.run([x], chunks=True, abs_precision=1e-6)
    assert once.metrics == live.metrics


def test_a_ratio_that_barely_clears_zero_still_covers():
    reports = runs_of("ratios", "A denominator 5 errors from zero", 100)
    usable = [r for each in reports if (r := each.metrics["r"]).grade in USABLE]
    assert sum(not each.low <= 1 <= each.high for each in usable) <= at_most(0.05, len(usable))


@pytest.mark.parametrize(
    ("text", "scale", "power"),
    [
        ("var(x)", 1e150, 2),
        ("cov(x, y)", 1e150, 2),
        ("sd(x)", 1e-300, 1),
        ("sd(x)", 1e250, 1),
        ("mean(x) / mean(y)", 1e-200, 0),
    ],
)
def test_a_statistic_is_the_same_at_any_scale(text, scale, power):
    columns = {"x": noise(5000), "y": 9 + noise(5000) + noise(5000, 1)}
    plain, scaled = (
        ss.analyze({name: x * unit for name, x in columns.items()}, stats={"s": text}).metrics["s"]
        for unit in (1, scale)
    )
    assert scaled.grade == plain.grade
    assert scaled.value / scale**power == pytest.approx(plain.value)
    assert scaled.half_width / scale**power == pytest.approx(plain.half_width)


def test_the_cut_of_a_long_steady_run_is_a_figure_to_reuse():
    assert max(each.discard for each in runs_of("cuts", "M/M/1, load 0.5, to 1%", 8)) < 500


def test_discard_is_near_zero_however_many_steady_parameters_there_are():
    draws = np.random.default_rng(0).normal(size=(4, 1000, 1000))
    assert ss.analyze(chains=draws).discard <= 30
    draws[:, :100, 7] += 6 * 0.97 ** np.arange(100)
    assert ss.analyze(chains=draws[:, :, :200]).discard >= 50
