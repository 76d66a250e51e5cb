"""Control variates: a shorter run, and no less trust."""

import itertools
import json
import subprocess
import sys

import control_models as models
import numpy as np
import processes
import pytest
from scipy import stats
from series import noise, pieces, take
from service_helpers import Rig

import steadystream as ss
from steadystream.adapters.display import describe_method

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")


def with_a_known_input(n, seed=0):
    """The input has a mean of 2, and makes nine tenths of the output's variance."""
    shocks = take(processes.ar(0.5), n, seed)
    return {"y": 5 + 3 * shocks + take(processes.ar(0.5), n, seed + 10**6), "u": 2 + shocks}


def test_a_queue_stops_many_times_sooner_and_says_why():
    rng = ss.Generator(1)
    report = ss.run(models.single_server(rng, 0.7), rel_precision=0.03, controls=rng)
    plain_length = (
        1.96**2 * 0.7 * (2 + 5 * 0.7 - 4 * 0.7**2 + 0.7**3) / 0.3**4 / (0.03 * 7 / 3) ** 2
    )
    assert report.converged and report.n < plain_length / 4
    assert abs(report.mean - 7 / 3) < 2 * report.half_width
    assert report.gain == pytest.approx((report.plain_half_width / report.half_width) ** 2)
    assert sum(share for _, share in report.controls) == pytest.approx(1)
    assert "exponential at control_models.py:" in str(report)
    assert "Control variates" in describe_method(report)
    assert ss.Report.from_json(report.to_json()) == report


def test_the_gates_and_the_plain_figures_are_those_of_a_plain_run():
    data = with_a_known_input(5000)
    row, plain = (ss.analyze(data, **x).metrics["y"] for x in ({"controls": {"u": 2}}, {}))
    assert (row.plain_mean, row.plain_half_width) == (plain.mean, plain.half_width)
    assert (row.ess, row.grade, row.truncation) == (plain.ess, plain.grade, plain.truncation)
    assert row.unseen_drift == plain.unseen_drift


def test_the_gain_and_the_coverage_are_the_closed_forms():
    runs = 200
    rows = [
        ss.analyze(with_a_known_input(4000, seed), controls={"u": 2}).metrics["y"]
        for seed in range(runs)
    ]
    assert sum(each.low < 5 < each.high for each in rows) >= stats.binom.ppf(0.001, runs, 0.95)
    assert 7 < np.median([each.gain for each in rows]) < 11


def test_replications_get_the_textbook_regression_estimate():
    u, y = noise(200), noise(200) + noise(200, 1) / 2
    row = ss.analyze({"y": y, "u": u}, independent=True, controls={"u": 0}).metrics["y"]
    fit = stats.linregress(u, y)
    assert (row.mean, row.df) == (pytest.approx(fit.intercept), 198)
    inflation = 1 + 30 * stats.skew(u) ** 2 / 200
    assert row.standard_error == pytest.approx(fit.intercept_stderr * inflation**0.5, rel=0.01)


def test_probabilities_and_ratios_gain_but_quantiles_are_left_alone():
    rows = {"over": "mean(y > 5)", "ratio": "mean(y) / mean(y > 0)", "middle": "median(y)"}
    report = ss.analyze(with_a_known_input(20_000), controls={"u": 2}, stats=rows).metrics
    assert report["over"].gain > 1.5 and report["ratio"].gain > 2 and report["middle"].gain == 1
    assert abs(report["over"].mean - 0.5) < 2 * report["over"].half_width


def test_an_exact_fit_still_has_an_interval():
    u = noise(5000)
    row = ss.analyze({"y": 2 * u + 1, "u": u, "twin": u}, controls={"u": 0, "twin": 0}).metrics["y"]
    assert row.mean == pytest.approx(1, abs=1e-12)
    # Its standard error is ten over the root of the ESS times the plain one, for an unseen jump.
    assert row.gain == pytest.approx(row.ess / 100, rel=0.25) and row.trusted


def test_useless_controls_change_nothing():
    columns = {"y": noise(5000), "u": noise((5000, 300), 1)}
    row = ss.analyze(columns, controls={"u": 0}).metrics["y"]
    assert (row.gain, row.mean) == (1, row.plain_mean)


def test_a_wrong_known_mean_ends_the_run_and_is_named():
    report = ss.run(
        [with_a_known_input(10**5)], chunks=True, controls={"u": 2.5}, rel_precision=0.05
    )
    assert not report.converged and report.n < 10_000
    assert "the control 'u' was said to have a mean of 2.5" in report.reason
    assert report.metrics["y"].gain == 1


def test_a_control_needs_no_target_and_need_not_be_named_among_the_metrics():
    data = with_a_known_input(10**5)
    data["u"] = data["u"] - 2
    options = {"metrics": ["y"], "controls": {"u": 0}, "rel_precision": 0.01}
    assert ss.run([data], chunks=True, **options).converged


