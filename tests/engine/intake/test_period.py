import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from processes import reflected
from series import noise

import steadystream as ss
from steadystream.adapters.simpy import Observer

DAY = 4000


def night_and_day(seed):
    """Waits, by customer, at load 0.15 for half of them and then at 0.7."""
    rng = np.random.default_rng(seed)
    gaps = np.repeat([1 / 0.15, 1 / 0.7], DAY // 2)
    steps = (rng.exponential(1, DAY) - rng.exponential(gaps) for _ in iter(int, 1))
    return reflected(steps, 0.0)


def test_a_run_started_at_night_stops_on_whole_days_and_covers():
    truth = np.mean([day.mean() for day, _ in zip(night_and_day(0), range(2000), strict=False)])
    runs = 60
    reports = [ss.run(night_and_day(seed + 1), chunks=True, period=DAY) for seed in range(runs)]
    assert all(r.converged and r.n % DAY == r.truncation % DAY == 0 for r in reports)
    assert np.median([r.n for r in reports]) <= 20 * DAY
    assert np.mean([r.low <= truth <= r.high for r in reports]) >= 0.95 - 3 * (0.0475 / runs) ** 0.5


@pytest.mark.parametrize(("period", "cycles"), [(2, 900), (7, 50), (51.08, 97), (24, 5000)])
def test_the_figures_are_those_of_the_whole_cycles_after_the_cut(period, cycles):
    t = np.arange(int(period * (cycles + 0.6)))
    x = noise(len(t)) + 5 * np.sin(2 * np.pi * t / period + 1) + 30 * (t < 2.5 * period)
    report = ss.analyze(x, period=period)
    kept = x[report.truncation : round(period * cycles)]
    assert report.truncation >= 2.5 * period
    assert report.truncation == round(round(report.truncation / period) * period)
    assert (report.mean, report.sd) == pytest.approx((kept.mean(), kept.std(ddof=1)))
    assert report.half_width < 4 * 1.96 / len(kept) ** 0.5


def test_a_period_in_time_weights_each_level_across_the_edges_of_cycles():
    times = 100 + np.random.default_rng(0).exponential(0.3, 3000).cumsum()
    levels = noise(3000) + 3 * np.sin(2 * np.pi * times / 24)
    report = ss.analyze(levels, times=times, period=24, warmup=0)
    end = times[0] + (times[-1] - times[0]) // 24 * 24
    expected = np.average(levels[:-1], weights=np.diff(np.minimum(times, end)))
    assert report.mean == pytest.approx(expected)


def test_too_few_cycles_give_a_mean_but_no_interval():
    x = noise(2500) + np.arange(2500) % 1000 / 100
    assert ss.analyze(x[:900], period=1000).cause == "few_cycles"
    report = ss.analyze(x, period=1000, warmup=0)
    assert (report.cause, report.grade, report.half_width) == ("few_cycles", "too_short", None)
    assert report.mean == pytest.approx(x[:2000].mean())


def test_a_drift_from_cycle_to_cycle_is_still_seen():
    t = np.arange(40_000)
    assert not ss.analyze(
        noise(len(t)) + np.sin(t * np.pi / 1000) + t / 20_000, period=2000
    ).trusted


@given(st.lists(st.integers(1, 2999), max_size=5), st.booleans(), st.sampled_from([5, 37.5, 400]))
def test_chunking_and_saving_change_nothing(edges, timed, period):
    rows, times = noise(6000).reshape(-1, 2), np.arange(3000) * 0.7 if timed else None
    rows[100::97, 1] = rows[7::301] = np.nan
    whole, parts = (ss.Monitor(abs_precision=1e-9, period=period, on_invalid="skip") for _ in "ab")
    expected, events = whole.update_many(rows, times=times), []
    for part in np.split(np.arange(3000), sorted(edges)):
        events += parts.update_many(rows[part], times=times[part] if timed else None)
        parts = ss.Monitor.from_bytes(parts.to_bytes())
    assert (events, parts.report()) == (expected, whole.report())


def test_an_invalid_value_keeps_its_place_in_the_cycle():
    x = noise(20_000) + 50 * (np.arange(20_000) % 1000 < 500)
    x[1234::1000] = np.nan
    assert ss.analyze(x, period=1000, on_invalid="skip").half_width < 0.1


def test_a_period_in_the_wrong_units_is_refused_and_nothing_is_lost():
    monitor = ss.Monitor(period=1e-3)
    monitor.update(1.0, time=0)
    with pytest.raises(ss.InputError, match="units of the times"):
        monitor.update(1.0, time=3600)
    assert monitor.n == 1


def test_a_models_tallies_follow_its_clock():
    env, rng, seen = simpy.Environment(), np.random.default_rng(0), []
    observer = Observer(env, ["size"], {"busy": lambda: rng.random()}, period=100, min_time=2000)

    def arrivals():
        while True:
            by_day = env.now % 100 > 50
            yield env.timeout(rng.exponential(0.2 if by_day else 1))
            seen.append((env.now, rng.normal(5 * by_day)))
            observer.tally("size", seen[-1][1])

    env.process(arrivals())
    report = env.run(until=observer.stop)
    size = report.metrics["size"]
    kept = [value for time, value in seen if time < env.now // 100 * 100][size.truncation :]
    assert report.converged and env.now >= 2000
    assert size.mean == pytest.approx(np.mean(kept))
