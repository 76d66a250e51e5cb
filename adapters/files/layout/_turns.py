"""Series that share a table by taking turns, each with a row at every step."""

from collections.abc import Collection

import numpy as np

from steadystream._types import Floats

_TURNS = 16  # the most steps over which rows must take turns


def rows_at_each_step(steps: Floats, most_rows: int) -> tuple[int, int]:
    """How many rows share a step, and for how many steps that was checked; 0 if they do not."""
    width = int((steps != steps[0]).argmax())
    if width < 2 or (count := min(_TURNS, most_rows // width)) < 3 or len(steps) < count * width:
        return 0, 0
    turns = steps[: count * width].reshape(count, width)
    regular = (turns == turns[:, :1]).all() and len(np.unique(turns)) == count
    return (width, count) if regular else (0, 0)


def telling_apart(rows: Floats, width: int, among: Collection[int]) -> int | None:
    """The first of those columns that takes the same distinct values at every step."""
    turns = np.sort(rows.reshape(-1, width, rows.shape[1]), axis=1)
    for i in np.flatnonzero((turns == turns[0]).all(axis=(0, 1))).tolist():
        if i in among and len(np.unique(turns[0, :, i])) == width:
            return int(i)
    return None
