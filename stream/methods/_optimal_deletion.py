"""The best fixed deletion for an AR(1) process, against which warm-up rules are measured."""

import math
from dataclasses import dataclass, field

import numpy as np

from steadystream._types import Floats
from steadystream.methods._checks import check_between, check_count, check_finite
from steadystream.methods._series import read_only


@dataclass(frozen=True)
class OptimalDeletion:
    """The best ``truncation``, and its ``mse`` in units of the marginal variance.

    ``curve[k]`` is the mse after deleting k. ``large_sample`` is Snell and Schruben's limit of
    the best cut as n grows, which can exceed n.
    """

    truncation: int
    mse: float
    large_sample: int
    curve: Floats = field(repr=False, compare=False)


def ar1_optimal_deletion(n: int, phi: float, start: float) -> OptimalDeletion:
    """The cut that minimises the exact mean squared error of the mean of n AR(1) values.

    The process has coefficient ``phi``. Its unobserved first state lies ``start`` marginal
    standard deviations from the mean.

    >>> best = ar1_optimal_deletion(100, phi=0.9, start=10)
    >>> best.truncation, best.large_sample
    (22, 21)

    Pasupathy and Schmeiser (2010), with the sign of one term of their variance corrected.
    """
    check_count("n", n, 1)
    check_between("phi", phi, -1, 1)
    check_finite("start", start)
    check_between("start", start, -1e150, 1e150)
    deleted = np.arange(n)
    kept = n - deleted
    decay = (1 - float(phi) ** kept) / ((1 - phi) * kept)
    bias = float(phi) ** (deleted + 1) * decay
    curve = (start**2 - 1.0) * bias**2 + (1 + phi - 2 * phi * decay) / ((1 - phi) * kept)

    large_sample = 0
    if (start**2 - 1) * phi**2 >= 1:
        large_sample = math.floor(-math.log(start**2 - 1) / math.log(phi**2))
    best = int(curve.argmin())
    return OptimalDeletion(best, float(curve[best]), large_sample, read_only(curve))
