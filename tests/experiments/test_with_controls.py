"""`controls=True` in the experiments: shorter runs, right answers, and the same everywhere."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import control_models as models
import numpy as np
import pytest
from scipy import stats

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
QUEUES = {load: partial(models.single_server, load=load) for load in (0.5, 0.55)}


def wait_at(load):
    return load / (1 - load)


def is_near(estimate, truth):
    """Twice a 95% half-width is missed once in 10,000 runs."""
    return abs(estimate.mean - truth) < 2 * estimate.half_width


def shifted(rng, mean):
    """Its draw makes 96% of its variance."""
    return mean + rng.normal() + 0.2 * float(rng.permutation([-1, 1])[0])


def test_steady_runs_end_sooner():
    plain, watched = (
        ss.replicate(QUEUES[0.5], 4, rel_precision=0.02, controls=each, seed=1)
        for each in (False, True)
    )
    assert watched.converged and watched.n < plain.n / 3
    assert is_near(watched.metrics["x"], 1)


def test_a_model_that_returns_its_generator_is_watched_from_its_first_draw():
    def returned(rng):
        return models.single_server(rng, 0.5)

    results = [ss.replicate(x, 2, 5000, controls=True, seed=2) for x in (returned, QUEUES[0.5])]
    assert results[0].metrics["x"].gain > 2
    assert results[0].metrics["x"].mean == results[1].metrics["x"].mean


def test_blocks_carry_their_luck():
    def blocks(rng):
        while True:
            yield 3 + rng.normal(size=700) + 0.2 * rng.permutation(np.linspace(-1, 1, 700))

    row = ss.replicate(blocks, 2, 5000, controls=True, seed=3).metrics["x"]
    assert row.gain > 20 and is_near(row, 3)


def test_replications_cover_at_their_stop():
    runs = 30
    results = [
        ss.replicate(models.project, rel_precision=0.02, controls=True, seed=seed)
        for seed in range(runs)
    ]
    rows = [each.metrics["x"] for each in results]
    assert sum(each.low < 9.8 < each.high for each in rows) >= stats.binom.ppf(0.001, runs, 0.95)
    plain_length = (1.96 * np.mean([each.sd for each in rows]) / (0.02 * 9.8)) ** 2
    assert np.median([each.n for each in results]) < plain_length / 4


def test_customers_over_days():
    def day(rng):
        return {
            "wait": rng.exponential(2, 40) + rng.uniform(0, 2) + rng.permutation([-0.1, 0.1])[0]
        }

    row = ss.replicate(day, 300, terminating=True, controls=True, seed=1).metrics["wait"]
    assert row.gain > 20 and is_near(row, 3)


def test_a_comparison_of_steady_runs():
    result = ss.compare(QUEUES, length=20_000, controls=True, seed=1)
    difference = result.differences[0.55]
    assert difference.gain > 2 and is_near(difference, wait_at(0.55) - wait_at(0.5))


def test_one_models_output_is_never_multiplied_by_anothers_luck():
    """Under common numbers, the one that is a draw ahead shows the other's next draw."""

    def queue(rng, ahead):
        rng.exponential(size=2 * ahead)
        yield from models.single_server(rng, 0.5)

    both = {ahead: partial(queue, ahead=ahead) for ahead in (0, 1)}
    row = ss.compare(both, length=20_000, controls=True, seed=1).report.metrics["0"]
    assert is_near(row, 1) and row.gain > 3


def test_a_sweep_and_the_cheapest_design():
    swept = ss.sweep(
        models.single_server, {"load": list(QUEUES)}, length=5000, controls=True, seed=1
    )
    for load, point in zip(QUEUES, swept.points, strict=True):
        assert point.report.gain > 2 and is_near(point.report, wait_at(load))
    choice = ss.cheapest(QUEUES, [2, 1], {"wait": "mean(x) <= 1.1"}, controls=True, seed=1)
    assert choice.best == 0.5


def test_a_choice_among_steady_runs_is_cheaper():
    plain, watched = (
        ss.select_best(QUEUES, 0.02, minimize=True, controls=each, seed=1) for each in (False, True)
    )
    assert watched.best == 0.5 and watched.guaranteed and watched.n < plain.n


def test_a_choice_among_replications_keeps_its_promise_for_less():
    trials, pair = 12, {mean: partial(shifted, mean=mean) for mean in (0.0, 0.1)}
    choices = [ss.select_best(pair, 0.1, controls=True, seed=seed) for seed in range(trials)]
    assert sum(each.best == 0.1 for each in choices) >= stats.binom.ppf(0.001, trials, 0.95)
    # With known variances and no controls, a test of two means needs this many in all.
    assert np.median([each.n for each in choices]) < 2 * 2 * (1.645 / 0.1) ** 2 / 3


def test_pairing_is_said_to_take_the_place_of_controls():
    choice = ss.select_best(QUEUES, 0.2, common_random_numbers=True, controls=True, seed=1)
    assert any("Controls were not used" in note for note in choice.notes)


def test_the_answer_is_the_same_in_a_pool():
    days = {load: partial(models.clinic_day, load=load) for load in (0.5, 0.7)}

    def answers(executor):
        options = {"controls": True, "seed": 4, "executor": executor}
        return (
            ss.replicate(QUEUES[0.5], 2, rel_precision=0.04, **options).metrics,
            ss.compare(days, abs_precision=0.1, **options).differences,
            [x.report.mean for x in ss.select_best(QUEUES, 0.1, **options).ranking],
            [x.report.mean for x in ss.select_best(days, 0.2, **options).ranking],
        )

    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert answers(pool) == answers(None)


@pytest.mark.parametrize(
    ("controls", "message"),
    [(ss.Generator(1), "pass controls=True"), ({"x": 1.0}, "can only be True")],
)
def test_what_cannot_serve_is_refused(controls, message):
    with pytest.raises(ss.InputError, match=message):
        ss.compare(QUEUES, controls=controls)


def test_an_exact_fit_waits_for_a_rare_jump():
    """One replication in 200 has a jump, which makes a twentieth of the mean."""
    runs = 20
    options = {"rel_precision": 0.05, "controls": True}
    rows = [ss.replicate(models.almost_exact, seed=seed, **options) for seed in range(runs)]
    assert sum(each.low < 1.05 < each.high for each in rows) >= stats.binom.ppf(0.001, runs, 0.95)
