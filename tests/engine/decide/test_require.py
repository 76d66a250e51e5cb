"""Yes-or-no questions: `require`."""

import json
import math

import numpy as np
import processes
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from questions import one_run
from scipy import stats
from series import noise, pieces, take

import steadystream as ss
from steadystream.engine import Settings
from steadystream.engine.decide._interval import risks
from steadystream.engine.statistics._requirements import read_requirement

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")


def waits(seed=0, load=0.7):
    return ({"wait": block} for block in processes.queue(load)(np.random.default_rng(seed)))


def ask(question, source=None, **options):
    options = {"max_samples": 10**6, **options}
    return ss.run(source or waits(), chunks=True, require={"sla": question}, **options)


# At load 0.7 the mean wait is 7/3, and P(wait > t) = 0.7·exp(−0.3·t).
@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ("mean(wait) <= 4", "yes"),
        ("mean(wait) > 4", "no"),
        ("1 >= mean(wait)", "no"),
        ("mean(wait > 5) ≤ 5%", "no"),
        ("mean(wait > 5) < 0.3", "yes"),
        ("wait.p90 < 10", "yes"),
        ("1 < mean(wait) < 4", "yes"),
        ("mean(wait) >= 4 and <= 9", "no"),
        ("median(wait) < mean(wait)", "yes"),
    ],
)
def test_each_form_gets_the_true_answer(question, answer):
    report = ask(question)
    assert report.converged
    assert report.answers == {"sla": answer}
    assert {"yes": "'sla' is met", "no": "'sla' is not met"}[answer] in str(report).splitlines()[0]
    assert ss.Report.from_json(report.to_json()) == report
    assert json.loads(report.to_json())["answers"] == {"sla": answer}


def test_a_requirement_may_be_about_a_row_that_is_already_there():
    require = {"wait": "mean(wait) <= 4", "wait.p90": "wait.p90 <= 3", "v": "v > 1", "u": "v < 2"}
    report = ss.run(waits(), chunks=True, require=require, quantiles=[0.9], stats={"v": "sd(wait)"})
    assert report.answers == {"wait": "yes", "wait.p90": "no", "v": "yes", "u": "no"}
    assert len(report.metrics) == 4


def test_the_boundary_is_crossed_no_more_often_than_it_says():
    """Brute force: a random walk is looked at after each of its steps."""
    walks, steps = 4000, np.arange(10, 2001)
    given = Settings(independent=True, require={"x": "<= 0"})
    targets = given.targets(["x"])
    bounds = [stats.norm.isf(risks(np.array([n]), given, targets, True) / 2)[0] for n in steps]
    sums = noise((walks, 2000)).cumsum(axis=1)[:, steps - 1]
    crossed = (np.abs(sums) / np.sqrt(steps) > bounds).any(axis=1).mean()
    assert 0.01 < crossed < 0.05 + 3 * math.sqrt(0.05 * 0.95 / walks)


def test_a_few_skewed_replications_that_lie_low_and_close_give_no_answer():
    """Exponential values with a mean of 1 now and then begin like this."""
    lucky = [0.1, 0.5, 0.3, 0.9, 0.2, 0.6, 0.05, 0.4, 0.8, 0.15]
    monitor = ss.Monitor(independent=True, require={"x": "<= 0.9"})
    monitor.update_many(np.array(lucky))
    assert not monitor.stopped
    monitor = ss.Monitor(independent=True, require={"x": "<= 5"})
    monitor.update_many(np.array(lucky))
    assert monitor.result.answers == {"x": "yes"}


def test_a_limit_at_the_truth_is_seldom_answered():
    answers = [one_run("Exponential replications", 1.0, (3, run))[0] for run in range(60)]
    assert 60 - answers.count("undecided") <= stats.binom.ppf(0.999, 60, 0.05)


def test_one_look_pays_nothing_for_others():
    x = noise(50)
    plain = ss.analyze(x, independent=True)
    assert ss.analyze(x, independent=True, require={"x": "<= 9"}).half_width == plain.half_width


def test_requirements_share_the_error_rate():
    x, require = noise(50), {"a": "mean(x) <= 9", "b": "mean(x) >= -9"}
    width = ss.analyze(x, independent=True, require=require).metrics["a"].half_width
    assert width == pytest.approx(ss.analyze(x, independent=True, confidence=0.975).half_width)


