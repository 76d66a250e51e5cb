"""Choosing a batch size by the Shapiro-Wilk test."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream.methods._checks import as_array, check_between, check_count
from steadystream.methods._series import standardize


@dataclass(frozen=True)
class NormalBatching:
    """A ``batch`` size, whether its means passed as ``normal``, and each size's p-value."""

    batch: int
    normal: bool
    pvalues: tuple[float, ...]


def normal_batching(runs: ArrayLike, max_batch: int = 3, *, alpha: float = 0.10) -> NormalBatching:
    """The smallest s for which the means of the first s values of each run look normal.

    ``runs`` has one independent pilot run a row: at least 3, and 16 in the thesis. If every size
    is rejected the result is ``max_batch``, marked as not normal. Only the start of each run is
    seen, so this says little about steady state.

    ``alpha`` is the level of each test.

    >>> import numpy as np
    >>> normal_batching(np.random.default_rng(1).normal(size=(16, 3))).batch
    1

    WILK of Dickinson (1983). Identical means count as a rejection.
    """
    from scipy.stats import shapiro

    check_count("max_batch", max_batch, 1)
    check_between("alpha", alpha, 0, 1)
    table = as_array(runs, "runs", 2)
    if table.shape[0] < 3 or table.shape[1] < max_batch:
        raise InputError(
            f"runs needs at least 3 rows of {max_batch} values, got shape {table.shape}"
        )
    pvalues: list[float] = []
    for size in range(1, max_batch + 1):
        means, _ = standardize(standardize(table[:, :size])[0].mean(axis=1))
        pvalues.append(float(shapiro(means).pvalue) if means.any() else 0.0)
        if pvalues[-1] >= alpha:
            break
    return NormalBatching(len(pvalues), pvalues[-1] >= alpha, tuple(pvalues))
