"""Recognises a series that has never moved, or has stopped moving."""

import numpy as np

from steadystream._types import Bools
from steadystream.accumulators._cells import Cells

# Differences this small beside the value itself are rounding: about 64 units in the last place.
ROUNDING = 2.0**-46


def flatline(cells: Cells) -> tuple[Bools, Bools]:
    """Which metrics are constant, and which are stuck at their last value."""
    last = cells.means[:, -1:]
    noise = ROUNDING * np.abs(last)
    if len(cells) > 1 and (np.abs(cells.means[:, -2:-1] - last) > noise).all():
        return np.zeros(len(last), dtype=bool), np.zeros(len(last), dtype=bool)
    moving = ((np.abs(cells.means - last) > noise) | (cells.sds > noise)) & (cells.weights > 0)
    constant: Bools = np.logical_not(moving.any(axis=1))
    tail_cells = moving[:, ::-1].argmax(axis=1)
    tail_start = len(cells) - tail_cells
    tail = cells.counts[-1] - cells.counts[tail_start]

    # Rare events and rejected proposals repeat values too, so compare with this series' past.
    still = np.abs(np.diff(cells.means)) + cells.sds[:, 1:] <= noise
    still &= np.arange(1, len(cells)) < tail_start[:, None]
    unheard_of = (tail_cells >= 8) & (tail > 8 * (still @ np.diff(cells.counts)[1:]))
    stuck = (tail >= 20) & (unheard_of | (tail >= cells.counts[-1] / 4))
    return constant, stuck & ~constant
