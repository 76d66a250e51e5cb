import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from selection_models import Awkward, autoregressive, blocks, failing, normals, numbers, random_walk

import steadystream as ss
from steadystream.methods import bechhofer_h

METHODS = {
    "dickinson": {},
    "dickinson-ps": {"first": 50},
    "dudewicz-dalal": {},
    "dudewicz-zaino": {},
    "bechhofer": {},
    "paulson": {"sigma": 1},
    "gupta": {"sigma": 1},
}


def test_the_promise_and_its_cost_in_the_least_favourable_configuration():
    """Correlated output, whose start favours the wrong alternative."""
    trials, lead, confidence = 100, 0.04, 0.9
    models = [
        partial(autoregressive, phi=0.5, start=50),
        partial(autoregressive, phi=0.5, start=-50, mean=lead),
    ]
    choices = [ss.select_best(models, lead, confidence, seed=seed) for seed in range(trials)]
    correct = np.mean([choice.best == 1 for choice in choices])
    assert correct >= confidence - 3 * math.sqrt(confidence * (1 - confidence) / trials)
    known = 2 * 3 * (bechhofer_h(2, confidence) / lead) ** 2
    assert known <= np.mean([choice.n for choice in choices]) <= 1.5 * known


def test_screening_saves_half_of_fifty():
    choice = ss.select_best([partial(blocks, mean=0.04 * i) for i in range(50)], 0.04, seed=1)
    assert choice.best >= 48
    assert choice.n < 50 * (bechhofer_h(50, 0.95) / 0.04) ** 2 / 2
    dropped = [each for each in choice.ranking if each.state == "dropped"]
    assert len(dropped) > 40
    assert all(each.dropped_at == each.report.n and each.beaten_by > each.name for each in dropped)


