"""Finished and running posteriors: their containers, their divergences and their summary."""

import json
import subprocess
import sys

import eight_schools
import numpy as np
import pytest
from loading import judge, status_of
from scipy.signal import lfilter

import steadystream as ss
from steadystream.adapters.files import read

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
RNG = np.random.default_rng(1)
MU, THETA = RNG.normal(3, 2, (4, 1000)), RNG.normal(size=(4, 1000, 2))


def inference_data(share=0.0):
    import arviz

    diverging = np.arange(4000).reshape(4, 1000) % 200 < 200 * share
    return arviz.from_dict(
        posterior={"mu": MU, "theta": THETA},
        sample_stats={"diverging": diverging},
        coords={"school": ["a", "b"]},
        dims={"theta": ["school"]},
    )


def test_every_container_gives_the_same_posterior_summary():
    import xarray

    data = inference_data()
    report = ss.analyze(data)
    assert (report.converged, report.chains, report.divergences) == (True, 4, 0)
    assert list(report.metrics) == ["mu", "theta[a]", "theta[b]"]
    assert ss.analyze(xarray.DataTree.from_dict(dict(data.items()))) == report
    assert ss.analyze(data.posterior.transpose("school", ...)).metrics == report.metrics
    assert list(ss.analyze(data, metrics=["theta"]).metrics) == ["theta[a]", "theta[b]"]
    mu = ss.analyze(data.posterior["mu"], warmup=0)
    assert [mu.credible_low, mu.credible_high] == pytest.approx(np.quantile(MU, [0.025, 0.975]))
    titles = str(report).splitlines()[2]
    assert all(title in titles for title in ("95% credible", "MC error", "tail ESS"))
    assert "interval" not in titles
    assert ss.Report.from_json(report.to_json()) == report


def test_a_running_samplers_trace_is_judged_as_far_as_every_chain_has_come():
    posterior = inference_data().posterior.copy(deep=True)
    assert ss.analyze(posterior.isel(draw=slice(0))).n == 0
    whole = ss.analyze(posterior.isel(draw=slice(700)))
    for name in posterior:
        posterior[name][2, 700:] = np.nan
    assert ss.analyze(posterior) == whole


@pytest.mark.parametrize(("share", "converged"), [(0.005, True), (0.02, False)])
def test_divergences_are_counted_and_over_one_percent_bar_the_stop(tmp_path, share, converged):
    data = inference_data(share)
    data.to_netcdf(str(path := tmp_path / "fit.nc"))
    for report in ss.analyze(data), judge(path):
        assert (report.converged, report.divergences) == (converged, 4000 * share)
        assert f"Divergences among the kept draws: {4000 * share:.0f}" in str(report)
    assert ss.analyze(data, allow_divergences=True).converged


@pytest.mark.parametrize("one_sided", [False, True])
def test_fewer_divergences_bar_the_stop_if_they_lie_in_the_tail_of_a_slow_parameter(one_sided):
    import arviz

    rng = np.random.default_rng(4)
    slow = lfilter([1], [1, -0.85], rng.normal(size=(4, 10_500)))[:, 500:]
    scores = (
        slow + slow.std() * rng.normal(size=slow.shape) if one_sided else rng.random(slow.shape)
    )
    diverging = scores < np.quantile(scores, 0.005)
    data = arviz.from_dict(posterior={"tau": slow}, sample_stats={"diverging": diverging})
    report = ss.analyze(data)
    assert (report.converged, "in one tail" in report.reason) == (not one_sided, one_sided)
    assert ss.analyze(data, allow_divergences=True).converged


def test_after_a_divergence_a_high_rank_rhat_is_not_put_down_to_chance():
    import arviz

    diverging, excused = np.arange(8000).reshape(4, -1) == 1500, 0
    for seed in range(40):
        slow = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=(4, 2500)))[:, 500:]
        data = arviz.from_dict(posterior={"tau": slow}, sample_stats={"diverging": diverging})
        allowed = ss.analyze(data, allow_divergences=True)
        high = allowed.rank_rhat > 1.01
        excused += allowed.converged and high
        assert ss.analyze(data).converged == (allowed.converged and not high)
    assert excused


