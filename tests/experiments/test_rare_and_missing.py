"""Outputs that mislead a few replications: rare jumps, missing values and reused dicts."""

from functools import partial

import numpy as np
import pytest

import steadystream as ss

TRIALS = 40


def profit(rng, order):
    return 10 * min(rng.normal(100, 20), order) - 0.3 * order + rng.normal() * order / 130


# The larger order earns 3.88 more, but 3 less on nine days in ten.
ORDERS = {order: partial(profit, order=order) for order in (125, 135)}


def test_a_paired_difference_waits_for_its_rare_jump():
    for seed in range(TRIALS // 4):
        result = ss.compare(ORDERS, abs_precision=3, seed=seed)
        assert result.differences[135].high > 0


def test_a_paired_selection_waits_for_it_too():
    select = partial(ss.select_best, ORDERS, 2, common_random_numbers=True)
    right = sum(select(seed=seed).best == 135 for seed in range(TRIALS))
    assert right >= 0.95 * TRIALS - 3 * (0.95 * 0.05 * TRIALS) ** 0.5


def test_an_output_that_stays_at_zero_holds_the_run_unless_the_user_says():
    def day(rng):
        return {"wait": rng.normal(10), "lost": 0, "servers": 3}

    run = partial(ss.replicate, day, seed=1)
    assert run(rel_precision=0.2).n >= 100
    assert run(rel_precision={"wait": 0.2}).n == run(rel_precision=0.2, min_samples=10).n < 30
    held = run(rel_precision=0.2, max_samples=30).report
    assert (held.converged, held.metrics["wait"].cause) == (False, ss.Cause.RARE_EVENTS)


def sometimes(rng):
    return x + 0.05 if (x := rng.random()) < 0.5 else np.nan


MISSING = {"a": lambda rng: rng.random(), "b": sometimes}


def test_a_difference_is_that_of_the_means_when_one_side_has_gaps():
    result = ss.compare(MISSING, abs_precision=0.02, on_invalid="skip", seed=1)
    gap = result.differences["b"]
    assert result.converged
    assert gap.mean == pytest.approx(0.3 - 0.5, abs=4 * gap.standard_error)


def test_a_selection_from_the_complete_pairs_alone_is_not_guaranteed():
    select = partial(ss.select_best, MISSING, 0.02, on_invalid="skip", seed=1)
    assert not select(common_random_numbers=True).guaranteed
    assert (select().guaranteed, select().best) == (True, "a")


def test_a_model_may_fill_one_dict_again_and_again():
    shared = {}

    def day(rng, out):
        out["x"] = rng.normal(5)
        return out

    def days(rng, make):
        while True:
            yield day(rng, make())

    run = partial(ss.replicate, abs_precision=0.2, seed=1)
    assert run(partial(day, out=shared)) == run(lambda rng: day(rng, {}))
    assert run(partial(days, make=lambda: shared)) == run(partial(days, make=dict))


def test_numpy_integers_are_plain_names():
    models = {k: partial(profit, order=k) for k in np.array([90, 100])}
    result = ss.compare(models, abs_precision=20, seed=1)
    assert list(type(result).from_json(result.to_json()).differences) == [100]
