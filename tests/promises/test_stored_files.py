"""What each release stored opens whole, and goes on.

Stored figures are compared exactly. What is decided after loading is compared only with the truth,
since the stopping rule is free to change.
"""

import json

import numpy as np
import pytest

import steadystream as ss

from .common import (
    FEATURES,
    MONITORS,
    NEWER_FEATURES,
    Source,
    assert_holds,
    feed_a_watched_model,
    feed_features,
    stored,
)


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


# With a fixed cut, these follow from the data alone.
FACTS = ("mean", "sd", "n", "span", "skipped", "truncations", "credible_low", "credible_high")


def facts(report):
    return {name: [row[key] for key in FACTS] for name, row in report["metrics"].items()}


def assert_same_facts(now, then):
    assert (now["n"], facts(now).keys()) == (then["n"], facts(then).keys())
    for name, figures in facts(then).items():
        for key, ours, theirs in zip(FACTS, facts(now)[name], figures, strict=True):
            assert ours == (theirs and pytest.approx(theirs, rel=1e-9)), (name, key)


@pytest.mark.parametrize("case", FEATURES)
def test_a_monitor_with_each_feature_opens_whole_and_goes_on(later_release, case):
    lengths, _, options = FEATURES[case]
    monitor = ss.load(later_release / f"monitor-{case}.npz")
    assert_same_facts(monitor.report().to_dict(), stored(later_release, f"report-{case}.json"))

    never_saved = ss.Monitor(chains=len(lengths), **options)
    feed_features(never_saved, case, more=5000)
    feed_features(monitor, case, start=1, more=5000)
    again = ss.Monitor.from_bytes(monitor.to_bytes())
    for each in monitor, again:
        assert_same_facts(each.report().to_dict(), never_saved.report().to_dict())


@pytest.mark.parametrize("case", FEATURES)
def test_a_report_with_each_feature_opens_whole(later_release, case):
    then = stored(later_release, f"report-{case}.json")
    assert_holds(ss.Report.from_dict(then).to_dict(), then)


@pytest.mark.parametrize("kind", ["replications", "comparison", "sweep", "selection"])
def test_each_experiments_result_opens_whole(later_release, kind):
    paths = sorted(later_release.glob(f"{kind}-*.json"))
    assert len(paths) >= 2
    for path in paths:
        result = getattr(ss, kind.title()).from_json(path.read_text())
        assert_holds(json.loads(result.to_json()), stored(later_release, path.name), path.name)
        assert str(result) and result.to_frame()["mean"].notna().any()


def data_in(report):
    """What follows from the data alone. A transport row's value is the rule's to decide."""
    return {
        name: row["curve"]["value"] if row["curve"] else [row["plain_mean"] or row["mean"]]
        for name, row in report["metrics"].items()
        if "green_kubo" not in (row["statistic"] or "")
    }


def assert_same_data(now, then):
    assert (now["n"], now["metrics"].keys()) == (then["n"], then["metrics"].keys())
    for name, values in data_in(then).items():
        assert data_in(now)[name] == pytest.approx(values, rel=1e-9), name


@pytest.mark.parametrize("case", NEWER_FEATURES)
def test_a_monitor_with_each_newer_feature_opens_whole_and_goes_on(newer_release, case):
    lengths, _, options = NEWER_FEATURES[case]
    monitor = ss.load(newer_release / f"monitor-{case}.npz")
    then = stored(newer_release, f"report-{case}.json")
    assert_same_data(monitor.report().to_dict(), then)
    assert_holds(ss.Report.from_dict(then).to_dict(), then)

    never_saved = ss.Monitor(chains=len(lengths), **options)
    feed_features(never_saved, case, more=2000)
    feed_features(monitor, case, start=1, more=2000)
    assert_same_data(monitor.report().to_dict(), never_saved.report().to_dict())
    for name, row in never_saved.report().metrics.items():
        assert monitor.report().metrics[name].mean == (row.mean and pytest.approx(row.mean))


def test_a_monitor_keeps_its_models_luck(newer_release):
    rng = ss.Random(2)
    monitor = ss.load(newer_release / "monitor-luck.npz", controls=rng)
    assert_same_data(monitor.report().to_dict(), stored(newer_release, "report-luck.json"))
    assert monitor.report().gain > 20
    feed_a_watched_model(monitor, rng, 1000)
    # A square leaves 0, 1, 4, 2, 2, 4 or 1 when it is divided by 7.
    assert abs(monitor.report().mean - 0.52) < 2 * monitor.report().half_width < 0.01


@pytest.mark.parametrize(("case", "best"), [("found", 3), ("none", None)])
def test_the_cheapest_design_opens_whole(newer_release, case, best):
    then = stored(newer_release, f"choice-{case}.json")
    choice = ss.Choice.from_dict(then)
    assert_holds(json.loads(choice.to_json()), then)
    assert choice.best == best and str(choice)
