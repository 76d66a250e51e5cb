import copy
import dataclasses
import json
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import ar, queue
from series import noise, of_kind, pieces, take

import steadystream as ss

WAITS = take(queue(0.5, first_wait=60), 120_000)


def events_of(blocks, **options):
    monitor = ss.Monitor(**options)
    return [event for block in blocks for event in monitor.update_many(block)], monitor


@given(st.lists(st.integers(1, 20_000), max_size=4))
def test_any_chunking_gives_the_same_events(sizes):
    whole, _ = events_of([WAITS], rel_precision=0.1)
    assert events_of(pieces(WAITS, [*sizes, 997]), rel_precision=0.1)[0] == whole


@pytest.mark.parametrize(
    "form", [float, np.float64, np.atleast_1d, lambda x: {"x": x}, lambda x: [x]]
)
def test_single_observations_give_the_same_events(form):
    whole, _ = events_of([WAITS], rel_precision=0.1)
    monitor, events = ss.Monitor(rel_precision=0.1), []
    for x in WAITS[: whole[-1].n]:
        assert not monitor.stopped
        events += monitor.update(form(x))
    assert events == whole


def test_events_tell_the_story_and_reach_subscribers():
    heard = []
    events, monitor = events_of([WAITS], rel_precision=0.05, on_event=heard.append)
    assert heard == events
    assert isinstance(events[-1], ss.Stop)
    assert events[-1].report is monitor.result
    cuts = of_kind(events, ss.Truncation)
    assert cuts[0].previous is None
    assert cuts[-1].truncation == monitor.result.truncation
    assert of_kind(events, ss.Continue)[-1].remaining > 0
    assert [json.loads(json.dumps(e.to_dict()))["event"] for e in events][-1] == "stop"
    with pytest.raises(dataclasses.FrozenInstanceError):
        events[0].n = 0


def test_the_forecast_is_about_right():
    events, monitor = events_of([noise(300_000)], abs_precision=0.005)
    first = of_kind(events, ss.Continue)[0]
    # Each variance estimate has 32 or more degrees of freedom: a relative error of 0.25 at most.
    assert abs(np.log((first.n + first.remaining) / monitor.result.n)) < 3 * 0.25 * 2**0.5


def test_the_stop_latches_and_the_report_moves_on():
    _, monitor = events_of([WAITS[:100_000]], rel_precision=0.1)
    result = monitor.result
    assert monitor.update_many(WAITS[100_000:] + 50) == monitor.finish() == []
    assert monitor.stopped
    assert monitor.result is result
    assert (monitor.report().n, monitor.report().status) == (120_000, "warming_up")


def test_looking_changes_nothing():
    monitor, events = ss.Monitor(rel_precision=0.1), []
    for block in pieces(WAITS[:30_000], [613]):
        assert monitor.stopped or not monitor.report().converged
        events += monitor.update_many(block)
    assert events == events_of([WAITS[:30_000]], rel_precision=0.1)[0]


@pytest.mark.parametrize("n", [50, 5000, 70_001, 1_234_567])
@pytest.mark.parametrize("warmup", ["auto", "mser", 0, 37])
def test_the_mean_is_that_of_everything_after_the_cut(n, warmup):
    x = noise(n) + 100 + 9 * 0.9 ** np.arange(n)
    report = ss.analyze(x, warmup=warmup)
    assert isinstance(warmup, str) or report.truncation == warmup
    assert report.mean == pytest.approx(x[report.truncation :].mean(), rel=1e-14)
    assert report.sd == pytest.approx(x[report.truncation :].std(ddof=1), rel=1e-9)


def test_a_short_warm_up_is_still_short_after_a_long_run():
    monitor, rng = ss.Monitor(abs_precision=1e-9), np.random.default_rng(0)
    monitor.update_many(rng.normal(8, 1, 200))
    for _ in range(30):
        monitor.update_many(rng.random(10**6) * 12**0.5 - 3**0.5)
    assert 200 <= monitor.report().truncation <= 230


