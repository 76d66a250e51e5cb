"""A change of spread, which leaves the mean alone and so is not cut."""

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE

_STRETCHES = 32
# The first and last so many stretches are compared. Chance parts each pair less than once in 2,000.
_PAIRS = (4, 16), (8, 8), (16, 4)


def early_and_late_spread(span: Span) -> Floats:
    """Rows × 2: the standard deviations early and late in what is kept, where every early stretch
    is calmer than every late one, or wilder. Otherwise NaN."""
    cells, unit = span.cells, span.scale[:, None]
    squares = ((cells.means - span.mean[:, None]) / unit) ** 2 + (cells.sds / unit) ** 2
    energy = Span(Cells(cells.counts, cells.weights, squares, 0 * cells.sds), span.first)
    offsets = energy.bins.reshape(len(squares), _STRETCHES, -1).mean(axis=2)
    variances = energy.mean[:, None] + offsets * energy.scale[:, None]
    found = np.full((len(squares), 2), np.nan)
    for first, last in _PAIRS:
        early, late = variances[:, :first], variances[:, -last:]
        apart = (early.max(axis=1) < late.min(axis=1)) | (early.min(axis=1) > late.max(axis=1))
        apart &= np.isnan(found[:, 0]) & (span.count >= _STRETCHES * RULE.fewest_for_interval)
        found[apart] = np.c_[np.median(early, axis=1), np.median(late, axis=1)][apart]
    return np.asarray(np.sqrt(found) * unit)
