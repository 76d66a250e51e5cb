"""Another level at which a run has stayed, which may be a second state and not a warm-up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._cut import Cut

# A run may decay, or pass through further states, before the stay from which it crosses.
_LAST_SHARES = 1, 1 / 2, 1 / 4
# The stretches of a stay, as shares of it, whose levels are compared.
_EARLY_AND_LATE = np.array([1, 3, 5, 7]) / 8


@dataclass(frozen=True)
class OtherState:
    """The longest such stay in any chain. Figures are NaN for a row that has had none."""

    level: Floats
    home: Floats  # the level after it
    start: Floats  # as a count or a time
    end: Floats
    chain: Ints
    returned: Bools  # it was a visit, and is kept; otherwise the run began there, and it is cut

    @property
    def crossed(self) -> Bools:
        return ~np.isnan(self.level) & ~self.returned


class _Stay(NamedTuple):
    """Of some rows in one chain."""

    rows: Ints
    start: Floats
    end: Floats
    level: Floats
    home: Floats


def other_state(
    cuts: list[Cut], numbers: Ints, origins: list[float], firm: Bools, inefficiency: Floats
) -> OtherState:
    """Of the chains with those `numbers`. A start counts only where its cut is `firm`."""
    level, home, start, end = np.full((4, len(firm)), np.nan)
    found = OtherState(level, home, start, end, np.full(len(firm), -1), np.zeros(len(firm), bool))

    def enter(stay: _Stay, chain: int, origin: float, returned: bool) -> None:
        rows = stay.rows
        level[rows], home[rows] = stay.level, stay.home
        start[rows], end[rows] = origin + stay.start, origin + stay.end
        found.chain[rows], found.returned[rows] = chain, returned

    for cut, number, origin in zip(cuts, numbers, origins, strict=True):
        if visit := _visit(cut):
            enter(visit, number, origin, returned=True)
        for share in _LAST_SHARES:
            if not (stay := _last_stay(cut.kept, share, firm & ~found.returned, inefficiency)):
                break
            longest = ~(end[stay.rows] - start[stay.rows] >= stay.end - stay.start)
            enter(_Stay(*(each[longest] for each in stay)), number, origin, returned=False)
    return found


def _visit(cut: Cut) -> _Stay | None:
    if not (rows := np.flatnonzero(~np.isnan(cut.visit[:, 0]))).size:
        return None
    left, back = cut.visit[rows].T
    early, late, after = _levels(cut.kept, rows, left, back)
    return _Stay(rows, left, back, (early + late) / 2, after)


def _last_stay(kept: Span, share: float, among: Bools, inefficiency: Floats) -> _Stay | None:
    """The rows that were level elsewhere for that last share of what is cut.

    None if it is too short in all of them to be a stay.
    """
    end = kept.start / (1 + RULE.cheap_cut)
    effective = share * end / inefficiency
    if not (rows := np.flatnonzero(among & (effective > RULE.shortest_stay))).size:
        return None
    start, end = (1 - share) * end[rows], end[rows]
    early, late, after = _levels(kept, rows, start, end)
    # A decay or a ramp is far nearer to the last level by the late stretch. A stay is not.
    ratio = (late - after) / (early - after)
    is_level = (ratio > RULE.level_stay_ratio) & (1 / ratio > RULE.level_stay_ratio)
    error = (kept.scale * np.sqrt(kept.variance / effective))[rows]
    level = (early + late) / 2
    chosen = is_level & (np.abs(level - after) > RULE.firm_z * error)
    return _Stay(rows[chosen], start[chosen], end[chosen], level[chosen], after[chosen])


def _levels(kept: Span, rows: Ints, left: Floats, back: Floats) -> tuple[Floats, Floats, Floats]:
    """The means early and late in a stay, and after it."""
    whole = Span(kept.cells.select(rows), np.zeros(len(rows), dtype=np.int64))
    marks = left[:, None] + (back - left)[:, None] * _EARLY_AND_LATE
    marks = np.c_[marks, np.maximum(back, kept.start[rows]), whole.weight] / whole.weight[:, None]
    offsets = np.diff(whole.sums_at(marks)) / np.diff(marks)
    early, late, after = whole.mean + offsets[:, ::2].T * whole.scale
    return early, late, after
