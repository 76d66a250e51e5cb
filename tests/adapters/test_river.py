import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from river import drift, feature_extraction, linear_model, stats

import steadystream as ss
from steadystream.adapters.river import SteadyMean

EXAMPLES = Path(__file__).parents[2] / "examples"
SERIES = np.random.default_rng(0).normal(5, 1, 2000) + 30 * (np.arange(2000) < 100)


def fed(stat, values):
    for x in values:
        stat.update(x)
    return stat


def test_it_is_always_the_exact_mean_after_its_cut():
    stat = SteadyMean()
    assert stat.get() is None and "None" in repr(stat)
    for n, x in enumerate(SERIES, 1):
        stat.update(x)
        assert stat.get() == pytest.approx(SERIES[stat.truncation : n].mean(), rel=1e-12)
    assert 100 <= stat.truncation <= 250


def test_a_fixed_warmup_gives_none_until_it_has_passed():
    stat = fed(SteadyMean(warmup=40), SERIES[:40])
    assert stat.get() is None
    assert fed(stat, SERIES[40:43]).get() == pytest.approx(SERIES[40:43].mean())


def test_blocks_give_the_reports_mean():
    stat = SteadyMean(abs_precision=0.1)
    stat.update_many([])
    assert stat.get() is None
    stat.update_many(SERIES)
    stat.update_many(np.random.default_rng(1).normal(5, 1, 3000))
    assert stat.get() == stat.report().mean
    assert abs(stat.get() - 5) < 4 / 4750**0.5
    assert stat.monitor.result.converged


def test_a_clone_keeps_the_options_and_forgets_the_data():
    stat = fed(SteadyMean(warmup=2), [9, 9, 1])
    assert stat.clone().get() is None
    assert fed(stat.clone(), [9, 9, 4]).get() == 4
    assert fed(stat.clone({"warmup": 0}), [9, 9, 3]).get() == 7
    assert fed(stat.clone(include_attributes=True), [3]).get() == 2
    assert stat.get() == 1


def test_a_pickle_goes_on_identically():
    stat = fed(SteadyMean(), SERIES[:333])
    copy = pickle.loads(pickle.dumps(stat))
    assert fed(copy, SERIES[333:]).get() == fed(stat, SERIES[333:]).get()
    assert copy.report() == stat.report()


@pytest.mark.parametrize("bad", [np.nan, None, "3", [1.0, 2.0]])
def test_a_bad_value_is_refused_and_does_no_harm(bad):
    stat = fed(SteadyMean(), [1, 2])
    with pytest.raises(ss.InputError):
        stat.update(bad)
    assert fed(stat, [3]).get() == 2


def test_bad_values_can_be_skipped():
    assert fed(SteadyMean(on_invalid="skip"), [np.nan, 1, None, 3]).get() == 2


def test_it_links_and_aggregates_targets():
    assert fed(stats.Shift(1) | SteadyMean(), [1, 3, 100]).get() == 2
    aggregate = feature_extraction.TargetAgg(by="key", how=SteadyMean(warmup=1)).clone()
    for key, y in [("a", 100), ("b", 100), ("a", 1), ("b", 2)]:
        aggregate.learn_one({"key": key}, y)
    aggregate = pickle.loads(pickle.dumps(aggregate))
    assert aggregate.transform_one({"key": "b"}) == {"y_steadymean_by_key": 2}


def test_the_example_removes_the_bias_of_the_plain_mean():
    example = runpy.run_path(str(EXAMPLES / "river_latency.py"))
    for server, level in [("north", 20), ("south", 35)]:
        (steady,) = example["steady"].transform_one({"server": server}).values()
        (plain,) = example["plain"].transform_one({"server": server}).values()
        assert abs(steady - level) < 4 * 2 / 2500**0.5 < abs(plain - level)


def test_it_clones_with_a_detector_and_feeds_a_model_from_its_first_row():
    how = SteadyMean(drift_detector=drift.ADWIN(delta=0.01))
    assert how.clone().options["drift_detector"].delta == 0.01
    model = (feature_extraction.Agg("ms", "key", how) | linear_model.LinearRegression()).clone()
    assert model.predict_one({"key": "unseen", "ms": 1.0}) == 0
    model.learn_one({"key": "a", "ms": 1.0}, 2.0)
    assert model.predict_one({"key": "a", "ms": 1.0}) > 0
