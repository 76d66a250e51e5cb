"""What each release stored opens whole, and goes on.

Stored figures are compared exactly. What is decided after loading is compared only with the truth,
since the stopping rule is free to change.
"""

import json

import numpy as np
import pytest

import steadystream as ss

from .common import MONITORS, Source, assert_holds, stored


def load(release, case):
    """The monitor, and its sources at the point where it was saved."""
    lengths = MONITORS[case][0]
    sources = [Source(case, chain) for chain in range(len(lengths))]
    for source, length in zip(sources, lengths, strict=True):
        source.draw(length)
    return ss.load(release / f"monitor-{case}.npz"), sources


def plain_mean(sources, name, cuts):
    if len(times := sources[0].times):
        durations = np.diff(np.maximum(times, cuts[0]))
        return np.average(sources[0].kept[name][:-1], weights=durations)
    kept = [each.kept[name][int(cut) :] for each, cut in zip(sources, cuts, strict=True)]
    return np.concatenate(kept).mean()


def assert_has_everything(monitor, sources):
    report = monitor.report()
    assert monitor.n == report.n == sum(each.n for each in sources)
    assert monitor.chains == report.chains == len(sources)
    assert report.skipped == sum(each.skipped for each in sources)
    assert report.time_weighted == bool(len(sources[0].times))
    for name in sources[0].kept if monitor.n else ():
        estimate = report.metrics[name]
        # A rule may have no answer yet for a run that is still going.
        if monitor.stopped or None not in (estimate.mean, *estimate.truncations):
            expected = plain_mean(sources, name, estimate.truncations)
            assert estimate.mean == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("case", [case for case in MONITORS if case != "stopped"])
def test_a_saved_monitor_opens_whole_and_goes_on_to_its_stop(release, case):
    monitor, sources = load(release, case)
    assert not monitor.stopped
    assert_has_everything(monitor, sources)
    while not monitor.stopped:
        assert monitor.n < 3_000_000, monitor.report().reason
        length = max(each.n for each in sources) * 9 // 8 + 1000
        for source in sources:
            monitor.update_many(*source.draw(length - source.n))
    assert_has_everything(monitor, sources)

    result, options = monitor.result, MONITORS[case][1]
    assert result.converged and result.n >= options.get("min_samples", 0)
    for option in options.keys() & {"confidence", "simultaneous", "interval"}:
        assert getattr(result, option) == options[option]
    for name, level in sources[0].levels.items():
        estimate = result.metrics[name]
        assert estimate.half_width <= estimate.target == options["abs_precision"]
        assert abs(estimate.mean - level) < 3 * estimate.target
        assert estimate.truncation == options.get("warmup", estimate.truncation)


def test_a_stopped_monitor_keeps_its_result_and_takes_more(release):
    monitor, sources = load(release, "stopped")
    assert monitor.stopped
    assert_has_everything(monitor, sources)
    assert monitor.update_many(*sources[0].draw(5000)) == []
    assert_has_everything(monitor, sources)
    assert_holds(monitor.result.to_dict(), stored(release, "monitor-stopped.json"))


@pytest.mark.parametrize("case", MONITORS)
def test_a_saved_monitor_can_be_saved_again(release, case):
    monitor, sources = load(release, case)
    again = ss.Monitor.from_bytes(monitor.to_bytes())
    assert again.result == monitor.result
    assert_has_everything(again, sources)


@pytest.mark.parametrize("case", ["converged", "exhausted", "metrics"])
def test_a_report_opens_whole(release, case):
    report = ss.Report.from_json((release / f"report-{case}.json").read_text())
    then = stored(release, f"report-{case}.json")
    assert_holds(json.loads(report.to_json()), then)
    assert report.converged == (then["status"] == "converged")
    for name, estimate in then["metrics"].items():
        assert_holds({key: getattr(report.metrics[name], key) for key in estimate}, estimate)
        assert name in str(report)


def test_a_selection_opens_whole(release):
    then = stored(release, "selection.json")
    selection = ss.Selection.from_dict(then)
    assert_holds(json.loads(selection.to_json()), then)
    assert selection.guaranteed and selection.best == "best" and "poor" not in selection.kept
    for each in then["ranking"]:
        assert selection.reports[each["name"]].mean == each["report"]["mean"]
        assert each["name"] in str(selection)
