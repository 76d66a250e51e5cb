"""The run length of Dickinson's procedure P_S, for correlated output."""

from numpy.typing import ArrayLike

from steadystream.methods._bechhofer import SampleSize
from steadystream.methods._checks import as_array
from steadystream.methods._selection_constants import dudewicz_dalal_h, observations_for
from steadystream.methods._spectrum import spectrum_at_zero


def dickinson_size(
    x: ArrayLike,
    k: int,
    confidence: float,
    indifference: float,
    *,
    degree: int | str = "stepwise",
    equivalent_df: bool = False,
) -> SampleSize:
    """The total run length for one of k alternatives, from a steady first stage of 30 or more.

    This is Dudewicz and Dalal's size with `spectrum_at_zero` in place of the variance; the
    alternatives are then compared by their plain means. It does not guarantee ``confidence``:
    the estimate is noisier than h allows for, and too low under strong correlation.

    >>> import numpy as np
    >>> x = np.random.default_rng(1).normal(size=100)
    >>> dickinson_size(x, k=5, confidence=0.95, indifference=0.1).n > 500
    True

    Dickinson (1983), as printed by default. ``equivalent_df`` takes h on the estimate's own
    degrees of freedom (at least 1) instead of len(x) − 1, which helps with a fixed ``degree``.
    """
    values = as_array(x, "x", 1)
    spectrum = spectrum_at_zero(values, degree)
    h = dudewicz_dalal_h(k, confidence, max(1.0, spectrum.df) if equivalent_df else values.size - 1)
    n = max(values.size, observations_for(spectrum.sigma, h, indifference))
    return SampleSize(n, h, spectrum.sigma)
