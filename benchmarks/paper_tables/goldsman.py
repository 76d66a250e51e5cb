"""Goldsman, Schruben and Swain (1994): power and size of the five F tests."""

from functools import partial

import numpy as np

from paper_tables import systems
from paper_tables.cells import Expected, derived, describe, exact, proportion
from steadystream.methods import transient_power, transient_test


def rejections(paths, cases, direction="low"):
    """Whether each case's test rejects each path, one case a row."""
    settings = [(case["test"].lower(), case["b"], case["b_first"]) for case in cases]
    return np.transpose(
        [[transient_test(x, *s, direction=direction).rejected for s in settings] for x in paths]
    )


def power_cells(table, cases, paths, direction="low", printed_to=0.001):
    for case, hits in zip(cases, rejections(paths, cases, direction), strict=True):
        label = describe(case, "phi", "b", "b_first", "test")
        yield proportion(label, Expected.of(case), hits, table["replications"], printed_to)


def transient(n):
    return np.maximum(0, 1 - np.arange(1, n + 1) / (n // 2)) ** 2


def table_1(table, study):
    bias = transient(2000)
    for phi in sorted({case["phi"] for case in table["cases"]}):
        cases = [{"b": 20, **case} for case in table["cases"] if case["phi"] == phi]
        count = study.replications(3000)
        paths = (systems.ar1(study.rng, 2000, phi) + 1 - bias for _ in range(count))
        yield from power_cells(table, cases, paths)
        for case in cases:
            if "formula_9" in case:
                scaled = bias * np.sqrt((1 - phi) / (1 + phi))
                ours = transient_power(scaled, case["test"].lower(), 20, case["b_first"]).power
                label = describe(case, "phi", "b_first", "test") + ", by formula (9)"
                yield exact(label, derived(case["formula_9"]), ours)


def queue_power(table, study, **settings):
    bias, count = transient(8000), study.replications(3000)
    paths = (systems.stationary_mm1_waits(study.rng, 8000, 0.5) + 1 - bias for _ in range(count))
    return power_cells(table, [settings | case for case in table["cases"]], paths)


def size(table, study):
    for case in table["cases"]:
        n = case["m"] * case["b"]
        paths = (
            systems.ar1(study.rng, n, case["phi"])
            if case["process"] == "AR(1)"
            else systems.stationary_mm1_waits(study.rng, n, 0.5)
            for _ in range(study.replications(1200))
        )
        tests = [case | {"test": test} for test in case["reproduced"]]
        for test, hits in zip(tests, rejections(paths, tests), strict=True):
            label = describe(test, "process", "phi", "m", "b", "b_first", "test")
            expected = derived(case["reproduced"][test["test"]])
            yield proportion(label, expected, hits, table["replications"])


def worked_example(table, study):
    for case in table["cases"]:
        direction = "high" if case["direction"] == "positive" else "low"
        test = transient_test(systems.worked_series(), case["test"].lower(), direction=direction)
        label = describe(case, "test", "direction")
        yield exact(label, derived(case["reproduced"]["F"]), test.statistic)


TABLES = {
    "table_1": table_1,
    "table_2": partial(queue_power, b=20),
    "example_5": partial(queue_power, b=2, b_first=1),
    "derived_size": size,
    "derived_worked_example": worked_example,
}
