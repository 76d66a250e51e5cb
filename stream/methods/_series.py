"""Array steps that several methods take."""

import math

import numpy as np

from steadystream._types import Floats, Ints

# Counts and indicators tie often. Figures this close, relatively, count as equal, so that rounding
# (and with it the data's units) does not decide between them.
TIE = 1e-11


def standardize(x: Floats) -> tuple[Floats, float]:
    """``(x - last value) / scale`` and the scale, so that squares stay in range and precise.

    The scale is a power of two, which rounds nothing. The last value is the one least
    likely to lie in a transient.
    """
    scale = math.ldexp(0.5, math.frexp(float(np.abs(x).max()))[1])
    scaled = x / scale
    return scaled - scaled.flat[-1], scale


def mean_of(x: Floats) -> float:
    z, scale = standardize(x)
    return (float(x[-1]) / scale + float(z.sum()) / z.size) * scale


def deviation_of(x: Floats) -> float:
    """The sample standard deviation."""
    z, scale = standardize(x)
    return float(z.std(ddof=1)) * scale


def batch_means(x: Floats, size: int) -> Floats:
    """Means of complete batches; what is left over at the end is dropped."""
    if size == 1:
        return x
    means: Floats = x[: x.size - x.size % size].reshape(-1, size).mean(axis=1)
    return means


def cusums(x: Floats) -> Floats:
    """C_j = Σ_{p≤j} (mean − x_p) along the last axis. C_m is exactly 0."""
    size = x.shape[-1]
    totals = (x - x[..., -1:]).cumsum(axis=-1)
    paths: Floats = np.arange(1, size + 1) / size * totals[..., -1:] - totals
    return paths


def first_peaks(paths: Floats) -> tuple[Floats, Ints]:
    """Each row's maximum (0 if it is never positive) and the first j < m at which it is reached."""
    heights = paths.max(axis=1)
    slack = TIE * (heights - paths.min(axis=1))
    places = (paths[:, :-1] >= (heights - slack)[:, None]).argmax(axis=1) + 1
    return np.where(heights > slack, heights, 0.0), places


def read_only(x: Floats) -> Floats:
    x.flags.writeable = False
    return x
