"""Keeps the cost of a view to a share of the time, however much there is to show."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

# Together, a tenth.
LOOKING, DRAWING, SERVING = 0.05, 0.025, 0.025


class Pace:
    """After each piece of work, `due` is late enough to keep the work within `share`."""

    def __init__(self, share: float, shortest_rest: float) -> None:
        self._rest_per_second, self._shortest_rest = 1 / share - 1, shortest_rest
        self.due = 0.0

    @contextmanager
    def working(self) -> Iterator[None]:
        began, processor = time.monotonic(), time.thread_time()
        try:
            yield
        finally:
            now = time.monotonic()
            # An hour spent suspended is not a cost, and must not freeze the view for a day.
            cost = min(now - began, 10 * (time.thread_time() - processor) + 0.1)
            self.due = now + max(self._shortest_rest, cost * self._rest_per_second)
