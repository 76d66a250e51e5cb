"""Each stage of the estimate alone, against a known answer."""

import numpy as np
import pytest
from processes import ar, queue
from scipy import stats
from series import noise, take

import steadystream as ss
from steadystream.accumulators import RingBuffer, RunningCusum, SequentialPeriodogram
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._periodogram import ORDINATES, Ordinates
from steadystream.accumulators._span import BINS, Span
from steadystream.engine import RULE, picture
from steadystream.engine.estimate._cut import cut_chains
from steadystream.engine.estimate._decay import fit_decay
from steadystream.engine.estimate._drift import find_drift
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import Rules
from steadystream.engine.estimate._spectrum import SpectrumFit, skewness
from steadystream.engine.estimate._variance import variance_of
from steadystream.engine.estimate._visible import visible_end

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ROWS = 1000
K, T = np.arange(1, ORDINATES + 1), np.arange(BINS)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def centred(bins):
    return bins - bins.mean(axis=1, keepdims=True)


def whole(columns):
    return Span(Cells.of(columns), np.zeros(len(columns), dtype=int))


def slack(share, runs=ROWS):
    return 3.5 * (share * (1 - share) / runs) ** 0.5


def drift_in(bins, per_bin=20):
    """Of bins whose noise has variance 1, and is the mean of `per_bin` independent values."""
    each = np.ones(len(bins))
    count = np.full(len(bins), BINS * per_bin)
    return find_drift(centred(bins), count, per_bin * each, 0.75 * each, chains=1, firm=False)


def test_a_span_has_the_moments_and_bins_of_what_its_cut_keeps():
    x = normal(2, 100 + 4 * BINS) * [[1], [1e150]]
    span = Span(Cells.of(x), np.array([100, 100]))
    kept = x[:, 100:] / span.scale[:, None]
    np.testing.assert_allclose(span.mean / span.scale, kept.mean(axis=1))
    np.testing.assert_allclose(span.variance, kept.var(axis=1))
    np.testing.assert_allclose(span.bins, centred(kept.reshape(2, BINS, 4).mean(axis=2)))


def test_mser_cuts_a_plain_step_where_the_ring_buffer_does():
    x, ring = noise(1000) + 8 * (np.arange(1000) < 137), RingBuffer()
    ring.update_many(x)
    assert visible_end(Cells.of(x[None]), np.array([True])).end == ring.mser()
    assert 137 <= ring.mser() <= 145


def test_the_capped_mser_spares_the_busy_spells_that_plain_mser_cuts():
    waits = np.array([take(queue(0.8), 1000, seed) for seed in range(200)])
    plain = RingBuffer(metrics=200)
    plain.update_many(waits.T)
    ours = visible_end(Cells.of(waits), np.ones(200, dtype=bool)).end
    assert np.mean(ours > 125) < np.mean(plain.mser() > 125) / 2


def test_a_decay_is_fitted_at_its_own_time_constant():
    bins = centred(normal(200, BINS) + 10 * np.exp(-T / 16))
    decay = fit_decay(bins, np.full(200, 5000), np.zeros(200))
    assert np.median(decay.time_constant) == 16
    # Its size has a z of about 10·√(τ/2), less what the unknown mean and noise take.
    assert 0.6 < np.median(decay.z) / (10 * 8**0.5) < 1.05


def test_a_decay_is_cut_until_its_bias_is_well_within_the_error():
    bias = 3 * np.exp(-T / 16)
    cuts = np.rint(drift_in(normal(200, BINS) + bias).fraction * BINS).astype(int)
    left = np.array([bias[cut:].mean() * (BINS - cut) ** 0.5 for cut in cuts])
    assert np.median(left) < 0.3 and np.median(cuts) < 6 * 16


@pytest.mark.parametrize("end", [20, 100])
def test_a_faint_step_is_cut_just_after_its_end(end):
    cuts = drift_in(normal(200, BINS) + 2 * (end > T)).fraction * BINS
    assert end <= np.median(cuts) <= end + 4


def test_a_step_at_the_very_end_is_not_cut_but_has_no_end():
    found = drift_in(normal(200, BINS) + 5 * (T >= BINS - 8))
    assert found.endless.mean() > 0.9 and not found.fraction[found.endless].any()


def test_steady_noise_is_seldom_cut_and_the_less_the_longer_it_is():
    short, long = (np.mean(drift_in(normal(ROWS, BINS), n).fraction > 0) for n in (20, 2000))
    assert short <= 0.01 + slack(0.01) and long <= 2 / ROWS


def test_one_cut_serves_a_group_of_rows():
    x = normal(3, 1000) + 9 * (np.arange(1000) < np.array([[0], [200], [50]]))
    (latest,) = cut_chains([Cells.of(x)], np.zeros((1, 3)), Rules(None, None, None), 1).latest()
    assert 200 <= latest <= 215


