"""Four shapes of transient, for studying the power of a test."""

import numpy as np

from steadystream._types import Floats
from steadystream.methods._checks import check_choice, check_count, check_finite
from steadystream.methods._series import read_only

_EXPONENTS = {"shift": 0, "linear": 1, "quadratic": 2}


def bias_shape(shape: str, n: int = 2400, average: float = 0.1) -> Floats:
    """A bias for each of n observations: zero after the first half, with the given average.

    ``shape`` is "shift", "linear", "quadratic" or "oscillating" (two damped cycles, whose average
    is right to 0.01% at the default length and less nearly for short runs).

    >>> bias_shape("shift", n=4, average=1).tolist()
    [2.0, 2.0, 0.0, 0.0]

    Cash, Dippold, Long, Nelson and Pollard (1992), stretched from their n = 2400 to any length.
    The oscillation is divided by t, where the paper prints p.
    """
    check_choice("shape", shape, (*_EXPONENTS, "oscillating"))
    check_count("n", n, 4)
    check_finite("average", average)
    t = np.arange(1, n // 2 + 1) * (2400 / n)
    if shape == "oscillating":
        head = 1614 / t * np.sin(np.pi * t / 300)
    else:
        head = (1 - t / 1200) ** _EXPONENTS[shape]
        head *= n / head.sum()
    return read_only(np.concatenate((average * head, np.zeros(n - head.size))))
