"""Recognises a series that has never moved, or has stopped moving."""

from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Ints
from steadystream.accumulators._cells import Cells
from steadystream.engine._constants import RULE

# Differences this small beside the value itself are rounding: about 64 units in the last place.
ROUNDING = 2.0**-46


class Flatline(NamedTuple):
    """Arrays are chains × rows."""

    moving_cells: Ints  # those before it came to its last value for good; 0 if it is constant
    still: Ints  # the observations since then
    at_rest: Bools  # that is for long enough to notice
    stuck: Bools


def flatline(chains: list[Cells]) -> Flatline:
    """Rare events and rejected proposals repeat values too, so a stuck chain must have been still
    for far longer than any of the chains was before, and than their rate of moves explains."""
    moving = np.array(list(map(_moving_cells, chains)))
    before = np.array([cells.counts[at] for cells, at in zip(chains, moving, strict=True)])
    still = np.array([[cells.counts[-1]] for cells in chains]) - before
    # The last cell of any series is as still as itself.
    at_rest = (still >= RULE.fewest_to_judge) & (moving + 1 < [[len(cells)] for cells in chains])
    stuck = at_rest.copy()
    if stuck.any():
        moves, longest = np.array(list(map(_moves, chains, moving))).transpose(1, 0, 2)
        stuck &= still > RULE.stuck_repeat_ratio * longest.max(axis=0)
        # An event is two moves, out and back. Of m events, all come first with chance shareᵐ.
        share = before.sum(axis=0) / (before.sum(axis=0) + still)
        stuck &= share ** (moves.sum(axis=0) / 2) < RULE.false_alarm**2
    return Flatline(moving, still, at_rest, stuck | ~moving.any(axis=0))


def _moving_cells(cells: Cells) -> Ints:
    last = cells.means[:, -1:]
    noise = ROUNDING * np.abs(last)
    if len(cells) > 1 and (np.abs(cells.means[:, -2:-1] - last) > noise).all():
        return np.full(len(last), len(cells) - 1)
    moving = ((np.abs(cells.means - last) > noise) | (cells.sds > noise)) & (cells.weights > 0)
    return np.asarray((len(cells) - moving[:, ::-1].argmax(axis=1)) * moving.any(axis=1))


def _moves(cells: Cells, moving_cells: Ints) -> tuple[Ints, Ints]:
    """How many of the moving cells differ from the next, and the longest wait for one."""
    steps = np.abs(np.diff(cells.means, append=cells.means[:, -1:])) + cells.sds
    moved = steps > ROUNDING * np.abs(cells.means)
    moved &= np.arange(len(cells)) < moving_cells[:, None]
    latest = np.maximum.accumulate(moved * cells.counts[1:], axis=1)
    return moved.sum(axis=1), np.diff(latest, prepend=0).max(axis=1)
