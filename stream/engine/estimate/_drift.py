"""The warm-up that is too faint for MSER, but long enough to move the mean.

A decay and a step are fitted to the bins. A step is cut where it ends. A decay is followed
beyond the point where it can be seen, until cutting more would cost more than it saves.
"""

from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._periodogram import Ordinates
from steadystream.accumulators._span import BINS
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._decay import DECAYS, fit_decay
from steadystream.engine.estimate._spectrum import SpectrumFit

# The shapes to fit, each with mean 0 and length 1.
_DECAYS = DECAYS - DECAYS.mean(axis=1, keepdims=True)
_DECAYS /= np.linalg.norm(_DECAYS, axis=1, keepdims=True)
_STEP_ENDS = np.arange(1, BINS)
_STEP_NORMS = np.sqrt(_STEP_ENDS * (BINS - _STEP_ENDS) / BINS)


class Drift(NamedTuple):
    fraction: Floats  # of the bins to cut; 0 if nothing was found
    endless: Bools  # no cut leaves enough that is free of it
    z: Floats  # the evidence for it


class _LeastSquares(NamedTuple):
    """The best decay and the best step, taking no account of the noise's correlation."""

    decay_size: Floats
    step_size: Floats
    step_end: Ints  # in bins
    residuals: Floats  # from the better of the two


def find_drift(
    bins: Floats, count: Ints, variance: Floats, room: Floats, chains: int, firm: bool
) -> Drift:
    """Behind the bins lie `count` observations of that `variance`, each a mean of so many `chains`.

    A decay may take the share `room` of them. With `firm`, only firm evidence counts.
    """
    from scipy.special import ndtr, stdtrit

    fit = _least_squares(bins)
    spectrum = SpectrumFit(Ordinates.of(fit.residuals, count)).likely()
    # An antithetic series has no slow noise, yet one odd observation can still tilt a bin.
    granularity = variance * np.minimum(1.0, BINS / count) ** 2
    noise = np.maximum(spectrum.variance * BINS, granularity)

    step_t, step_needs = fit.step_size / np.sqrt(noise), RULE.firm_z if firm else RULE.step_z
    step_z = step_t * (fit.step_size > fit.decay_size)
    if (step_z > step_needs).any():
        # It is scaled down for all that makes a large t more likely than a large z.
        critical = -stdtrit(spectrum.df, ndtr(-step_needs))
        step_z *= step_needs / critical / _spread_on_shorter_side(fit, noise)
    after = (BINS - fit.step_end) * np.minimum(1.0, count / BINS)  # bins, or observations if fewer
    is_step = (step_z > step_needs) & (after > 2)
    # The place of a step has an error of about (noise / height)² bins.
    margin = 1 + RULE.step_place_margin * (_STEP_NORMS[fit.step_end - 1] / step_t) ** 2
    too_late = (after < RULE.cheap_cut * BINS) | (fit.step_end > _deepest(step_z) * BINS)
    fraction = np.where(is_step & ~too_late, (fit.step_end + margin) / BINS, 0.0)
    found = Drift(fraction, is_step & too_late, step_z * is_step)

    # A short run cannot wait for better evidence. A long one can, and has more places to be fooled.
    length = np.log(np.fmax(chains * variance / noise * BINS / RULE.trust_ess, 1.0))
    needed = np.sqrt(RULE.decay_z_growth * length).clip(RULE.least_decay_z, RULE.firm_z)
    needed = np.maximum(needed, firm * RULE.firm_z)
    # Plain least squares is far quicker, and its z is seldom lower by more than 1.
    chosen = np.flatnonzero(~is_step & (fit.decay_size > np.sqrt(noise) * (needed - 1)))
    if not chosen.size:
        return found
    decay = fit_decay(bins[chosen], count[chosen], (variance / count**2)[chosen])
    is_decay = decay.z > needed[chosen]
    share, bias_left = decay.cut(np.minimum(room[chosen], _deepest(decay.z)))
    found.fraction[chosen] = share * is_decay
    found.endless[chosen] = is_decay & (bias_left > 1)
    found.z[chosen] = decay.z * is_decay
    return found


def _deepest(z: Floats) -> Floats:
    """Slight evidence may be chance, and so allows only a shallow cut."""
    return np.maximum(RULE.deepest_cut * (z / RULE.firm_z) ** 2, 2 * RULE.cheap_cut)


def _least_squares(bins: Floats) -> _LeastSquares:
    rows = np.arange(len(bins))
    decays = np.vecdot(bins[:, None, :], _DECAYS)
    steps = bins.cumsum(axis=1)[:, :-1] / _STEP_NORMS
    decay, step = np.abs(decays).argmax(axis=1), np.abs(steps).argmax(axis=1)
    decay_size, step_size, end = decays[rows, decay], steps[rows, step], _STEP_ENDS[step]
    step_shape = ((np.arange(BINS) < end[:, None]) - end[:, None] / BINS) / _STEP_NORMS[step, None]
    fitted = np.where(
        (np.abs(step_size) > np.abs(decay_size))[:, None],
        step_shape * step_size[:, None],
        _DECAYS[decay] * decay_size[:, None],
    )
    return _LeastSquares(np.abs(decay_size), np.abs(step_size), end, bins - fitted)


def _spread_on_shorter_side(fit: _LeastSquares, noise: Floats) -> Floats:
    """How many times greater a step's error is, if its shorter side is judged by its own spread.

    Another level is as calm as this one. An outlier, a busy spell or a swing is not.
    """
    end = fit.step_end[:, None]
    shorter = (np.arange(BINS) < end) == (end < BINS / 2)
    squares, width = fit.residuals**2, shorter.sum(axis=1)
    own = np.vecdot(squares, shorter) / np.maximum(width - 1, 1)
    # At worst that side is a single swing, whose halves are its only two independent values.
    ratio = np.maximum(own / (squares.mean(axis=1) + 1e-200), 2 * own / width / noise)
    excess = RULE.step_own_spread_weight * np.maximum(ratio - 1, 0.0) * (1 - width / BINS)
    return np.asarray(np.sqrt(1 + excess))
