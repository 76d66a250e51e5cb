"""Schruben's Brownian bridge bound, and Heidelberger and Welch's truncation by it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from steadystream.methods._checks import as_series, check_between, check_count
from steadystream.methods._results import Deletion, HypothesisTest
from steadystream.methods._series import batch_means, cusums, standardize

_FEWEST_MEANS = 4


def bridge_test(x: ArrayLike, batches: int | None = None, *, alpha: float = 0.05) -> HypothesisTest:
    """Test whether the scaled cusum leaves the band that holds a Brownian bridge.

    The cusum is scaled by the standard deviation of the later half, so the values must be nearly
    independent. Pass batch means, or set ``batches`` to form at least that many (of the largest
    size that allows it). At ``alpha=0.05`` the band is ±1.358.

    >>> bridge_test([9, 8, 9, 7, 1, 0, 2, 1, 0, 1, 2, 0]).rejected
    True

    Schruben's bound, as (2.2.10) of Dickinson (1983). The p-value is that bound, 2·exp(−2s²).
    """
    check_between("alpha", alpha, 0, 1)
    means, _ = standardize(as_series(x, _FEWEST_MEANS, "the bridge test"))
    if batches is not None:
        check_count("batches", batches, _FEWEST_MEANS)
        means = batch_means(means, max(1, means.size // batches))
    reach = float(np.abs(cusums(means)).max()) / math.sqrt(means.size)
    if reach == 0:
        return HypothesisTest(None, (), 1.0, False)
    spread = float((means[means.size // 2 :] - means[-1]).std(ddof=1))
    statistic = reach / spread if spread else math.inf
    pvalue = min(1.0, 2 * math.exp(-2 * statistic * statistic))
    return HypothesisTest(statistic, (), pvalue, pvalue < alpha)


def heidelberger_welch(x: ArrayLike, batches: int | None = 40, *, alpha: float = 0.05) -> Deletion:
    """Delete a tenth of the original length at a time while `bridge_test` rejects.

    The procedure gives up if the test still rejects with half deleted. What remains is batched
    afresh each time, and the batch means must be nearly independent; ``batches=None`` tests the
    values as they are.

    ``alpha`` is the level of each test.

    >>> import numpy as np
    >>> x = np.random.default_rng(1).normal(size=1000) + 5 * (np.arange(1000) < 150)
    >>> heidelberger_welch(x)
    Deletion(truncation=200, settled=True, cuts=(100, 100))

    Heidelberger and Welch's scheme as Dickinson (1983) reviews it, which leaves the number of
    batches open. R's coda uses a Cramér-von Mises statistic instead, so its cuts can differ.
    """
    values = as_series(x, 10, "Heidelberger and Welch's truncation")
    cuts: list[int] = []
    while bridge_test(values[sum(cuts) :], batches, alpha=alpha).rejected:
        if len(cuts) == 5:
            return Deletion(sum(cuts), False, tuple(cuts))
        cuts.append((len(cuts) + 1) * values.size // 10 - sum(cuts))
    return Deletion(sum(cuts), True, tuple(cuts))
