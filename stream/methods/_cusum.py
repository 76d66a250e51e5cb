"""Schruben's test of the cusum's extreme, and Dickinson's truncation by it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steadystream._types import Floats
from steadystream.methods._checks import as_series, check_between, check_choice, check_count
from steadystream.methods._results import Deletion, HypothesisTest, f_test
from steadystream.methods._series import batch_means, cusums, first_peaks, standardize
from steadystream.methods._spectrum import spectrum_at_zero
from steadystream.methods._transient import DIRECTIONS

# The later half must hold the 8 values that the stepwise spectrum needs.
FEWEST_BATCHES = 15


@dataclass(frozen=True)
class CusumTest(HypothesisTest):
    """A test whose cusum peaks after ``position`` observations (0 if it has no peak)."""

    position: int


def cusum_test(
    x: ArrayLike, batch: int = 1, *, direction: str = "both", alpha: float = 0.10
) -> CusumTest:
    """Test whether the cusum of b batch means strays further than a steady series' would.

    σ² is the stepwise `spectrum_at_zero` of the later half, which must be steady. "low" is
    Schruben's one-sided test for a start below the mean, and "high" its mirror image. "both"
    shares ``alpha`` between the extremes that exist, and reports the later position if both are
    significant. With few, strongly correlated means it rejects far too often.

    >>> import numpy as np
    >>> x = np.random.default_rng(1).normal(size=400) - 5 * (np.arange(400) < 50)
    >>> test = cusum_test(x, direction="low")
    >>> test.rejected, test.position
    (True, 50)

    Dickinson (1983), (2.2.11) and section 3.3. The reference is F(3, b/2), as in the Fortran; the
    text has b − 1. The cusum is centred on the overall mean, which (3.3.7) misprints.
    """
    check_choice("direction", direction, DIRECTIONS)
    means = _checked_means(x, batch, alpha)[1]
    test, position = _test_extremes(means, direction, alpha)
    return CusumTest(test.statistic, test.df, test.pvalue, test.rejected, position * batch)


def cusum_truncation(x: ArrayLike, batch: int = 1, *, alpha: float = 0.10) -> Deletion:
    """Delete up to the cusum's extreme while the two-sided `cusum_test` rejects.

    A pass deletes at most a quarter of the batches that remain. The procedure gives up once more
    than half the series is deleted, or fewer than 15 batches are left.

    ``alpha`` is the level of each test.

    >>> import numpy as np
    >>> x = np.random.default_rng(1).normal(size=400) - 5 * (np.arange(400) < 50)
    >>> cusum_truncation(x)
    Deletion(truncation=50, settled=True, cuts=(50,))

    IBZERO of Dickinson (1983). The cap of a quarter is in the Fortran only. A variance estimate
    of 0 counts as significant unless the cusum is all zero.
    """
    length, means = _checked_means(x, batch, alpha)
    cuts: list[int] = []
    while 2 * sum(cuts) <= length and means.size >= FEWEST_BATCHES:
        test, position = _test_extremes(means, "both", alpha)
        if not test.rejected:
            return Deletion(sum(cuts), True, tuple(cuts))
        deleted = min(position, means.size // 4)
        cuts.append(deleted * int(batch))
        means = means[deleted:]
    return Deletion(sum(cuts), False, tuple(cuts))


def _checked_means(x: ArrayLike, batch: int, alpha: float) -> tuple[int, Floats]:
    check_count("batch", batch, 1)
    check_between("alpha", alpha, 0, 1)
    values = as_series(x, FEWEST_BATCHES * batch, f"the cusum test with batch={batch}")
    return values.size, batch_means(standardize(values)[0], batch)


def _test_extremes(means: Floats, direction: str, alpha: float) -> tuple[HypothesisTest, int]:
    means, _ = standardize(means)
    count = means.size
    df = (3, count / 2)
    variance = spectrum_at_zero(means[count // 2 :], "stepwise").value
    path = cusums(means)
    signs = {"low": [1], "high": [-1], "both": [1, -1]}[direction]
    heights, places = first_peaks(np.outer(signs, path))
    peaks = [(int(at), float(peak)) for at, peak in zip(places, heights, strict=True) if peak]
    if not peaks:
        return HypothesisTest(None, df, 1.0, False), 0

    tests = {
        at: f_test(count * peak**2 / (3 * at * (count - at)), variance, df, alpha / len(peaks))
        for at, peak in peaks
    }
    strongest = min(tests, key=lambda at: tests[at].pvalue)
    test = tests[strongest]
    position = max((at for at in tests if tests[at].rejected), default=strongest)
    pvalue = min(1.0, len(peaks) * test.pvalue)
    return HypothesisTest(test.statistic, df, pvalue, test.rejected), position
