"""Selection among terminating models, under common random numbers, and beside an unstable one."""

from functools import partial

import numpy as np
import pytest
from experiments import POLICIES, inventory, normal, queue
from selection_models import day, two_outputs

import steadystream as ss

STOCKS = {policy: partial(inventory, least=policy[0], most=policy[1]) for policy in POLICIES}


def by_the_paper(samples, delta, alpha=0.05, first=10):
    """Kim and Nelson's steps, one pair at a time. Gives the stage at which each one ended."""
    k = len(samples)
    squared_h = (first - 1) * ((2 * alpha / (k - 1)) ** (-2 / (first - 1)) - 1)
    alive, ends, r = set(range(k)), {}, first

    def holds(i, j):
        variance = np.var(samples[i][:first] - samples[j][:first], ddof=1)
        room = max(0, delta / (2 * r) * (squared_h * variance / delta**2 - r))
        return samples[i][:r].mean() >= samples[j][:r].mean() - room

    while len(alive) > 1:
        ends |= dict.fromkeys(alive, r)
        alive = {i for i in alive if all(holds(i, j) for j in alive)}
        r += 1
    return alive.pop(), ends


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_published_procedure(seed):
    models = [partial(inventory, least=a, most=b) for a, b in POLICIES]
    choice = ss.select_best(models, 1, minimize=True, common_random_numbers=True, seed=seed)
    lengths = {name: report.n for name, report in choice.reports.items()}
    seeds = np.random.SeedSequence(seed).spawn(max(lengths.values()))
    samples = [-np.array([model(np.random.default_rng(s)) for s in seeds]) for model in models]
    assert (choice.best, lengths) == by_the_paper(samples, 1, first=min(lengths.values()))


def test_the_promise_holds_at_the_least_favourable_spacing():
    trials, models = 150, [normal, normal, partial(normal, mean=1.6)]
    correct = [ss.select_best(models, 0.6, 0.9, seed=seed).best == 2 for seed in range(trials)]
    assert np.mean(correct) >= 0.9 - 3 * (0.09 / trials) ** 0.5


def test_ties_rare_events_budgets_and_unseeded_models():
    assert ss.select_best([normal, normal], 0.1, common_random_numbers=True, seed=1).best == 0
    rare = [lambda rng, p=p: rng.random() < p for p in (0.02, 0.12)]
    assert all(ss.select_best(rare, 0.1, seed=seed).n > 40 for seed in range(5))
    spent = ss.select_best([normal, normal], 0.01, max_samples=30, seed=1)
    assert (spent.guaranteed, spent.n, "budget" in spent.reason) == (False, 60, True)
    fixed = ss.select_best([normal, lambda rng: np.random.default_rng(0).normal()], 0.1)
    assert not fixed.guaranteed and "ignores its rng" in fixed.reason


@pytest.mark.parametrize("model", [day, two_outputs])
@pytest.mark.parametrize("metric", ["wait", "wait.p90"])
def test_an_output_or_a_statistic_can_be_the_metric(model, metric):
    options = {"metric": metric, "quantiles": [0.9] if "." in metric else None, "seed": 1}
    choice = ss.select_best([model, partial(model, mean=11)], 0.3, **options)
    assert (choice.best, choice.guaranteed, list(choice.reports[1].metrics)) == (1, True, [metric])


def test_a_published_procedure_takes_replications_as_its_observations():
    choice = ss.select_best(STOCKS, 1, minimize=True, method="dudewicz-dalal", seed=1)
    assert choice.guaranteed and choice.best == (20, 80)


def test_common_numbers_make_close_queues_cheap():
    models = {load: partial(queue, load=load) for load in (0.7, 0.71, 0.8)}
    select = partial(ss.select_best, models, 0.05, minimize=True, seed=1)
    paired = select(common_random_numbers=True)
    assert (paired.best, paired.guaranteed) == (0.7, True)
    assert paired.n < select().n / 2
    spent = select(common_random_numbers=True, max_samples=2000)
    assert (spent.done, spent.guaranteed, spent.n) == (True, False, 6000)


@pytest.mark.parametrize("common", [False, True])
def test_an_overloaded_queue_is_dropped_early_but_only_on_the_losing_side(common):
    models = {load: partial(queue, load=load) for load in (0.5, 0.6, 1.05)}
    select = partial(ss.select_best, models, 0.1, common_random_numbers=common, seed=1)
    choice = select(minimize=True)
    assert (choice.best, choice.guaranteed) == (0.5, True)
    assert choice.reports[1.05].n < 500_000 and not choice.reports[1.05].converged
    assert "dropped as unstable" in str(choice)
    assert not select(max_samples=300_000).guaranteed
