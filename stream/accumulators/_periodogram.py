"""The periodogram: the low end of the spectrum of a series of any length."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.accumulators._cascade import Cascade, Spectrum, in_bands
from steadystream.accumulators._record import Record
from steadystream.accumulators._span import BINS

ORDINATES = BINS // 2
_FOLDED = np.r_[0:BINS:2, BINS - 1 : 0 : -2]
_TWIDDLES = np.exp(-0.5j * np.pi * np.arange(1, ORDINATES + 1) / BINS) * 2**0.5 / BINS


@dataclass(frozen=True)
class Ordinates:
    """The cosine transform of each row's bins, from half a cycle per series upwards.

    Each one's square estimates the variance of the bins' mean, as seen at its own frequency. They
    keep their signs, so the product of two rows' likewise estimates a covariance.
    """

    signed: Floats  # rows × ORDINATES
    count: Ints  # the observations behind each row

    @classmethod
    def of(cls, bins: Floats, count: Ints) -> Self:
        return cls(cosine_transform(bins), count)

    @property
    def periodogram(self) -> Floats:
        return self.signed**2


def cosine_transform(bins: Floats) -> Floats:
    """By Makhoul's method: one real FFT, whose half spectrum is all that is needed."""
    terms: Floats = (np.fft.rfft(bins.take(_FOLDED, axis=1))[:, 1:] * _TWIDDLES).real
    return terms


class SequentialPeriodogram(Record):
    """The spectrum of a series of any length, updated as its values arrive.

    `spectrum` covers every time scale, from two observations to the whole run, pooled over the
    metrics. `ordinates` gives each metric's lowest frequencies: the squared cosine transform of the
    series, re-binned into 256 equal bins. Ordinate j lies at j/2 cycles per series. For a settled
    series the lowest are nearly independent, each σ² = lim n·Var(mean) times a χ² variable with
    one degree of freedom.

    `metrics` is the number of values in an observation.

    >>> import numpy as np
    >>> periodogram = SequentialPeriodogram()
    >>> periodogram.update_many(np.cos(np.linspace(0, 10 * np.pi, 5000)))
    >>> int(periodogram.ordinates()[0].argmax()) + 1
    10
    >>> spectrum = periodogram.spectrum()
    >>> round(1 / float(spectrum.frequencies[spectrum.power.argmax()]), -3)
    1000.0
    """

    def __init__(self, metrics: int = 1) -> None:
        super().__init__(metrics)
        self._cascade = Cascade(metrics)

    def _absorb(self, columns: Floats, durations: Floats | None = None) -> None:
        super()._absorb(columns, durations)
        self._cascade.absorb(columns)

    def spectrum(self, cut: int = 0) -> Spectrum | None:
        """The `frequencies`, `power` and `df` of bands, eight to an octave; None without any.

        No observation before `cut` has a part in it.
        """
        if cut < 0:
            raise InputError(f"cut must not be negative, not {cut}")
        bands = in_bands(self._cascade.spectra(cut))
        return bands if len(bands.df) else None

    def ordinates(self, cut: int = 0) -> Floats | None:
        """Metrics × ordinates 1 to 128 of the observations after `cut`; None if there are none."""
        if (span := self._after(cut)) is None:
            return None
        unit: Floats = span.scale**2 * span.weight
        return Ordinates.of(span.bins, span.count).periodogram * unit[:, None]
