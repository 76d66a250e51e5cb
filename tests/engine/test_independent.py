"""Observations that are whole replications."""

import numpy as np
import pytest
from loading import status_of
from scipy import stats
from scipy.signal import lfilter

import steadystream as ss


@pytest.mark.parametrize("n", [2, 5, 10, 30, 3000])
def test_the_interval_is_students_and_nothing_is_cut(n):
    x = np.random.default_rng(n).normal(5, 2, n)
    report = ss.analyze(x, independent=True)
    ends = stats.t.interval(0.95, n - 1, x.mean(), stats.sem(x))
    assert (report.low, report.high) == pytest.approx(ends)
    assert (report.truncation, report.ess, report.converged) == (0, n, n >= 10)
    assert report.grade == ("trusted" if n >= 10 else "provisional")
    assert f"after {n:,} replications" in str(report)
    assert ss.Report.from_json(report.to_json()) == report


def test_a_series_is_not_passed_off_as_replications():
    x = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=500))
    assert ss.analyze(x, independent=True).cause == ss.Cause.DEPENDENT


def test_a_rare_event_must_have_happened_a_few_times():
    hits = np.zeros(60)
    for count, converged in (0, False), (1, False), (2, False), (8, True):
        hits[: 7 * count : 7] = 1
        assert ss.analyze(hits, independent=True).converged == converged


def test_a_live_monitor_stops_at_its_target_and_can_be_saved_on_the_way():
    x = np.random.default_rng(2).normal(size=1000)
    whole = ss.run(x, independent=True, abs_precision=0.3)
    assert whole.converged and 30 < whole.n < 90
    monitor = ss.Monitor(independent=True, abs_precision=0.3)
    monitor.update_many(x[:15])
    assert ss.run(x[15:], monitor=ss.Monitor.from_bytes(monitor.to_bytes())) == whole


def test_a_table_of_replications_made_elsewhere(tmp_path, capsys):
    x = np.random.default_rng(3).normal(5, 2, 12)
    rows = (f"{i},{wait}" for i, wait in enumerate(x, 1))
    (path := tmp_path / "days.csv").write_text("\n".join(["replication,wait", *rows, ""]))
    assert status_of(["analyze", str(path), "--independent", "--json"]) == 0
    report = ss.Report.from_json(capsys.readouterr().out.splitlines()[-1])
    assert report.metrics["wait"] == ss.analyze({"wait": x}, independent=True).metrics["wait"]


@pytest.mark.parametrize("options", [{"warmup": 5}, {"period": 4}, {"times": [1, 2]}])
def test_what_needs_an_order_is_refused(options):
    with pytest.raises(ss.InputError, match="independent replications"):
        ss.analyze([1, 2], independent=True, **options)
