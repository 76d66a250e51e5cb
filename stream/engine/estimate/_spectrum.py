"""The one model of the spectrum, which gives the variance of a mean in short runs and long.

Ordinate k is normal with variance S·(f + (1 − f)/(1 + (k/knee)²)): flat up to a knee, then falling
to a white floor f. S is the variance of the mean. A run cannot say which shape is right, so a grid
of them is weighed by Whittle's likelihood.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._periodogram import ORDINATES, Ordinates
from steadystream.engine._constants import RULE

_K = np.arange(1, ORDINATES + 1)
# This keeps an exactly periodic series from being judged on rounding error.
NEGLIGIBLE = 1e-24


class Shapes(NamedTuple):
    """Spectra that are 1 at frequency zero. The last is flat."""

    knees: Floats  # in rising order
    slow: Bools  # its knee is too low for a calm spell
    inverse: Floats  # ordinates × shapes
    log_weights: Floats  # likewise: the prior and the determinant, if that many ordinates are used


@cache
def shapes(thinning: int = 1) -> Shapes:
    """With `thinning`, only one in so many of the knees and of the floors."""
    knees = np.geomspace(RULE.lowest_knee, RULE.highest_knee, RULE.knees)[::thinning]
    floors = np.append(0, np.geomspace(RULE.lowest_floor, RULE.highest_floor, RULE.floors))
    grid = [(knee, floor, 1) for knee in knees for floor in floors[::thinning]]
    knees, floors, prior = np.array([*grid, (RULE.highest_knee, 1, RULE.flat_odds * len(grid))]).T
    heights = floors + (1 - floors) / (1 + (_K[:, None] / knees) ** 2)
    log_weights = np.log(prior) - np.log(heights).cumsum(axis=0) / 2
    return Shapes(knees, knees < RULE.trusted_knee / RULE.calm_growth, 1 / heights, log_weights)


class Spectrum(NamedTuple):
    variance: Floats  # of the mean, in the units of the ordinates
    df: Floats
    knee: Floats  # the median over the shapes
    levels_off: Floats  # the probability that it is flat at the run's own scale


class SpectrumFit:
    """How well each shape fits each row."""

    def __init__(self, ordinates: Ordinates) -> None:
        signed, used = usable(ordinates)
        self._shapes, self._used = shapes(), used
        levels = (signed**2 + NEGLIGIBLE) @ self._shapes.inverse / used[:, None]
        self.flat_level, self._log_levels = levels[:, -1], np.log(levels)
        self._fits = self._shapes.log_weights[used - 1] - used[:, None] / 2 * self._log_levels

    def spectrum(self, fast_odds: Floats | float = 1.0, flat_odds: float = 1.0) -> Spectrum:
        """`fast_odds` multiplies the prior odds against the slow shapes; inf rules them out.

        `flat_odds` multiplies those against every knee that is too low for trust.
        """
        from scipy.special import digamma

        grid, log_levels, used = self._shapes, self._log_levels, self._used
        penalty = np.log(fast_odds).reshape(-1, 1)
        fits = self._fits - np.log(flat_odds) * (grid.knees < RULE.trusted_knee)
        weights = normalised(fits - np.where(grid.slow, penalty, 0.0))
        # One Student t stands in for the mixture, matched on the mean and variance of log S.
        centre = np.vecdot(weights, log_levels)
        spread = np.vecdot(weights, (log_levels - centre[:, None]) ** 2) + 2 / (used - 1)
        df = 1 + 2 / spread
        centre += np.log(used / df) - digamma(used / 2) + digamma(df / 2)
        knee = grid.knees[(weights.cumsum(axis=1) >= 0.5).argmax(axis=1)]
        return Spectrum(np.exp(centre), df, knee, np.vecdot(weights, grid.knees > RULE.level_knee))

    def likely(self, multiplicity: int = 1) -> Spectrum:
        """Without the slow shapes, where the knee is high enough for trust.

        Among many rows some seem slow by chance, so the odds against that grow with their number.
        """
        odds = multiplicity**RULE.odds_multiplicity_power
        spectrum = self.spectrum(1.0, odds)
        if not (flat := spectrum.knee >= RULE.trusted_knee).any():
            return spectrum
        variance, df = np.where(flat, self.spectrum(np.inf, odds)[:2], spectrum[:2])
        return spectrum._replace(variance=variance, df=df)


def usable(ordinates: Ordinates) -> tuple[Floats, Ints]:
    """The signed ordinates that the observations can fill, the rest zero; and how many."""
    count = ordinates.count
    used = np.minimum(np.maximum(count // 2, RULE.fewest_for_interval // 2), ORDINATES)
    # Spreading each observation over its share of the bins damps the higher frequencies.
    angles = np.minimum(np.pi / 2 * _K / count[:, None], np.pi / 4)
    return ordinates.signed * angles / np.sin(angles) * (used[:, None] >= _K), used


def normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def skewness(bins: Floats, floor: Floats) -> Floats:
    """The skewness of the mean of centred bins, taken as independent.

    The variance of that mean is at least `floor`. One bin's skewness is √bins times as great.
    """
    squares = bins * bins
    spread = squares.sum(axis=1) + floor * bins.shape[1] ** 2 + 1e-200
    skew: Floats = np.abs(np.vecdot(squares, bins)) / spread**1.5
    return skew
