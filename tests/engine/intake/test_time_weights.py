import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import noise, pieces

import steadystream as ss


def irregular(n):
    """Levels that are 5 higher until time 1,500, and times of which many coincide."""
    times = 1000 + np.cumsum(np.random.default_rng(1).exponential(1, n) * (noise(n, 2) > -1))
    return noise(n) + 5 * (times < 1500), times


def test_a_level_holds_until_the_next_time():
    assert ss.analyze([0, 10, 99], times=[0, 9, 10]).mean == pytest.approx(1)


def test_a_level_carries_across_a_fixed_cut():
    report = ss.analyze([5, 0, 0], times=[0, 20, 30], warmup=10)
    assert (report.mean, report.truncation) == (pytest.approx(2.5), 10)


@pytest.mark.parametrize("n", [3000, 200_000])
@pytest.mark.parametrize("warmup", ["auto", "mser", 1600.5])
def test_the_cut_is_a_time_and_the_mean_is_exact(n, warmup):
    levels, times = irregular(n)
    report = ss.analyze(levels, times=times, warmup=warmup)
    assert report.time_weighted
    assert report.truncation >= 1490
    assert warmup == "mser" or report.truncation <= 1700
    durations = np.diff(np.maximum(times, report.truncation))
    assert report.mean == pytest.approx(np.average(levels[:-1], weights=durations), abs=1e-9)


@given(st.integers(100, 3000))
def test_chunking_changes_nothing(size):
    (levels, times), monitor = irregular(9000), ss.Monitor(abs_precision=0.05)
    events = []
    for i, (x, t) in enumerate(
        zip(pieces(levels, [size, 7]), pieces(times, [size, 7]), strict=True)
    ):
        if i % 2:
            events += [
                e for pair in zip(x, t, strict=True) for e in monitor.update(pair[0], 0, pair[1])
            ]
        else:
            events += monitor.update_many(x, times=t)
    assert events == ss.Monitor(abs_precision=0.05).update_many(levels, times=times)


@pytest.mark.parametrize(
    ("time", "cause"), [(4, "backwards at index 2"), (np.nan, "time at index 2"), (None, "every")]
)
def test_a_bad_time_loses_nothing(time, cause):
    monitor = ss.Monitor()
    monitor.update(2, time=0)
    monitor.update(4, time=5)
    with pytest.raises(ss.InputError, match=cause):
        monitor.update(100, time=time)
    monitor.update(0, time=10)
    assert (monitor.report().n, monitor.report().mean) == (3, 3)


def test_no_time_has_passed():
    report = ss.analyze([1, 2, 3], times=[7, 7, 7])
    assert report.mean is None
    assert "no time has passed" in report.reason