def test_ordinates_are_the_signed_cosine_sums():
    bins = normal(2, BINS)
    cosines = np.cos(np.pi * np.outer(T + 0.5, K) / BINS) * 2**0.5 / BINS
    np.testing.assert_allclose(Ordinates.of(bins, None).signed, bins @ cosines, atol=1e-14)


def test_products_of_ordinates_estimate_the_covariance_of_two_means():
    a = normal(ROWS, BINS)
    b = -0.6 * a + 0.8 * normal(ROWS, BINS, seed=1)
    products = Ordinates.of(a, None).signed * Ordinates.of(b, None).signed * BINS
    assert products.mean() == pytest.approx(-0.6, abs=4 * (1.36 / products.size) ** 0.5)


def fit_to(knee, floor):
    """Ordinates drawn from the model itself, whose true variance is 1."""
    heights = floor + (1 - floor) / (1 + (K / knee) ** 2)
    ordinates = Ordinates(normal(ROWS, ORDINATES) * heights**0.5, np.full(ROWS, 10**6))
    return SpectrumFit(ordinates)


@pytest.mark.parametrize(("knee", "floor"), [(10, 0), (40, 0.05), (200, 0), (np.inf, 0)])
def test_the_spectrums_t_covers_a_mean_of_known_variance(knee, floor):
    def coverage(spectrum):
        reach = stats.t.ppf(0.975, spectrum.df) * spectrum.variance**0.5
        return np.mean(2 * stats.norm.cdf(reach) - 1)

    fit = fit_to(knee, floor)
    spectrum = fit.spectrum()
    assert 0.945 <= coverage(fit.likely()) <= 0.975
    assert coverage(spectrum) >= coverage(fit.likely())
    # Neighbouring knees differ 1.56 times, and one beyond the last ordinate cannot be placed.
    assert 1 / 1.6 <= min(np.median(spectrum.knee), ORDINATES) / min(knee, ORDINATES) <= 1.6
    assert np.median(spectrum.levels_off) > RULE.level_probability


def test_ruling_out_slow_swings_gives_nearly_the_plain_average_of_a_flat_spectrum():
    spectrum = fit_to(np.inf, 0).spectrum(fast_odds=np.inf)
    assert 1 <= spectrum.variance.mean() <= 1.06 and np.median(spectrum.df) > ORDINATES / 2


def test_a_random_walks_spectrum_does_not_level_off():
    assert np.mean(fit_to(0.01, 0).spectrum().levels_off > 0.7) <= 0.05 + slack(0.05)


def test_the_skewness_of_a_mean_is_a_bins_over_the_root_of_their_number():
    bins = centred(np.random.default_rng(0).exponential(size=(5, BINS)))
    np.testing.assert_allclose(skewness(bins, 0.0), stats.skew(bins, axis=1) / BINS**0.5)


def test_a_pool_has_the_moments_of_its_chains_laid_end_to_end():
    chains = [normal(1, 3 * BINS) + 1, normal(1, BINS, seed=1)]
    pool, joined = Pool(list(map(whole, chains))), np.hstack(chains)
    assert (pool.mean, pool.variance * pool.scale**2) == pytest.approx(
        (joined.mean(), joined.var())
    )
    bins = centred(joined.reshape(1, BINS, 4).mean(axis=2))
    np.testing.assert_allclose(pool.bins * pool.scale, bins, atol=1e-12)


def test_chains_differ_only_when_their_means_do():
    shifted = np.arange(400)[:, None] >= 200
    chains = [normal(400, 500, seed=i) + 0.5 * shifted * (i == 2) for i in range(4)]
    differ, furthest = Pool(list(map(whole, chains))).dissent(multiplicity=1)
    assert differ[:200].sum() <= 2 and differ[200:].mean() >= 0.9 and (furthest[200:] == 2).all()


def test_the_variance_of_an_autoregressions_mean_is_the_closed_form():
    pool = Pool([whole(np.array([take(ar(0.9), 8192, seed) for seed in range(100)]))])
    ordinates = Ordinates.of(pool.bins, pool.count)
    error = variance_of(pool, ordinates, Rules(None, None, None), 1, np.ones(100)).likely
    # Each has 40 df or more, so the median of 100 is good to about 3%.
    assert np.median(error.standard_error**2) == pytest.approx(19 / 8192, rel=0.1)
    assert np.median(error.ess) == pytest.approx(8192 / 19, rel=0.1)


def test_the_engines_periodogram_and_cusum_are_the_public_accumulators():
    x, periodogram, cusum = take(ar(0.5), 1000), SequentialPeriodogram(), RunningCusum()
    report = ss.analyze(x, warmup=0)
    for each in periodogram, cusum:
        each.update_many(x)
    drawn = picture(report, "x", 1).periodogram * report.standard_error**2 * len(x)
    np.testing.assert_allclose(drawn, periodogram.ordinates()[0])
    extremes = cusum.extremes()
    bridge = max(extremes.high[0], -extremes.low[0]) / len(x) / report.standard_error
    assert report.bridge_pvalue == pytest.approx(stats.kstwobign.sf(bridge))