def test_a_cmdstan_run_that_diverges_is_ended_early(tmp_path, capsys):
    rng = np.random.default_rng(2)
    rows = np.c_[rng.normal(size=50_000), rng.random(50_000) < 0.05, rng.normal(size=50_000)]
    header = "# stan_version_major = 2\nlp__,divergent__,mu"
    np.savetxt(path := tmp_path / "chain.csv", rows, "%.6g", ",", header=header, comments="")
    follow = ["follow", str(path), "--timeout", "0.1", "--json"]
    assert status_of(follow) == 3
    report = ss.Report.from_json(capsys.readouterr().out.splitlines()[-1])
    assert report.n < 5000
    assert report.divergences == rows[: report.n, 1].sum()
    assert "more draws will not cure" in report.reason
    assert status_of([*follow, "--allow-divergences"]) == 0


def test_an_emcee_sampler_is_judged_as_it_stands():
    import emcee

    sampler = emcee.EnsembleSampler(16, 1, lambda x: -(x[:, 0] ** 2) / 2, vectorize=True)
    start = np.random.default_rng(3).normal(size=(16, 1))
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(3).get_state()), 1000)
    report = ss.analyze(sampler)
    assert report.n == sampler.iteration == 1000
    kept = sampler.get_chain(discard=report.discard)
    assert report.credible_high == pytest.approx(np.quantile(kept, 0.975))


@pytest.mark.parametrize(
    ("form", "method", "chains"),
    [
        ("centred", "vectorized", 4),
        ("non-centred", "sequential", 2),
        ("non-centred", "parallel", 2),
    ],
)
def test_numpyro_on_eight_schools(form, method, chains):
    command = [sys.executable, eight_schools.__file__, form, method, str(chains)]
    plain, shape, compilations = json.loads(subprocess.check_output(command))
    report = ss.Report.from_dict(plain)
    assert shape == [chains, report.n / chains, 8]
    assert compilations[0] == compilations[-1]
    tau = report.metrics["tau"]
    if form == "centred":
        assert (report.converged, tau.cause) == (False, ss.Cause.DIVERGENT)
    else:
        assert report.converged
        assert tau.mean == pytest.approx(3.598, abs=4 * tau.standard_error)


@pytest.mark.parametrize("chosen", [{"draw": slice(500, None)}, {"chain": [0, 1, 3]}], ids=str)
def test_divergences_are_matched_to_the_draws_by_label(tmp_path, chosen):
    import xarray

    rng, dims = np.random.default_rng(8), ("chain", "draw")
    coords = {"chain": range(4), "draw": range(1000)}
    flags = (rng.random((4, 1000)) < 0.1) & (np.arange(1000) >= 500)
    stats = xarray.Dataset({"diverging": (dims, flags)}, coords)
    posterior = xarray.Dataset({"mu": (dims, rng.normal(size=(4, 1000)))}, coords).sel(chosen)
    tree = xarray.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})
    tree.to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    xarray.merge([posterior, stats], join="left").to_dataframe().to_csv(tmp_path / "fit.csv")
    files = [ss.analyze(read(tmp_path / f), chunks=True, warmup=0) for f in ("fit.nc", "fit.csv")]
    for report in ss.analyze(tree, warmup=0), *files:
        assert report.divergences == stats.diverging.sel(chosen).sum()
        assert (report.converged, list(report.metrics)) == (False, ["mu"])


def test_a_posterior_with_its_chains_stacked_keeps_them():
    import xarray

    draws = np.random.default_rng(9).normal([[3], [0], [0], [0]], size=(4, 1000))
    posterior = xarray.Dataset({"mu": (("chain", "draw"), draws)})
    assert ss.analyze(posterior.stack(sample=("chain", "draw"))) == ss.analyze(posterior)
