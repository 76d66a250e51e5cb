"""Fishman (1980) prints no figures, so these cells are held to independent recomputations."""

import math

import numpy as np
from scipy.special import stdtrit

from paper_tables import systems
from paper_tables.cells import Cell, average, derived, exact, proportion
from steadystream.methods import RunSummary, procedure_m


def monte_carlo(table, study):
    theirs = table["replications"]["reproduced"]
    for case in table["cases"]:
        trials = [_trial(case, study.rng) for _ in range(study.replications(1500))]
        columns = {key: [trial[key] for trial in trials] for key in trials[0]}
        for key, values in columns.items():
            label, expected = f"{case['name']}: {key}", derived(case["reproduced"][key])
            if key.startswith(("mean_", "bias_")):
                yield average(label, expected, values, theirs)
            else:
                yield proportion(label, expected, values, table["replications"])
        ours = np.corrcoef(columns["bias_mu_tilde"], columns["mean_g_tilde"])[0, 1]
        error = (1 - ours**2) * math.sqrt(1 / len(trials) + 1 / theirs)
        expected = derived(case["reproduced"]["corr_mu_g"])
        yield Cell(f"{case['name']}: corr_mu_g", expected, ours, 3 * error, random=True)


def _trial(case, rng):
    mu, phi, cut, counts = case["mu"], case["phi"], case["k"], case["f"]
    offset = case["x0"] - mu
    runs = [RunSummary.of(mu + systems.ar1(rng, cut + f, phi, offset), cut) for f in counts]
    result = procedure_m(runs, case["delta"], alpha=case["alpha"])
    fit, relative = result.fit, result.fit.relative_bias
    # Fieller's set holds g/μ exactly when this t ratio is small, whether it is bounded or not.
    ratio = offset * phi ** (cut + 1) / (1 - phi) / mu
    a, b = fit.bias_standard_error, ratio * fit.standard_error
    t = (fit.bias - ratio * fit.mean) / math.sqrt(a * a - 2 * fit.correlation * a * b + b * b)
    level = 1 - case["alpha"] / 2
    trial = {
        "mean_g_tilde": fit.bias,
        "bias_mu_tilde": fit.mean - mu,
        "coverage": fit.low <= mu <= fit.high,
        "bias_pooled_truncated_mean": np.average([r.mean for r in runs], weights=counts) - mu,
        "fieller_coverage": relative[0] <= ratio / min(counts) <= relative[1]
        if relative
        else abs(t) <= stdtrit(fit.df, level),
        "p_fieller_unbounded": relative is None,
        "p_bias_negligible": relative is not None and max(map(abs, relative)) <= case["delta"],
    }
    if result.variance_test:
        half_width = stdtrit(len(runs) // 2 - 1, level) * result.fallback_standard_error
        trial["coverage_fallback"] = abs(fit.mean - mu) <= half_width
        trial["p_end_point_rejects_two_sided"] = not result.settled
        trial["p_F_test_rejects"] = result.variance_test.rejected
    return trial


def worked_example(table, study):
    runs = [RunSummary.of(run, 5) for run in systems.worked_runs()]
    result = procedure_m(runs, tolerance=0.1)
    ours = {
        "mu_tilde": result.fit.mean,
        "g_tilde": result.fit.bias,
        "sigma2": result.fit.sigma**2,
        "var_mu_tilde": result.fit.standard_error**2,
        "var_g_tilde": result.fit.bias_standard_error**2,
        "r1": 20 * result.fit.relative_bias[0],
        "r2": 20 * result.fit.relative_bias[1],
        "mu_hat": result.mean,
        "var_mu_hat": result.standard_error**2,
        "end_point_t": result.end_point.statistic,
        "end_point_p_two_sided": result.end_point.pvalue,
        "F": result.variance_test.statistic,
        "fallback_se": result.fallback_standard_error,
    }
    for key, value in table["cases"][0]["reproduced"].items():
        yield exact(key, derived(value), ours[key])


TABLES = {"derived_monte_carlo": monte_carlo, "derived_worked_example": worked_example}
