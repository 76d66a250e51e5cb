import itertools
import json
import random
import runpy
from pathlib import Path

import numpy as np
import pytest

import steadystream as ss
from steadystream.adapters.simpy import Observer

simpy = pytest.importorskip("simpy")
EXAMPLES = Path(__file__).parents[2] / "examples"


def stepping(levels, durations, **options):
    """An observed model whose one level takes the given values for the given times."""
    env, state = simpy.Environment(), {}

    def process():
        for state["level"], duration in zip(levels, durations, strict=False):
            yield env.timeout(duration)

    env.process(process())
    return env, Observer(env, levels={"level": lambda: state["level"]}, **options)


def noise(seed):
    rng = random.Random(seed)
    return (rng.gauss(0, 1) for _ in itertools.count())


def tallying(env, observer, name, values, every=1):
    def process():
        for value in values:
            observer.tally(name, value)
            yield env.timeout(every)

    env.process(process())


def test_the_example_finds_the_queues_exact_means():
    report = runpy.run_path(str(EXAMPLES / "simpy_queue.py"))["report"]
    assert report.converged
    for name, exact in [("wait", 1.0), ("queue", 0.5)]:
        estimate = report.metrics[name]
        assert abs(estimate.mean - exact) < 4 * estimate.standard_error
        assert estimate.half_width <= 0.1 * estimate.mean
    assert "cut at a time: queue" in str(report)
    assert ss.Report.from_json(report.to_json()).metrics == report.metrics
    assert "_summaries" not in json.loads(report.to_json())


def test_a_level_is_weighted_by_time_up_to_the_last_event():
    env, observer = stepping([0, 10], [9, 1], warmup=0)
    report = env.run(until=observer.stop)
    assert (report.status, report.mean) == ("exhausted", pytest.approx(1))
    assert "ran out of events at time 10" in report.reason


def test_a_level_holds_until_now_and_an_instant_has_no_weight():
    env, observer = stepping([5, 1e9, 0], [20, 0, 1000], warmup=10)
    env.run(until=30)
    assert observer.report().mean == pytest.approx(2.5)
    assert observer.finish().status == "exhausted"
    assert env.run(until=observer.stop) is observer.report()


def test_a_fixed_warmup_is_a_time_for_tallies_too():
    env = simpy.Environment()
    observer = Observer(env, tallies=["x"], warmup=10.5)
    tallying(env, observer, "x", range(100), every=0.5)
    env.run(until=5)
    assert "warm-up" in observer.report().reason
    report = env.run(until=observer.stop)
    assert (report.truncation, report.mean) == (21, pytest.approx(np.arange(21, 100).mean()))


def test_looking_and_slicing_change_nothing():
    def stop(slices):
        env, observer = stepping(noise(1), itertools.repeat(1), tallies=["x"], abs_precision=0.05)
        tallying(env, observer, "x", noise(2))
        for until in slices:
            env.run(until=until)
            assert not observer.report().converged
        return env.run(until=observer.stop).metrics

    assert stop([100, 600, 999]) == stop([])


def test_the_stop_waits_for_the_slowest_and_reports_everything_up_to_it():
    events = []
    env, observer = stepping(
        noise(1),
        itertools.repeat(1),
        tallies=["rare"],
        abs_precision={"rare": 0.05},
        on_event=events.append,
    )
    tallying(env, observer, "rare", noise(2), every=5)
    report = env.run(until=observer.stop)
    rare, level = report.metrics["rare"], report.metrics["level"]
    assert report.converged and rare.half_width <= 0.05
    levels = list(itertools.islice(noise(1), round(level.truncation), env.now))
    assert level.mean == pytest.approx(np.mean(levels))
    assert [event.report for event in events if isinstance(event, ss.Stop)] == [report]
    assert isinstance(events[-1], ss.Stop)


