"""The analytic power of the transient tests, and the batching that maximises it."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream.methods._checks import as_series, check_between, check_choice, check_count
from steadystream.methods._variance import (
    Weight,
    batched,
    early_batches,
    fewest_batches,
    sum_of_squares,
)

_ANALYTIC = ("bm", "area", "bm+area")


@dataclass(frozen=True)
class Power:
    """The chance of rejection with ``batches`` batches, ``early`` of them in the early part."""

    power: float
    batches: int
    early: int


def transient_power(
    bias: ArrayLike,
    statistic: str = "bm",
    batches: int = 8,
    early: int | None = None,
    *,
    alpha: float = 0.05,
    weight: Weight | None = None,
) -> Power:
    """The power of `transient_test` ("bm", "area" or "bm+area") against a given transient.

    ``bias`` is the expected error of each observation divided by σ, where σ² = lim n·Var(mean).
    Batches are taken to be independent and normal.

    ``statistic``, ``alpha`` and ``weight`` are those of the test.

    >>> from steadystream.methods import bias_shape
    >>> round(transient_power(bias_shape("quadratic"), "bm", batches=16, early=8).power, 2)
    0.84

    Formula (9) of Goldsman, Schruben and Swain (1994), which approximates a doubly noncentral F
    by a scaled central one.
    """
    from scipy.special import fdtrc, fdtri

    check_choice("statistic", statistic, _ANALYTIC)
    check_between("alpha", alpha, 0, 1)
    early = early_batches(statistic, batches, early)
    rows, scale = batched(bias, batches, "bias")
    if scale > 1e50:
        raise InputError("bias is over 1e50 standard deviations; divide it by σ")
    shift1, df1 = sum_of_squares(rows[:early] * scale, statistic, weight)
    shift2, df2 = sum_of_squares(rows[early:] * scale, statistic, weight)
    stretch = (df1 + shift1) * df2 / ((df2 + shift2) * df1)
    power = fdtrc(
        (df1 + shift1) ** 2 / (df1 + 2 * shift1),
        (df2 + shift2) ** 2 / (df2 + 2 * shift2),
        fdtri(df1, df2, 1 - alpha) / stretch,
    )
    return Power(float(power), batches, early)


def most_powerful_batching(
    bias: ArrayLike, statistic: str = "bm", max_batches: int = 40, *, alpha: float = 0.05
) -> Power:
    """The ``batches`` and ``early`` that give the greatest `transient_power` against ``bias``.

    The formula knows nothing of correlation, so set ``max_batches`` low enough to leave batches
    nearly independent.

    ``statistic`` and ``alpha`` are those of the test.

    >>> from steadystream.methods import bias_shape
    >>> best = most_powerful_batching(bias_shape("quadratic"), "bm", max_batches=16)
    >>> best.power > 0.84
    True

    Goldsman, Schruben and Swain (1994). Ties go to fewer batches.
    """
    check_choice("statistic", statistic, _ANALYTIC)
    fewest = fewest_batches(statistic)
    check_count("max_batches", max_batches, 2 * fewest)
    values = as_series(bias, 4 * fewest, "choosing batches", "bias")
    candidates = (
        transient_power(values, statistic, batches, early, alpha=alpha)
        for batches in range(2 * fewest, min(max_batches, values.size // 2) + 1)
        for early in range(fewest, batches - fewest + 1)
    )
    return max(candidates, key=lambda candidate: candidate.power)
