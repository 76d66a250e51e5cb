"""Gupta's subset that contains the best."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steadystream.methods._checks import as_series, check_count, check_positive
from steadystream.methods._selection_constants import bechhofer_h


@dataclass(frozen=True)
class Subset:
    """The indices ``kept``: those whose mean is within ``margin`` of the largest."""

    kept: tuple[int, ...]
    margin: float


def gupta_subset(means: ArrayLike, sigma: float, n: int, confidence: float) -> Subset:
    """A subset that holds the largest true mean with probability ``confidence``.

    Each of ``means`` is of n independent normal observations with the known deviation ``sigma``.

    >>> gupta_subset([0.1, 0.9, 1.0, 0.2], sigma=1, n=25, confidence=0.9).kept
    (1, 2)

    Gupta (1956). The factor d in the integrand of (2.1.30) of Dickinson (1983) is a misprint.
    """
    values = as_series(means, 2, "a subset selection", "means")
    check_positive("sigma", sigma)
    check_count("n", n, 1)
    margin = bechhofer_h(values.size, confidence) * (sigma / math.sqrt(n))
    return Subset(tuple(np.flatnonzero(values.max() - values <= margin).tolist()), margin)