def test_a_samplers_gradients_serve_several_chains():
    draws = [1 + 2 * take(processes.ar(0.7), 2000, seed) for seed in range(4)]
    chains = [{"theta": each, "gradient": -(each - 1) / 4} for each in draws]
    row = ss.analyze(chains=chains, posterior=True, controls={"gradient": 0}).metrics["theta"]
    assert row.mean == pytest.approx(1) and row.credible_high == pytest.approx(4.92, abs=0.4)


def test_chunking_and_saving_change_no_bit():
    data, options = with_a_known_input(30_000), {"controls": {"u": 2}, "abs_precision": 0.03}
    whole, monitor = ss.run([data], chunks=True, **options), ss.Monitor(**options)
    for y, u in zip(*(pieces(each, [777, 3]) for each in data.values()), strict=True):
        monitor = monitor if monitor.stopped else ss.Monitor.from_bytes(monitor.to_bytes())
        monitor.update_many({"y": y, "u": u})
    assert whole.converged and monitor.result == whole


@pytest.mark.parametrize("warmup", ["auto", 1500])
def test_a_monitor_with_a_generator_resumes_and_a_refused_value_leaves_no_trace(warmup):
    def run(interrupted):
        rng = ss.Generator(2)
        monitor = ss.Monitor(controls=rng, rel_precision=0.01, warmup=warmup)
        for i, x in enumerate(models.perpetuity(rng)):
            if interrupted and i % 1234 == 7:
                with pytest.raises(ss.InvalidObservation):
                    monitor.update(np.nan)
            monitor.update(x)
            if monitor.stopped:
                return monitor.result
            if interrupted and i % 3001 == 5:
                with pytest.raises(ss.InputError, match="pass controls="):
                    ss.Monitor.from_bytes(monitor.to_bytes())
                monitor = ss.Monitor.from_bytes(monitor.to_bytes(), controls=rng)
        return None

    assert run(False).gain > 5
    assert run(True) == run(False)


def test_draws_made_for_a_block_are_not_multiplied_by_its_outputs():
    """Here each output holds the next one's draw, so that product's mean is not zero."""
    rng = ss.Generator(3)

    def blocks():
        while True:
            draws = rng.normal(size=500)
            yield draws + np.roll(draws, -1) / 2 + np.roll(draws, 1) * draws / 5

    report = ss.run(itertools.islice(blocks(), 100), chunks=True, controls=rng, min_samples=50_000)
    assert report.gain > 10 and abs(report.mean) < 2 * report.half_width


def test_simpy_tallies_and_levels_both_gain():
    report = models.stations(rng := ss.Generator(1), [2], [1.4], controls=rng, rel_precision=0.04)
    stay, queue = report.metrics["stay"], report.metrics["queue 0"]
    assert stay.gain > 3 and queue.gain > 2
    assert abs(stay.mean - models.stay_at(2, 1.4)) < 2 * stay.half_width
    assert abs(queue.mean - (models.stay_at(2, 1.4) - 1.4)) < 2 * queue.half_width


def test_memory_does_not_grow_with_the_run():
    rng = ss.Random(1)
    monitor, sizes = ss.Monitor(controls=rng, auto_stop=False), []
    for n, x in zip(range(2**17 + 2**16), models.gamma_service(rng), strict=False):
        monitor.update(x)
        sizes += [len(monitor.to_bytes())] if n in (2**16 + 2**15, 2**17 + 2**16 - 1) else []
    assert sizes[1] < 1.3 * sizes[0] < 150_000


def test_on_the_command_line_and_over_a_socket(tmp_path):
    data = with_a_known_input(5000)
    table = np.c_[data["y"], data["u"]]
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="y,u", comments="")
    command = ["analyze", tmp_path / "a.csv", "-c", "y", "--control", "u=2", "--json"]
    printed = subprocess.check_output([sys.executable, "-m", "steadystream", *command], text=True)
    gain = ss.analyze(data, controls={"u": 2}).metrics["y"].gain
    assert json.loads(printed.splitlines()[-1])["metrics"]["y"]["gain"] == pytest.approx(gain)
    assert gain > 1
    rig = Rig()
    rig.hello("p", metrics=["y", "u"], options={"controls": {"u": 2}})
    assert rig.say("p", "data", table.ravel(), seq=0)["stop"]["report"]["metrics"]["y"]["gain"] > 5


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"controls": np.random.default_rng(1)}, "ss.Generator"),
        ({"controls": True}, "replicate"),
        ({"controls": {"u": "two"}}, "known mean"),
        ({"controls": {"v": 1}}, "controls names 'v'"),
        ({"controls": {"u": 2, "y": 5}}, "nothing to estimate"),
        ({"controls": {"u": 2}, "period": 24}, "period"),
    ],
)
def test_bad_controls_are_refused(options, problem):
    with pytest.raises(ss.InputError, match=problem):
        ss.analyze(with_a_known_input(100), **options)
