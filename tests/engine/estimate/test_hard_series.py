"""Series that trip up tools of this kind."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from processes import ar
from series import noise, take

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
TRANSIENT = noise(30_000) + 4 * 0.99 ** np.arange(30_000)


def live(x, **options):
    return ss.run([x], chunks=True, **options)


@pytest.mark.parametrize("n", range(6))
@pytest.mark.parametrize("warmup", ["auto", "mser-5", "cusum", "gss", "heidelberger-welch", 3])
def test_a_handful_of_observations(n, warmup):
    report = ss.analyze(noise(n), warmup=warmup)
    assert (report.status, report.n, report.low, report.half_width) == ("exhausted", n, None, None)
    assert report.reason
    assert "nan" not in (report.to_json() + str(report)).lower()


@pytest.mark.parametrize("n", [20, 60, 250, 999])
def test_short_series_get_honest_intervals(n):
    runs = 150
    reports = [ss.analyze(take(ar(0.3, start=5), n, seed)) for seed in range(runs)]
    assert all(r.truncation is not None and (n > 200 or not r.converged) for r in reports)
    coverage = np.mean([r.low <= 0 <= r.high for r in reports])
    assert coverage >= 0.95 - 3 * (0.95 * 0.05 / runs) ** 0.5


def test_one_last_look_needs_only_the_gates_unless_min_samples_is_set():
    assert ss.analyze(noise(600)).converged and live(noise(600)).converged
    assert ss.analyze(noise(600), min_samples=1000).cause == "min_samples"


@pytest.mark.parametrize("x", [np.ones(5000), 1.1 + 2.0**-52 * (noise(5000) // 1), np.zeros(5000)])
def test_a_constant_never_converges(x):
    report = live(x, abs_precision=1)
    assert report.status == "exhausted"
    assert "constant" in report.reason
    assert report.mean == pytest.approx(x[0])


def test_a_constant_column_holds_up_the_stop_only_if_named():
    columns = {"energy": noise(9000), "volume": np.full(9000, 7.0)}
    report = live(columns, abs_precision=0.5)
    assert report.converged
    assert "constant" in report.metrics["volume"].reason
    assert "volume" in report.reason
    assert not live(columns, abs_precision={"volume": 0.5}).converged


@pytest.mark.parametrize("moving", [500, 950])
def test_a_stuck_series(moving):
    x = noise(moving)
    report = live(np.r_[x, np.full(5000, x[-1])], abs_precision=1)
    assert report.status == "exhausted"
    assert "stuck" in report.reason
    assert report.truncation < moving


@pytest.mark.parametrize("odd", [np.full(4000, 0.3), noise(4000, 9) + 1])
def test_one_odd_chain_is_named(odd):
    report = ss.analyze(chains=[noise(4000, 1), noise(4000, 2), odd, noise(4000, 3)])
    assert not report.converged
    assert "chain 2" in report.reason


def test_a_wild_first_value_leaves_the_cut_alone():
    plain, wild = ss.analyze(TRANSIENT), ss.analyze(np.r_[1000, TRANSIENT[1:]])
    assert wild.truncation == pytest.approx(plain.truncation, rel=0.1)


def test_antithetic_output_is_worth_more_than_its_length():
    report = ss.analyze(take(ar(-0.9), 50_000))
    assert report.converged
    # The truth is 19, and an estimate on 32 or more df has a relative error of 0.25 at most.
    assert abs(np.log(report.ess / report.n / 19)) < 3 * 0.25


@pytest.mark.parametrize("n", [4096, 5000, 5001])
def test_alternation(n):
    report = ss.analyze(np.arange(n) % 2)
    assert report.converged
    assert report.mean == pytest.approx(0.5, abs=1 / n)
    assert report.low <= 0.5 <= report.high


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1e-3), (0, 1e170), (0, 1e-170)])
@pytest.mark.parametrize("x", [TRANSIENT, noise(30_000)])
def test_units_do_not_matter(x, shift, scale):
    plain, moved = live(x, abs_precision=0.02), live(shift + scale * x, abs_precision=0.02 * scale)
    assert (moved.status, moved.n, moved.truncation) == ("converged", plain.n, plain.truncation)
    assert moved.half_width / scale == pytest.approx(plain.half_width, rel=1e-3)
    assert (moved.mean - shift) / scale == pytest.approx(plain.mean, abs=2e-4)


@pytest.mark.parametrize("first", [1e15, -1e250])
@pytest.mark.parametrize("n", [3000, 300_000])
def test_a_huge_first_value_costs_no_precision(first, n):
    x = np.r_[first, noise(n)]
    report = ss.analyze(x)
    assert 1 <= report.truncation < 30
    assert report.mean == pytest.approx(x[report.truncation :].mean(), abs=1e-14)
    assert report.half_width < 4 / n**0.5


def test_a_relative_target_near_zero():
    report = live(noise(50_000), rel_precision=0.05)
    assert report.status == "exhausted"
    assert "near zero" in report.reason
    assert "abs_precision" in report.reason


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, None, "oops", "1.5", 1j, 10**400])
@pytest.mark.parametrize("whole", [True, False])
def test_an_invalid_value_is_named_and_changes_nothing(bad, whole):
    x, monitor = noise(3000).tolist(), ss.Monitor()
    monitor.update_many({"wait": x[:200]})
    for value in [] if whole else x[200:500]:
        monitor.update({"wait": value})
    before = monitor.report()
    with pytest.raises(ValueError, match=r"'wait'.*index 500") as caught:
        if whole:
            monitor.update_many({"wait": [*x[200:500], bad, *x[500:]]})
        else:
            monitor.update({"wait": bad})
    assert (caught.value.metric, caught.value.index) == ("wait", 500)
    assert repr(caught.value.value) == repr(bad)
    assert monitor.report() == before


def test_invalid_values_can_be_skipped_and_counted():
    x = noise(3000).tolist()
    clean = ss.analyze(x).metrics["x"]
    dirty = [None, *x[:500], np.nan, "n/a", *x[500:]]
    for report in ss.analyze(dirty, on_invalid="skip"), ss.analyze(iter(dirty), on_invalid="skip"):
        assert (report.skipped, report.n) == (3, 3000)
        assert replace(report.metrics["x"], skipped=0, reason="") == replace(clean, reason="")


def test_masked_values_are_not_taken_for_data():
    with pytest.raises(ss.InvalidObservation, match="index 1"):
        ss.analyze(np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0]))


def test_a_column_that_is_not_watched_has_no_effect():
    x = noise(3000)
    rows = [{"a": value, "b": np.nan, "note": "text"} for value in x]
    assert ss.analyze(rows, metrics=["a"]) == ss.analyze({"a": x})
    assert ss.analyze(pd.DataFrame(rows), metrics=["a"]) == ss.analyze({"a": x})


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32])
def test_other_number_types(dtype):
    x = (noise(3000) > 0.3).astype(dtype)
    expected = ss.analyze(x.astype(float))
    for form in x, x.tolist(), iter(x), iter(x.tolist()), pd.Series(x, index=range(5, 3005)):
        assert ss.analyze(form) == expected


def test_a_data_frame_and_its_rows():
    frame = pd.DataFrame({"a": noise(300), "b": noise(300, 1)})
    assert ss.analyze(row for _, row in frame.iterrows()) == ss.analyze(frame)


def test_empty_blocks_and_reused_arrays():
    x, buffer, monitor = noise(1800).reshape(-1, 2), np.empty(2), ss.Monitor()
    for row in x:
        buffer[:] = row
        monitor.update(buffer)
        assert monitor.update_many([]) == []
    assert monitor.report().metrics["x1"].mean == ss.analyze(x).metrics["x1"].mean


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        ({"a": 1}, "'b' is missing at index 2"),
        ({"a": 1, "b": 2, "c": 3}, "'c' is new at index 2"),
        ({"a": 1, "c": 3}, "'b' is missing"),
        ([1, 2, 3], "expected 2 values"),
        (1.0, "expected 2 values"),
        (np.ones((5, 2)), "chunks=True"),
        ({"a": [1, 2], "b": [1, 2]}, r"'b' is missing at index 2, which has 'a\[0\]'"),
    ],
)
def test_metrics_cannot_change_in_mid_run(item, cause):
    monitor = ss.Monitor()
    monitor.update({"a": 1, "b": 2})
    monitor.update({"b": 4, "a": 3})
    with pytest.raises(ss.InputError, match=cause):
        monitor.update(item)
    assert [each.mean for each in monitor.report().metrics.values()] == [2, 3]


@pytest.mark.parametrize("n", [1000, 5000, 200_000])
@pytest.mark.parametrize("spread", [0, 1])
def test_a_ramp_is_still_drifting(n, spread):
    report = live(0.01 * np.arange(n) + spread * noise(n), rel_precision=0.5)
    assert report.status == "exhausted"
    assert "still drifting" in report.reason
