"""Models that return, and models that name their outputs."""

import random
import threading
import time
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from selection_models import blocks, day, two_outputs

import steadystream as ss


def days(seed, n):
    results = [day(np.random.default_rng(each)) for each in np.random.SeedSequence(seed).spawn(n)]
    return {name: np.array([each[name] for each in results]) for name in results[0]}


def test_each_replication_has_its_own_seed_and_all_of_them_count():
    result = ss.replicate(day, abs_precision={"wait": 0.2}, quantiles=[0.5], seed=1)
    assert result.converged and result.metrics["wait"].half_width <= 0.2
    for name, values in days(1, result.n).items():
        assert result.metrics[name].mean == pytest.approx(values.mean())
        median = np.quantile(values, 0.5, method="inverted_cdf")
        assert result.metrics[f"{name}.p50"].value == median


def test_with_no_target_the_runs_are_judged_as_a_table_of_them_would_be():
    assert (
        ss.replicate(day, 30, seed=1).metrics == ss.analyze(days(1, 30), independent=True).metrics
    )


def test_a_statistic_can_be_the_metric():
    options = {"stats": {"each": "mean(wait) / mean(served)"}, "rel_precision": 0.03, "seed": 1}
    result = ss.replicate(day, metric="each", **options)
    values = days(1, result.n)
    assert result.value == pytest.approx(values["wait"].mean() / values["served"].mean())


@pytest.mark.parametrize(("draw", "least"), [("normal", 0.94), ("exponential", 0.92)])
def test_stopping_at_a_target_keeps_the_coverage_at_a_modest_cost(draw, least):
    trials, model = 200, lambda rng: getattr(rng, draw)(1.0)
    made = [ss.replicate(model, abs_precision=1.96 / 40**0.5, seed=i) for i in range(trials)]
    covered, lengths = [r.converged and r.low <= 1 <= r.high for r in made], [r.n for r in made]
    assert np.mean(covered) >= least - 3 * (least * (1 - least) / trials) ** 0.5
    assert np.mean(lengths) <= 1.4 * 40 + 3 * np.std(lengths) / trials**0.5


def test_named_outputs_of_a_steady_run_pool_as_their_raw_series_would():
    options = {"quantiles": [0.9], "on_invalid": "skip"}
    Record = namedtuple("Record", "wait late")

    def holed(rng):
        for block in two_outputs(rng):
            block["wait"][7] = np.nan
            yield block

    def singly(rng):
        return (Record(*row) for block in holed(rng) for row in zip(*block.values(), strict=True))

    result = ss.replicate(holed, 2, 3000, seed=1, **options)
    sources = (holed(np.random.default_rng(each)) for each in np.random.SeedSequence(1).spawn(2))
    raw = ss.analyze(chains=[[next(s) for _ in range(6)] for s in sources], chunks=True, **options)
    assert result.report == raw == ss.replicate(singly, 2, 3000, seed=1, **options).report


def test_tuples_bring_a_warning_that_shows_the_dict_form():
    with pytest.warns(UserWarning, match='{"wait": wait'):
        result = ss.replicate(lambda rng: iter(lambda: (rng.normal(), 5.0), None), 2, 100)
    assert "dict" in str(result)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda rng: np.random.default_rng(0).normal(), "unseeded"),
        (lambda rng: random.random(), "unseeded"),
        (lambda rng: blocks(np.random.default_rng(0)), "copies"),
    ],
)
def test_a_model_that_ignores_its_rng_is_ended_at_once(model, cause):
    result = ss.replicate(model, abs_precision=0.01)
    assert (result.status, result.cause, "seed" in result.reason) == ("exhausted", cause, True)
    assert result.n <= 2500


def test_a_model_may_seed_another_generator_without_drawing():
    def model(rng):
        return random.Random(int(rng.bit_generator.seed_seq.generate_state(1)[0])).gauss()

    assert ss.replicate(model, seed=1).converged


def test_ciw_on_threads_is_said_to_share_its_generator():
    ciw = pytest.importorskip("ciw")
    rates = {"arrival_distributions": [ciw.dists.Exponential(1)], "number_of_servers": [1]}
    network = ciw.create_network(service_distributions=[ciw.dists.Exponential(2)], **rates)

    def model(rng):
        ciw.seed(int(rng.integers(2**32)))
        (simulation := ciw.Simulation(network)).simulate_until_max_time(500)
        return np.mean([each.waiting_time for each in simulation.get_all_records()])

    assert not ss.replicate(model, seed=1).notes
    with ThreadPoolExecutor(3) as threads:
        assert "global generator" in str(ss.replicate(model, seed=1, executor=threads))


@pytest.mark.parametrize("draws", [1, 1000])
def test_another_threads_draws_are_not_blamed_on_the_model(draws):
    def model(rng):
        bystander = threading.Thread(target=lambda: [random.random() for _ in range(draws)])
        bystander.start()
        bystander.join()
        time.sleep(0.002)
        return rng.normal()

    with ThreadPoolExecutor(3) as threads:
        assert not ss.replicate(model, seed=1, executor=threads).notes


def test_a_constant_a_budget_and_a_clock_each_end_it():
    constant = ss.replicate(lambda rng: float(rng.random() > 2))
    assert (constant.cause, "given up" in constant.reason) == ("constant", True)
    assert ss.replicate(day, abs_precision=1e-9, max_samples=25).n == 25
    assert "0.2 s is spent" in ss.replicate(day, abs_precision=1e-9, max_seconds=0.2).reason


def test_an_error_carries_the_replications_so_far():
    calls = iter(range(40))
    with pytest.raises(ss.ModelError, match="run 40 raised StopIteration") as caught:
        ss.replicate(lambda rng: rng.normal(0 * next(calls)), abs_precision=1e-3)
    assert caught.value.report.n >= 20


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (day, {"length": 5}, "no length"),
        (day, {"warmup": 5}, "no meaning"),
        (day, {"metric": "wiat"}, "'wiat'.*'wait'"),
        (blocks, {"metric": "wait"}, "names no outputs"),
        (lambda rng: None, {}, "returned None"),
        (
            lambda rng: {"a": rng.normal(), "b": np.ones(3)},
            {},
            "'b' .* is an array.*terminating=True",
        ),
        (lambda rng: {"a" if rng.random() < 0.5 else "b": 1}, {}, "outputs"),
        (partial(day, mean=np.nan), {}, "'wait' is nan"),
    ],
)
def test_mistakes_are_named(model, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.replicate(model, seed=1, **options)
