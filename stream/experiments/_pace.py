"""Brings several studies to the same length, so that common random numbers cancel between them."""

from steadystream.experiments._workers import Result, Study


class Pace:
    """A study that has converged waits here for the rest. `length` is the greatest so far."""

    def __init__(self, members: int, least: int = 0) -> None:
        self.length, self._members = least, members
        self._waiting: list[int] = []

    def joined(self, study: Study[Result]) -> Study[Result]:
        """One of the members. Once it has ended or failed, the others do not wait for it."""
        try:
            return (yield from study)
        finally:
            self._members -= 1

    def wait(self, length: int) -> Study[int | None]:
        """The length to go on to; None once all have converged at this one."""
        while True:
            (meeting := self._waiting).append(length)
            while meeting is self._waiting and len(meeting) < self._members:
                yield []
            if meeting is self._waiting:
                self.length, self._waiting = max(self.length, *meeting), []
            if length < self.length:
                return self.length
            if min(meeting) == self.length:
                return None
