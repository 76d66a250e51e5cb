"""Dickinson (1983): the tables that need whole selections."""

from functools import partial

import numpy as np

from paper_tables import systems
from paper_tables.cells import Expected, average, derived, describe, exact, median, proportion
from steadystream import methods
from steadystream.experiments.published import _procedures as published
from steadystream.experiments.selection._goal import Goal

# Table 3.8: autoregressive terms, moving-average terms, innovation variance.
ARMA_MODELS = [
    ([0.6], [], 400),
    ([-0.35, 0.25], [], 625),
    ([], [-0.4], 400),
    ([], [0.75, -0.5], 1225),
    ([-0.5], [0.15], 1600),
    ([0.6], [0.2], 169),
    ([0.75], [-0.5], 49),
]
POLICIES = [(2, 6), (3, 5), (3, 6), (4, 6), (5, 6), (6, 6)]
VARIANTS = {
    "as_printed": {},
    "stepwise_edf": {"equivalent_df": True},
    "degree2_n0df": {"degree": 2},
    "degree2_edf": {"degree": 2, "equivalent_df": True},
}


def trials(procedure, makers, goal, best, count, **options):
    """Whether each of ``count`` selections chose ``best``, and the observations it took."""
    outcomes = [
        published.select_separately(procedure, systems.source_of(makers), goal, **options)
        for _ in range(count)
    ]
    return [outcome.best == best for outcome in outcomes], [outcome.n for outcome in outcomes]


def arma_makers(rng, models, best, lead):
    """The least favourable configuration: one mean leads and the others tie."""
    return [
        partial(systems.arma, rng, *model, lead * (i == best)) for i, model in enumerate(models)
    ]


def _normal_table(table, study, procedure, replications, **settings):
    for case in table["cases"]:
        case = settings | case
        makers = [
            partial(systems.arma, study.rng, [], [], deviation**2, mean)
            for mean, deviation in zip(case["means"], case["sds"], strict=True)
        ]
        goal, best = Goal(len(makers), case["p_star"], case["delta"]), np.argmax(case["means"])
        count = study.replications(replications)
        hits, _ = trials(procedure, makers, goal, best, count, first=case["n0"])
        label = f"K={goal.k}, {describe(case, 'p_star', 'delta', 'n0')}"
        yield proportion(label, Expected.of(case), hits, table["replications"])


table_3_3 = partial(_normal_table, procedure=published.dudewicz_dalal, replications=2000)
figures_3_12_and_3_13 = partial(
    _normal_table, procedure=published.procedure_ps, replications=1000, n0=30, delta=7
)


def _variants(table, study, label, makers, goal, best, first, figures, printed=None):
    for name, options in VARIANTS.items():
        count = study.replications(400 if name == "as_printed" else 60)
        hits, sizes = trials(
            published.procedure_ps, makers, goal, best, count, first=first, **options
        )
        expected = printed if printed and name == "as_printed" else derived(figures["pcs"][name])
        yield proportion(f"{label}, {name}", expected, hits, table["replications"])
        total, theirs = figures["median_total_n"][name], table["replications"]["reproduced"]
        yield median(f"{label}, {name}, median n", derived(total), sizes, theirs)


def table_3_7(table, study):
    for case in table["cases"]:
        goal, best = Goal(case["K"], case["p_star"], case["delta"]), case["best"] - 1
        makers = arma_makers(study.rng, ARMA_MODELS[: goal.k], best, case["delta"])
        label = describe(case, "n0", "delta", "K", "best", "p_star")
        printed = Expected.of(case)
        yield from _variants(table, study, label, makers, goal, best, case["n0"], case, printed)


def ps_on_ar1(table, study):
    for case in table["cases"]:
        goal, figures = Goal(5, 0.95, case["delta"]), case["reproduced"]
        makers = arma_makers(study.rng, [([case["phi"]], [], 1)] * 5, 4, case["delta"])
        label = describe(case, "phi", "n0")
        yield from _variants(table, study, label, makers, goal, 4, case["n0"], figures)


