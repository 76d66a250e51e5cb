"""Dickinson (1983): constants, the spectral estimator and the cusum test."""

import math

import numpy as np
from scipy.special import digamma, polygamma

from paper_tables import selections, systems
from paper_tables.cells import Expected, average, derived, describe, exact, proportion
from steadystream import methods


def closed_form(table, study, value, keys, tolerance=None):
    for case in table["cases"]:
        ours = value(*(case[key] for key in keys))
        yield exact(describe(case, *keys), Expected.of(case), ours, tolerance)


def formula(value, *keys, tolerance=None):
    return lambda table, study: closed_form(table, study, value, keys, tolerance)


def table_3_4(table, study):
    for case in table["cases"]:
        noise = study.rng.normal(size=(study.replications(1000), 100)) * np.sqrt(case["variance"])
        values = [methods.spectrum_at_zero(x, "stepwise").value for x in noise]
        theirs = table["replications"]["published"]
        yield average(describe(case, "variance"), Expected.of(case), values, theirs)


def table_3_5(table, study):
    for case in table["cases"]:
        model = case["phi"], case["theta"], case["var_a"]
        label = describe(case, "phi", "theta", "var_a", "n")
        yield exact(f"{label}, true", Expected.of(case), systems.arma_spectrum(*model))
        paths = (systems.arma(study.rng, *model)(case["n"]) for _ in range(study.replications(500)))
        values = [methods.spectrum_at_zero(x, "stepwise").value for x in paths]
        yield average(f"{label}, mean estimate", derived(case["estimate_mean"]), values, 2000)


def welch_df(table, study):
    for case in table["cases"]:
        ours = methods.spectrum_at_zero(study.rng.normal(size=case["n"]), case["degree"]).df
        yield exact(describe(case, "n", "degree"), derived(case["reproduced"]["df"]), ours)


def cusum_size(table, study):
    for case in table["cases"]:
        count = study.replications(2000)
        paths = (systems.ar1(study.rng, case["n"], case["phi"]) for _ in range(count))
        cuts = [methods.cusum_truncation(x) for x in paths]
        label, rates = describe(case, "phi", "n"), case["reproduced"]
        hits = [cut.truncation > 0 for cut in cuts]
        yield proportion(f"{label}, size", derived(rates["b_over_2"]), hits, table["replications"])
        hits = [not cut.settled for cut in cuts]
        yield proportion(
            f"{label}, gives up", derived(rates["give_up"]), hits, {"reproduced": 2000}
        )


def worked_example(table, study):
    x = systems.worked_series()
    fixed, cut = methods.spectrum_at_zero(x), methods.cusum_truncation(x)
    ours = {
        "p0_degree2": fixed.value,
        "df_degree2": fixed.df,
        "p0_stepwise": methods.spectrum_at_zero(x, "stepwise").value,
        "p0_stepwise_last_100": methods.spectrum_at_zero(x[100:], "stepwise").value,
        "ibzero_first_pass_deletes": cut.cuts[0],
        "ibzero_total_deleted": cut.truncation,
        "ibzero_gives_up": not cut.settled,
    }
    for key, value in ours.items():
        yield exact(key, derived(table["cases"][0]["reproduced"][key]), value)


CONSTANTS = {"ln 2 - digamma(2)": math.log(2) - digamma(2), "trigamma(2) / 2": polygamma(1, 2) / 2}

TABLES = {
    "dudewicz_dalal_h": formula(
        lambda k, confidence, first: methods.dudewicz_dalal_h(k, confidence, first - 1),
        *("K", "p_star", "n0"),
    ),
    "welch_constants": formula(CONSTANTS.get, "formula", tolerance=0.0005),
    "table_3_3": selections.table_3_3,
    "table_3_4": table_3_4,
    "table_3_5": table_3_5,
    "table_3_8": formula(systems.arma_spectrum, "phi", "theta", "var_a", tolerance=1),
    "table_3_7": selections.table_3_7,
    "figures_3_12_and_3_13": selections.figures_3_12_and_3_13,
    "table_4_1": formula(systems.tandem_queue_mean, "stations", "arrival_rate", tolerance=0.005),
    "table_4_2": selections.table_4_2,
    "table_4_4": formula(systems.inventory_mean, "s", "S"),
    "table_4_5": selections.table_4_5,
    "equation_2_1_4": formula(methods.bechhofer_h, "K", "p_star"),
    "derived_welch_df": welch_df,
    "derived_ps_ar1": selections.ps_on_ar1,
    "derived_ps_doubling": selections.doubling,
    "derived_ibzero_size": cusum_size,
    "derived_review_procedures": selections.review_procedures,
    "derived_worked_example": worked_example,
}