def test_each_mean_is_that_of_its_own_seeded_stream():
    models = normals(0, 0.1, 3, model=partial(autoregressive, start=20))
    choice = ss.select_best(models, 0.1, minimize=True, seed=7)
    for name, seed in zip(models, np.random.SeedSequence(7).spawn(3), strict=True):
        report, source = choice.reports[name], models[name](np.random.default_rng(seed))
        series = np.concatenate([next(source) for _ in range(report.n // 2000 + 1)])
        assert report.truncation > 0
        assert report.mean == pytest.approx(series[report.truncation : report.n].mean(), abs=1e-12)
    assert choice.ranking[-1].name == "c"
    assert choice.n == sum(report.n for report in choice.reports.values())


def test_the_grouping_of_observations_does_not_matter():
    def mixed(rng, mean):
        reused = np.empty(100)
        for block in blocks(rng, mean):
            reused[:] = block[:100]
            yield from (reused, [], block[100], np.array(block[101]), list(block[102:300]))
            yield from block[300:]

    expected = ss.select_best(normals(0, 0.05), 0.05, seed=2)
    for model in (numbers, mixed, lambda rng, mean: rng.normal(mean, 1, 50_000)):
        choice = ss.select_best(normals(0, 0.05, model=model), 0.05, seed=2)
        assert replace(choice, notes=()) == expected


def test_no_observation_is_drawn_in_vain_and_models_are_closed():
    drawn, closed = [], []

    def counted(rng, mean):
        try:
            for x in numbers(rng, mean):
                drawn.append(x)
                yield x
        finally:
            closed.append(mean)

    choice = ss.select_best(normals(0, 0.02, -1, model=counted), 0.03, seed=1)
    assert (choice.n, choice.repeated) == (len(drawn), 0)
    assert closed[0] == -1 and len(closed) == 3


def test_a_run_without_a_seed_can_be_repeated():
    choice = ss.select_best(normals(0, 0), 0.5)
    assert ss.select_best(normals(0, 0), 0.5, seed=choice.seed) == choice
    root = np.random.SeedSequence(5).spawn(1)[0]
    first, second = (ss.select_best(normals(0, 0), 0.5, seed=root) for _ in range(2))
    assert first == second and first.seed is None
    assert first.reports["a"].mean != first.reports["b"].mean


def test_each_round_is_shown():
    rounds = []
    choice = ss.select_best(normals(0, 0, -1), 0.01, seed=1, on_round=rounds.append)
    assert rounds[-1] == choice and len(rounds) > 1
    assert not any(each.done or each.guaranteed for each in rounds[:-1])
    assert "Waiting for 3" in rounds[0].reason and "Waiting for 2" in rounds[-2].reason


@pytest.mark.parametrize("budget", [1, 300, 4000])
def test_a_spent_budget_gives_no_guarantee(budget):
    choice = ss.select_best(normals(0, 0), 0.001, seed=1, max_samples=budget)
    assert (choice.done, choice.guaranteed, choice.n) == (True, False, 2 * budget)
    assert "no guarantee" in choice.reason and "budget" in choice.reason
    assert {report.status for report in choice.reports.values()} == {"exhausted"}


def wanders_ahead(rng):
    """One that strays behind may be dropped as unstable."""
    return map(abs, random_walk(rng))


@pytest.mark.parametrize("restless", [wanders_ahead, partial(blocks, sd=0)])
def test_one_that_never_settles_is_given_up(restless, monkeypatch):
    for module in "_bounds", "_screening":
        monkeypatch.setattr(f"steadystream.experiments.selection.{module}.PATIENCE", 100_000)
    choice = ss.select_best({"calm": blocks, "restless": restless}, 0.2, seed=1)
    assert not choice.guaranteed
    assert "'restless' was given up after 100,000 observations without settling" in choice.reason
    assert choice.reports["calm"].converged


@pytest.mark.parametrize("length", [0, 1, 100])  # 200 independent values can be trusted
def test_a_model_that_ends_early_gives_no_guarantee(length):
    choice = ss.select_best(
        {"short": lambda rng: rng.normal(-9, 1, length), "long": blocks}, 0.2, seed=1
    )
    assert (choice.best, choice.guaranteed) == ("long", False)
    assert f"'short' ended after {length} " in choice.reason


def test_a_model_that_raises_is_named_and_the_work_so_far_is_kept():
    with pytest.raises(ss.ModelError, match="'bad' raised Awkward: jam") as caught:
        ss.select_best({"good": blocks, "bad": failing}, 0.5, seed=1)
    assert caught.value.name == "bad" and isinstance(caught.value.__cause__, Awkward)
    assert caught.value.selection.reports["good"].n >= 500


@pytest.mark.parametrize("value", [math.nan, None, "text"])
def test_an_invalid_value_is_placed_or_skipped(value):
    def holed(rng):
        yield rng.normal(size=200)
        yield value
        yield from blocks(rng)

    with pytest.raises(ss.InvalidObservation, match="index 200 of alternative 'holed'"):
        ss.select_best({"whole": blocks, "holed": holed}, 0.5)
    choice = ss.select_best({"whole": blocks, "holed": holed}, 0.5, seed=1, on_invalid="skip")
    assert choice.guaranteed and choice.reports["holed"].skipped == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": {"a": blocks}}, "at least 2"),
        ({"models": blocks}, "name: model"),
        ({"models": [blocks, blocks(None)]}, "without calling it"),
        ({"models": [blocks, lambda rng: 1.0]}, "all be terminating"),
        ({"models": [blocks, lambda rng: [np.ones((2, 2))]]}, "1-D blocks"),
        ({"models": [blocks, lambda rng: [{"a": 1, "b": 2}]]}, "metric="),
        ({"indifference": 0}, "indifference"),
        ({"confidence": 0.4}, "confidence"),
        ({"seed": -1}, "seed"),
        ({"executor": 4}, "executor"),
        ({"max_samples": 0}, "max_samples"),
        ({"warmup": "soon"}, "warmup"),
        ({"rel_precision": 0.1}, "not rel_precision"),
        ({"method": "best"}, "dudewicz-dalal"),
        ({"method": "paulson"}, "needs sigma="),
        ({"method": "dickinson", "warmup": 5}, "not warmup"),
        ({"method": "bechhofer", "max_samples": 5}, "alternative 'a' needs a first stage"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ss.InputError, match=message):
        ss.select_best(**{"models": normals(0, 1), "indifference": 0.5, **change})


@pytest.mark.parametrize("method", METHODS)
def test_published_procedures_choose_and_say_what_they_promise(method):
    choice = ss.select_best(
        normals(0, -2, 1), 0.3, minimize=True, seed=1, method=method, **METHODS[method]
    )
    assert choice.best == choice.ranking[0].name == "b"
    assert choice.n == sum(report.n for report in choice.reports.values())
    assert choice.guaranteed == (method not in ("dickinson", "dickinson-ps", "dudewicz-zaino"))
    assert choice.kept == (("b",) if method in ("paulson", "gupta") else ("b", "a", "c"))
    assert ss.Selection.from_dict(choice.to_dict()) == choice
    assert choice.to_json()


def test_bechhofer_takes_its_size_from_each_stream():
    choice = ss.select_best(normals(0, 0), 0.5, seed=3, method="bechhofer", sigma=1)
    n = math.ceil((bechhofer_h(2, 0.95) / 0.5) ** 2)
    series = np.random.default_rng(np.random.SeedSequence(3).spawn(1)[0]).normal(size=n)
    assert (choice.n, choice.reports["a"].mean) == (2 * n, pytest.approx(series.mean()))


def test_pilot_runs_are_independent():
    firsts = []

    def model(rng):
        firsts.append(rng.random())
        return blocks(rng)

    ss.select_best([model, model], 0.5, seed=1, method="dickinson")
    assert len(set(firsts)) == len(firsts) == 32


def test_a_published_procedure_out_of_budget_gives_no_guarantee():
    choice = ss.select_best(normals(0, 0), 0.01, method="dudewicz-dalal", max_samples=100)
    assert not choice.guaranteed and "budget" in choice.reason