def test_a_target_allows_borderline_and_does_not_delay_a_clear_answer():
    close = ask(f"mean(wait) <= {7 / 3}", abs_precision={"sla": 0.2})
    row = close.metrics["sla"]
    assert (close.converged, row.answer) == (True, "borderline")
    assert row.low < 7 / 3 < row.high
    assert row.half_width <= 0.2
    assert ask("mean(wait) <= 9", abs_precision={"sla": 1e-4}).n == ask("mean(wait) <= 9").n


def test_without_a_target_a_close_call_says_how_to_end_it():
    x = noise(50_000)
    report = ss.run([x - x.mean()], chunks=True, require={"x": "<= 0"})
    assert (report.converged, report.answers["x"], report.cause) == (False, *["undecided"] * 2)
    assert "abs_precision" in report.reason


def test_a_run_that_has_not_settled_gets_no_answer():
    """An overloaded queue meets the limit for a while."""
    report = ask("mean(wait) <= 1e6", waits(load=1.05), max_samples=100_000)
    assert report.answers == {"sla": "undecided"}


def test_another_metric_that_drifts_holds_up_the_stop_but_a_slow_one_does_not():
    n, require = 40_000, {"x": "<= 1"}
    slow = take(processes.ar(0.99), n)
    assert ss.run([{"x": noise(n), "y": slow}], chunks=True, require=require).n < 10_000
    rising = {"x": noise(n), "y": noise(n, 1) + np.arange(n) / 100}
    assert not ss.run([rising], chunks=True, require=require).converged


@pytest.mark.parametrize(("question", "answer"), [("<= 0.05", "yes"), (">= 0.05", "no")])
def test_an_event_that_never_happens_is_answered_from_the_metrics(question, answer):
    report = ask(f"mean(wait > 500) {question}")
    row, size = report.metrics["sla"], report.metrics["wait"].ess
    assert (row.answer, row.low, report.metrics["wait"].trusted) == (answer, 0, True)
    assert -math.log(0.05) / size < row.high < 0.05
    assert report.n < 100_000
    assert "too few events" in report.notes[0]


def test_zeros_alone_are_answered_at_last():
    report = ss.run([np.zeros(10**6)], chunks=True, require={"x": "<= 0.05"})
    assert report.answers == {"x": "yes"}
    assert report.high > -math.log(0.05) / math.sqrt(report.n)


def test_a_quantile_of_whole_numbers_tells_a_strict_limit_from_another():
    counts = np.random.default_rng(0).poisson(3, 20_000)  # the median is 3
    report = ss.analyze(counts, require={"a": "median(x) <= 3", "b": "median(x) < 3"})
    assert report.answers == {"a": "yes", "b": "no"}


def test_chunking_and_saving_change_nothing():
    x, require = take(processes.queue(0.7), 200_000), {"sla": "mean(x > 5) <= 0.18"}
    whole, monitor = ss.run([x], chunks=True, require=require), ss.Monitor(require=require)
    for piece in pieces(x, [7001, 13]):
        monitor = ss.Monitor.from_bytes(monitor.to_bytes())
        monitor.update_many(piece)
        if monitor.stopped:
            break
    assert monitor.result == whole


def test_before_any_data_is_kept_it_is_undecided():
    monitor = ss.Monitor(require={"x": "< 1"}, warmup=10)
    monitor.update(0.5)
    assert monitor.report().answers == {"x": "undecided"}


@pytest.mark.parametrize(
    ("require", "problem"),
    [
        ("mean(x) < 1", "name: inequality"),
        ({"a": 5}, "must be text"),
        ({"a": "mean(x)"}, "compare a statistic with a limit"),
        ({"a": "1 < 2"}, "compare a statistic with a limit"),
        ({"a": "mean(x) == 1"}, "equal"),
        ({"a": "2 < mean(x) < 1"}, "leave a range"),
        ({"a": "1 < mean(x) > 2"}, "leave a range"),
        ({"a": "x < 1"}, r"require\['a'\]: a metric must be inside"),
        ({"a": "mean(y) < 1"}, "no metric 'y'"),
        ({"a": "< 1"}, "require names 'a'"),
        ({"x": "sd(x) < 1"}, "name of its own"),
    ],
)
def test_a_bad_requirement_is_refused(require, problem):
    with pytest.raises(ss.InputError, match=problem):
        ss.analyze(noise(100), require=require)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([*"<>=()'% x1-.", "mean(x)", " and ", "1e999", "nan"])).map("".join)
)
def test_any_text_is_read_or_refused(text):
    try:
        limits = Settings(require={"a": text}).require["a"]
    except ss.InputError:
        return
    assert read_requirement("a", limits).limits == read_requirement("a", text).limits
