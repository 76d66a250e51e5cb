"""A publisher's observations as checked rows of float64: the time if any, then the metrics."""

import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.accumulators._base import LARGEST
from steadystream.engine._intake import read_block

_NUMBER = (float, int, np.floating, np.integer, np.bool_)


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
        try:
            if self.width == 1 and isinstance(x, _NUMBER):
                return (number,) if -LARGEST < (number := float(x)) < LARGEST else None
            if type(x) is dict and (self._selected or len(x) == len(self.names)):
                values = self._pick(x) if len(self.names) > 1 else (self._pick(x),)
            elif type(x) is np.ndarray and x.ndim == 1 and x.dtype.kind in "biuf":
                values = x.tolist()
            elif isinstance(x, _NUMBER):
                values = (x,)
            elif type(x) in (list, tuple):
                values = x
            else:
                return None
            if self.timed:
                if self.last_time is None or not time >= self.last_time:
                    return None
                values = (time, *values)
            if len(values) != self.width or not math.hypot(*values) < LARGEST:
                return None
            row = list(map(float, values))  # copies, in case any is an array that gets reused
        except (LookupError, OverflowError, TypeError, ValueError):
            return None
        self.last_time = float(time) if self.timed else None
        return row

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
        if block.skipped:
            # They go first, as NaN, for the server to skip and count.
            blanks = np.full((block.skipped, self.width), np.nan)
            if self.timed:
                blanks[:, 0] = np.asarray(times, dtype=np.float64)[0]
            rows = np.concatenate([blanks, rows])
        if block.times is not None and len(block.times):
            self.last_time = float(block.times[-1])
        return rows
