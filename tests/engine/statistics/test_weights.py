"""Observations that carry their own weights."""

import numpy as np
import pytest
from hard_families import FAMILIES
from hypothesis import given, settings
from hypothesis import strategies as st
from series import noise, pieces

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
OPTIONS = {"quantiles": [0.9], "stats": {"v": "var(x)", "over": "mean(x > 1)"}}


def tilted(n, seed=0):
    """N(0, 1), with log weights that make it N(0.5, 1)."""
    x = noise(n, seed)
    return {"x": x, "lw": x / 2}


@pytest.mark.parametrize("lengths", [[700], [50_000], [3000, 900]])
def test_each_row_is_its_weighted_formula(lengths):
    chains = [tilted(n, n) | {"lw": noise(n, n) / 2 + 3 * i} for i, n in enumerate(lengths)]
    report = ss.analyze(chains=chains, log_weights="lw", warmup=10, posterior=True, **OPTIONS)
    x, lw = (np.concatenate([each[name][10:] for each in chains]) for name in ("x", "lw"))
    w, rows, n = np.exp(lw), report.metrics, len(x)
    assert list(rows) == ["x", "x.p90", "v", "over"]
    mean = np.average(x, weights=w)
    variance = np.average((x - mean) ** 2, weights=w) * n / (n - 1)
    assert (rows["x"].mean, rows["v"].value, rows["x"].sd ** 2) == pytest.approx(
        (mean, variance, variance)
    )
    assert rows["over"].value == pytest.approx(np.average(x > 1, weights=w))
    exact = np.quantile(x, [0.9, 0.975], weights=w, method="inverted_cdf")
    assert rows["x.p90"].value == pytest.approx(exact[0], abs=0.005 * (n > 32_768))
    assert rows["x"].credible_high == pytest.approx(exact[1], abs=0.1 * (n > 32_768))
    assert rows["x"].weights_ess == pytest.approx(w.sum() ** 2 / (w @ w))
    assert rows["x"].truncation == 10 and "effective sample size" in report.notes[0]


def test_the_error_is_that_of_a_ratio_of_means():
    columns = tilted(20_000)
    report = ss.analyze(columns, log_weights="lw", independent=True)
    x, w = columns["x"], np.exp(columns["lw"])
    error = np.linalg.norm(w * (x - np.average(x, weights=w))) / w.sum()
    # The spread within the cells comes from a sample of 5,000.
    assert report.standard_error == pytest.approx(error, rel=0.08)


@pytest.mark.parametrize("shift", [-400, 1000, -1e6])
def test_log_weights_of_any_size_are_as_weights_near_1(shift):
    columns = tilted(5000)
    plain = ss.analyze({"x": columns["x"], "w": np.exp(columns["lw"])}, weights="w", **OPTIONS)
    far = ss.analyze({**columns, "lw": columns["lw"] + shift}, log_weights="lw", **OPTIONS)
    for name, each in plain.metrics.items():
        assert (far.metrics[name].low, far.metrics[name].high) == pytest.approx(
            (each.low, each.high)
        )


GROWING = tilted(40_000) | {"lw": np.minimum(np.arange(40_000.0), 900) + noise(40_000) / 2}


@settings(max_examples=5)
@given(sizes=st.lists(st.integers(1, 9000), min_size=1, max_size=4), at=st.integers(0, 40_000))
def test_chunking_and_saving_change_no_bit_while_the_weights_grow(sizes, at):
    options = {"log_weights": "lw", "metrics": ["x"], "auto_stop": False, "quantiles": [0.5]}
    rows = np.c_[GROWING["x"], GROWING["lw"]]
    whole, chunked = ss.Monitor(**options), ss.Monitor(**options)
    whole.update_many(rows)
    for block in pieces(rows[:at], [*sizes, 3001]):
        chunked.update_many(block)
    chunked = ss.Monitor.from_bytes(chunked.to_bytes())
    chunked.update_many(rows[at:])
    assert chunked.report() == whole.report()
    w = np.exp(GROWING["lw"] - 900)[(cut := whole.report().metrics["x"].truncation) :]
    assert whole.report().metrics["x"].mean == pytest.approx(np.average(rows[cut:, 0], weights=w))


