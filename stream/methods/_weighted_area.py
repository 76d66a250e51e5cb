"""The area test with weights matched to a suspected transient."""

import numpy as np
from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.methods._checks import as_series, check_between, check_choice
from steadystream.methods._results import HypothesisTest, VarianceEstimate, f_test
from steadystream.methods._series import cusums, standardize
from steadystream.methods._variance import (
    batched,
    early_batches,
    normalized_weights,
    sum_of_squares,
)


def weighted_area_test(
    x: ArrayLike,
    shape: str | ArrayLike = "quadratic",
    batches: int = 8,
    early: int | None = None,
    *,
    variance: VarianceEstimate | None = None,
    alpha: float = 0.05,
) -> HypothesisTest:
    """Test for a transient of a known shape, of either sign.

    The first ``early`` batches (by default, half) are tested as one, against the AREA estimate
    of σ² from the others, which must be steady. Given a ``variance`` from `variance_estimate` or
    `spectrum_at_zero`, the whole series is tested against that instead.

    ``shape`` is a "linear" or "quadratic" decay over the part tested, or the suspected bias of
    each observation, in any units.

    ``alpha`` is the level of the test.

    >>> import numpy as np
    >>> x = np.random.default_rng(1).normal(size=800) + 5 * 0.98 ** np.arange(800)
    >>> test = weighted_area_test(x, shape=0.98 ** np.arange(800))
    >>> test.rejected, test.df
    (True, (1, 4))

    Schruben, Singh and Tierney (1983); the form with independent parts is Remark 3 of Goldsman,
    Schruben and Swain (1994). Weights are normalised exactly for the length in hand.
    """
    check_between("alpha", alpha, 0, 1)
    values = as_series(x, 2, "the weighted-area test")
    df: float
    if variance is None:
        early = early_batches("area", batches, early)
        rows, _ = batched(values, batches)
        tested = rows[:early].ravel()
        squares, df = sum_of_squares(rows[early:], "area")
        noise = squares / df
    elif isinstance(variance, VarianceEstimate):
        tested, scale = standardize(values)
        noise, df = (variance.sigma / scale) * (variance.sigma / scale), variance.df
    else:
        raise InputError(
            f"variance must come from variance_estimate or spectrum_at_zero, got {variance!r}"
        )
    area = float(cusums(tested) @ normalized_weights(_slopes(shape, tested.size)))
    return f_test(area**2 / tested.size**3, noise, (1, df), alpha)


def _slopes(shape: str | ArrayLike, size: int) -> Floats:
    if isinstance(shape, str):
        check_choice("shape", shape, ("linear", "quadratic"))
        return np.ones(size) if shape == "linear" else 1 - np.arange(1, size + 1) / size
    bias, _ = standardize(as_series(shape, size, "a shape for the part tested", "shape")[:size])
    return -np.diff(bias, append=0.0)
