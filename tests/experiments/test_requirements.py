"""The cheapest design, and requirements in the other experiments."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cheapest import erlang, staffed, staffing_designs
from experiments import queue
from selection_models import blocks, day, failing, normals
from trailing import backlogged

import steadystream as ss

LOW, LATE = {"low": "mean(x) <= 1"}, {"late": "mean(x > 3) <= 0.05"}


def test_a_staffing_study_of_25_designs_is_right_and_cheap():
    costs = staffing_designs()
    models = {design: partial(staffed, servers=design[0], service=design[1]) for design in costs}
    require = {"sla": "mean(wait > 30) <= 0.05"}
    choice = ss.cheapest(models, costs, require, abs_precision={"sla": 0.005}, seed=1)
    assert choice.guaranteed and choice.best == next(x for x in costs if erlang(*x)[0] <= 0.05)
    assert list(choice.answers.values()) == ["no"] * 13 + ["yes"] + ["not needed"] * 11
    unstable = [choice.reports[design].n for design in costs if erlang(*design)[0] == 1]
    assert choice.n < 1_000_000 and sum(unstable) < choice.reports[choice.best].n


def test_designs_go_in_order_of_cost_and_a_dearer_one_is_never_called():
    models = {"dear": failing, **normals(0, 2, 1)}
    costs = {"dear": 9, "a": 3, "b": 1, "c": 2}
    choice = ss.cheapest(models, costs, LOW, abs_precision=0.1, seed=1)
    assert choice.answers == {"b": "no", "c": "borderline", "a": "yes", "dear": "not needed"}
    assert choice.guaranteed and "too close to call: 'c'" in choice.reason
    assert list(choice.to_frame().overall) == list(choice.answers.values())


def test_wrong_answers_are_rare_when_every_design_only_just_fails():
    trials, risk, models = 60, 0.2, [partial(blocks, mean=1 + 1e-9)] * 4
    options = {
        "abs_precision": 0.2,
        "runs": 1,
        "confidence": 1 - risk,
        "common_random_numbers": False,
    }
    choices = [ss.cheapest(models, range(4), LOW, seed=seed, **options) for seed in range(trials)]
    wrong = np.mean([each.best is not None for each in choices])
    assert wrong <= risk / 2 + 3 * (risk / 2 / trials) ** 0.5


def test_none_will_do():
    choice = ss.cheapest([partial(queue, load=x) for x in (1.2, 1.0, 0.8)], [1, 2, 3], LATE, seed=1)
    assert (choice.best, choice.guaranteed) == (None, True)
    assert set(choice.answers.values()) == {"no"} and str(choice).startswith("none will do")


def test_a_design_with_no_violations_will_do():
    choice = ss.cheapest([partial(queue, load=0.1)], [1], LATE, seed=1)
    assert choice.best == 0 and choice.report.metrics["late"].mean == 0


def test_one_failure_ends_a_design_whatever_its_other_requirements():
    choice = ss.cheapest([blocks], [1], {"far": "mean(x) >= 1", "tie": "mean(x) <= 0"}, seed=1)
    assert choice.report.answers == {"far": "no", "tie": "undecided"} and choice.n <= 2000


def test_a_cheaper_design_that_is_undecided_voids_the_guarantee():
    choice = ss.cheapest(normals(1, 0), [1, 2], LOW, max_samples=5000, seed=1)
    assert (choice.best, choice.guaranteed, choice.answers["a"]) == ("b", False, "undecided")
    assert "may not be the cheapest" in choice.reason


def test_a_value_on_its_limit_with_no_width_is_given_up(monkeypatch):
    monkeypatch.setattr("steadystream.experiments.replication._pooled_runs.PATIENCE", 20_000)
    result = ss.replicate(partial(blocks, mean=1), 2, require=LOW, seed=1)
    assert result.answers == {"low": "undecided"} and "given up" in result.reason


def after_a_rush(rng, load):
    """It starts empty, and a crowd then arrives at once."""
    yield np.linspace(0, 1500, 20)
    yield from backlogged(rng, load, 1500)


@pytest.mark.parametrize("model", [partial(backlogged, wait=3000), after_a_rush])
def test_a_backlog_that_is_draining_is_not_taken_for_an_overload(model):
    models = [partial(model, load=load) for load in (1.2, 0.4)]
    choice = ss.cheapest(models, [1, 2], LATE, seed=1)
    assert choice.answers == {0: "no", 1: "yes"} and choice.reports[0].n < 100_000
    models = [partial(model, load=0.4), partial(queue, load=0.7)]
    options = {"stats": {"s": "mean(x > 3)"}, "metric": "s", "minimize": True}
    assert ss.select_best(models, 0.05, seed=1, **options).best == 0


@pytest.mark.parametrize("text", ["mean(x) <= 5", "quantile(x, 0.9) <= 5", "mean(x < 5) >= 0.9"])
def test_an_overloaded_run_is_answered_but_not_called_converged(text):
    result = ss.replicate(partial(queue, load=1.1), 4, require={"sla": text}, seed=1)
    assert (result.answers, result.converged) == ({"sla": "no"}, False) and result.n < 100_000


def test_a_sweep_answers_each_point_beside_its_metric():
    options = {"metric": "served", "abs_precision": 3, "seed": 1}
    result = ss.sweep(day, {"mean": [8, 12]}, require={"short": "mean(wait) <= 10"}, **options)
    assert [point.answer for point in result.points] == ["yes", "no"]
    assert all(point.report.metrics["served"].half_width <= 3 for point in result.points)
    assert "1 yes, 1 no" in str(result)


def test_a_comparison_answers_for_each_alternative():
    options = {"metric": "served", "require": {"wait": "<= 10"}, "abs_precision": {"wait": 0.5}}
    result = ss.compare(normals(8, 10, 12, model=day), seed=1, **options)
    assert result.answers == {"a": "yes", "b": "borderline", "c": "no"}


@pytest.mark.parametrize(("limit", "best"), [(7, None), (9, "a"), (11, "b")])
def test_a_selection_is_among_those_that_meet_the_requirements(limit, best):
    require = {"short": f"mean(wait) <= {limit}"}
    choice = ss.select_best(
        normals(8, 10, 12, model=day), 0.5, metric="wait", require=require, seed=1
    )
    assert (choice.best, choice.guaranteed, choice.answers["c"]) == (best, True, "no")
    assert "fails 'short'" in str(choice)


def test_a_steady_selection_passes_over_an_overloaded_leader():
    models = {load: partial(queue, load=load) for load in (0.2, 0.4, 1.2)}
    choice = ss.select_best(models, 0.05, require=LATE, seed=1)
    assert (choice.best, choice.guaranteed) == (0.4, True)


def test_an_error_carries_the_standing():
    with pytest.raises(ss.ModelError, match="design 'bad'") as caught:
        ss.cheapest({"poor": partial(blocks, mean=2), "bad": failing}, [1, 2], LOW, seed=1)
    assert caught.value.choice.answers == {"poor": "no", "bad": "undecided"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"costs": {"a": 1}}, "nothing for 'b'"),
        ({"costs": [1]}, "a list of 2"),
        ({"costs": [1, float("nan")]}, "cost of 'b'"),
        ({"require": {}}, "needs a requirement"),
        ({"require": {"s": "mean(x)"}}, "compare a statistic with a limit"),
        ({"require": {"s": "mean(wait) < 1"}}, "names no outputs"),
        ({"abs_precision": {"x": 1}}, "the requirements are 'low'"),
        ({"confidence": 2}, "confidence"),
        ({"metric": "x"}, "not metric"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ss.InputError, match=message):
        ss.cheapest(**{"models": normals(0, 1), "costs": [1, 2], "require": LOW, **change})


def test_format_1_of_a_choice_opens():
    stored = json.loads((Path(__file__).parent / "fixtures" / "choice-1.json").read_text())
    choice = ss.Choice.from_dict(stored)
    assert (choice.best, choice.n) == ("b", stored["n"])
    assert choice.answers == {"a": "no", "b": "yes", "c": "not needed"}
    with pytest.raises(ss.InputError, match="newer"):
        ss.Choice.from_dict({**stored, "format": 99})