def test_zero_weights_count_for_nothing():
    x = noise(6000)
    report = ss.analyze({"x": x, "w": x > 0}, weights="w", warmup=0)
    assert report.converged and report.mean == pytest.approx(x[x > 0].mean())
    assert ss.analyze({"x": x, "w": 0 * x}, weights="w").mean is None


@pytest.mark.parametrize("member", [name for name in FAMILIES["weights"] if "live" not in name])
def test_reweighting_is_seldom_trusted_and_wrong(member):
    (run, truth), runs = FAMILIES["weights"][member], 30
    rows = [[*run(rng).metrics.values()][-1] for rng in np.random.default_rng(0).spawn(runs)]
    wrong = sum(each.trusted and not each.low <= truth <= each.high for each in rows)
    assert wrong <= 0.05 * runs + 3 * (0.05 * 0.95 * runs) ** 0.5


def test_weights_that_rest_on_a_few_draws_are_named():
    report = FAMILIES["weights"]["To N(3, 1)"][0](np.random.default_rng(0))
    assert (report.grade, report.cause) == ("heavy_tailed", "heavy_weights")
    assert report.weights_pareto_k > 0.7 and "weights rest on a few" in report.reason


def test_weights_may_tame_a_heavy_tail():
    x = np.random.default_rng(0).standard_cauchy(20_000)
    report = ss.analyze({"x": x, "lw": np.log1p(x**2) - x**2 / 2}, log_weights="lw")
    assert report.converged and abs(report.mean) < 2 * report.half_width < 0.05


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_negative_weight_is_refused_or_skipped(one_by_one):
    rows = [{"x": x, "w": -1.0 if i == 5 else 1.0} for i, x in enumerate(noise(50))]
    data = rows if one_by_one else {name: [row[name] for row in rows] for name in "xw"}
    with pytest.raises(ss.InvalidObservation, match=r"'w' is -1.0 at index 5"):
        ss.analyze(data, weights="w")
    assert ss.analyze(data, weights="w", on_invalid="skip").metrics["x"].skipped == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weights": "v"}, "weights are to be in 'v'"),
        ({"weights": np.ones(3)}, "name of the metric"),
        ({"weights": "lw", "log_weights": "lw"}, "not both"),
        ({"log_weights": "lw", "times": np.arange(100)}, "not both"),
        ({"log_weights": "lw", "period": 10}, "period"),
    ],
)
def test_weights_that_cannot_be_used_are_refused(arguments, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.analyze(tilted(100), **arguments)


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_log_weight_of_minus_infinity_is_a_weight_of_zero(one_by_one):
    x = np.r_[-1.0, -2.0, noise(6000)]
    options = {**OPTIONS, "curves": {"shares": "histogram(x, 0, 3, 6)"}, "warmup": 0}
    logs = np.where(x > 0, 700.0, -np.inf)
    given = ({"x": a, "lw": b} for a, b in zip(x.tolist(), logs.tolist(), strict=True))
    report = ss.analyze(given if one_by_one else {"x": x, "lw": logs}, log_weights="lw", **options)
    assert report.converged and report.n == len(x) and not report.skipped
    assert report.metrics["x"].mean == pytest.approx(x[x > 0].mean())
    shares = np.histogram(x[x > 0], 6, (0, 3))[0] / np.count_nonzero(x > 0)
    assert report.curves["shares"].value == pytest.approx(shares)
    assert ss.analyze({"x": x, "lw": logs - np.inf}, log_weights="lw").mean is None
    with pytest.raises(ss.InvalidObservation, match="'x' is -inf"):
        ss.analyze({"x": logs, "lw": x}, log_weights="lw")
