"""Statistics that sit on atoms, and alternatives that are overloaded."""

from functools import partial

import pytest
from experiments import queue

import steadystream as ss

TRIALS = 30


def count(rng, mean):
    return rng.poisson(mean)


def test_a_difference_of_discrete_quantiles_allows_for_their_steps():
    models = [partial(count, mean=mean) for mean in (2, 2.4)]  # both medians are 2
    options = {"quantiles": [0.5], "metric": "x.p50", "abs_precision": 0.5}
    gaps = [ss.compare(models, seed=seed, **options).differences[1] for seed in range(TRIALS)]
    covered = sum(each.low <= 0 <= each.high for each in gaps)
    assert covered >= 0.95 * TRIALS - 3 * (0.95 * 0.05 * TRIALS) ** 0.5


def test_a_selection_may_be_among_quantiles_that_have_no_error():
    models = {load: partial(queue, load=load) for load in (0.3, 0.4)}  # most waits are zero
    assert ss.select_best(models, 0.1, quantiles=[0.5], metric="x.p50", seed=1).guaranteed


@pytest.mark.parametrize("text", ["quantile(x, 0.9)", "sd(x)", "mean(x > 3)"])
def test_an_overloaded_alternative_is_dropped_on_a_statistic_too(text):
    models = {load: partial(queue, load=load) for load in (0.5, 1.2)}
    result = ss.select_best(models, 0.2, stats={"s": text}, metric="s", minimize=True, seed=1)
    assert (result.guaranteed, result.best) == (True, 0.5)
    assert result.n < 10**6
