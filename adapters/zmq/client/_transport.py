"""Drives a sender with a socket and a clock, and does all of a publisher's waiting."""

import logging
import time
from collections.abc import Callable

from steadystream.adapters.zmq.client._connection import Connection
from steadystream.adapters.zmq.client._sender import Sender, ServiceError

# Seconds without a word from the server: to start buffering, and to log a warning.
_AWAY, _LONG_AWAY = 2.0, 10.0
_log = logging.getLogger("steadystream")


class Transport:
    """Not safe across threads: only the publisher's worker calls it."""

    def __init__(
        self, sender: Sender, link: Connection, label: str, heed_caller: Callable[[], None]
    ) -> None:
        """`heed_caller` raises if nobody is waiting any longer."""
        self._heed_caller = heed_caller
        self._sender, self._link, self._label = sender, link, label
        self.pumped = time.monotonic()
        self._listening_since = self.pumped
        self._warned: str | None = None

    @property
    def server_is_away(self) -> bool:
        return time.monotonic() - self._sender.heard > _AWAY

    def pump(self) -> None:
        """Read and send whatever can be, without waiting."""
        sender, link, now = self._sender, self._link, time.monotonic()
        if now - self.pumped > _AWAY:  # it was this process that was held up
            self._listening_since = now
        self.pumped = now
        while frames := link.receive():
            sender.receive(frames, now)
        while link.writable and (message := sender.next_message(now)):
            link.send(message)
        sender.error = sender.error or link.tend()
        warning = self._warning(now)
        if warning and warning != self._warned:
            _log.warning("steadystream: %s", warning)
        self._warned = warning

    def _warning(self, now: float) -> str | None:
        sender = self._sender
        # A refused publisher says no more, so the server's silence then means nothing.
        if sender.error:
            return None if sender.result else f"{self._label}: {sender.error}"
        absent = now - max(sender.heard, self._listening_since) > _LONG_AWAY and not sender.gone
        problem = self._link.absence if absent else sender.trouble
        return problem and f"{problem}; {self._label} is buffering"

    def wait(self, done: Callable[[], object], seconds: float) -> bool:
        """Pump until `done`, for at most `seconds`. A refusal is raised."""
        sender, deadline = self._sender, time.monotonic() + seconds
        while True:
            self.pump()
            if sender.error and not sender.result:
                error = sender.error
                raise ServiceError(f"{self._label}: {error}", error.code, error.index)
            if done():
                return True
            self._heed_caller()
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._link.wait(min(left, 0.05), to_write=not self._link.writable)

    def insist(self, done: Callable[[], object], patience: float, consequence: str) -> None:
        """As `wait`, but for as long as more data becomes safe; else raise."""
        sender = self._sender
        while not done():
            safe = sender.safe
            if not self.wait(lambda: done() or sender.safe > safe, patience):  # noqa: B023
                raise self.failure(f"after {patience:g} s, {consequence}")

    def failure(self, consequence: str) -> ServiceError:
        sender = self._sender
        slow = f"the server at {self._link.address} is not taking data"
        cause = self._link.absence if self.server_is_away or not sender.welcome else slow
        cause = cause if self.server_is_away else sender.trouble or cause
        count = sender.added - sender.safe
        subject = "1 observation is" if count == 1 else f"{count:,} observations are"
        unsafe = f" ({subject} not confirmed as safe)"
        return ServiceError(f"{self._label}: {cause}; {consequence}{unsafe * bool(sender.held)}")

    def close(self) -> None:
        if message := self._sender.leave():
            self._link.send(message)
        self._link.close()
