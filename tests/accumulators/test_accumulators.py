import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import noise, pieces

from steadystream import InputError
from steadystream.accumulators import BatchMeans, RingBuffer, RunningCusum, SequentialPeriodogram

ALL = [BatchMeans, RingBuffer, RunningCusum, SequentialPeriodogram]
sizes = st.lists(st.integers(1, 40_000), max_size=5).map(lambda sizes: [*sizes, 3001])
lengths = st.integers(1, 3000) | st.integers(60_000, 200_000)


def fed(accumulator, x, sizes=(10**9,)):
    for block in pieces(x, sizes):
        accumulator.update_many(block)
    return accumulator


def answer(accumulator):
    match accumulator:
        case BatchMeans():
            return [accumulator.means, accumulator.variances]
        case RingBuffer():
            return [accumulator.values, accumulator.mser()]
        case RunningCusum():
            return list(vars(accumulator.extremes()).values())
    spectrum = accumulator.spectrum()
    return [accumulator.ordinates(), spectrum and spectrum.power]


@pytest.mark.parametrize("kind", ALL)
@given(n=lengths, sizes=sizes, metrics=st.integers(1, 2))
def test_chunking_changes_no_bit(kind, n, sizes, metrics):
    x = noise(n * metrics).reshape(n, metrics)
    chunked, whole = answer(fed(kind(metrics), x, sizes)), answer(fed(kind(metrics), x))
    for ours, theirs in zip(chunked, whole, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("kind", ALL)
def test_one_at_a_time_equals_a_block(kind):
    x, single = noise(2100), kind()
    for value in x:
        single.update(value)
    for ours, theirs in zip(answer(single), answer(fed(kind(), x)), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("bad", [[1.0, np.nan], [np.inf], ["1.5"], [[1.0, 2.0]]])
def test_bad_input_is_refused_whole(kind, bad):
    accumulator = fed(kind(), noise(10))
    with pytest.raises(InputError):
        accumulator.update_many(bad)
    assert accumulator.n == 10


def test_no_data_is_no_answer():
    assert BatchMeans().means.size == 0
    assert RingBuffer().mser() is None
    assert RunningCusum().extremes() is None
    assert SequentialPeriodogram().ordinates() is None


@given(n=lengths, offset=st.sampled_from([0.0, 1e6]))
def test_batch_means_equal_brute_force(n, offset):
    x = noise(n) + offset
    batches = fed(BatchMeans(), x)
    size = batches.batch_size
    rows = x[: n - n % size].reshape(-1, size)
    assert min(n, 512) <= len(rows) < 1024
    np.testing.assert_allclose(batches.means[0], rows.mean(axis=1), rtol=1e-14, atol=1e-14)
    np.testing.assert_allclose(batches.variances[0], rows.var(axis=1), rtol=1e-7, atol=1e-9)


def test_batches_longer_than_a_leaf_equal_brute_force():
    x = np.random.default_rng(0).random((140_000, 1)) * np.arange(1, 71)
    batches = BatchMeans(70)
    for _ in range(16):
        batches.update_many(x)
    rows = np.tile(x[:, 0], 16)[: 546 * 4096].reshape(546, 4096)
    np.testing.assert_allclose(batches.means[69], 70 * rows.mean(axis=1))
    np.testing.assert_allclose(batches.variances[69], 70**2 * rows.var(axis=1))


@given(n=st.integers(1, 400), capacity=st.integers(1, 150), size=st.integers(1, 200))
def test_ring_and_its_mser_equal_brute_force(n, capacity, size):
    x = noise(n, seed=n) + 5 * 0.97 ** np.arange(n)
    ring, latest = fed(RingBuffer(capacity=capacity), x, [size]), x[-capacity:]
    np.testing.assert_array_equal(ring.values[0], latest)
    curve = [latest[k:].var() / (len(latest) - k) for k in range(len(latest) // 2 + 1)]
    assert ring.mser()[0] == np.argmin(curve) + n - len(latest)


@given(n=st.integers(3, 65_536), cut=st.floats(0, 0.5))
def test_cusum_is_exact_while_the_series_fits(n, cut):
    x, cut = noise(n, seed=n), int(cut * n)
    extremes = fed(RunningCusum(), x).extremes(cut)
    sums = np.cumsum(np.r_[0, x[cut:].mean() - x[cut:-1]])
    assert (extremes.high_at[0], extremes.low_at[0]) == (cut + sums.argmax(), cut + sums.argmin())
    np.testing.assert_allclose([extremes.high[0], extremes.low[0]], [sums.max(), sums.min()])


def test_cusum_of_a_long_series_is_exact_at_batch_edges():
    x = noise(500_000) + 0.1 * (np.abs(np.arange(500_000) - 250_000) < 100_000)
    extremes = fed(RunningCusum(), x).extremes()
    sums = np.cumsum(np.r_[0, x.mean() - x])
    assert extremes.high[0] == pytest.approx(sums[extremes.high_at[0]])
    assert extremes.low[0] == pytest.approx(sums[extremes.low_at[0]])
    assert sums[::512].max() - 1e-6 <= extremes.high[0] <= sums.max()
    assert sums.min() <= extremes.low[0] <= sums[::512].min() + 1e-6


@pytest.mark.parametrize(("n", "cut"), [(300, 0), (5000, 137), (65_536, 1), (2**18, 0)])
def test_periodogram_equals_brute_force(n, cut):
    x = noise(n)
    kept = x[cut:] - x[cut:].mean()
    sums = np.interp(np.linspace(0, len(kept), 257), range(len(kept) + 1), np.r_[0, kept.cumsum()])
    cosines = np.cos(np.pi * np.outer(np.arange(1, 129), np.arange(256) + 0.5) / 256)
    expected = 2 * (cosines @ np.diff(sums)) ** 2 / len(kept)
    ordinates = fed(SequentialPeriodogram(), x).ordinates(cut)
    np.testing.assert_allclose(ordinates[0], expected, rtol=1e-7, atol=1e-12)
