import math
from functools import partial

import numpy as np
import pytest
from paper_tables import selections, systems

from steadystream._errors import InputError
from steadystream.experiments.published import _procedures as published
from steadystream.experiments.selection._goal import Goal


def separately(procedure, **options):
    return lambda source, goal, sigma: published.select_separately(
        procedure, source, goal, **options
    )


PROCEDURES = {
    "dickinson": separately(published.dickinson),
    "ps": separately(published.procedure_ps),
    "doubling": separately(published.doubling_ps),
    "dudewicz-dalal": separately(published.dudewicz_dalal),
    "dudewicz-zaino": separately(published.dudewicz_zaino),
    "known ar(1)": lambda source, goal, sigma: published.select_separately(
        published.dudewicz_zaino, source, goal, sigma=sigma, rho=0.2
    ),
    "pooled": lambda source, goal, sigma: published.bechhofer(source, goal),
    "bechhofer": published.bechhofer,
    "paulson": published.paulson,
    "gupta": published.gupta,
}
every_procedure = pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)


class Recorded:
    """Normal output about ``means``, each run seeded on its own, with a record of all it gave."""

    def __init__(self, means, shift=0, scale=1, length=math.inf):
        self.means, self.shift, self.scale, self.length = means, shift, scale, length
        self.generators, self.given = {}, {}

    def __call__(self, alternative, n, run):
        key = alternative, run
        rng = self.generators.setdefault(key, np.random.default_rng(key))
        given = self.given.setdefault(key, [])
        values = rng.normal(self.means[alternative], size=min(n, self.length - len(given)))
        given.extend(values)
        return self.shift + self.scale * values


def assert_rate(hits, rate, replications):
    error = math.sqrt(rate * (1 - rate) * (1 / len(hits) + 1 / replications))
    assert np.mean(hits) == pytest.approx(rate, abs=3.5 * error)


@every_procedure
@pytest.mark.parametrize(("minimize", "best"), [(False, 1), (True, 2)])
def test_a_clear_winner_is_chosen_and_every_draw_counted(procedure, minimize, best):
    source = Recorded([0, 2, -2])
    outcome = procedure(source, Goal(3, 0.95, 0.2, minimize), sigma=1)
    assert (outcome.best, outcome.complete) == (best, True)
    assert outcome.n == sum(map(len, source.given.values()))


@every_procedure
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1e-3), (0, 1e170), (0, 1e-170)])
def test_units_change_nothing(procedure, shift, scale):
    plain = procedure(Recorded([0, 0.4, 0]), Goal(3, 0.9, 0.4), sigma=1)
    moved = procedure(Recorded([0, 0.4, 0], shift, scale), Goal(3, 0.9, 0.4 * scale), sigma=scale)
    assert (moved.best, moved.kept, moved.n) == (plain.best, plain.kept, plain.n)


@every_procedure
@pytest.mark.parametrize(
    ("length", "budget", "cause"), [(250, None, "run ended"), (math.inf, 250, "budget")]
)
def test_falling_short_voids_the_promise(procedure, length, budget, cause):
    source = Recorded([0, 0, 0], length=length)
    outcome = procedure(source, Goal(3, 0.95, 0.01, max_samples=budget), sigma=1)
    assert not outcome.complete
    assert cause in outcome.alternatives[0].problem
    assert max(map(len, source.given.values())) == 250
    assert all(abs(each.score) < 5 / math.sqrt(200) for each in outcome.alternatives)


@every_procedure
def test_bad_output_names_the_alternative(procedure):
    with pytest.raises(InputError, match=r"alternative 1.* is nan"):
        procedure(Recorded([0, math.nan]), Goal(2, 0.9, 1), sigma=1)
    with pytest.raises(InputError, match="alternative 0 needs a first stage"):
        procedure(Recorded([0, 0], length=0), Goal(2, 0.9, 1), sigma=1)


def test_the_pipeline_lengthens_a_run_and_averages_what_follows_the_cut():
    rng = np.random.default_rng(0)
    runs = rng.normal(size=(16, 20_000)) + 30 * 0.98 ** np.arange(20_000)
    used = [0] * 16

    def source(alternative, n, run):
        used[run] += n
        return runs[run, used[run] - n : used[run]]

    measured = published.dickinson(source, 0, Goal(3, 0.95, 0.1))
    assert measured.problem is None
    assert measured.truncation > 50
    assert used[1:] == [3] * 15
    assert measured.score == pytest.approx(runs[0, measured.truncation : used[0]].mean())


def test_the_pipeline_stops_searching_output_that_never_settles():
    def steps():
        drawn = 0

        def take(n):
            nonlocal drawn
            drawn += n
            return 1 / np.arange(drawn - n + 1, drawn + 1) ** 2

        return take

    measured = published.dickinson(systems.source_of([steps]), 0, Goal(2, 0.9, 1))
    assert "had not settled" in measured.problem
    assert "do not look normal" in measured.note


def test_table_3_3():
    source = systems.normal_source(
        np.random.default_rng(0), [55, 60, 55, 55, 55, 55], [4.5, 4, 5.5, 2.8, 6.8, 10.3]
    )
    select = partial(published.select_separately, published.dudewicz_dalal, first=7)
    assert_rate([select(source, Goal(6, 0.9, 5)).best == 1 for _ in range(800)], 0.9, 20_000)


def test_table_3_7_falls_short_of_its_promise():
    makers = selections.arma_makers(np.random.default_rng(0), selections.ARMA_MODELS[:3], 2, 10)
    hits, _ = selections.trials(published.procedure_ps, makers, Goal(3, 0.95, 10), 2, 600)
    assert_rate(hits, 0.8705, 2000)


def test_paulson_needs_88_observations_on_average():
    source = systems.normal_source(np.random.default_rng(0), [0, 0, 0, 0, 0.5], [1] * 5)
    outcomes = [published.paulson(source, Goal(5, 0.9, 0.5), sigma=1) for _ in range(400)]
    assert_rate([outcome.best == 4 for outcome in outcomes], 0.9482, 20_000)
    sizes = [outcome.n for outcome in outcomes]
    assert np.mean(sizes) == pytest.approx(87.94, abs=3.5 * np.std(sizes) / math.sqrt(400))


def test_gupta_keeps_the_best_of_equals():
    source = systems.normal_source(np.random.default_rng(0), [0] * 5, [1] * 5)
    kept = [published.gupta(source, Goal(5, 0.9, 0.5), sigma=1).kept for _ in range(600)]
    assert_rate([0 in subset for subset in kept], 0.9, math.inf)


@pytest.mark.parametrize(
    ("make", "truth"),
    [
        (partial(systems.tandem_queue, stations=3, arrival_rate=0.8), 3 / 2.2),
        (partial(systems.inventory, s=3, full=6), 36.449813),
    ],
)
def test_the_example_systems_have_their_exact_means(make, truth):
    take = make(np.random.default_rng(0))
    means = [take(200).mean() for _ in range(60)]
    assert np.mean(means) == pytest.approx(truth, abs=4 * np.std(means) / math.sqrt(60))
