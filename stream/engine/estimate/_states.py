"""Another level at which a run has stayed, which may be a second state and not a warm-up."""

from dataclasses import dataclass

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._cut import Cut

# The stretches of a cut, as shares of it, whose levels are compared.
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


def other_state(
    cuts: list[Cut], numbers: Ints, origins: list[float], firm: Bools, inefficiency: Floats
) -> OtherState:
    """Of the chains with those `numbers`. A start counts only where its cut is `firm`."""
    level, home, start, end = np.full((4, len(firm)), np.nan)
    found = OtherState(level, home, start, end, np.full(len(firm), -1), np.zeros(len(firm), bool))
    for cut, number, origin in zip(cuts, numbers, origins, strict=True):
        returned, stay = ~np.isnan(cut.visit[:, 0]), cut.kept.start / (1 + RULE.cheap_cut)
        began_away = firm & (stay > RULE.shortest_stay * inefficiency)
        if not (rows := np.flatnonzero(returned | began_away)).size:
            continue
        returned = returned[rows]
        left = np.where(returned, cut.visit[rows, 0], 0.0)
        back = np.where(returned, cut.visit[rows, 1], stay[rows])
        early, late, after = _levels(cut.kept, rows, left, back)
        # A decay or a ramp is far nearer to the last level by the late stretch. A stay is not.
        ratio = (late - after) / (early - after)
        is_level = (ratio > RULE.level_stay_ratio) & (1 / ratio > RULE.level_stay_ratio)
        longest = ~(end[rows] - start[rows] >= back - left) & ~found.returned[rows]
        chosen = returned | (is_level & longest)
        rows = rows[chosen]
        level[rows], home[rows] = (early + late)[chosen] / 2, after[chosen]
        start[rows], end[rows] = origin + left[chosen], origin + back[chosen]
        found.chain[rows], found.returned[rows] = number, returned[chosen]
    return found


def _levels(kept: Span, rows: Ints, left: Floats, back: Floats) -> tuple[Floats, Floats, Floats]:
    """The means early and late in a stay, and after it."""
    whole = Span(kept.cells.select(rows), np.zeros(len(rows), dtype=np.int64))
    marks = left[:, None] + (back - left)[:, None] * _EARLY_AND_LATE
    marks = np.c_[marks, np.maximum(back, kept.start[rows]), whole.weight] / whole.weight[:, None]
    offsets = np.diff(whole.sums_at(marks)) / np.diff(marks)
    early, late, after = whole.mean + offsets[:, ::2].T * whole.scale
    return early, late, after
