"""F tests that compare the variance of the early part of a run with that of the late part."""

from dataclasses import replace

from numpy.typing import ArrayLike

from steadystream._types import Floats
from steadystream.methods._checks import check_between, check_choice
from steadystream.methods._results import HypothesisTest, f_test
from steadystream.methods._variance import (
    STATISTICS,
    Weight,
    batched,
    early_batches,
    sum_of_squares,
    warn_of_small_batches,
)

DIRECTIONS = ("low", "high", "both")


def transient_test(
    x: ArrayLike,
    statistic: str = "bm",
    batches: int = 8,
    early: int | None = None,
    *,
    direction: str = "both",
    alpha: float = 0.05,
    weight: Weight | None = None,
) -> HypothesisTest:
    """Test for a transient mean in the first ``early`` batches (by default, half of them).

    A transient inflates the early estimate of σ², so the statistic is the early estimate over
    the late one. ``statistic`` and ``weight`` are as for `variance_estimate`. The late part must
    be steady, and the batches nearly independent and normal: on skewed output such as a queue's,
    all five tests reject too often.

    ``direction`` matters to "max" and "bm+max" only. "low" looks for a start below the steady
    mean, as the paper does, and has no power against one above it; "high" is the reverse; "both"
    runs the two and doubles the smaller p-value. These two statistics reject too often even on
    normal data, and warn when a batch has under 100 values.

    ``alpha`` is the level of the test.

    >>> import numpy as np
    >>> x = np.random.default_rng(1).normal(size=800) + 5 * 0.98 ** np.arange(800)
    >>> test = transient_test(x, "bm+area")
    >>> test.rejected, test.df
    (True, (7, 7))

    Goldsman, Schruben and Swain (1994). A late estimate of 0 gives an infinite statistic, or no
    statistic and no rejection if the early one is 0 too.
    """
    check_choice("statistic", statistic, STATISTICS)
    check_choice("direction", direction, DIRECTIONS)
    check_between("alpha", alpha, 0, 1)
    early = early_batches(statistic, batches, early)
    rows, _ = batched(x, batches)
    warn_of_small_batches(statistic, rows.shape[1])
    return compare_parts(rows, early, statistic, direction, alpha, weight)


def compare_parts(
    rows: Floats,
    early: int,
    statistic: str,
    direction: str,
    alpha: float,
    weight: Weight | None = None,
) -> HypothesisTest:
    """`transient_test` on checked settings, with one batch a row."""
    if direction == "both" and statistic.endswith("max"):
        sides = (compare_parts(rows, early, statistic, d, alpha, weight) for d in ("low", "high"))
        stronger = min(sides, key=lambda side: side.pvalue)
        pvalue = min(1.0, 2 * stronger.pvalue)
        return replace(stronger, pvalue=pvalue, rejected=pvalue < alpha)
    if direction == "high":
        rows = -rows
    top, top_df = sum_of_squares(rows[:early], statistic, weight)
    bottom, bottom_df = sum_of_squares(rows[early:], statistic, weight)
    return f_test(top / top_df, bottom / bottom_df, (top_df, bottom_df), alpha)
