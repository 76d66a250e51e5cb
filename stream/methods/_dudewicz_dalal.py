"""The second stage of Dudewicz and Dalal's selection, for unknown and unequal variances."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from steadystream.methods._bechhofer import SampleSize
from steadystream.methods._checks import as_series
from steadystream.methods._selection_constants import dudewicz_dalal_h, observations_for
from steadystream.methods._series import deviation_of


@dataclass(frozen=True)
class WeightedSampleSize(SampleSize):
    """Score by ``weight``·(first-stage mean) + (1 − ``weight``)·(second-stage mean)."""

    weight: float


def dudewicz_dalal_size(
    x: ArrayLike, k: int, confidence: float, indifference: float
) -> WeightedSampleSize:
    """The total sample size and the weight for one of k alternatives, from its first stage ``x``.

    Observations are independent and normal. The largest score is then the best with probability
    ``confidence``, if the best leads by ``indifference`` or more. The weight may exceed 1.

    >>> size = dudewicz_dalal_size([52, 61, 55, 49, 58, 63, 50], 6, 0.90, indifference=5)
    >>> size.n, round(size.weight, 3)
    (13, 0.546)

    Dudewicz and Dalal (1975). The weight is that of the plain mean for k = 2, as in Dickinson
    (1983), and for a constant first stage.
    """
    values = as_series(x, 2, "a first stage")
    first, sigma = values.size, deviation_of(values)
    h = dudewicz_dalal_h(k, confidence, first - 1)
    n = max(first + 1, observations_for(sigma, h, indifference))
    weight = first / n
    if k > 2 and h * sigma > 0:
        spare = indifference / sigma / h
        weight *= 1 + math.sqrt(max(0.0, n * spare * spare - 1) * (n - first) / first)
    return WeightedSampleSize(n, h, sigma, weight)
