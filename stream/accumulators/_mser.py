"""The MSER statistic at every edge of a series of cells."""

from dataclasses import dataclass

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._cells import Cells


@dataclass(frozen=True)
class MserCurve:
    """What remains after a cut before each cell. Arrays are metrics × cells.

    Values are in units of `scale`, and are measured from the last cell's mean.
    """

    scale: Floats  # metrics
    offsets: Floats  # each cell's mean
    spreads: Floats  # each cell's variance
    means: Floats  # of everything from this cell on
    variances: Floats  # likewise
    remaining: Floats  # cells: the share of the weight from this cell on

    @classmethod
    def of(cls, cells: Cells) -> "MserCurve":
        offsets = cells.means - cells.means[:, -1:]
        sizes = np.abs(offsets) + cells.sds
        # The late half sets the scale, so that a huge start costs no precision later on.
        scale = sizes[:, len(cells) // 2 :].max(axis=1)
        if not scale.all():
            scale = np.where(scale > 0, scale, sizes.max(axis=1))
            scale[scale == 0] = 1.0
        with np.errstate(all="ignore"):
            offsets /= scale[:, None]
            offsets.clip(-1e140, 1e140, out=offsets)
            spreads = np.divide(cells.sds, scale[:, None], out=sizes)
            np.square(np.minimum(spreads, 1e140, out=spreads), out=spreads)
            shares = cells.weights / cells.weights.sum()
            remaining = _suffix_sums(shares)
            # A sum waits on each addition, so two in one complex array cost little more than one.
            both = np.empty(offsets.shape, dtype=complex)
            np.multiply(offsets, shares, out=both.real)
            np.multiply(offsets * offsets + spreads, shares, out=both.imag)
            both = _suffix_sums(both)
            means, variances = both.real / remaining, both.imag / remaining
            variances -= means**2
        return cls(scale, offsets, spreads, means, np.maximum(variances, 0.0), remaining)

    def statistic(self, deepest: float) -> Floats:
        """MSER, up to a constant, for the cuts that delete at most `deepest` of the series."""
        cuts = max(1, np.count_nonzero(self.remaining >= 1 - deepest - 1e-12))
        return self.variances[:, :cuts] / self.remaining[:cuts]

    def minimum(self, deepest: float) -> Ints:
        cuts: Ints = self.statistic(deepest).argmin(axis=1)
        return cuts


def _suffix_sums(terms: np.ndarray) -> np.ndarray:
    return terms[..., ::-1].cumsum(axis=-1)[..., ::-1]
