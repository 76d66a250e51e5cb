"""What is printed must read true to someone who is no statistician."""

import numpy as np
import pytest
from series import noise

import steadystream as ss
from steadystream._wording import figures, some_of
from steadystream.adapters.display import describe_method
from steadystream.engine import Nouns, describe
from steadystream.engine.report._sentences import Narrator

RAMP = noise(2000, 1) + np.arange(2000) / 100
ENDED = {
    "not converged": lambda: ss.analyze({"fine": noise(2000), "ramp": RAMP}),
    "target not reached": lambda: ss.analyze(5 + noise(2000), abs_precision=0.005),
    "undecided": lambda: ss.analyze({"y": noise(2000)}, require={"r": "mean(y) <= 0"}),
}


@pytest.mark.parametrize("verdict", ENDED)
def test_a_finished_run_is_neither_exhausted_nor_waiting(verdict):
    report = ENDED[verdict]()
    assert report.status == "exhausted"
    assert str(report).startswith(f"{verdict} after 2,000 observations")
    assert "exhausted" not in str(report) and "waiting" not in str(report)


def test_no_warm_up_is_not_said_beside_a_metric_that_has_one():
    assert "no warm-up" in str(ss.analyze(noise(2000)))
    assert "no warm-up" not in str(ENDED["not converged"]())


def test_the_summary_says_what_to_quote_and_what_to_do():
    summary = describe(ENDED["not converged"]()).summary
    assert summary.startswith("'fine' averages") and "Do not quote 'ramp'. Run it" in summary
    short = ENDED["target not reached"]()
    times = float(describe(short).summary.split("about ")[1].split()[0])
    # It is rounded to two digits.
    assert times == pytest.approx(1 + short.remaining / short.n, rel=0.05)
    assert "will not cure" in describe(ss.analyze(chains=[noise(2000)] * 2)).summary


def test_a_run_that_is_ended_early_gives_the_cause_and_not_a_count():
    def same(rng):
        return ({"a": a, "b": b} for a, b in noise(10**5).reshape(-1, 2))

    assert ss.replicate(same, seed=1).reason.startswith("The run was ended early, since run 1 of")


@pytest.mark.parametrize(("inefficiency", "slow"), [(1.0, False), (50.0, True)])
def test_only_a_slow_metric_is_called_slow(inefficiency, slow):
    estimate = ss.Estimate(cause=ss.Cause.SLOW_MIXING, inefficiency=inefficiency)
    assert ("too slowly" in Narrator(Nouns(), 0.95).metric("y", estimate)) == slow


@pytest.mark.parametrize(
    ("ends", "half_width", "written"),
    [
        ((8.3e-6, 1.23e-5), 2e-6, ["8.3e-06", "1.23e-05"]),
        ((8.3e-6, 1.23e-4), 6e-5, ["0.000008", "0.000123"]),
    ],
)
def test_the_ends_of_an_interval_are_written_alike(ends, half_width, written):
    assert figures(ends, half_width) == written


def test_a_list_of_names_is_cut_short():
    lists = [some_of("abcde"[:count]) for count in (1, 2, 4, 5)]
    assert lists == ["a", "a and b", "a, b, c and d", "a, b, c and 2 more"]


def test_a_run_with_no_warm_up_is_not_headed_as_warming_up():
    monitor = ss.Monitor(abs_precision=0.001)
    monitor.update_many(noise(40))
    report = monitor.report()
    assert (report.status, report.grade) == ("warming_up", "provisional")
    assert str(report).startswith("sampling after 40 observations: provisional")


def test_a_run_that_only_had_to_settle_is_said_to_have_done_that():
    report = ss.run(noise(1000).repeat(8), until="settled")
    assert (report.converged, report.grade) == (True, "provisional")
    assert "No more data is needed" not in str(report)
    assert "the stopping rule was satisfied" in describe_method(report)


@pytest.mark.parametrize("cause", list(ss.Cause))
def test_no_cause_gives_a_finished_run_two_buts(cause):
    estimate = ss.Estimate(mean=1.0, half_width=0.1, cause=cause, observed=2.0, required=3.0)
    assert ", but " not in Narrator(Nouns(), 0.95).metric("y", estimate)


def test_a_sum_is_called_one_and_is_not_waiting():
    total = ss.combine({"a": ss.analyze(5 + noise(9000, 1)), "b": ss.analyze(5 + noise(100, 2))})
    described = describe(total)
    assert described.summary.startswith("The sum is ")
    assert described.summary.endswith("Extend the run that holds it back.")
    assert described.reason.startswith("The sum is held back by run 'b'")


def test_the_headline_says_how_each_requirement_stands():
    require = {"low": "mean(y) <= 1", "high": "mean(y) >= 1"}
    headline = describe(ss.analyze({"y": noise(5000)}, require=require)).headline
    assert "observations: 'low' is met, 'high' is not met" in headline


def test_a_target_in_percent_of_zero_is_blamed_and_not_the_run():
    summary = describe(ss.analyze(noise(5000), rel_precision=0.01)).summary
    assert summary.endswith("Give the target in the metric's own units, and not in percent.")


def test_the_summary_counts_the_metrics_as_the_headline_does():
    steady = {f"m{i}": noise(5000, i) for i in range(5)}
    assert describe(ss.analyze(steady)).summary.startswith("All of these figures can be quoted.")
    described = describe(ss.analyze(steady | {"ramp": np.arange(5000) + noise(5000)}))
    assert "5 trusted, 1 drifting" in described.headline
    assert described.summary.startswith("The figures of 5 of the 6 metrics can be quoted.")
