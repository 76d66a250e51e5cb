"""Two kinds of smooth series that are no samples: a solver's iterates, and a running average."""

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._span import BINS, Span, cell_at
from steadystream.engine._constants import RULE

# Four windows each, as shares of the time for which the series has moved.
_LAST_EIGHTHS = np.arange(4, 9) / 8  # for an error that falls exponentially
_LAST_DOUBLINGS = 2.0 ** np.arange(-4, 1)  # for one that falls as a power of the count
_QUARTERS = np.arange(5) / 4  # for one that was soon lost in the rounding of its output
_FEWEST = 64  # observations: eight to each eighth


def converging(cells: Cells, moving_cells: int) -> tuple[int, float] | None:
    """For one row with no noise that closes in on a limit: its first cell to keep, and a bound
    on what is left to change. None for any other.

    If the range of each window is at most half of the last one's, all that follow add up to less.
    """
    moving, is_over = cells.between(0, moving_cells + 1), moving_cells + 1 < len(cells)
    choices = [_LAST_EIGHTHS, _LAST_DOUBLINGS] if moving.counts[-1] >= _FEWEST else []
    if cells.edges[-1] > (1 + _QUARTERS[1]) * moving.edges[-1]:
        choices.append(_QUARTERS)
    for windows in choices:
        starts = cell_at(moving.edges, windows[:-1] * moving.edges[-1])
        means, sds = moving.means[0, starts[0] :], moving.sds[0, starts[0] :]
        if np.diff(starts, append=len(moving)).min() < 2:
            continue
        # A running average of slow noise is smooth too, and over the whole run it closes in.
        if not _has_no_noise(means, sds, may_turn=windows is _LAST_EIGHTHS):
            continue
        reach, firsts = 3**0.5 * sds, starts - starts[0]
        ranges = np.maximum.reduceat(means + reach, firsts)
        ranges -= np.minimum.reduceat(means - reach, firsts)
        if (ranges[1:] <= ranges[:-1] / 2).all() and ranges[-1] > 0:
            return (moving_cells, ranges[-1]) if is_over else (int(starts[-1]), 2 * ranges[-1])
    return None


def _has_no_noise(means: Floats, sds: Floats, may_turn: bool) -> bool:
    """Noise turns at every step, and so has larger second differences than first.

    So has output that is rounded to a few digits, but its many steps all go one way.
    """
    steps = np.diff(means)
    allowed = RULE.roughest_solver * np.abs(steps).sum()
    if sds.sum() > allowed:
        return False
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if min(rises, falls) == 0 and max(rises, falls) >= RULE.fewest_to_judge:
        return True
    return may_turn and bool(np.abs(np.diff(steps)).sum() <= allowed)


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
