"""Finds a bias too faint for MSER but long enough to move the mean, and says how much to cut.

A decay and a step are fitted to the bins. A step is cut where it ends. A decay is followed
beyond the point where it can be seen, until what is left of it is negligible.
"""

from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._span import BINS
from steadystream.engine.estimate._spectrum import flat_band, skewness

_FALSE_ALARM = 0.001
# The bias that may remain, in standard errors.
_NEGLIGIBLE = 0.1
# A step must fit better than a decay by this much χ², since it is the riskier one to believe.
_DECISIVE = 6.0

_TIME_CONSTANTS = 2.0 ** np.arange(-1, 8.5, 0.5)  # in bins
_DECAYS = np.exp(-np.arange(BINS) / _TIME_CONSTANTS[:, None])
_AREAS = 1 / -np.expm1(-1 / _TIME_CONSTANTS)
_DECAYS -= _DECAYS.mean(axis=1, keepdims=True)
_NORMS = np.linalg.norm(_DECAYS, axis=1)
_DECAYS /= _NORMS[:, None]
_STEPS = np.arange(1, BINS)
_STEP_NORMS = np.sqrt(_STEPS * (BINS - _STEPS) / BINS)


class Drift(NamedTuple):
    fraction: Floats  # of the bins to cut; 0 if nothing was found, above 1 if it has no end
    sharp: Bools


def find_drift(bins: Floats, count: Ints, variance: Floats, multiplicity: int) -> Drift:
    """`count` observations of the given `variance` lie behind the bins."""
    from scipy.special import stdtrit

    rows = np.arange(len(bins))
    decays = np.vecdot(bins[:, None, :], _DECAYS)
    decay = np.abs(decays).argmax(axis=1)
    decay_fit = decays[rows, decay]
    steps = bins.cumsum(axis=1)[:, :-1] / _STEP_NORMS
    step = np.abs(steps).argmax(axis=1)
    step_fit, step_end = steps[rows, step], _STEPS[step]

    step_shape = (np.arange(BINS) < step_end[:, None]) - step_end[:, None] / BINS
    residuals = bins - np.where(
        (np.abs(step_fit) > np.abs(decay_fit))[:, None],
        step_shape * (step_fit / _STEP_NORMS[step])[:, None],
        _DECAYS[decay] * decay_fit[:, None],
    )
    noise = flat_band(residuals, count, multiplicity)
    # An antithetic series has no slow noise, yet one odd observation can still tilt a bin.
    granularity = variance * np.minimum(1.0, BINS / count) ** 2
    sigma = np.sqrt(np.maximum(noise.variance * BINS, granularity))
    decay_z, step_z = np.abs(decay_fit) / sigma, np.abs(step_fit) / sigma
    sharp = step_z**2 > decay_z**2 + _DECISIVE

    # Skewed output has long tails, the more so over few bins (Cornish and Fisher).
    critical = -stdtrit(noise.df, _FALSE_ALARM / 2 / multiplicity)
    skew = skewness(residuals, granularity / BINS) * BINS**0.5
    width = np.where(sharp, np.minimum(step_end, BINS - step_end), 2 * _TIME_CONSTANTS[decay])
    critical = critical + skew / np.sqrt(width) * (critical**2 - 1) / 6
    # Any of 255 places can host a step, so it has more chances than a decay to fit by luck.
    found = np.where(sharp, step_z > critical + 1, decay_z > critical)

    area = decay_z / _NORMS[decay] * _AREAS[decay] / BINS**0.5
    # A fitted time constant has a relative error of about 2/z; too short a one leaves bias.
    time_constant = _TIME_CONSTANTS[decay] * (1 + 2 / decay_z)
    decay_end = time_constant * np.log(np.maximum(area / _NEGLIGIBLE, 1.0))
    blur = 1 + 4 * (_STEP_NORMS[step] / step_z) ** 2
    end = np.where(sharp, step_end + blur, decay_end)
    return Drift(np.where(found, end / BINS, 0.0), found & sharp)