def doubling(table, study):
    for case in table["cases"]:
        if case["processes"] == "AR(1)":
            models, best, lead = [([case["phi"]], [], 1)] * case["K"], 0, 0.1 / (1 - case["phi"])
        else:
            models, best, lead = ARMA_MODELS[: case["K"]], case["best"] - 1, 10
        goal, makers = (
            Goal(case["K"], case["p_star"], lead),
            arma_makers(study.rng, models, best, lead),
        )
        hits, sizes = trials(published.doubling_ps, makers, goal, best, study.replications(200))
        label, figures = describe(case, "processes", "phi", "K", "p_star"), case["reproduced"]
        yield proportion(label, derived(figures["pcs"]), hits, table["replications"])
        theirs = table["replications"]["reproduced"]
        yield median(f"{label}, median n", derived(figures["median_total_n"]), sizes, theirs)


def table_4_2(table, study):
    for case in table["cases"]:
        rate = case["arrival_rate"]
        makers = [partial(systems.tandem_queue, study.rng, i, rate) for i in (1, 2, 3)]
        goal = Goal(3, case["p_star"], case["delta"], minimize=True, max_samples=30_000)
        hits, _ = trials(published.dickinson, makers, goal, 2, study.replications(500))
        label = describe(case, "arrival_rate", "delta", "p_star")
        yield proportion(label, Expected.of(case), hits, table["replications"])


def table_4_5(table, study):
    makers = [partial(systems.inventory, study.rng, *policy) for policy in POLICIES]
    goal, best = Goal(6, 0.85, 0.75, minimize=True), POLICIES.index((4, 6))
    hits, _ = trials(published.dickinson, makers, goal, best, study.replications(200))
    yield proportion("n0=100", Expected.of(table["cases"][0]), hits, table["replications"])


def review_procedures(table, study):
    studies = {
        "Paulson": _paulson,
        "Gupta": _gupta,
        "Bechhofer": _bechhofer,
        "Dudewicz": _dudewicz_zaino,
        "Schruben": _bridge,
    }
    for case in table["cases"]:
        run = next(run for name, run in studies.items() if case["method"].startswith(name))
        for key, ours in run(case, study.rng, study.replications(1500)).items():
            label = f"{describe(case, 'method', 'rho', 'b').removeprefix('method=')}: {key}"
            expected, theirs = derived(case["reproduced"][key]), case["replications"]
            if not isinstance(ours, list):
                yield exact(label, expected, ours)
            elif key.startswith("mean_"):
                yield average(label, expected, ours, theirs)
            else:
                yield proportion(label, expected, ours, {"reproduced": theirs})


def _five_normals(procedure, rng, count, lead, **options):
    source = systems.normal_source(rng, [0, 0, 0, 0, lead], [1] * 5)
    return [procedure(source, Goal(5, 0.9, 0.5), **options) for _ in range(count)]


def _paulson(case, rng, count):
    boundary = methods.paulson_boundary(1, 5, 0.9, 0.5)
    outcomes = _five_normals(published.paulson, rng, count, 0.5, sigma=1)
    return {
        "a": boundary.lead,
        "W": boundary.stages,
        "pcs": [outcome.best == 4 for outcome in outcomes],
        "mean_total_n": [outcome.n for outcome in outcomes],
    }


def _gupta(case, rng, count):
    outcomes = _five_normals(published.gupta, rng, count, 0, sigma=1)
    return {"p_included": [4 in outcome.kept for outcome in outcomes]}


def _bechhofer(case, rng, count):
    outcomes = _five_normals(published.bechhofer, rng, count, 0.5, first=10)
    h = methods.bechhofer_dunnett_sobel_h(5, 0.9, 45)
    return {"h": h, "pcs": [outcome.best == 4 for outcome in outcomes]}


def _dudewicz_zaino(case, rng, count):
    rho = case["rho"]
    makers = arma_makers(rng, [([rho], [], 1 - rho**2)] * 3, 2, 0.5)
    return {"pcs": trials(published.dudewicz_zaino, makers, Goal(3, 0.9, 0.5), 2, count)[0]}


def _bridge(case, rng, count):
    return {
        "size": [methods.bridge_test(rng.normal(size=case["b"])).rejected for _ in range(count)]
    }
