"""Finds a bias too faint for MSER but long enough to move the mean, and says how much to cut.

A decay and a step are fitted to the bins. A step is cut where it ends. A decay is followed
beyond the point where it can be seen, until cutting more would cost more than it saves.
"""

from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._span import BINS
from steadystream.engine.estimate._decay import DECAYS, fit_decay
from steadystream.engine.estimate._knee import fit_knee
from steadystream.engine.estimate._spectrum import Spectrum, skewness

DEEPEST = 0.75
# A cut up to this share of a run costs too little to need strong evidence.
CHEAP = 1 / 16
_FALSE_ALARM = 0.001
# A step must fit better than a decay by this much χ², since it is the riskier one to believe.
_DECISIVE = 6.0
# A short run cannot spare the data, nor wait for better evidence. So the next four go from a short
# run to a long one, between these effective sample sizes.
_LENGTHS = np.log([300, 900])
_AVERSION = 2.0, 10.0  # how many times over a decay's bias counts
# The z that a decay needs. Chains mostly come with many metrics, of which none should lose much.
ALONE, SHARED, ONE_OF_SEVERAL = (1.5, 3.6), (1.5, 4.4), (5.3, 5.3)
_CHEAP_DISCOUNT, _FIRM = 0.7, 6.0
# The deepest cut that each z can justify.
_DEPTHS = (1.5, 4.0, 6.0), (0.12, 0.3, 0.75)

_DECAYS = DECAYS - DECAYS.mean(axis=1, keepdims=True)
_DECAYS /= np.linalg.norm(_DECAYS, axis=1, keepdims=True)
_STEPS = np.arange(1, BINS)
_STEP_NORMS = np.sqrt(_STEPS * (BINS - _STEPS) / BINS)


class Drift(NamedTuple):
    fraction: Floats  # of the bins to cut; 0 if nothing was found
    sharp: Bools
    endless: Bools  # no cut leaves enough that is free of it
    tentative: Floats  # its z, where that is slight, so that it may have been slow noise


def find_drift(
    bins: Floats, count: Ints, variance: Floats, room: Floats, needs: tuple[float, float]
) -> Drift:
    """`count` observations of the given `variance` lie behind the bins.

    A decay may take the share `room` of them. It `needs` a z that depends on the length.
    """
    from scipy.special import stdtrit

    rows = np.arange(len(bins))
    decays = np.vecdot(bins[:, None, :], _DECAYS)
    decay = np.abs(decays).argmax(axis=1)
    decay_fit = decays[rows, decay]
    steps = bins.cumsum(axis=1)[:, :-1] / _STEP_NORMS
    step = np.abs(steps).argmax(axis=1)
    step_fit, step_end = steps[rows, step], _STEPS[step]

    before = np.arange(BINS) < step_end[:, None]
    residuals = bins - np.where(
        (np.abs(step_fit) > np.abs(decay_fit))[:, None],
        (before - step_end[:, None] / BINS) * (step_fit / _STEP_NORMS[step])[:, None],
        _DECAYS[decay] * decay_fit[:, None],
    )
    spectrum = Spectrum(residuals, count)
    noise, df = spectrum.estimate()
    # An antithetic series has no slow noise, yet one odd observation can still tilt a bin.
    granularity = variance * np.minimum(1.0, BINS / count) ** 2
    noise = np.maximum(noise * BINS, granularity)
    skew = skewness(residuals, granularity / BINS) * BINS**0.5

    step_z = np.abs(step_fit) / np.sqrt(noise)
    critical = -stdtrit(df, _FALSE_ALARM / 2) + needs[1] - ALONE[1]
    # Any of 255 places can host a step, so it has more chances than a decay to fit by luck.
    critical = _skewed(critical, skew, np.minimum(step_end, BINS - step_end)) + 1
    sharp = (step_z**2 > decay_fit**2 / noise + _DECISIVE) & (step_z > critical)
    after = (BINS - step_end) * np.minimum(1.0, count / BINS)  # bins, or observations if fewer
    if sharp.any():
        # The fit has taken up the slowest swing, so what is left can look flatter than it is.
        knee = fit_knee(spectrum.terms, count)
        cautious = np.abs(step_fit) / np.sqrt(np.maximum(noise, knee.variance * BINS))
        critical = np.maximum(critical, -stdtrit(knee.df, _FALSE_ALARM / 2))
        sharp &= (after >= 3) & (cautious > critical * _unrest(residuals, before, noise))
    fraction = (step_end + 1 + 4 * (_STEP_NORMS[step] / step_z) ** 2) / BINS
    too_late = sharp & (after < CHEAP * BINS)
    slight = np.where(sharp & (step_z - 1 < _FIRM) & (fraction > 2 * CHEAP), step_z - 1, 0.0)
    found = Drift(np.where(sharp & ~too_late, fraction, 0.0), sharp, too_late, slight)

    # Least squares without the noise's correlation is far quicker, and seldom misses a decay.
    length = np.log(variance / noise * BINS)
    evidence = np.interp(length, _LENGTHS, needs)
    cheap_evidence = needs[1] - _CHEAP_DISCOUNT
    faint = decay_fit**2 < noise * (np.minimum(evidence, cheap_evidence) - 1) ** 2
    if not (chosen := np.flatnonzero(~sharp & ~(faint & (df > 8)))).size:
        return found
    fit = fit_decay(bins[chosen], count[chosen], (variance / count**2)[chosen])
    # A fit takes up a cluster of outliers, and leaves no sign of their skew in the residuals.
    raw_skew = skewness(bins[chosen], granularity[chosen] / BINS) * BINS**0.5
    skew = np.maximum(skew[chosen], np.minimum(raw_skew, 3.0))
    evidence, width = evidence[chosen], fit.time_constant
    sure = fit.z > _skewed(evidence, skew, width)
    likely = fit.z > _skewed(cheap_evidence, skew, width)
    aversion = np.interp(length[chosen], _LENGTHS, _AVERSION)
    deepest = np.interp(fit.z, *_DEPTHS)
    share, left = fit.cut(aversion, np.where(sure, np.minimum(room[chosen], deepest), CHEAP))
    found.fraction[chosen] = share * (sure | likely)
    found.endless[chosen] = sure & (left > 1)
    found.tentative[chosen] = fit.z * (sure & (fit.z < _FIRM) & ((share > 2 * CHEAP) | (left > 1)))
    return found


def _skewed(critical: Floats | float, skew: Floats, width: Floats | Ints) -> Floats:
    """Skewed output has long tails, the more so over few bins (Cornish and Fisher)."""
    return critical + skew / np.sqrt(width) * (critical**2 - 1) / 6


def _unrest(residuals: Floats, before: Bools, noise: Floats) -> Floats:
    """How many times greater a step's error is, if its shorter side is judged by its own spread.

    Another level is as calm as this one. An outlier, a busy spell or a swing is not.
    """
    shorter = before == (before.sum(axis=1, keepdims=True) < BINS / 2)
    squares, width = residuals**2, shorter.sum(axis=1)
    own = np.vecdot(squares, shorter) / np.maximum(width - 1, 1)
    ratio = np.maximum(own / (squares.mean(axis=1) + 1e-200), 2 * own / width / noise)
    unrest: Floats = np.sqrt(1 + np.maximum(ratio - 1, 0.0) * (1 - width / BINS))
    return unrest
