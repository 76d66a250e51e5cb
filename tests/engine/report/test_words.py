"""What is printed must read true to someone who is no statistician."""

import numpy as np
import pytest
from series import noise

import steadystream as ss
from steadystream._wording import figures, some_of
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
