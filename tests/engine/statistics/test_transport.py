"""Transport statistics, against series whose spectra are known."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom
from series import pieces
from transport import over_origins
from transport_bed import BED, Flux, decay

import steadystream as ss
from steadystream.adapters.display import describe_method
from steadystream.adapters.display.figure._panels import panels

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
INTEGRAL, DIFFUSION = {"g": "green_kubo(x)"}, {"D": "diffusion(x)"}
EVERY_KIND = INTEGRAL | DIFFUSION | {"m": "msd_slope(x * x)"}
QUICK = Flux("quick", lambda f: decay(f, 3), 2**15)


def sample(flux=QUICK, seed=0, rows=None):
    return flux.sample(np.random.default_rng(seed), rows)


def near(estimate, truth):
    return abs(estimate.value - truth) <= 4 * estimate.standard_error


def fewest_of(runs, share=0.95):
    """Fewer successes than this happen once in a thousand."""
    return binom.ppf(0.001, runs, share)


@pytest.mark.parametrize("flux", [BED[0], BED[4], BED[5]], ids=lambda flux: flux.name)
def test_intervals_cover(flux):
    reports = [ss.analyze(sample(flux, seed), stats=INTEGRAL) for seed in range(30)]
    assert sum(each.low <= flux.truth <= each.high for each in reports) >= fewest_of(30)
    if flux is BED[5]:
        assert sum("long-time tail" in " ".join(x.notes) for x in reports) >= fewest_of(30)


def test_a_live_run_stops_at_its_target_and_has_no_row_for_a_component():
    blocks = pieces(sample(rows=2**18), [1000])
    report = ss.run(blocks, chunks=True, stats={"eta": "4 * green_kubo(x)"}, rel_precision=0.08)
    assert report.converged and list(report.metrics) == ["eta"]
    assert near(report, 2) and report.half_width <= 0.08 * report.value


def test_diffusion_is_the_integral_of_the_steps():
    steps = sample()
    walked = ss.analyze(steps.cumsum(axis=0), stats=DIFFUSION, warmup=100)
    assert near(walked, 0.5)
    direct = ss.analyze(steps[1:], stats=INTEGRAL, warmup=99)
    assert walked.value == pytest.approx(direct.value, rel=1e-9)


def test_equal_steps_on_a_lattice_diffuse():
    walk = 0.1 * np.random.default_rng(0).choice([-1, 1], (9000, 3)).cumsum(axis=0)
    report = ss.analyze(walk, stats=DIFFUSION)
    assert report.converged and near(report, 0.1**2 / 2)


def test_integrals_mix_with_other_aggregates_and_pool_over_chains():
    chains = [{"a": sample(seed=i)[:, 0], "T": 2 + sample(seed=9 + i)[:, 0]} for i in range(4)]
    stats = {"over": "green_kubo(2 * a) / mean(T)", "less": "green_kubo(a) - green_kubo(T)"}
    found = ss.analyze(chains=chains, stats=stats).metrics
    assert list(found) == ["T", "over", "less"]
    assert near(found["over"], 1) and near(found["less"], 0) and found["less"].low < 0
    alone = ss.analyze(chains[0], stats=stats).metrics["over"]
    assert found["over"].half_width < alone.half_width


def test_chains_of_the_same_power_but_another_integral_disagree():
    slower = Flux("slower", lambda f: 3 * decay(f, 9), QUICK.rows)
    report = ss.analyze(chains=[sample(), sample(seed=1), sample(slower, 2)], stats=INTEGRAL)
    assert (report.cause, report.chain) == ("disagreement", 2)


def test_a_mean_that_drifts_unseen_in_the_power_is_not_trusted():
    x = sample() + np.linspace(0, 0.1, QUICK.rows)[:, None]
    assert not ss.analyze(x, stats=INTEGRAL).trusted


def test_copies_of_a_component_add_no_precision():
    one = sample()[:, :1]
    single, copied = (ss.analyze(x, stats=INTEGRAL) for x in (one, one.repeat(16, axis=1)))
    assert copied.standard_error == pytest.approx(single.standard_error, rel=0.2)


def test_a_warm_up_is_cut_from_the_spectrum():
    x = sample() * (1 + 30 * np.exp(-np.arange(QUICK.rows) / 300))[:, None]
    report = ss.analyze(x, stats=INTEGRAL)
    assert 1000 < report.truncation < 6000 and near(report, 0.5)


def test_a_flux_whose_power_keeps_growing_is_drifting():
    x = sample() * np.linspace(1, 2, QUICK.rows)[:, None]
    assert ss.analyze(x, stats=INTEGRAL).grade == "drifting"


@pytest.mark.parametrize(
    ("series", "stats", "cause", "words"),
    [
        (lambda x: x[::40], INTEGRAL, "unresolved", "too far apart"),
        (lambda x: x.cumsum(axis=0) % 30, DIFFUSION, "wrapped", "wrapped into a box"),
        (lambda x: x.cumsum(axis=0)[::50] % 3, DIFFUSION, "wrapped", "wrapped into a box"),
        (lambda x: x, DIFFUSION, "no_plateau", "too short to show a plateau"),  # a solid
        (lambda x: 0 * x, INTEGRAL, "constant", "constant at 0"),
    ],
)
def test_it_says_what_is_wrong(series, stats, cause, words):
    report = ss.analyze(series(sample()), stats=stats)
    assert report.cause == cause and words in report.reason and not report.converged


def test_a_slow_decay_under_fast_noise_shows_no_plateau():
    slow = Flux("slow", lambda f: decay(f, 3000) + 1e-5 * decay(f, 2), 4000, components=300)
    assert ss.analyze(sample(slow), stats=INTEGRAL).grade not in ("trusted", "provisional")


def test_one_crossing_among_many_atoms_is_seen_and_hops_are_not_taken_for_it():
    rng = np.random.default_rng(0)
    walk = rng.normal(size=(2000, 300)).cumsum(axis=0)
    walk[:, 0] = (walk[:, 0] - walk[1000, 0]) % 1000
    assert ss.analyze(walk, stats=DIFFUSION).cause == "wrapped"
    hops = (rng.random((4000, 300)) < 0.01) * rng.choice([-1, 1], (4000, 300))
    report = ss.analyze(hops.cumsum(axis=0), stats=DIFFUSION)
    assert report.converged and near(report, 0.005)


def test_an_msd_gives_its_slope_with_an_interval_that_covers():
    atoms, covered = Flux("atoms", QUICK.spectrum, 2**11, components=200), np.zeros(2)
    for seed in range(20):
        positions = sample(atoms, seed).cumsum(axis=0)
        one_origin = ss.analyze((positions**2).mean(axis=1), stats={"s": "msd_slope(x)"})
        averaged = ss.analyze(over_origins(positions), stats={"s": "msd_slope(x, 200)"})
        covered += [each.low < 1 < each.high < 2 for each in (one_origin, averaged)]
    assert (covered >= fewest_of(20)).all()


def test_an_msd_that_is_not_straight_or_is_smoothed_is_not_vouched_for():
    positions = sample(Flux("atoms", QUICK.spectrum, 2**12, components=600))
    caged = ((positions - positions[0]) ** 2).mean(axis=1)
    for msd, more in (caged, ""), (np.arange(999) ** 0.5, ", 900"):
        assert ss.analyze(msd, stats={"s": f"msd_slope(x{more})"}).cause == "no_plateau"
    smoothed = over_origins(positions.cumsum(axis=0))
    assert not ss.analyze(smoothed, stats={"s": "msd_slope(x)"}).trusted


@settings(max_examples=8)
@given(sizes=st.lists(st.integers(1, 3000), min_size=1, max_size=4), pause=st.integers(0, 3))
def test_neither_chunking_nor_saving_changes_a_bit(sizes, pause):
    x = sample(rows=5000)
    x[[0, 1, 700], 1] = x[900] = np.nan
    options = {"stats": EVERY_KIND, "on_invalid": "skip", "auto_stop": False}
    whole, chunked = ss.Monitor(**options), ss.Monitor(**options)
    whole.update_many(x)
    for i, block in enumerate(pieces(x, [*sizes, 500])):
        chunked.update_many(block)
        if i == pause:
            chunked = pickle.loads(pickle.dumps(ss.Monitor.from_bytes(chunked.to_bytes())))
    assert chunked.report() == whole.report()
    assert whole.report().metrics["g"].skipped == 4


def test_a_component_without_a_value_bars_the_result_unless_skipped():
    report = ss.analyze(sample(), stats={"g": "green_kubo(sqrt(x))"})
    assert report.cause == "undefined" and not report.converged


def test_an_array_entry_is_pooled_in_little_memory_one_observation_at_a_time():
    r = np.random.default_rng(0).normal(size=(400, 500, 3)).cumsum(axis=0)
    options = {"stats": {"D": "diffusion(r)"}, "auto_stop": False}
    monitor = ss.Monitor(**options)
    for time, positions in enumerate(r):
        monitor.update({"e": time % 7, "r": positions})
    report = monitor.report()
    assert list(report.metrics) == ["e", "D"] and near(report.metrics["D"], 0.5)
    block = ss.Monitor(**options)
    block.update_many({"e": np.arange(400) % 7, "r": r})
    assert block.report() == report
    assert len(monitor.to_bytes()) < 0.8 * r.nbytes
    with pytest.raises(ss.InputError, match=r"r\[0, 0\]' is nan"):
        monitor.update({"e": 1.0, "r": r[0] * np.nan})


def test_its_state_grows_only_with_the_logarithm_of_the_run():
    monitor, x, sizes = ss.Monitor(stats=INTEGRAL, auto_stop=False), sample(rows=2**17), []
    for _ in range(16):
        monitor.update_many(x)
        sizes.append(len(monitor.to_bytes()))
    assert max(sizes) < 400_000


@pytest.mark.parametrize("rows", [1, 2, 3, 9, 40])
def test_a_few_rows_give_no_trust_and_can_be_drawn(rows):
    report = ss.analyze(sample(rows=64)[:rows], stats=EVERY_KIND)
    assert not any(each.trusted for each in report.metrics.values())
    assert all(len(panels(report, name)) == 4 for name in EVERY_KIND)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_does_not_matter(scale):
    x = sample(rows=5000)
    plain, scaled = (ss.analyze(each, stats=INTEGRAL) for each in (x, scale * x))
    assert (scaled.low, scaled.high) == pytest.approx(np.array([plain.low, plain.high]) * scale**2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stats": {"g": "green_kubo()"}}, "green_kubo takes"),
        ({"stats": {"g": "green_kubo(a, 2)"}}, "must use a metric"),
        ({"stats": {"g": "green_kubo(c)"}}, "no metric 'c'"),
        ({"stats": {"g": "green_kubo(a * b)"}}, "differ in size"),
        ({"stats": {"g": "mean(a)"}}, "no metric 'a'"),
        ({"stats": {"g": "green_kubo(a)"}, "independent": True}, "equal intervals"),
        ({"stats": {"g": "green_kubo(a)"}, "weights": "w"}, "equal intervals"),
        ({"stats": {"g": "green_kubo(a)"}, "times": np.arange(9)}, "equal intervals"),
    ],
)
def test_bad_requests_name_their_cause(options, words):
    with pytest.raises(ss.InputError, match=words):
        ss.analyze({"a": np.ones((9, 2)), "b": np.ones((9, 3)), "w": np.ones(9)}, **options)


def test_the_pictures_follow_the_true_spectrum_and_running_integral():
    x = sample(Flux("many", lambda f: decay(f, 10), 2**14, components=60))
    report = ss.analyze(x, stats={"g": "2 * green_kubo(x)"})
    spectrum, running = panels(report, "g")[-2:]
    fit, integral = spectrum.marks[1], running.marks[0]
    tolerance = 4 * report.standard_error
    np.testing.assert_allclose(fit.y, decay(fit.x, 10), atol=tolerance)
    # The error of a running integral grows as the root of its lag.
    errors = 2 * np.sqrt((integral.x + 10) / x.size)
    assert (np.abs(integral.y + np.expm1(-integral.x / 10)) < 4 * errors).all()
    assert "half the spectrum at zero" in describe_method(report)


def test_experiments_take_an_integral_and_list_only_true_outputs():
    def model(rng, scale):
        for block in np.split(scale * QUICK.sample(rng), 32):
            yield dict(zip("abc", block.T, strict=True)) | {"T": rng.normal(1, 0.01, len(block))}

    models = {scale: partial(model, scale=scale) for scale in (1, 2)}
    options = {"stats": {"g": "green_kubo(a, b, c) / mean(T)"}, "metric": "g", "runs": 2, "seed": 1}
    alone = ss.replicate(models[1], **options)
    assert alone.converged and near(alone.report, QUICK.truth)
    assert list(alone.to_frame(raw=True)) == ["replication", "T"]
    compared = ss.compare(models, common_random_numbers=False, **options)
    assert compared.converged and near(compared.differences[2], 3 * QUICK.truth)
    assert list(compared.to_frame(raw=True)) == ["alternative", "replication", "T"]
