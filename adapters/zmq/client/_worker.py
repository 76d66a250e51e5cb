"""A thread that does all of a publisher's bookkeeping, one task at a time.

Python runs signal handlers, and raises KeyboardInterrupt, between any two steps of the main
thread. So that thread changes nothing in more than one step: it hands the work over, and waits.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class _Abandoned(RuntimeError):
    pass


class _Task:
    def __init__(self, function: Callable[[], Any]) -> None:
        self.function, self.abandoned = function, False
        self.outcome: tuple[Any, BaseException | None] | None = None
        self.done: SimpleQueue[None] = SimpleQueue()  # unlike an Event, safe under a signal

    def run(self) -> None:
        try:
            self.outcome = (None if self.abandoned else self.function()), None
        except BaseException as error:
            self.outcome = None, error
        self.done.put(None)


class Worker:
    """Between tasks it calls `upkeep`, which gives the seconds until it is next due."""

    def __init__(self, upkeep: Callable[[], float]) -> None:
        self._upkeep, self._tasks = upkeep, SimpleQueue[_Task]()
        self._current: _Task | None = None
        self.stopping = self.gone = False
        self._thread = threading.Thread(target=self._work, name="steadystream", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def call(self, function: Callable[[], T]) -> T:
        """If the caller is interrupted, the task ends at its next wait, before this returns."""
        task = _Task(function)
        try:
            self._see_through(task)
        except BaseException:
            task.abandoned = True
            self._see_through(_Task(int))
            raise
        result, error = task.outcome or (None, None)
        if error is not None:
            raise error
        return result  # type: ignore[return-value]

    def abandon(self) -> None:
        """Cut short what another thread is waiting for."""
        if task := self._current:
            task.abandoned = True

    def heed_caller(self) -> None:
        if self._current and self._current.abandoned:
            raise _Abandoned("the program is on its way out")

    def _see_through(self, task: _Task) -> None:
        if not self.gone:
            self._tasks.put(task)
        while task.outcome is None:
            if self.gone:
                if task.outcome is None:
                    task.run()
                return
            with suppress(Empty):
                task.done.get(timeout=0.1)

    def _work(self) -> None:
        try:
            pause = self._upkeep()
            while not self.stopping:
                with suppress(Empty):
                    self._current = self._tasks.get(timeout=pause)
                    self._current.run()
                self._current, pause = None, self._upkeep()
        finally:
            self.gone = True
