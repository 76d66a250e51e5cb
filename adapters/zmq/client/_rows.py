"""A publisher's observations as checked rows of float64: the time if any, then the metrics."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from steadystream._blocks import UNUSABLE, quick_values, read_block
from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.accumulators._base import LARGEST


class Rows:
    """Refuses what a monitor would, so that the error is raised where the value was made."""

    def __init__(self, metrics: Sequence[str] | None, skip: bool) -> None:
        self.names = tuple(metrics or ())
        self.timed = False
        self.width = 0  # until the first row
        self._selected, self._skip = metrics is not None, skip
        self.last_time: float | None = None
        self._pick: Callable[[Any], Any] = tuple

    def one(self, x: Any, time: Any) -> Sequence[float] | None:
        """A common form of observation, quickly; None for anything that needs `many`."""
        if not self.width or (time is not None) != self.timed:
            return None
        values = quick_values(x, self.names, self._pick, self._selected)
        if values is None:
            return None
        if self.timed:
            try:
                if self.last_time is None or not self.last_time <= time < LARGEST:
                    return None
                self.last_time = float(time)
            except UNUSABLE:
                return None
            values = (time, *values)
        return list(map(float, values))

    def many(self, xs: Any, times: Any, index: int) -> Floats | None:
        """None for an empty block. `index` is that of its first observation."""
        block = read_block(
            xs,
            times,
            names=self.names or None,
            selected=self._selected,
            index=index,
            last_time=self.last_time,
            skip=self._skip,
            where="",
        )
        if block is None:
            return None
        if self.width and (times is not None) != self.timed:
            raise InputError("give a time with every observation of a run, or with none")
        if not self.width:
            self.names, self.timed = block.names, times is not None
            self.width, self._pick = len(self.names) + self.timed, itemgetter(*self.names)
        rows = block.rows if block.times is None else np.column_stack([block.times, block.rows])
        # Values to be skipped go as NaN, for the server to count.
        if block.times is not None and len(block.times):
            self.last_time = float(block.times[-1])
        return rows
