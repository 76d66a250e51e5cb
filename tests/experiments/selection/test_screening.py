"""The decision logic alone, on reports whose truth is known."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from steadystream import Estimate, InputError, Monitor, Report, Selection, Status, methods
from steadystream.experiments.selection._bounds import SCREENING_SHARE, Look
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._screening import Selector

DATA = Path(__file__).parent / "data"


def report(mean, error, n=1000, trusted=True, df=20.0):
    width = float(stats.t.ppf(0.975, df)) * error
    estimate = Estimate(
        mean=mean,
        low=mean - width,
        high=mean + width,
        half_width=width,
        truncation=0,
        standard_error=error,
        df=df,
        trusted=trusted,
        reason="It drifts.",
    )
    return Report(Status.SAMPLING, "It drifts.", n, {"x": estimate})


def test_an_alternative_finishes_at_a_standard_error_of_delta_over_h():
    h = methods.dudewicz_dalal_h(3, 1 - 0.05 * (1 - SCREENING_SHARE), 20)
    selector = Selector(Goal(3, 0.95, 1.0), "abc")
    assert selector.update("a", report(0, 1.001 / h)) == []
    assert selector.update("a", report(0, 0.999 / h)) == ["a"]
    assert selector.update("b", report(0, 0.5 / h, trusted=False)) == []
    assert selector.running == ["b", "c"]


@pytest.mark.parametrize("minimize", [False, True])
def test_a_report_can_stop_others_and_a_sole_survivor_stops_too(minimize):
    selector = Selector(Goal(2, 0.95, 0.01, minimize))
    assert selector.update("a", report(0, 1)) == []
    assert "1 of the 2" in selector.result().reason
    assert selector.update("b", report(-50 if minimize else 50, 1)) == ["a", "b"]
    result = selector.result()
    assert (result.best, result.guaranteed, result.kept) == ("b", True, ("b",))
    assert (result.ranking[1].beaten_by, result.ranking[1].dropped_at) == ("b", 1000)
    assert selector.update("a", report(1000, 1)) == []
    assert selector.result() == result


def test_an_untrusted_report_neither_drops_nor_is_dropped():
    selector = Selector(Goal(3, 0.95, 0.01), "abc")
    selector.update("a", report(100, 1, trusted=False))
    selector.update("b", report(0, 1))
    selector.update("c", report(-100, 1, trusted=False))
    assert selector.running == list("abc")


def test_an_early_end_voids_the_guarantee_unless_it_is_then_dropped():
    for lead, guaranteed in [(0, False), (50, True)]:
        selector = Selector(Goal(2, 0.95, 0.01), "ab")
        assert selector.update("a", report(0, 1), ended=True) == ["a"]
        selector.update("b", report(lead, 0.001))
        assert (selector.done, selector.result().guaranteed) == (True, guaranteed)


def test_refused_reports_change_nothing():
    selector = Selector(Goal(2, 0.95, 0.1), "ab")
    before, monitor = selector.to_dict(), Monitor()
    monitor.update_many({"wait": [1, 2], "size": [3, 4]})
    with pytest.raises(InputError, match="one metric"):
        selector.update("a", monitor.report())
    with pytest.raises(InputError, match="'c' is one too many"):
        selector.update("c", report(0, 1))
    assert selector.to_dict() == before


@pytest.mark.parametrize("df", [8, 40])
def test_constant_watching_rarely_drops_an_equal(df):
    """Paths of two equal means, seen 60 times as they grow 10,000-fold."""
    rng, paths = np.random.default_rng(df), 1500
    goal = Goal(2, 0.51, 0.01)
    risk, lengths = SCREENING_SHARE * 0.49, np.geomspace(1, 1e4, 60)
    steps = rng.normal(size=(paths, 60)) * np.sqrt(2 * np.diff(lengths, prepend=0))
    gaps, errors = steps.cumsum(axis=1) / lengths, np.sqrt(rng.chisquare(df, (paths, 2)) / df)
    dropped = sum(
        any(
            Look(gap, a / root, df).beats(Look(0, b / root, df), goal)
            for gap, root in zip(path, np.sqrt(lengths), strict=True)
        )
        for path, (a, b) in zip(gaps, errors, strict=True)
    )
    assert 0 < dropped / paths <= risk + 3 * math.sqrt(risk / paths)


@pytest.mark.parametrize("scale", [1e-170, 1, 1e170])
def test_screening_does_not_depend_on_the_units(scale):
    goal, behind = Goal(5, 0.95, 0.1 * scale), Look(0, scale, 20)
    assert Look(10 * scale, scale, 20).beats(behind, goal)
    assert not Look(4 * scale, scale, 20).beats(behind, goal)


@given(
    st.lists(
        st.tuples(
            st.sampled_from("abcd"),
            st.floats(-5, 5),
            st.floats(0.01, 2),
            st.booleans(),
            st.booleans(),
        ),
        max_size=25,
    )
)
def test_saving_changes_nothing_and_each_stops_once(updates):
    steady, saved, stops = Selector(Goal(4, 0.9, 0.2)), Selector(Goal(4, 0.9, 0.2)), []
    for n, (name, mean, error, trusted, ended) in enumerate(updates):
        latest = report(mean, error, 1000 + n, trusted)
        stopped = steady.update(name, latest, ended)
        assert saved.update(name, latest, ended) == stopped
        saved = Selector.from_dict(json.loads(json.dumps(saved.to_dict(), allow_nan=False)))
        stops += stopped
        result = steady.result()
        assert saved.result() == result == Selection.from_dict(json.loads(result.to_json()))
        assert result.best in result.kept
        assert all(saved.due(each) > saved.entries[each].report.n for each in saved.running)
    assert sorted(stops) == sorted(steady.entries.keys() - steady.running)


def test_live_monitors_at_unequal_speeds():
    rng, means = np.random.default_rng(3), {"slow": 0.2, "fast": 0.0, "poor": -1.0}
    speeds = {"slow": 50, "fast": 2000, "poor": 400}
    selector = Selector(Goal(3, 0.95, 0.03), means)
    monitors = {name: Monitor(auto_stop=False) for name in means}
    while not selector.done:
        for name in selector.running:
            monitors[name].update_many(rng.normal(means[name], 1, speeds[name]))
            if monitors[name].n >= selector.due(name):
                selector.update(name, monitors[name].report())
    result = selector.result()
    assert (result.kept, result.guaranteed) == (("slow",), True)
    assert result.reports["slow"].n < result.reports["fast"].n


def test_format_1_still_reads():
    stored = json.loads((DATA / "selection-1.json").read_text())
    selector, snapshot = Selector.from_dict(stored["state"]), Selection.from_dict(stored["result"])
    assert selector.running == ["a", "b"]
    assert snapshot.best == selector.result().best == "a"
    assert [each.dropped_at for each in snapshot.ranking] == [None, None, 1000]


@pytest.mark.parametrize("kind", [Selector, Selection])
@pytest.mark.parametrize("plain", [None, {}, {"format": 99}, {"format": 1, "ranking": [1]}])
def test_unreadable_data_is_refused(kind, plain):
    with pytest.raises(InputError, match="cannot read"):
        kind.from_dict(plain)


def test_names_stay_text():
    selector = Selector(Goal(2, 0.95, 0.01))
    selector.update("<b>\x1b[2J", report(50, 1))
    selector.update("other", report(0, 1))
    assert "\x1b" not in str(selector.result())
    assert "<b>" not in selector.result()._repr_html_()
