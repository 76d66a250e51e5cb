"""Alternatives that are dropped before they can be trusted, and those that must not be."""

from functools import partial

import numpy as np
import pytest
from experiments import queue
from selection_models import blocks
from trailing import backlogged, fading

import steadystream as ss


@pytest.mark.parametrize("common", [False, True])
def test_the_worst_of_three_queues_is_dropped_first(common):
    models = [partial(queue, load=load) for load in (0.3, 0.344, 0.597)]
    options = {"minimize": True, "common_random_numbers": common}
    choices = [ss.select_best(models, 0.02, seed=seed, **options) for seed in range(9)]
    assert all(each.best == 0 and each.guaranteed for each in choices)
    best, second, worst = np.median([[x.reports[i].n for i in range(3)] for x in choices], axis=0)
    assert worst < best and (worst <= second or common)  # pairing settles the close race early
    assert any("not catching up" in each.reports[2].reason for each in choices)


def test_an_easy_choice_costs_at_most_three_times_the_leaders_own_length():
    models = [partial(blocks, mean=mean) for mean in range(5)]
    choices = [ss.select_best(models, 0.5, seed=seed) for seed in range(9)]
    assert all(each.best == 4 and each.reports[4].trusted for each in choices)
    assert np.median([each.n / each.reports[4].n for each in choices]) <= 3


def test_min_samples_holds_for_every_alternative():
    choice = ss.select_best([blocks, partial(blocks, mean=9)], 0.5, min_samples=1500, seed=1)
    assert min(report.n for report in choice.reports.values()) >= 1500


@pytest.mark.parametrize("load", [0.97, 1.0, 1.3])
def test_a_queue_near_or_past_its_capacity_is_soon_dropped(load):
    choice = ss.select_best(
        [partial(queue, load=x) for x in (0.5, load)], 0.2, minimize=True, seed=1
    )
    assert (choice.best, choice.guaranteed) == (0, True)
    assert choice.reports[1].n <= 100_000  # trust would take millions, or never come


@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize(
    "models",
    [
        [partial(fading, mean=0, start=10, slowness=1000), partial(blocks, mean=1)],
        [partial(backlogged, load=0.3, wait=3000), partial(queue, load=0.6)],
    ],
    ids=["fading", "backlog"],
)
def test_one_that_is_still_coming_down_is_not_dropped(models, common):
    for seed in range(3):
        choice = ss.select_best(models, 0.5, minimize=True, seed=seed, common_random_numbers=common)
        assert (choice.best, choice.guaranteed) == (0, True)
