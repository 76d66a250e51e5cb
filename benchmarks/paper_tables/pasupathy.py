"""Pasupathy and Schmeiser (2010): the best constant deletion, and MSER against it."""

import numpy as np

from paper_tables import systems
from paper_tables.cells import Cell, Expected, derived, describe, exact, rounding
from steadystream.methods import ar1_optimal_deletion, mser

RULES = ("gm", "llm", "llm2")
REPLICATIONS = {100: 4000, 1000: 2000, 10_000: 700}


def table_1(table, study):
    for case in table["cases"]:
        n, phi, label = case["n"], case["phi"], describe(case, "n", "phi", "b")
        best = ar1_optimal_deletion(n, phi, case["b"])
        scaled = best.curve * n * (1 - phi) / (1 + phi)
        # The minimum is flat, so a printed cut counts as right if its mse is within 1% of it.
        printed = case["published"][0]
        near = scaled[printed] <= 1.01 * scaled.min()
        columns = [("k*", best.truncation), ("mse at k*", scaled.min()), ("mse at 0", scaled[0])]
        for column, (name, ours) in enumerate(columns):
            published, recomputed = case["published"][column], case["reproduced"][column]
            if column:
                tolerance = max(0.02 * recomputed, rounding(published))
            else:
                tolerance = abs(printed - recomputed) if near else 0
            reason = case.get("reason") if abs(published - recomputed) > tolerance else None
            yield exact(
                f"{label}, {name}", Expected(published, recomputed, reason), ours, tolerance
            )
        yield exact(f"{label}, large-n k*", derived(case["snell_schruben_k"]), best.large_sample)


def relative_mse(rng, n, phi, b, replications):
    """Each rule's mse over that of the best constant cut on the same paths, and its error."""
    start = b / np.sqrt(1 - phi**2)
    cut = ar1_optimal_deletion(n, phi, start).truncation
    paths = (systems.ar1(rng, n, phi, start) for _ in range(replications))
    squares = np.square([[x[cut:].mean(), *(mser(x, r).mean for r in RULES)] for x in paths])
    best, rules = squares[:, :1], squares[:, 1:]
    ratios = rules.mean(axis=0) / best.mean()
    return ratios, (rules - ratios * best).std(axis=0) / best.mean() / np.sqrt(replications)


def table_2(table, study):
    for case in table["cases"]:
        count = study.replications(REPLICATIONS[case["n"]])
        ratios, errors = relative_mse(study.rng, case["n"], case["phi"], case["b"], count)
        for i, rule in enumerate(RULES):
            published, recomputed = case["published"][i], case["reproduced"][i]
            apart = abs(published - recomputed) > 0.03 * published + 2 * case["se"][i]
            expected = Expected(published, recomputed, case.get("reason") if apart else None)
            # The paper gives no replication count; the 3% stands for its sampling error.
            tolerance = 0.03 * expected.target + 2 * errors[i]
            label = f"{describe(case, 'n', 'phi', 'b')}, {rule.upper()}"
            yield Cell(label, expected, ratios[i], tolerance, random=True)


def worked_example(table, study):
    x = systems.worked_series()
    ours = {rule.upper(): mser(x, rule).truncation for rule in RULES}
    ours["mser_at_k0_GM_divisor"] = mser(x).curve[0]
    for key, value in table["cases"][0]["reproduced"].items():
        yield exact(key, derived(value), ours[key])


TABLES = {"table_1": table_1, "table_2": table_2, "derived_worked_example": worked_example}