def test_a_metric_that_was_ready_and_then_drifts_holds_up_the_stop():
    values = [x + max(0, t - 5000) / 500 for t, x in zip(range(15_000), noise(1), strict=False)]
    assert ss.run(values[:5000]).converged
    env, observer = stepping(values, itertools.repeat(1), tallies=["rare"])
    tallying(env, observer, "rare", itertools.islice(noise(2), 1875), every=8)
    report = env.run(until=observer.stop)
    assert report.status == "exhausted" and "'level'" in report.reason
    assert report.metrics["rare"].ready


def test_a_silent_tally_holds_up_the_stop_until_the_budget():
    env, values = simpy.Environment(), noise(3)
    levels = {"varied": lambda: next(values), "flat": lambda: 2}
    observer = Observer(env, ["x", "lost"], levels, max_samples=6000)
    tallying(env, observer, "x", noise(1))
    report = env.run(until=observer.stop)
    assert (report.status, report.n) == ("exhausted", 6000)
    assert "'lost' has no values" in report.reason


def test_a_constant_level_is_passed_over_unless_nothing_varies():
    env, observer = stepping(itertools.repeat(2), itertools.repeat(0.5), tallies=["x"])
    tallying(env, observer, "x", noise(1))
    report = env.run(until=observer.stop)
    assert report.converged and "constant, so not judged: 'level'" in report.reason
    tally, level = report.metrics.values()
    assert (tally.n, level.span) == (pytest.approx(env.now, abs=1), env.now)
    assert f"after {tally.n:,} values of 'x' and a time of {env.now:,g}" in str(report)
    env, observer = stepping(itertools.repeat(2), itertools.repeat(1), max_samples=5000)
    assert env.run(until=observer.stop).status == "exhausted"


def test_a_linear_level_is_the_mean_of_its_ramps(capsys):
    env, rng, done = simpy.Environment(), random.Random(1), [0.0]

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(0.5))
            done[0] = max(done[0], env.now) + rng.expovariate(1)
            env.timeout(done[0] - env.now)  # the departure, at which the ramp may end

    env.process(arrivals())
    levels = {"work": lambda: max(0.0, done[0] - env.now)}
    observer = Observer(env, levels=levels, linear=["work"], rel_precision=0.1, progress=True)
    report = env.run(until=observer.stop)
    assert report.mean == pytest.approx(1, abs=4 * report.standard_error)
    assert "converged, work = " in capsys.readouterr().err
    with pytest.raises(ss.InputError, match="no quantiles"):
        Observer(env, levels=levels, linear="work", quantiles=[0.5])


def test_a_wall_clock_budget_ends_the_run():
    env, observer = stepping(itertools.count(), itertools.repeat(1), max_seconds=0.05)
    assert "0.05 s is spent" in env.run(until=observer.stop).reason


def test_simultaneous_intervals_share_the_risk_over_tallies_and_levels():
    env, observer = stepping(noise(1), [1] * 500, tallies=["x"], simultaneous=True)
    values = list(itertools.islice(noise(2), 500))
    tallying(env, observer, "x", values)
    report = env.run(until=observer.stop)
    assert report.confidence == 0.95
    assert report.metrics["x"].high == pytest.approx(ss.analyze(values, confidence=0.975).high)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "one or more"),
        ({"tallies": ["a"], "levels": {"a": int}}, "named apart"),
        ({"levels": {"queue": 0}}, "function"),
        ({"tallies": ["a"], "rel_precision": {"b": 0.1}}, "'b'"),
        ({"tallies": ["a"], "chains": 2}, "chains"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ss.InputError, match=message):
        Observer(simpy.Environment(), **arguments)


def test_a_bad_tally_is_named_and_the_run_so_far_is_kept():
    env = simpy.Environment()
    observer = Observer(env, tallies="wait")
    with pytest.raises(ss.InputError, match=r"'wiat'.*'wait'"):
        observer.tally("wiat", 1)
    tallying(env, observer, "wait", [1, 3, None])
    with pytest.raises(ss.InputError, match="at time 2, metric 'wait' is None"):
        env.run(until=observer.stop)
    assert (observer.report().n, observer.report().mean) == (2, 2)
