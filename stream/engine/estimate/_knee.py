"""The variance of a mean from a run too short to show a flat band.

The lowest ordinates are modelled as S·shape(k): flat up to a knee, then falling to a white floor.
A short run cannot say which shape is right, so all are weighed by their likelihood.
"""

from typing import NamedTuple

import numpy as np

from steadystream._types import Floats, Ints

ORDINATES = 64
_K = np.arange(1, ORDINATES + 1)
_HALF_TURNS = np.pi / 2 * _K
# A spectrum that bends below this ordinate has swings as long as the run.
_LOWEST_KNEE = 2.5


class Shapes:
    """Spectra that are 1 at frequency zero. Tables have a row for each number of ordinates."""

    def __init__(self, knees: int, floors: tuple[float, ...], flat: float) -> None:
        """`flat` gives the prior odds of a spectrum with no knee at all."""
        rows = [(knee, floor, 1) for knee in np.geomspace(0.5, 300, knees) for floor in floors]
        self.knees, self.floors, prior = np.array([*rows, (np.inf, 0, flat * len(rows))]).T
        shapes = self.floors + (1 - self.floors) / (
            1 + (np.arange(1, ORDINATES + 1)[:, None] / self.knees) ** 2
        )
        self.inverse = 1 / shapes  # ordinates × shapes
        self._log_weights = np.log(prior) - np.log(shapes).cumsum(axis=0) / 2

    def log_weights(self, used: Ints) -> Floats:
        weights: Floats = self._log_weights[used - 1]
        return weights


_SHAPES = Shapes(knees=24, floors=(0, 0.003, 0.01, 0.03, 0.1, 0.3), flat=0.3)
# The odds on each shape that does not level off. With a low floor it is a random walk, which must
# not slip through; with a high one it is faint, and the interval allows for it.
_WANDERING = (_SHAPES.knees <= _LOWEST_KNEE) * np.interp(_SHAPES.floors, (0, 0.01), (2.5, 0.6))
_SUMMARIES = np.array(
    [np.log(np.minimum(_SHAPES.knees, 300)), _SHAPES.knees > _LOWEST_KNEE, _WANDERING]
)


class Knee(NamedTuple):
    variance: Floats  # of the mean, in the units of the bins
    df: Floats
    knee: Floats
    levels_off: Floats  # the weight of the shapes that are flat at the run's own scale


def usable(coefficients: Floats, count: Ints) -> tuple[Floats, Ints]:
    """The cosine coefficients that `count` observations can fill, the rest zero; and how many."""
    used = np.minimum(np.maximum(count // 2, 4), ORDINATES)
    # Spreading each observation over its share of the bins damps the higher frequencies.
    angles = np.minimum(_HALF_TURNS / count[:, None], np.pi / 4)
    return coefficients[:, :ORDINATES] * angles / np.sin(angles) * (used[:, None] >= _K), used


def fit_knee(coefficients: Floats, count: Ints) -> Knee:
    from scipy.special import digamma

    coefficients, used = usable(coefficients, count)
    log_levels = np.log((coefficients**2 + 1e-24) @ _SHAPES.inverse / used[:, None])
    weights = normalised(_SHAPES.log_weights(used) - used[:, None] / 2 * log_levels)
    # One Student t stands in for the mixture, matched on the mean and variance of log S.
    centre = np.vecdot(weights, log_levels)
    spread = np.vecdot(weights, (log_levels - centre[:, None]) ** 2) + 2 / (used - 1)
    df = 1 + 2 / spread
    centre += np.log(used / df) - digamma(used / 2) + digamma(df / 2)
    log_knee, level, wandering = _SUMMARIES @ weights.T
    return Knee(np.exp(centre), df, np.exp(log_knee), level / (level + wandering))


def normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights
