"""The spectrum at frequency zero, from the plateau at its low end.

log S = a + b·f² is fitted by Whittle's likelihood below each of many cut-offs. A higher one has
less variance and more bias, and no run can say which is best. So the fits are averaged, with
weights that grow with their precision and fall with their lack of fit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._cascade import Spectrum, in_bands
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._spectrum import NEGLIGIBLE, normalised

_PER_OCTAVE = 4  # cut-offs
_BAND_DF, _FEWEST_BANDS = 6, 4  # so that each band's logarithm is about normal, and a fit has data
_SCORING_STEPS = 4


class Level(NamedTuple):
    value: float
    error: float  # the standard error of its logarithm


@dataclass(frozen=True)
class Plateau:
    level: Level
    cutoff: float
    bend: float  # the fit is level × exp(bend × (frequency / cutoff)²)
    tail: Level | None  # where the spectrum would end, if there are signs that it goes on rising

    @property
    def extent(self) -> float:
        """The frequency up to which the fit holds, and is within a factor of e of its level."""
        return self.cutoff / math.sqrt(max(1.0, abs(self.bend)))


def discounted(chains: list[list[Spectrum]]) -> list[list[Spectrum]]:
    """With only as many degrees of freedom as the components really have between them."""
    overlap = _dependence([parts[0] for parts in chains])
    return [[Spectrum(x.frequencies, x.power, x.df / overlap) for x in each] for each in chains]


def pooled_bands(chains: list[list[Spectrum]]) -> Spectrum:
    return in_bands([part for each in chains for part in each], _BAND_DF)


def odd_chain(chains: list[list[Spectrum]], plateau: Plateau) -> int | None:
    """The one furthest from the rest, if their plateaus differ by more than chance explains."""
    from scipy.special import chdtrc

    df, sums = np.zeros((2, len(chains)))
    for i, parts in enumerate(chains):
        for part in parts:
            reach = part.frequencies[part.frequencies < plateau.cutoff] / plateau.cutoff
            weights = part.df[: len(reach)]
            df[i] += weights.sum()
            sums[i] += weights @ (part.power[: len(reach)] / np.exp(plateau.bend * reach**2))
    if len(able := np.flatnonzero(df >= _BAND_DF)) < 2:
        return None
    z = _z_of_power(sums[able] / df[able] / (sums.sum() / df.sum()), df[able])
    differ = chdtrc(len(able) - 1, z @ z) < RULE.false_alarm
    return int(able[np.abs(z).argmax()]) if differ else None


def _z_of_power(ratios: Floats, df: Floats) -> Floats:
    """Of χ²/df, whose cube root is nearly normal (Wilson and Hilferty)."""
    z: Floats = (np.cbrt(ratios) - 1 + 2 / 9 / df) / np.sqrt(2 / 9 / df)
    return z


def _dependence(periodograms: list[Spectrum]) -> float:
    """How many times too rough the ordinates are, as they are when components move together.

    An ordinate's share of the sum with its two neighbours has a beta distribution, whatever the
    level and slope of the spectrum.
    """
    shares = np.concatenate(
        [x.power[1:-1] / (x.power[:-2] + x.power[1:-1] + x.power[2:]) for x in periodograms]
    )
    squares = (shares[np.isfinite(shares)] - 1 / 3) ** 2
    if len(squares) < RULE.fewest_to_judge:
        return 1.0
    components = max(each.df.max(initial=1.0) for each in periodograms)
    # A sharp line in the spectrum is no roughness.
    variance = np.minimum(squares, 30 * np.median(squares)).mean()
    ratio = components / max(1.0, (2 / 9 / variance - 1) / 1.5)
    # Chance alone moves it by about 2/√count.
    return float(ratio) if ratio > 1 + 4 / len(squares) ** 0.5 else 1.0


def fit_plateau(bands: Spectrum) -> Plateau | None:
    """None if the bands are too few, or have no power."""
    if len(bands.df) < _FEWEST_BANDS or not 0 < (unit := float(bands.power.max())) < np.inf:
        return None
    bands = Spectrum(bands.frequencies, bands.power / unit + NEGLIGIBLE, bands.df)
    lowest = bands.frequencies[_FEWEST_BANDS - 1]
    cutoffs = 2 ** np.arange(np.log2(lowest), 0, 1 / _PER_OCTAVE)
    reach, weights = _tapered(bands, cutoffs)
    fits = _Fits(bands, weights, reach**2)

    # Bias shows only well after it has begun to matter, so each is judged by a higher cut-off.
    misfit = fits.score(reach**4) ** 2 + fits.score(np.sqrt(reach)) ** 2
    misfit = misfit.take(np.arange(len(cutoffs)) + RULE.cutoff_lookahead, mode="clip")
    heights, variances = fits.coefficients[:, 0], fits.errors[:, 0] ** 2
    merit = -RULE.cutoff_precision_power * np.log(variances) - RULE.cutoff_misfit_weight * misfit
    (shares,) = normalised(merit[None])

    height, cutoff = shares @ heights, float(np.exp(shares @ np.log(cutoffs)))
    error = float(np.sqrt(shares @ (variances + (heights - height) ** 2)))
    bend = np.interp(np.log(cutoff), np.log(cutoffs), fits.coefficients[:, 1])
    fit = np.exp(height + bend * np.minimum(bands.frequencies / cutoff, 1.0) ** 2)
    rivals = [_cusp(bands, cutoff), _slow_excess(bands, cutoff, fit, float(np.exp(height)))]
    tail = max(filter(None, rivals), key=lambda x: np.log(x.value) + 2 * x.error, default=None)
    level = Level(unit * float(np.exp(height)), error)
    return Plateau(level, cutoff, float(bend), tail and Level(unit * tail.value, tail.error))


def _slow_excess(bands: Spectrum, cutoff: float, fit: Floats, level: float) -> Level | None:
    """The level of the lowest bands, if they stand above the fit, as a slow relaxation's do."""
    within = bands.frequencies < cutoff
    df = bands.df[within].cumsum()
    ratios = (bands.df * bands.power / fit)[within].cumsum() / df
    z = _z_of_power(ratios, df)
    if z[most := z.argmax()] < RULE.slow_excess_z:
        return None
    return Level(level * float(ratios[most]), math.sqrt(2 / df[most]))


