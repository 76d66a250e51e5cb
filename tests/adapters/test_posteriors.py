"""Finished and running posteriors: their containers, their divergences and their summary."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import eight_schools
import numpy as np
import pytest
from loading import judge, status_of
from scipy.signal import lfilter
from series import noise

import steadystream as ss
from steadystream.adapters.files import read
from steadystream.engine import notes_of

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
RNG = np.random.default_rng(1)
MU, THETA = RNG.normal(3, 2, (4, 1000)), RNG.normal(size=(4, 1000, 2))


def fit(coords=None, dims=None, **groups):
    """An InferenceData, or from ArviZ 1 on a DataTree."""
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, coords=coords, dims=dims)


def posterior_of(data):
    """As a Dataset, whichever the container."""
    return getattr(data.posterior, "dataset", data.posterior)


def inference_data(share=0.0):
    diverging = np.arange(4000).reshape(4, 1000) % 200 < 200 * share
    return fit(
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
    # Without the sampler's statistics, nothing says that the draws follow its tuning.
    bare = ss.analyze(posterior_of(data).transpose("school", ...), warmup=0)
    assert bare.metrics == ss.analyze(data, warmup=0).metrics
    assert list(ss.analyze(data, metrics=["theta"]).metrics) == ["theta[a]", "theta[b]"]
    mu = ss.analyze(data.posterior["mu"], warmup=0)
    assert [mu.credible_low, mu.credible_high] == pytest.approx(np.quantile(MU, [0.025, 0.975]))
    titles = str(report).splitlines()[3]
    assert all(title in titles for title in ("95% credible", "MC error", "tail ESS"))
    assert "interval" not in titles
    assert ss.Report.from_json(report.to_json()) == report


def test_a_running_samplers_trace_is_judged_as_far_as_every_chain_has_come():
    posterior = posterior_of(inference_data()).copy(deep=True)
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
    rng = np.random.default_rng(4)
    slow = lfilter([1], [1, -0.85], rng.normal(size=(4, 10_500)))[:, 500:]
    scores = (
        slow + slow.std() * rng.normal(size=slow.shape) if one_sided else rng.random(slow.shape)
    )
    diverging = scores < np.quantile(scores, 0.005)
    data = fit(posterior={"tau": slow}, sample_stats={"diverging": diverging})
    report = ss.analyze(data)
    assert (report.converged, "in one tail" in report.reason) == (not one_sided, one_sided)
    assert ss.analyze(data, allow_divergences=True).converged


def test_divergences_in_one_tail_end_a_run_that_is_far_from_its_target():
    x = lfilter([1], [1, -0.95], noise((4, 100_500)))[:, 500:]
    scores = x + x.std() * noise(x.shape, 1)
    monitor = ss.Monitor(chains=4, posterior=True, min_ess=1e6, max_samples=x.size)
    for chain, flags in enumerate(scores < np.quantile(scores, 0.005)):
        notes_of(monitor).divergences[chain].add(flags)
    for start, chain in itertools.product(range(0, x.shape[1], 500), range(4)):
        monitor.update_many(x[chain, start : start + 500], chain)
    assert monitor.result.cause == "divergent"
    assert monitor.result.n < x.size / 4


def test_after_a_divergence_a_high_rank_rhat_is_not_put_down_to_chance():
    diverging, excused = np.arange(8000).reshape(4, -1) == 1500, 0
    for seed in range(40):
        slow = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=(4, 2500)))[:, 500:]
        data = fit(posterior={"tau": slow}, sample_stats={"diverging": diverging})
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


@pytest.mark.parametrize(("limit", "noted"), [(10, True), (12, False)])
def test_deep_trees_and_a_slow_energy_are_noted_in_cmdstans_files(tmp_path, limit, noted):
    depths, energy = 5 + 5 * (np.arange(2000) % 10 == 0), lfilter([1], [1, -0.95], noise(2000))
    header = f"# stan_version_major = 2\n#   max_depth = {limit}\n"
    header += "treedepth__,divergent__,energy__,mu"
    rows = np.c_[depths, np.zeros(2000), energy, noise(2000, 1)]
    np.savetxt(path := tmp_path / "chain.csv", rows, "%.6g", ",", header=header, comments="")
    notes = " ".join(ss.analyze(read(path), chunks=True).notes)
    bfmi = np.sum(np.diff(energy) ** 2) / np.sum((energy - energy.mean()) ** 2)
    assert f"E-BFMI of chain 0 is {bfmi:.2g}" in notes
    assert ("10.0% of the draws reached the greatest tree depth" in notes) == noted


def test_deep_trees_and_a_slow_energy_are_noted_in_a_stored_fit(tmp_path):
    energy = noise(MU.size).reshape(MU.shape)
    energy[2] = lfilter([1], [1, -0.95], energy[2])
    stats = {"diverging": MU > 99, "tree_depth": np.full(MU.shape, 10), "energy": energy}
    fit(posterior={"mu": MU}, sample_stats=stats).to_netcdf(str(path := tmp_path / "fit.nc"))
    report = ss.analyze(read(path), chunks=True)
    notes = " ".join(report.notes)
    assert list(report.metrics) == ["mu"]
    assert "E-BFMI of chain 2" in notes and "100.0% of the draws reached a tree depth" in notes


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


@pytest.fixture(scope="module")
def kernels():
    script = Path(eight_schools.__file__).with_name("numpyro_kernels.py")
    return json.loads(subprocess.check_output([sys.executable, script]))


@pytest.mark.xdist_group("numpyro kernels")
def test_numpyro_sees_the_hamiltonian_part_of_a_gibbs_sampler(kernels):
    plain, divergences, saturated = kernels["gibbs"]
    report = ss.Report.from_dict(plain)
    assert (report.converged, report.metrics["x"].cause) == (False, ss.Cause.DIVERGENT)
    assert report.divergences == divergences
    assert report.notes[0].startswith(f"{saturated:.1%} of the draws reached the greatest tree")


@pytest.mark.xdist_group("numpyro kernels")
def test_numpyro_takes_init_params_and_extra_fields_as_its_own_run_does(kernels):
    means, shapes = kernels["started"]
    assert means == {"x": pytest.approx([50, -50], abs=1)}
    assert shapes == {"diverging": [2, 400], "adapt_state.step_size": [2, 400]}


@pytest.mark.xdist_group("numpyro kernels")
def test_numpyro_can_start_from_a_bare_array(kernels):
    assert kernels["unnamed"] == pytest.approx({"x[0]": 3, "x[1]": -3}, abs=0.3)


def test_the_divergences_of_any_part_of_a_compound_sampler_count():
    parts = np.random.default_rng(5).random((4, 1000, 2)) < 0.02
    as_in_numpyro = {f"block_states.{i}.diverging": parts[..., i] for i in range(2)}
    for stats in {"diverging": parts}, as_in_numpyro:
        report = ss.analyze(fit(posterior={"mu": MU}, sample_stats=stats), warmup=0)
        assert (report.converged, report.divergences) == (False, parts.any(axis=2).sum())


def test_a_low_bfmi_is_noted_and_bars_nothing():
    """The E-BFMI of an AR(1) energy is 2(1 - φ)."""
    energy = np.random.default_rng(6).normal(1e9, 1, (4, 1000))
    assert not ss.analyze(fit(posterior={"mu": MU}, sample_stats={"energy": energy})).notes
    energy[2] = 1e9 + lfilter([1], [1, -0.95], energy[2] - 1e9)
    report = ss.analyze(fit(posterior={"mu": MU}, sample_stats={"energy": energy}))
    bfmi = (np.diff(energy[2]) ** 2).mean() / energy[2].var(ddof=1)
    assert report.converged
    assert f"(the E-BFMI of chain 2 is {bfmi:.2g}, which is below 0.3)" in str(report)


@pytest.mark.parametrize(
    ("name", "usual", "deepest", "note"),
    [
        ("reached_max_treedepth", False, True, "25.0% of the draws reached the greatest"),
        ("maxdepth_reached", False, True, "25.0% of the draws reached the greatest"),
        ("tree_depth", 8, 10, "25.0% of the draws reached a tree depth of 10"),
        ("tree_depth", 3, 4, None),
    ],
)
def test_a_saturated_tree_depth_is_noted(name, usual, deepest, note):
    stats = {name: np.where(np.arange(4000).reshape(4, -1) % 4, usual, deepest)}
    report = ss.analyze(fit(posterior={"mu": MU}, sample_stats=stats))
    assert report.converged
    assert report.notes[0].startswith(note) if note else not report.notes


def test_a_dict_of_chains_is_read_as_one_or_gets_a_hint():
    draws = {"mu": MU, "theta": THETA}
    assert ss.analyze(draws, posterior=True) == ss.analyze(fit(posterior=draws))
    assert "4 chains of 1,000 draws, pass posterior=True" in str(ss.analyze({"mu": MU}))
    one_chain = ss.analyze({"theta": THETA[0]}, posterior=True)
    assert (one_chain.n, list(one_chain.metrics)) == (1000, ["theta[0]", "theta[1]"])
    assert not one_chain.notes
    assert "pass chains=" in ss.analyze({"mu": MU[:, :100].T}, posterior=True).notes[0]


def test_chains_may_be_lists():
    arrays = ss.analyze({"mu": MU}, posterior=True)
    assert ss.analyze({"mu": MU.tolist()}, posterior=True) == arrays
    assert ss.analyze({"mu": list(MU)}, posterior=True) == arrays


def test_many_short_chains_in_a_dict_are_not_misread_in_silence():
    draws = {"mu": np.random.default_rng(7).normal(size=(512, 10))}
    assert "If they are 512 chains of 10 draws" in ss.analyze(draws, posterior=True).notes[0]
    report = ss.analyze(draws, posterior=True, superchains=8)
    assert (report.chains, report.n) == (512, 5120)
    assert report.nested_rhat == pytest.approx(1, abs=0.01)
