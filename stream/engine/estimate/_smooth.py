"""Two kinds of smooth series that are no samples: a solver's iterates, and a running average."""

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._span import BINS, Span, cell_at
from steadystream.engine._constants import RULE

_WINDOWS = np.arange(4, 9) / 8  # the last four eighths
_FEWEST = 64  # observations: eight to each eighth


def converging(cells: Cells, moving_cells: int) -> tuple[int, float] | None:
    """For one row with no noise that closes in on a limit: its first cell to keep, and a bound
    on what is left to change. None for any other.

    If the range of each window is at most half of the last one's, all that follow add up to less.
    """
    cells, is_over = cells.between(0, moving_cells + 1), moving_cells + 1 < len(cells)
    marks = np.append(cell_at(cells.edges, _WINDOWS[:-1] * cells.edges[-1]), len(cells))
    if cells.counts[-1] < _FEWEST or np.diff(marks).min() < 2:
        return None
    (means,), (sds,) = cells.means[:, marks[0] :], cells.sds[:, marks[0] :]
    # Noise turns at every step, and so has larger second differences than first.
    steps = np.diff(means)
    if max(np.abs(np.diff(steps)).sum(), sds.sum()) > np.abs(steps).sum() * RULE.roughest_solver:
        return None
    starts, reach = marks[:-1] - marks[0], 3**0.5 * sds
    ranges = np.maximum.reduceat(means + reach, starts) - np.minimum.reduceat(means - reach, starts)
    if not (ranges[1:] <= ranges[:-1] / 2).all() or not ranges[-1] > 0:
        return None
    return (moving_cells, ranges[-1]) if is_over else (int(marks[-2]), 2 * ranges[-1])


def is_cumulative(cells: Cells) -> Bools:
    """A running average's steps are about independent, and halve each time its count doubles."""
    rows, bins = len(cells.means), min(BINS, int(cells.counts[-1]))
    if bins < _FEWEST:
        return np.zeros(rows, dtype=bool)
    whole = Span(cells, np.zeros(rows, dtype=np.int64))
    steps: Floats = np.diff(whole.sums_at(np.linspace(0, 1, bins + 1)), n=2)[:, bins // 8 :]
    starts = np.array([bins // 8, bins // 4, bins // 2]) - bins // 8
    sizes = np.add.reduceat(steps**2, starts, axis=1) / np.diff(starts, append=steps.shape[1])
    # The power of the count by which the steps shrink, over each of the last two doublings.
    powers = np.log2(sizes[:, :-1] / sizes[:, 1:]) / 2
    about_one = (np.abs(powers - 1) < 1).all(axis=1)
    about_one &= np.abs(powers.mean(axis=1) - 1) < RULE.cumulative_tolerance
    scaled = steps * np.arange(bins // 8, bins - 1)
    # The steps of noise have a correlation of −1/2, and those of a smooth curve one of 1.
    correlation = np.vecdot(scaled[:, 1:], scaled[:, :-1]) / np.vecdot(scaled, scaled)
    return np.asarray(
        about_one & (correlation > -0.25) & (scaled.var(axis=1) > scaled.mean(1) ** 2)
    )