def _cusp(bands: Spectrum, cutoff: float) -> Level | None:
    """A correlation that decays as t^(-3/2) gives a cusp, a − c·√f, that no plateau ever fits.

    Near zero that is lost in the noise. Further out it can be told from the shoulder of an
    exponential decay, and it is allowed for unless the shoulder fits clearly better.
    """
    reach, weights = _tapered(bands, np.array([RULE.tail_reach * cutoff]))
    cusp = _Fits(bands, weights, np.sqrt(reach), reach**2)
    # The cut-off of an exponential decay falls a little below its knee.
    shoulder = _Fits(bands, weights, np.log1p((reach * RULE.tail_reach / 1.5) ** 2), reach**2)
    (height, slope, _), (error, slope_error, _) = cusp.coefficients[0], cusp.errors[0]
    plausible = shoulder.log_likelihood() - cusp.log_likelihood() < RULE.tail_rejection
    if not (plausible and slope < -2 * slope_error):
        return None
    return Level(float(np.exp(height)), float(error))


def _tapered(bands: Spectrum, cutoffs: Floats) -> tuple[Floats, Floats]:
    """Cut-offs × bands: each frequency as a multiple of the cut-off, and its weight in that fit."""
    reach = np.minimum(bands.frequencies / cutoffs[:, None], 2.0)
    return reach, bands.df / 2 / (1 + reach**8) * (reach < 2)


class _Fits:
    """Of log S to a constant and some terms, under each row of weights, by Fisher's scoring."""

    def __init__(self, bands: Spectrum, weights: Floats, *terms: Floats) -> None:
        self._weights, self._noise = weights, 2 / bands.df
        self._terms = np.stack([np.ones(weights.shape), *terms], axis=1)
        weighted = self._terms * weights[:, None]
        self._solver = np.linalg.pinv(weighted @ self._terms.transpose(0, 2, 1)) @ weighted
        self._log_power = np.log(bands.power)
        self.coefficients = self._solver @ (self._log_power + 1 / bands.df)
        for _ in range(_SCORING_STEPS):
            self.coefficients += np.vecdot(self._solver, self._residuals()[:, None])
        self.errors = np.sqrt(self._solver**2 @ self._noise)

    def _curves(self, coefficients: Floats) -> Floats:
        return np.asarray((coefficients[:, None] @ self._terms)[:, 0])

    def _residuals(self) -> Floats:
        """Capped, or a step from a hopeless fit would overshoot."""
        excess = self._log_power - self._curves(self.coefficients)
        return np.asarray(np.expm1(np.minimum(excess, 2.0)))

    def score(self, term: Floats) -> Floats:
        """The z for adding that term to each fit."""
        new = (term - self._curves(np.vecdot(self._solver, term[:, None]))) * self._weights
        z: Floats = np.vecdot(new, self._residuals()) / np.sqrt(new**2 @ self._noise)
        return np.nan_to_num(z)

    def log_likelihood(self) -> float:
        excess = (self._log_power - self._curves(self.coefficients))[self._weights > 0]
        return float(self._weights[self._weights > 0] @ (excess - np.exp(excess)))
