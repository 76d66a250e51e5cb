"""The spectrum at zero frequency, by regression on the log periodogram."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.methods._checks import as_series, check_count
from steadystream.methods._results import VarianceEstimate
from steadystream.methods._series import batch_means, standardize

# ln 2 − ψ(2) and ψ'(2), as published: the bias and variance of the log of a mean of two ordinates.
_LOG_BIAS = 0.270
_LOG_VARIANCE = 0.645
_MAX_DEGREE = 5
_STEPWISE_LEVEL = 0.05
_STEPWISE_ROUNDS = 20


@dataclass(frozen=True)
class Spectrum(VarianceEstimate):
    """An estimate of σ², with the ``powers`` of frequency that were fitted."""

    powers: tuple[int, ...]


def spectrum_at_zero(x: ArrayLike, degree: int | str = 2, batch: int = 1) -> Spectrum:
    """Estimate σ² = lim n·Var(mean) of a steady series from a polynomial fit to its spectrum.

    ``degree`` is 0 to 5, or "stepwise" to choose among the first five powers by partial F tests.
    Degree 2 needs 16 values and is of little use below 100; "stepwise" needs 8, and its ``df`` is
    too high because it ignores the choosing. A polynomial underestimates a sharp peak, so set
    ``batch`` to bring a long series down to 100-200 means. The result is per observation.

    A constant series gives 0. An exactly periodic one has no log spectrum, and is refused.

    >>> import numpy as np
    >>> spectrum = spectrum_at_zero(np.random.default_rng(1).normal(size=2000), batch=10)
    >>> round(spectrum.df, 1), spectrum.powers
    (15.5, (1, 2))

    Heidelberger and Welch (1981); the stepwise form follows the text of Dickinson (1983), not its
    Fortran, and leaves out frequency 0 as (3.4.30) does. ``df`` matches a χ² to the estimate's
    coefficient of variation.
    """
    from scipy.fft import rfft

    if degree != "stepwise" and (isinstance(degree, bool) or degree not in range(_MAX_DEGREE + 1)):
        raise InputError(f"degree must be 0 to {_MAX_DEGREE} or 'stepwise', got {degree!r}")
    check_count("batch", batch, 1)
    fixed = () if degree == "stepwise" else tuple(range(1, int(degree) + 1))
    least = 4 * (len(fixed) + 2) * batch
    z, scale = standardize(as_series(x, least, f"the spectrum with degree={degree!r}"))
    means = batch_means(z, batch)
    constant = means.min() == means.max()

    points = means.size // 4
    pairs = np.ones(points)
    if not constant:
        means = means - means.mean()
        ordinates = np.abs(rfft(means)[1 : 2 * points + 1]) ** 2 / means.size
        pairs = (ordinates[::2] + ordinates[1::2]) / 2
        # Anything this small is the rounding error of the transform.
        if pairs.min() <= 1e-28 * float(means @ means) / means.size:
            raise InputError(
                "the periodogram is zero at some frequencies, so it has no logarithm; "
                "the series is exactly periodic or nearly constant"
            )

    fit = _Regression(np.log(pairs))
    if degree == "stepwise":
        fit.choose_powers()
    for power in fixed:
        fit.toggle(power)
    log_variance = _LOG_VARIANCE * fit.leverage
    level = 0.0 if constant else math.exp(fit.intercept + _LOG_BIAS - log_variance / 2)
    sigma = math.sqrt(level * batch) * scale
    error = sigma / math.sqrt(means.size * batch)
    df = 2 / math.expm1(log_variance)
    return Spectrum(sigma * sigma, df, sigma, error, tuple(sorted(fit.powers)))


class _Regression:
    """Least squares on powers of frequency, by the sweep operator, which toggles one term."""

    def __init__(self, logs: Floats) -> None:
        self.powers: set[int] = set()
        self._points = logs.size
        self._centre = float(logs.mean())
        frequency = (np.arange(logs.size) + 0.75) / logs.size
        columns = np.vander(frequency, _MAX_DEGREE + 2, increasing=True)
        columns[:, -1] = logs - self._centre
        self._table = columns.T @ columns
        self._sweep(0)

    @property
    def intercept(self) -> float:
        return self._centre + float(self._table[0, -1])

    @property
    def leverage(self) -> float:
        """The variance of the intercept over that of one point."""
        return float(self._table[0, 0])

    def toggle(self, power: int) -> None:
        self._sweep(power)
        self.powers ^= {power}

    def choose_powers(self) -> None:
        for _ in range(_STEPWISE_ROUNDS):
            outside = [p for p in range(1, _MAX_DEGREE + 1) if p not in self.powers]
            if not outside or self._residual_df < 2:
                return
            strongest = max(outside, key=self._effect)
            if not self._significant(strongest):
                return
            self.toggle(strongest)
            while self.powers:
                weakest = min(self.powers, key=self._effect)
                if self._significant(weakest):
                    break
                self.toggle(weakest)

    @property
    def _residual_df(self) -> int:
        return self._points - 1 - len(self.powers)

    def _effect(self, power: int) -> float:
        """How far the residual sum of squares moves if the term is toggled."""
        return float(self._table[power, -1] ** 2 / self._table[power, power])

    def _significant(self, power: int) -> bool:
        from scipy.special import fdtrc

        effect, residual, df = self._effect(power), float(self._table[-1, -1]), self._residual_df
        if power not in self.powers:
            residual, df = residual - effect, df - 1
        # The floor keeps a flat periodogram from being fitted to its rounding errors.
        return bool(fdtrc(1, df, effect / max(residual / df, 1e-18)) < _STEPWISE_LEVEL)

    def _sweep(self, k: int) -> None:
        table = self._table
        pivot, row, column = table[k, k], table[k] / table[k, k], table[:, k].copy()
        table -= column[:, None] * row
        table[k], table[:, k], table[k, k] = row, -column / pivot, 1 / pivot
