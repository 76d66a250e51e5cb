"""Fits a fading bias under noise whose correlation is unknown, and weighs the cuts against it."""

from typing import NamedTuple

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._periodogram import Ordinates, cosine_transform
from steadystream.accumulators._span import BINS
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._spectrum import NEGLIGIBLE, normalised, shapes, usable

TIME_CONSTANTS = 2.0 ** np.arange(-1, 8.5, 0.5)  # in bins
DECAYS = np.exp(-np.arange(BINS) / TIME_CONSTANTS[:, None])
_NOISE = shapes(RULE.decay_noise_thinning)
_TERMS = cosine_transform(DECAYS).T
_WEIGHTED = (_TERMS[:, :, None] * _NOISE.inverse[:, None, :]).reshape(len(_TERMS), -1)
_NORMS = (_TERMS[:, :, None] ** 2 * _NOISE.inverse[:, None, :]).cumsum(axis=0)
# A decay that is slow beside the run is hard to tell from noise, and costly to believe in.
_LOG_PRIOR = -np.log1p((TIME_CONSTANTS / RULE.slow_decay_bins) ** 2)

_CUTS = np.unique(np.rint(np.geomspace(1, BINS - 16, 96))).astype(int)
_BIASES = DECAYS[:, ::-1].cumsum(axis=1)[:, ::-1][:, _CUTS] / (BINS - _CUTS)


class Decay(NamedTuple):
    z: Floats  # the evidence for it
    time_constant: Floats  # in bins
    chances: Floats  # metrics × time constants
    squares: Floats  # likewise: its expected size², over the variance of the mean

    def cut(self, deepest: Floats) -> tuple[Floats, Floats]:
        """The best share to cut, and the bias² that it leaves, over the variance of the mean."""
        shares, rows = _CUTS / BINS, np.arange(len(self.z))
        biases = self.squares[:, :, None] * _BIASES**2
        # On a log scale, or a slim chance of a very slow decay would decide the cut.
        errors = np.log(RULE.bias_aversion * biases + 1 / (1 - shares))
        losses = (self.chances[:, :, None] * errors).sum(axis=1)
        best = np.where(shares <= deepest[:, None], losses, np.inf).argmin(axis=1)
        return shares[best], biases[rows, self.chances.argmax(axis=1), best] * (1 - shares[best])


def fit_decay(bins: Floats, count: Ints, floor: Floats) -> Decay:
    """Generalised least squares, for each time constant and each shape of the noise's spectrum.

    The variance of the bins' mean is taken to be at least `floor`.
    """
    terms, used = usable(Ordinates.of(bins, count))
    rows, df = np.arange(len(bins)), (used - 1.0)[:, None, None]
    norms = _NORMS[used - 1]
    sizes = (terms @ _WEIGHTED).reshape(norms.shape) / norms
    totals = (terms**2 @ _NOISE.inverse)[:, None, :]
    least = 1e-12 * totals + df * (floor[:, None, None] + NEGLIGIBLE)
    levels = (np.maximum(totals - sizes**2 * norms, 0.0) + least) / df
    fits = _NOISE.log_weights[used - 1][:, None, :] - (df + 1) / 2 * np.log(levels)
    weights = normalised((fits + _LOG_PRIOR[:, None]).reshape(len(bins), -1)).reshape(fits.shape)
    squares = sizes**2 + levels / norms * df / (df - 2)

    chances = weights.sum(axis=2) + 1e-300
    best = chances.argmax(axis=1)
    given = weights[rows, best] / chances[rows, best, None]
    size = np.vecdot(given, sizes[rows, best])
    z = np.abs(size) / np.sqrt(np.vecdot(given, squares[rows, best]) - size**2)
    variance = np.exp((weights * np.log(levels)).sum(axis=(1, 2)))
    expected = np.vecdot(weights, squares) / chances / variance[:, None]
    return Decay(z, TIME_CONSTANTS[best], chances, expected)
