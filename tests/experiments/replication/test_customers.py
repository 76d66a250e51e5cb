"""Terminating models that return their customers, and what is said of those that do not."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from days import day

import steadystream as ss

pooled = partial(ss.replicate, terminating=True, seed=1)


def made(model, n):
    return [model(np.random.default_rng(each)) for each in np.random.SeedSequence(1).spawn(n)]


def test_every_row_is_over_all_the_customers():
    def model(rng):
        return {**day(rng), "limit": rng.uniform(2, 4)}

    stats = {
        "late": "mean(wait > limit)",
        "ratio": "-mean(wait) / mean(limit) ** 2",
        "r": "cov(wait, service) / (sd(wait) * sqrt(var(service)))",
    }
    result = pooled(model, quantiles=[0.95], stats=stats, max_samples=40)
    days = made(model, result.n)
    wait, service = (np.concatenate([each[name] for each in days]) for name in ("wait", "service"))
    limits = [each["limit"] for each in days]
    expected = {
        "wait": wait.mean(),
        "limit": np.mean(limits),
        "wait.p95": np.quantile(wait, 0.95, method="inverted_cdf"),
        "late": np.concatenate([each["wait"] > each["limit"] for each in days]).mean(),
        "ratio": -wait.mean() / np.mean(limits) ** 2,
        "r": np.corrcoef(wait, service)[0, 1],
    }
    assert {name: result.metrics[name].value for name in expected} == pytest.approx(expected)
    assert result.metrics["wait"].sd == pytest.approx(wait.std(ddof=1))
    assert result.metrics["late"].statistic == stats["late"] and len(result.metrics) == 9
    raw = result.to_frame(raw=True)
    assert raw["wait.n"].sum() == len(wait) and list(raw.limit) == limits


def test_the_error_is_the_jackknifes_over_days():
    result = pooled(day, 50, metric="wait")
    n, waits = result.n, [each["wait"] for each in made(day, result.n)]
    left_out = [np.concatenate(waits[:i] + waits[i + 1 :]).mean() for i in range(n)]
    assert result.standard_error == pytest.approx(np.std(left_out) * (n - 1) ** 0.5)


def test_a_quantiles_interval_covers_although_a_days_customers_are_alike():
    def model(rng):
        return rng.normal() + rng.normal(size=rng.poisson(30))

    trials, truth = 60, 2**0.5 * 1.281552
    options = {"quantiles": [0.9], "metric": "x.p90", "abs_precision": 0.8}
    results = [pooled(model, seed=seed, **options) for seed in range(trials)]
    covered = np.mean([each.converged and each.low <= truth <= each.high for each in results])
    assert covered >= 0.95 - 3 * (0.95 * 0.05 / trials) ** 0.5


def test_a_quantile_that_is_surely_on_an_atom_has_no_width():
    result = pooled(
        partial(day, service=0.2), quantiles=[0.5], metric="wait.p50", rel_precision=0.1
    )
    assert (result.converged, result.low, result.high) == (True, 0, 0)


def test_a_rare_share_is_answered_in_hundreds_of_days():
    result = pooled(partial(day, service=0.6), require={"late": "mean(wait > 10) <= 0.03"})
    assert result.answers == {"late": "yes"} and result.n < 1000 and result.metrics["late"].low >= 0


def test_a_day_that_opens_with_a_backlog_keeps_it_and_is_otherwise_noted():
    def model(rng):
        return {"wait": rng.exponential(size=2000) + np.maximum(40 - np.arange(2000) / 2.5, 0)}

    truth, as_a_run, as_days = 1 + 40 * 101 / 2 / 2000, ss.replicate(model, seed=1), pooled(model)
    assert "terminating=True" in str(as_a_run) and as_a_run.metrics["wait"].mean < 1.1
    assert as_days.mean == pytest.approx(truth, abs=4 * as_days.standard_error)


def test_a_quantile_of_daily_means_says_so():
    def means(rng, shift=0):
        return {"wait": rng.normal(shift)}

    options = {"quantiles": [0.8], "seed": 1}
    assert "wait.p80 of replications" in str(ss.replicate(means, **options))
    models = [means, partial(means, shift=5)]
    for result in (
        ss.compare(models, metric="wait.p80", **options),
        ss.select_best(models, 1, metric="wait.p80", **options),
        ss.sweep(means, {"shift": [0, 1]}, **options),
    ):
        assert str(result).count("of the replications' own values") == 1


def few(rng):
    return rng.exponential(size=rng.poisson(1.5))  # a fifth of the days have nobody


FORMS = {
    "list": lambda rng: few(rng).tolist(),
    "series": lambda rng: pd.Series(few(rng)),
    "generator": lambda rng: (x for x in few(rng)),
    "records": lambda rng: [{"x": x} for x in few(rng)],
    "frame": lambda rng: pd.DataFrame({"x": (x := few(rng)), "who": np.full(len(x), "a")}),
    "polars": lambda rng: pl.DataFrame({"x": few(rng)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_day_is_the_same_in_any_form(form):
    result = pooled(FORMS[form], max_samples=30, metric="x")
    assert result.mean == pytest.approx(np.concatenate(made(few, result.n)).mean())


def test_an_invalid_customer_is_placed_or_skipped():
    def holed(rng):
        return np.append(few(rng), np.nan)

    with pytest.raises(ss.InvalidObservation, match="of run 0"):
        pooled(holed)
    assert pooled(holed, on_invalid="skip").mean == pooled(few).mean


def test_an_output_that_few_days_have_is_not_trusted():
    def model(rng):
        return {"rare": rng.normal(size=50 * (rng.random() < 0.05)), "common": rng.normal(size=5)}

    result = pooled(model, max_samples=60)
    assert not result.converged and result.metrics["common"].trusted


@pytest.mark.parametrize(
    "form",
    [
        lambda x: pd.DataFrame({"scenario": "base", "wait": x}, index=[1]),
        lambda x: pl.DataFrame({"scenario": "base", "wait": x}),
        lambda x: pd.Series({"scenario": "base", "wait": x}),
    ],
    ids=["pandas", "polars", "row"],
)
def test_a_one_row_frame_with_a_label_is_a_replication(form):
    result = ss.replicate(lambda rng: form(rng.normal()), seed=1)
    assert result.report == ss.replicate(lambda rng: {"wait": rng.normal()}, seed=1).report


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda rng: {"name": "a", "x": rng.normal()}, {}, "is the text 'a'"),
        (lambda rng: rng.normal(size=(2, 2)), {}, "its shape is"),
        (lambda rng: {"a": few(rng), "b": np.ones(9)}, {"stats": {"s": "cov(a, b)"}}, "same cust"),
        (few, {"stats": {"s": "mean(log(x - 1))"}}, "no finite value"),
        (day, {"metric": "wiat"}, "no 'wiat'.*'wait'"),
    ],
)
def test_mistakes_are_named(model, options, message):
    with pytest.raises(ss.InputError, match=message):
        pooled(model, **options)


def test_a_model_that_never_ends_is_refused():
    def endless(rng):
        while True:
            yield np.zeros(10**6, dtype=np.int8)

    with pytest.raises(ss.InputError, match="without ending"):
        pooled(endless)


def test_comparisons_and_selections_weigh_days_by_their_customers():
    def model(rng, busy):
        """Daily means favour busy=4, but a busy day has nine times the customers."""
        is_busy = rng.random() < 0.5
        return rng.normal(busy if is_busy else 5 - 1.5 * busy, 0.1, 45 if is_busy else 5)

    models, options = [partial(model, busy=x) for x in (2, 4)], {"terminating": True, "seed": 1}
    gap = ss.compare(models, abs_precision=0.2, **options).differences[1]
    assert gap.mean == pytest.approx(0.9 * 2 - 0.1 * 3, abs=4 * gap.standard_error)
    choice = ss.select_best(models, 0.2, minimize=True, **options)
    assert (choice.best, choice.guaranteed) == (0, True)
