"""Five estimators of σ² from batch means and standardized time series."""

import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.methods._checks import as_series, check_choice, check_count
from steadystream.methods._results import VarianceEstimate
from steadystream.methods._series import cusums, first_peaks, standardize

STATISTICS = ("bm", "area", "bm+area", "max", "bm+max")
Weight = Callable[[Floats], ArrayLike]

# Below this size MAX rejects independent data at 1.4 or more times its nominal 5%.
_SMALL_BATCH = 100


def variance_estimate(
    x: ArrayLike,
    statistic: str = "bm",
    batches: int = 8,
    *,
    direction: str = "low",
    weight: Weight | None = None,
) -> VarianceEstimate:
    """Estimate σ² = lim n·Var(mean) from b equal batches of a steady series.

    ``statistic`` is "bm" (the spread of the batch means, b − 1 df), "area" (the area under each
    batch's cusum, b df), "max" (the peak of each batch's cusum, 3b df), or "bm+area" or "bm+max",
    which pool two. Batches must be long enough to be nearly independent and normal; MAX needs
    the longest, and is biased low on short ones.

    ``direction="high"`` makes MAX use the trough instead of the peak. ``weight`` maps an array of
    positions in (0, 1] to weights for AREA, which are then normalised; the default is √12.

    >>> estimate = variance_estimate([1, 3, 2, 4, 6, 8], "bm", batches=3)
    >>> round(estimate.value, 6), estimate.df
    (14.0, 2)

    Goldsman, Schruben and Swain (1994). Values left over after the last batch are dropped. A
    batch whose cusum is never positive adds 0 to MAX, and keeps its degrees of freedom.
    """
    check_choice("statistic", statistic, STATISTICS)
    check_choice("direction", direction, ("low", "high"))
    check_count("batches", batches, fewest_batches(statistic))
    rows, scale = batched(x, batches)
    squares, df = sum_of_squares(rows if direction == "low" else -rows, statistic, weight)
    sigma = math.sqrt(squares / df) * scale
    return VarianceEstimate(sigma * sigma, df, sigma, sigma / math.sqrt(rows.size))


def fewest_batches(statistic: str) -> int:
    return 2 if statistic.startswith("bm") else 1


def early_batches(statistic: str, batches: int, early: int | None) -> int:
    """The checked number of batches in the early part; half of them by default."""
    fewest = fewest_batches(statistic)
    check_count("batches", batches, 2 * fewest)
    early = batches // 2 if early is None else early
    check_count("early", early, 1)
    if not fewest <= early <= batches - fewest:
        raise InputError(
            f"{statistic!r} needs at least {fewest} of the {batches} batches in each part, "
            f"so early must be from {fewest} to {batches - fewest}, got {early}"
        )
    return early


def batched(x: ArrayLike, batches: int, name: str = "x") -> tuple[Floats, float]:
    """The standardized series with one batch a row, and its scale."""
    values = as_series(x, 2 * batches, f"splitting into {batches} batches", name)
    z, scale = standardize(values[: values.size - values.size % batches])
    return z.reshape(batches, -1), scale


def sum_of_squares(rows: Floats, statistic: str, weight: Weight | None = None) -> tuple[float, int]:
    """Q and its degrees of freedom: Q/σ² is about χ² when the rows are steady."""
    count, size = rows.shape
    squares, df = 0.0, 0
    if weight is not None and not statistic.endswith("area"):
        raise InputError(f"weight applies to 'area' and 'bm+area' only, not to {statistic!r}")
    if statistic.startswith("bm"):
        means = rows.sum(axis=1) / size
        means -= means[-1]  # Equal means must give exactly 0.
        means -= means.sum() / count
        squares, df = size * float(means @ means), count - 1
    if statistic.endswith("area"):
        areas = cusums(rows) @ _area_weights(weight, size)
        squares, df = squares + float(areas @ areas) / size**3, df + count
    if statistic.endswith("max"):
        peaks, at = first_peaks(cusums(rows))
        squares, df = squares + size * float((peaks**2 / (at * (size - at))).sum()), df + 3 * count
    return squares, df


def normalized_weights(weights: Floats) -> Floats:
    """Scale area weights so that the squared area of independent values averages σ²."""
    size = weights.size
    # The last weight meets a cusum of 0, so it counts for nothing.
    largest = np.abs(weights[:-1]).max()
    if largest == 0:
        raise InputError("the area weights are all zero, as they are for a constant shape")
    unit: Floats = np.append(weights[:-1] / largest, 0.0)
    effects = unit[::-1].cumsum()[::-1] - np.arange(1, size + 1) @ unit / size
    return unit * math.sqrt(size**3 / float(effects @ effects))


def _area_weights(weight: Weight | None, size: int) -> Floats:
    if weight is None:
        return np.full(size, math.sqrt(12))
    weights = as_series(weight(np.arange(1, size + 1) / size), 0, "weight", "weight(t)")
    if weights.size != size:
        raise InputError(f"weight(t) must give {size} values, one a position, got {weights.size}")
    return normalized_weights(weights)


def warn_of_small_batches(statistic: str, size: int) -> None:
    if statistic.endswith("max") and size < _SMALL_BATCH:
        warnings.warn(
            f"{statistic!r} rejects too often on batches of under {_SMALL_BATCH} values; "
            "use fewer batches, or 'bm+area'",
            stacklevel=3,
        )
