import numpy as np
import pytest
from processes import ar, steady_ar
from series import noise, take

import steadystream as ss

T = np.arange(2000)
COLUMNS = {
    "fine": noise(2000) + 8 * (T < 100),
    "flat": np.ones(2000),
    "slow": take(steady_ar(20), 2000),
    "ramp": noise(2000, 1) + T / 100,
}


def test_the_first_line_answers_and_those_that_hold_up_the_stop_come_first():
    report = ss.analyze(COLUMNS)
    first, _, _, _, *rows = str(report).splitlines()
    assert "1 trusted, 1 provisional, 1 drifting, 1 constant" in first
    assert f"warm-up ends at {report.discard:,}" in first and first.endswith(" more")
    assert report.waiting == ("ramp", "slow")
    assert [row.split()[0] for row in rows[:4]] == ["ramp", "slow", "fine", "flat"]
    assert [row.split()[-1] for row in rows[:4]] == [
        "drifting",
        "provisional",
        "trusted",
        "constant",
    ]


def test_discard_serves_every_metric_that_settled_and_no_other():
    report = ss.analyze(COLUMNS)
    cuts = {name: each.truncation for name, each in report.metrics.items()}
    assert report.discard == max(cuts["fine"], cuts["slow"]) < cuts["ramp"]


def test_a_subsample_is_about_independent():
    x = take(ar(0.9, 30), 100_000)
    report = ss.analyze(x)
    rows = report.subsample()
    # The truth is 19, and an estimate on 32 or more df has a relative error of 0.25 at most.
    assert abs(np.log(report.inefficiency / 19)) < 3 * 0.25
    assert rows[0] == report.discard > 0 and len(rows) == pytest.approx(report.ess, abs=1)
    assert abs(np.corrcoef(x[rows[1:]], x[rows[:-1]])[0, 1]) < 0.9**9 + 3 / len(rows) ** 0.5
    assert np.array_equal(ss.Report.from_json(report.to_json()).subsample(), rows)


def test_each_chain_has_its_own_subsample_and_no_row_comes_twice():
    report = ss.analyze(chains=[take(ar(-0.5), 3000), take(ar(-0.5), 1000, 1)])
    assert np.array_equal(report.subsample(1), np.arange(report.discard, 1000))
    with pytest.raises(ss.InputError, match="no chain 2"):
        report.subsample(2)


def test_no_subsample_is_given_of_a_run_that_has_not_settled():
    with pytest.raises(ss.InputError, match="no metric has settled"):
        ss.analyze(COLUMNS["ramp"]).subsample()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_has_a_row_for_each_metric(library):
    report = ss.analyze(COLUMNS)
    frame = report.to_frame(library)
    assert list(frame["metric"]) == list(COLUMNS)
    assert list(frame["grade"]) == ["trusted", "constant", "provisional", "drifting"]
    assert list(frame["mean"]) == [each.mean for each in report.metrics.values()]
    assert len(ss.Monitor().report().to_frame(library)) == 0