def test_memory_is_small_and_does_not_grow_past_two_to_the_31():
    block = noise(2**20)
    ss.analyze(block[:2000])
    tracemalloc.start()
    monitor = ss.Monitor(abs_precision=1e-30, max_samples=10**12, warmup=0)
    monitor.update_many(block)
    early = tracemalloc.get_traced_memory()[0]
    for _ in range(2**11):
        monitor.update_many(block)
    late, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2e6
    assert late < early + 50_000
    assert monitor.report().n == 2**31 + 2**20
    total = 2**11 * block.sum() + block.sum()
    assert monitor.report().mean == pytest.approx(total / monitor.n, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "holds"),
    [
        ({"rel_precision": 0.002}, lambda r: 0.0015 < r.half_width / r.mean <= 0.002),
        ({"abs_precision": 0.03}, lambda r: 0.02 < r.half_width <= 0.03),
        ({"abs_precision": 0.03, "rel_precision": 1e-9}, lambda r: 0.02 < r.half_width <= 0.03),
        ({"abs_precision": 1e-9, "rel_precision": 0.003}, lambda r: r.half_width <= 0.0301),
        ({"abs_precision": 1, "min_ess": 5000}, lambda r: 5000 <= r.ess < 10_000),
        ({"min_samples": 12_345}, lambda r: r.n == 12_345),
        ({}, lambda r: r.n < 5000),
    ],
)
def test_targets(options, holds):
    result = events_of([10 + take(ar(0.5), 100_000)], **options)[1].result
    assert result.converged
    assert holds(result)


def test_higher_confidence_gives_a_wider_interval():
    x = noise(10_000)
    ratio = ss.analyze(x, confidence=0.99).half_width / ss.analyze(x, confidence=0.9).half_width
    assert 2.576 / 1.645 < ratio < 1.8


@pytest.mark.parametrize("budget", [1, 10, 999, 4321])
def test_a_spent_budget_is_exhausted(budget):
    result = events_of([noise(5000)], abs_precision=1e-4, max_samples=budget)[1].result
    assert (result.status, result.n) == ("exhausted", budget)
    assert "budget" in result.reason
    assert result.mean is not None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rel_precision": 0}, "rel_precision must be a positive"),
        ({"abs_precision": {"a": float("nan")}}, "abs_precision"),
        ({"min_ess": "400"}, "min_ess"),
        ({"confidence": 95}, "such as 0.95"),
        ({"min_samples": -1}, "min_samples"),
        ({"max_samples": 2.5}, "whole number"),
        ({"chains": 0}, "chains"),
        ({"chains": 10**9}, "at most"),
        ({"warmup": "msr"}, "'mser-5'"),
        ({"warmup": -3}, "warmup"),
        ({"interval": "bm"}, "'batch-means'"),
        ({"on_invalid": "ignore"}, "'skip'"),
        ({"metrics": ["a"], "min_ess": {"b": 5}}, "names 'b'"),
        ({"drift_detector": "adwin"}, "river"),
    ],
)
def test_a_bad_setting_fails_at_once(options, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.Monitor(**options)


def test_a_subscriber_that_raises_loses_no_data():
    monitor = ss.Monitor(abs_precision=1e-9, on_event=lambda event: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        monitor.update_many(noise(5000))
    assert monitor.report().n == 5000


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_goes_its_own_way(clone):
    original = ss.Monitor(rel_precision=0.1)
    for x in WAITS[:1500]:
        original.update(x)
    twin = clone(original)
    assert ss.run(WAITS[1500:], monitor=twin) == ss.run(WAITS, rel_precision=0.1)
    assert original.report().n == 1500


@pytest.mark.parametrize("offset", [0, 1e9])
def test_blocks_that_fill_whole_batches_are_like_any_others(offset):
    x = offset + noise(2**20)
    events, monitor = events_of(x.reshape(-1, 4096), abs_precision=1e-9)
    expected, other = events_of(pieces(x, [5001]), abs_precision=1e-9)
    for bad in np.nan, np.inf, 1e301:
        with pytest.raises(ss.InvalidObservation, match=f"index {2**20 + 7}"):
            monitor.update_many(np.where(np.arange(4096) == 7, bad, x[:4096]))
    assert (events, monitor.report()) == (expected, other.report())
