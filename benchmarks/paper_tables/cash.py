"""Cash, Dippold, Long, Nelson and Pollard (1992): the same tests against other transients."""

from functools import partial

import numpy as np
from scipy.optimize import brentq

from paper_tables import systems
from paper_tables.cells import Cell, Expected, derived, describe, exact, proportion
from paper_tables.goldsman import power_cells
from steadystream.methods import bias_shape, deletion_strategy, transient_power, transient_test

TRANSITIONS = [
    [0.2, 0.0, 0.6, 0.2, 0.0],
    [0.0, 0.3, 0.0, 0.0, 0.7],
    [0.0, 0.0, 0.5, 0.5, 0.0],
    [0.0, 0.4, 0.0, 0.6, 0.0],
    [0.1, 0.0, 0.0, 0.3, 0.6],
]
ROUNDING = 0.0051


def analytic_power(table, study):
    for case in table["cases"]:
        figures = zip(("bm", "area", "bm+area"), case["published"], case["reproduced"], strict=True)
        for statistic, published, recomputed in figures:
            ours = transient_power(bias_shape(case["bias"]), statistic, case["b"], case["b_first"])
            reason = case.get("reason") if abs(published - recomputed) > ROUNDING else None
            label = f"{describe(case, 'bias', 'b', 'b_first')}, {statistic.upper()}"
            yield exact(label, Expected(published, recomputed, reason), ours.power, ROUNDING)


def table_5(table, study):
    for case in table["cases"]:
        ours = transient_power(bias_shape(case["bias"]), "area", 2, 1).power
        yield exact(describe(case, "bias"), Expected.of(case), ours, ROUNDING)


def table_6(table, study):
    """The critical value: the ratio at which the BM test's p-value is 0.05."""

    def excess(ratio, batches):
        half = np.repeat(np.arange(batches // 2), 2)
        return transient_test(np.append(half * np.sqrt(ratio), half), "bm", batches).pvalue - 0.05

    for case in table["cases"]:
        ours = brentq(excess, 1, 1000, args=(case["b"],))
        yield exact(describe(case, "b"), Expected.of(case), ours)


def ar1_paths(study, n, start):
    deviation = 0.1 / np.sqrt(1 - 0.9**2)
    for _ in range(study.replications(3000)):
        yield np.append(start, deviation * systems.ar1(study.rng, n - 1, 0.9, start / deviation))


def ar1_table(table, study, n, start, **settings):
    cases = [settings | case for case in table["cases"]]
    return power_cells(table, cases, ar1_paths(study, n, start), printed_to=0.01)


def table_9(table, study):
    rng = study.rng
    paths = (
        systems.mm1_waits(rng, 112, 0.8, max(0, rng.gamma(10) - rng.exponential(1 / 0.8)))
        for _ in range(study.replications(5000))
    )
    return power_cells(table, table["cases"], paths, "high", printed_to=0.01)


def table_10(table, study):
    paths = systems.markov_chains(study.rng, study.replications(3000), 160, TRANSITIONS)
    return power_cells(table, table["cases"], paths, printed_to=0.01)


def table_11(table, study):
    yield Cell("all", Expected(None, None, table["reason"]), None)


def false_alarms(table, study):
    for test, rate in table["cases"][0]["reproduced"].items():
        paths = (study.rng.normal(size=1600) for _ in range(study.replications(2000)))
        hits = [deletion_strategy(x, test.lower(), direction="low").truncation > 0 for x in paths]
        yield proportion(test, derived(rate), hits, table["replications"])


TABLES = {
    "table_2": analytic_power,
    "table_3": analytic_power,
    "table_4": analytic_power,
    "table_5": table_5,
    "table_6": table_6,
    "table_8": partial(ar1_table, n=1200, start=-0.96),
    "table_9": table_9,
    "table_10": table_10,
    "table_11": table_11,
    "table_12": partial(ar1_table, n=1200, start=0.0),
    "section_4_4_long_run": partial(ar1_table, n=4992, start=0.0, b=2, b_first=1, test="MAX"),
    "derived_deletion_strategy": false_alarms,
}
