"""The sequential periodogram: the low end of the spectrum of a series of any length."""

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._cusum import span_after
from steadystream.accumulators._record import Record
from steadystream.accumulators._span import BINS

_FOLDED = np.r_[0:BINS:2, BINS - 1 : 0 : -2]
_TWIDDLES = np.exp(-0.5j * np.pi * np.arange(1, BINS // 2 + 1) / BINS) * 2**0.5 / BINS


class SequentialPeriodogram(Record):
    """The squared cosine transform of the series, re-binned into 256 equal bins.

    Ordinate j lies at j/2 cycles per series. For a settled series the lowest ones are nearly
    independent, each σ² = lim n·Var(mean) times a χ² variable with one degree of freedom.

    `metrics` is the number of values in an observation.

    >>> import numpy as np
    >>> periodogram = SequentialPeriodogram()
    >>> periodogram.update_many(np.cos(np.linspace(0, 10 * np.pi, 5000)))
    >>> int(periodogram.ordinates()[0].argmax()) + 1
    10
    """

    def ordinates(self, cut: int = 0) -> Floats | None:
        """Metrics × ordinates 1 to 128 of the observations after `cut`; None if there are none."""
        span = span_after(self, cut)
        if span is None:
            return None
        unit: Floats = span.scale**2 * span.weight
        return cosine_coefficients(span.bins) ** 2 * unit[:, None]


def cosine_coefficients(bins: Floats) -> Floats:
    """Terms 1 to 128, scaled so that each one's square estimates the variance of the bins' mean."""
    # Makhoul's cosine transform by one real FFT, whose half spectrum is all that is needed.
    terms: Floats = (np.fft.rfft(bins.take(_FOLDED, axis=1))[:, 1:] * _TWIDDLES).real
    return terms
