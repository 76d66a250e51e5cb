"""A wall-clock budget. The engine has no clock, so whoever feeds it keeps this one."""

import math
import time

from steadystream._errors import positive


class Deadline:
    """Runs from when it is made. It is on the calendar's clock, which workers share."""

    def __init__(self, max_seconds: float | None) -> None:
        self.seconds = math.inf if max_seconds is None else positive("max_seconds", max_seconds)
        self.restart()

    def restart(self) -> None:
        self._end = time.time() + self.seconds

    @property
    def passed(self) -> bool:
        return time.time() >= self._end


class Stopwatch:
    def __init__(self) -> None:
        self._start = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start
