"""Most tests sample one example's model, so that it is compiled only once."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest

import steadystream as ss
from steadystream.adapters.pymc import Callback

pm = pytest.importorskip("pymc")
az = pytest.importorskip("arviz")
pytestmark = [pytest.mark.timeout(600), pytest.mark.xdist_group("pymc")]
EXAMPLES = Path(__file__).parents[2] / "examples"
NAMES = {"mean[control]", "mean[treated]", "variance", "effect"}


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(EXAMPLES / "pymc_groups.py"), run_name="__main__")


@pytest.fixture(scope="module")
def sample(example):
    model = example["model"]
    nuts = pm.NUTS(model=model)

    def sample(callback, draws=20_000, **options):
        nuts.tune = True  # PyMC 5.21 would take a used step's tuning draws for the posterior's
        quick = {"tune": 100, "step": nuts, "chains": 2, "cores": 1, "progressbar": False}
        quick |= {"random_seed": 1, "compute_convergence_checks": False}
        return pm.sample(draws, callback=callback, model=model, **quick | options).posterior

    return sample


def draws_of(posterior, name):
    variable, _, group = name.removesuffix("]").partition("[")
    return (posterior[variable].sel(group=group) if group else posterior[variable]).values


def assert_judged_exactly(posterior, report, chains):
    assert posterior.sizes["chain"] == chains == report.chains
    assert posterior.sizes["draw"] * chains == report.n
    for name, estimate in report.metrics.items():
        pairs = zip(draws_of(posterior, name), estimate.truncations, strict=True)
        kept = np.concatenate([draws[cut:] for draws, cut in pairs])
        assert estimate.mean == pytest.approx(kept.mean(), rel=1e-9)
        assert estimate.truncation <= report.discard


def test_parallel_chains_stop_early_at_the_conjugate_posterior(example):
    report, scores = example["report"], example["scores"]
    assert report.converged and report.n < 20_000
    assert set(report.metrics) == NAMES
    assert_judged_exactly(example["idata"].posterior, report, 4)
    weight = len(scores) + 1 / 100
    means = scores.sum(axis=0) / weight
    shape, scale = 3 + scores.size / 2, 8 + ((scores**2).sum() - weight * (means**2).sum()) / 2
    variance = scale / (shape - 1)
    exact = {
        "mean[control]": (means[0], (variance / weight) ** 0.5),
        "mean[treated]": (means[1], (variance / weight) ** 0.5),
        "effect": (means[1] - means[0], (2 * variance / weight) ** 0.5),
        "variance": (variance, variance / (shape - 2) ** 0.5),
    }
    for name, (mean, sd) in exact.items():
        estimate = report.metrics[name]
        assert estimate.ess >= 400
        assert abs(estimate.mean - mean) < 4 * estimate.standard_error
        assert estimate.sd == pytest.approx(sd, rel=4 / 400**0.5)


def test_the_report_agrees_with_arviz_on_the_same_draws(example):
    report = example["report"]
    posterior = example["idata"].posterior.isel(draw=slice(report.discard, None))
    assert set(az.summary(example["idata"], kind="stats").index) == NAMES
    for name, estimate in report.metrics.items():
        draws = draws_of(posterior, name)
        noise = (2 / (3 * estimate.df)) ** 0.5
        assert abs(np.log(estimate.ess / az.ess(draws, method="mean"))) < 3 * noise
        assert estimate.rhat == pytest.approx(az.rhat(draws, method="split"), abs=0.01)
        assert estimate.sd == pytest.approx(draws.std(), rel=0.03)


def test_chains_in_turn_are_all_kept_and_all_short(sample):
    events = []
    stop = Callback(metrics=["effect"], min_ess=3000, on_event=events.append)
    posterior, report = sample(stop, chains=3), stop.report()
    assert report.converged and report.ess >= 3000 and posterior.sizes["draw"] < 5000
    assert_judged_exactly(posterior, report, 3)
    assert [event.report for event in events if isinstance(event, ss.Stop)] == [report]


def test_a_later_chain_that_disagrees_denies_convergence(sample):
    stop = Callback(metrics=["effect"])

    def displacing(trace, draw):
        trace.samples["effect"][draw.draw_idx] += draw.chain
        stop(trace=trace, draw=draw)

    assert sample(displacing).sizes["chain"] == 2
    assert stop.report().status == "exhausted" and "disagree" in stop.report().reason


def test_a_chain_that_starts_late_is_awaited_and_kept(sample):
    stop = Callback(metrics=["mean"], max_samples=100)
    with pytest.warns(UserWarning, match="cores=3 or cores=1"):
        posterior = sample(stop, 300, chains=3, cores=2)
    assert (stop.report().status, stop.report().n) == ("exhausted", 99)
    assert list(stop.report().metrics) == ["mean[control]", "mean[treated]"]
    assert_judged_exactly(posterior, stop.report(), 3)


def test_spent_draws_are_exhausted_and_a_callback_serves_once(sample):
    stop = Callback(abs_precision={"mean[treated]": 0.2, "mean": 0.1})
    assert_judged_exactly(sample(stop, 40, chains=1), stop.report(), 1)
    assert stop.report().status == "exhausted" and "40 draws" in stop.report().reason
    targets = {name: estimate.target for name, estimate in stop.report().metrics.items()}
    assert targets == {"mean[control]": 0.1, "mean[treated]": 0.2, "variance": None, "effect": None}
    with pytest.raises(ss.InputError, match="one for each"):
        sample(stop)


def test_an_invalid_draw_does_not_cost_the_trace(sample):
    stop = Callback(max_samples=60)

    def spoiling(trace, draw):
        if (draw.chain, draw.draw_idx) == (1, 110):
            trace.samples["effect"][110] = np.nan
        stop(trace=trace, draw=draw)

    with pytest.warns(UserWarning, match="'effect' is nan"):
        assert sample(spoiling)["effect"].shape == (2, 30)
    with pytest.raises(ss.InvalidObservation):
        stop.report()


def test_a_sampler_that_ignores_callbacks_is_reported(example, sample):
    stop = Callback()
    with warnings.catch_warnings(action="ignore"):
        sample(stop, 5, tune=0, chains=4, step=pm.DEMetropolis(model=example["model"]))
    with pytest.raises(ss.InputError, match="never called"):
        stop.report()


def test_mistakes_are_refused_before_tuning(sample):
    with pytest.raises(ss.InputError, match="min_ess"):
        Callback(min_ess=0)
    with pytest.raises(ss.InputError, match=r"pm\.sample"):
        Callback(chains=4)
    with pytest.raises(ss.InputError, match=r"'variance_log__'.*'variance'"):
        sample(Callback(metrics=["variance_log__"]), tune=10**6)


@pytest.mark.parametrize("cores", [1, 2])
def test_a_wall_clock_budget_keeps_every_chain(sample, cores):
    stop = Callback(metrics=["mean"], abs_precision=1e-9, max_seconds=0.5)
    posterior, report = sample(stop, cores=cores), stop.report()
    assert report.status == "exhausted" and "0.5 s" in report.reason
    assert (posterior.sizes["chain"], 2 * posterior.sizes["draw"]) == (2, report.n)


def test_quantiles_are_those_of_the_draws(sample):
    stop = Callback(metrics=["effect"], quantiles=[0.05], min_ess={"effect.p5": 500}, warmup=0)
    posterior, report = sample(stop, cores=2), stop.report()
    found = report.metrics["effect.p5"]
    assert report.converged and found.ess >= 500
    assert found.value == np.quantile(posterior["effect"], 0.05, method="inverted_cdf")


def test_centred_eight_schools_is_ended_early_for_its_divergences():
    example = runpy.run_path(str(EXAMPLES / "eight_schools.py"))
    idata, report = example["fit"](example["schools"](centred=True))
    assert (report.converged, report.metrics["tau"].cause) == (False, ss.Cause.DIVERGENT)
    assert report.n < 50_000
    diverging = idata.sample_stats.diverging
    assert diverging[:, report.discard :].sum() <= report.divergences <= diverging.sum()


def test_a_saturated_tree_depth_is_noted(example):
    model, stop = example["model"], Callback(max_samples=300)
    how = {"tune": 50, "chains": 1, "progressbar": False, "compute_convergence_checks": False}
    shallow = pm.NUTS(model=model, max_treedepth=1)
    idata = pm.sample(300, step=shallow, callback=stop, model=model, random_seed=1, **how)
    share = float(idata.sample_stats["reached_max_treedepth"].mean())
    assert stop.report().notes[0].startswith(f"{share:.1%} of the draws reached the greatest")
    assert stop.report().notes == ss.analyze(idata).notes
