import runpy
from pathlib import Path

import numpy as np
import pytest

import steadystream as ss
from steadystream.adapters.emcee import run

emcee = pytest.importorskip("emcee")
EXAMPLES = Path(__file__).parents[2] / "examples"


def standard_normal(walkers):
    return -0.5 * (walkers**2).sum(axis=1)


def make(log_prob=standard_normal, ndim=1, **options):
    """A sampler whose moves mix fast, which keeps these runs short."""
    options = {"vectorize": True, "moves": emcee.moves.DEMove(), **options}
    return emcee.EnsembleSampler(16, ndim, log_prob, **options)


def start(ndim=1, centre=0.0, scale=1.0):
    coords = np.random.default_rng(0).normal(centre, scale, (16, ndim))
    return emcee.State(coords, random_state=np.random.RandomState(0).get_state())


@pytest.fixture(scope="module")
def line_fit():
    return runpy.run_path(str(EXAMPLES / "emcee_line_fit.py"))


def test_the_example_finds_the_conjugate_posterior(line_fit):
    report, x, y = line_fit["report"], line_fit["x"], line_fit["y"]
    design = np.column_stack([np.ones_like(x), x])
    covariance = 0.25 * np.linalg.inv(design.T @ design)
    means = covariance @ design.T @ y / 0.25
    assert report.converged
    assert list(report.metrics) == ["intercept", "slope"]
    for i, estimate in enumerate(report.metrics.values()):
        assert abs(estimate.mean - means[i]) < 4 * estimate.standard_error
        assert estimate.sd == pytest.approx(covariance[i, i] ** 0.5, rel=4 / estimate.ess**0.5)
    # The walkers began fifty deviations away, and no trace of that is left.
    assert np.abs((line_fit["draws"] - means) / np.diag(covariance) ** 0.5).max() < 6


def test_the_report_agrees_with_arviz_on_the_same_draws(line_fit):
    az = pytest.importorskip("arviz")
    report, sampler = line_fit["report"], line_fit["sampler"]
    assert sampler.iteration == report.n
    for i, estimate in enumerate(report.metrics.values()):
        draws = sampler.get_chain(discard=estimate.truncation)[:, :, i].T
        assert estimate.mean == pytest.approx(draws.mean(), rel=1e-9)
        assert estimate.sd == pytest.approx(draws.std(), rel=0.01)
        noise = (2 / (3 * estimate.df)) ** 0.5
        assert abs(np.log(estimate.ess / az.ess(draws, method="mean"))) < 3 * noise
        assert estimate.rhat == pytest.approx(az.rhat(draws), abs=0.02)


def test_discard_waits_for_a_small_ball_to_fill_the_posterior():
    sampler = make()
    report = run(sampler, start(scale=1e-30))
    spread = sampler.get_chain()[:, :, 0].std(axis=1)
    assert report.converged
    assert report.discard >= np.argmax(spread > 0.5) > report.truncation


def test_a_walker_in_another_mode_is_named_and_prevents_convergence():
    def with_trap(walkers):
        return np.logaddexp(standard_normal(walkers), -30 + standard_normal((walkers - 30) * 1e6))

    state = start()
    state.coords[5] = 30
    sampler = make(with_trap)
    report = run(sampler, state, 3000)
    assert ss.analyze(sampler.get_chain().mean(axis=1)).converged
    assert report.status == "exhausted"
    assert "walker 5" in report.reason
    assert not report.trusted


def test_thinning_counts_stored_steps_and_draws_as_emcee_would():
    sampler, plain = make(), make()
    report = run(sampler, start(centre=50), thin_by=2, min_samples=1100)
    plain.run_mcmc(start(centre=50), report.n, thin_by=2)
    assert report.converged and report.n > 1024
    assert np.array_equal(sampler.get_chain(), plain.get_chain())
    assert sampler.get_chain(discard=report.discard).max() < 6


def test_a_new_start_discards_the_stored_steps():
    sampler = make()
    sampler.run_mcmc(start(centre=1e6), 30)
    report, alone = run(sampler, start(), 200), run(make(), start(), 200)
    assert (report.discard, report.metrics) == (alone.discard + 30, alone.metrics)


def test_resuming_counts_the_stored_steps_and_leaves_the_sampler_usable():
    whole, resumed = make(), make()
    expected = run(whole, start(centre=20))
    first = run(resumed, start(centre=20), 300)
    assert first.status == "exhausted" and "iterations ran out" in first.reason
    assert run(resumed) == expected
    assert run(resumed) == expected
    plain = make()
    plain.run_mcmc(start(centre=20), expected.n + 3)
    resumed.run_mcmc(None, 3)
    assert np.array_equal(resumed.get_chain(), plain.get_chain())


def test_an_endless_run_allocates_nothing_ahead_and_need_not_store():
    stored, unstored, events = make(), make(), []
    report = run(stored, start(), 10**12, max_samples=50, on_event=events.append)
    assert (report.status, report.n, len(stored.backend.chain)) == ("exhausted", 50, 50)
    assert [event.report for event in events if isinstance(event, ss.Stop)] == [report]
    assert run(unstored, start(), None, store=False, max_samples=50) == report
    assert unstored.iteration == 0


def test_a_run_saved_to_disk_resumes_in_a_new_sampler(tmp_path):
    pytest.importorskip("h5py")
    path = str(tmp_path / "chain.h5")
    run(make(backend=emcee.backends.HDFBackend(path)), start(), max_samples=20)
    resumed = make(backend=emcee.backends.HDFBackend(path))
    assert run(resumed, iterations=10) == run(make(), start(), 30)
    assert resumed.iteration == 30
    anew = run(resumed, start(), 10)  # the backend counts its steps in an int64
    assert ss.Report.from_json(anew.to_json()).discard >= 30


def test_targets_count_all_the_walkers_draws():
    report = run(make(), start(), min_ess=8000)
    assert report.converged
    assert 8000 <= report.ess < 16 * 8000 / 4


def test_parameter_names_select_and_take_targets():
    def log_prob(named):
        return -0.5 * ((named["a"] - 3) ** 2 + (named["b"] ** 2).sum()), 1.0

    sampler = make(log_prob, 3, vectorize=False, parameter_names={"b": [0, 2], "a": 1})
    report = run(sampler, start(3), 40, metrics=["a", "b[1]"], abs_precision={"a": 0.1}, warmup=0)
    assert list(report.metrics) == ["a", "b[1]"]
    assert [each.target for each in report.metrics.values()] == [0.1, None]
    means = sampler.get_chain(flat=True).mean(axis=0)[1:]
    assert [each.mean for each in report.metrics.values()] == pytest.approx(means)
    sampler.run_mcmc(None, 1)
    assert len(sampler.get_blobs()) == 41


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (None, {}, "initial_state"),
        (start(), {"metrics": ["a", "b"]}, "1 parameters"),
        (start(), {"min_ess": {"y": 10}}, "'y'"),
        (start(), {"min_ess": -1}, "min_ess must be a positive number, not -1"),
        (start(), {"iterations": -1}, "iterations"),
        (start(), {"on_invalid": "skip"}, "discard"),
    ],
)
def test_bad_arguments_are_refused_before_any_step(state, options, message):
    sampler = make()
    with pytest.raises(ss.InputError, match=message):
        run(sampler, state, **options)
    assert sampler.iteration == 0
