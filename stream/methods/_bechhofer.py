"""Sample sizes for choosing among normal means that share one variance."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream.methods._checks import as_array, check_positive
from steadystream.methods._selection_constants import (
    bechhofer_dunnett_sobel_h,
    bechhofer_h,
    observations_for,
)
from steadystream.methods._series import deviation_of


@dataclass(frozen=True)
class SampleSize:
    """Take ``n`` observations in all, first stage included; ``h`` and ``sigma`` gave that size."""

    n: int
    h: float
    sigma: float


def bechhofer_size(sigma: float, k: int, confidence: float, indifference: float) -> SampleSize:
    """How many observations to take of each of k alternatives when their common σ is known.

    Observations are independent and normal. The largest mean is then the best with probability
    ``confidence``, if the best leads by ``indifference`` or more.

    >>> bechhofer_size(sigma=1, k=5, confidence=0.9, indifference=0.5).n
    28

    Bechhofer (1954).
    """
    check_positive("sigma", sigma)
    h = bechhofer_h(k, confidence)
    return SampleSize(max(1, observations_for(sigma, h, indifference)), h, float(sigma))


def bechhofer_dunnett_sobel_size(
    first_stages: ArrayLike, confidence: float, indifference: float
) -> SampleSize:
    """As `bechhofer_size`, with the common σ pooled from a first stage, one alternative a row.

    ``first_stages`` holds those rows.

    >>> bechhofer_dunnett_sobel_size([[1, 2, 3], [2, 4, 3]], confidence=0.9, indifference=0.5).n
    19

    Bechhofer, Dunnett and Sobel (1954). The size is rounded up; Dickinson (1983) rounds down.
    """
    table = as_array(first_stages, "first_stages", 2)
    k, first = table.shape
    if k < 2 or first < 2:
        raise InputError(f"first_stages needs at least 2 rows of 2 values, got shape {table.shape}")
    sigma = math.hypot(*map(deviation_of, table)) / math.sqrt(k)
    h = bechhofer_dunnett_sobel_h(k, confidence, k * (first - 1))
    return SampleSize(max(first, observations_for(sigma, math.sqrt(2) * h, indifference)), h, sigma)
