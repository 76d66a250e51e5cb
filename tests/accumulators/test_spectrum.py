"""The periodogram's cascade, against the spectra of autoregressions."""

import pickle

import numpy as np
import pytest
from scipy.signal import lfilter
from series import noise

from steadystream.accumulators import SequentialPeriodogram


def fed(x):
    periodogram = SequentialPeriodogram(x.shape[1])
    periodogram.update_many(x)
    return periodogram


@pytest.mark.parametrize("phi", [0.0, 0.8, -0.5])
def test_every_band_has_the_true_power_whatever_the_mean(phi):
    x = lfilter([1], [1, -phi], noise(40 * 20_000).reshape(-1, 40), axis=0)[100:] + 1e6
    found = fed(x).spectrum()
    truth = 1 / np.abs(1 - phi * np.exp(2j * np.pi * found.frequencies)) ** 2
    z = (found.power / truth - 1) * np.sqrt(found.df / 2)
    assert np.abs(z).max() < 4.5 and abs(z.std() - 1) < 4 / np.sqrt(2 * len(z))
    assert found.frequencies[0] < 2 / len(x) and found.frequencies[-1] > 0.45
    # Each value is used once, bar those in segments that are still filling.
    assert 0.97 * x.size < found.df.sum() < x.size


@pytest.mark.parametrize("cut", [1, 37, 5000, 33_333])
def test_nothing_before_a_cut_has_a_part_in_the_spectrum(cut):
    x = noise(2 * 70_000).reshape(-1, 2)
    spoilt = np.where(np.arange(len(x))[:, None] < cut, 1e12, x)
    clean, found = fed(x).spectrum(cut), fed(spoilt).spectrum(cut)
    np.testing.assert_array_equal(found.power, clean.power)
    assert found.df.sum() > 0.85 * x[cut:].size


def test_a_pickled_one_goes_on_alike():
    x = noise(3 * 9000).reshape(-1, 3)
    resumed = pickle.loads(pickle.dumps(fed(x[:4321])))
    resumed.update_many(x[4321:])
    np.testing.assert_array_equal(resumed.spectrum().power, fed(x).spectrum().power)


def test_too_little_is_no_answer():
    assert SequentialPeriodogram().spectrum() is None
    assert fed(noise(5000)[:, None]).spectrum(5000) is None
