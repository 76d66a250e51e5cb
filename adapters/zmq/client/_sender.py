"""The publisher's side of the protocol: rows and replies go in, messages come out. No I/O."""

import math
from collections import deque
from typing import Any

from steadystream._errors import InputError
from steadystream.adapters.zmq.protocol._messages import Header, decode, encode, field
from steadystream.engine import Report
from steadystream.experiments.selection._result import Selection

# Seconds between signs of life, and before the first repeat of a hello.
_HEARTBEAT, _RETRY = 1.0, 0.25
_SMALL_BLOCK = 4096
_Block = tuple[int, bytes | bytearray]  # the position of its first row, and the rows


class ServiceError(ConnectionError):
    """The server refused a publisher, or stayed away too long. `code` names the cause.

    For a "gap" or "lost" data, `index` is that of the first observation that the server lacks.
    """

    def __init__(self, message: str, code: str = "timeout", index: int | None = None) -> None:
        super().__init__(message)
        self.code, self.index = code, index


class Sender:
    """Holds every row until the server calls it safe. Positions count rows from 0.

    Any message, in either direction, may be lost, repeated or overtaken.
    """

    def __init__(self, hello: dict[str, Any], sync_after: int, now: float) -> None:
        self._hello, self._sync_after = hello, sync_after
        self._row = 0  # bytes
        self._behind: deque[_Block] = deque()  # sent, but not yet safe
        self._ahead: deque[_Block] = deque()  # those not yet sent in full
        self._start: int = hello.get("resume_at", 0)
        self.added: int = self._start
        self.sent = self.received = self.safe = self._start
        self.resumable, self._born = "resume_at" in hello, now
        self.failure: str | None = None  # why the simulation ended
        self._told_failure = False
        self.due = 0  # the count at which the server expects its next check
        self._credit = self._synced = self._hellos = 0
        self._spoke = -math.inf
        self.heard = now
        self.welcome = self.ending = self.ended = self.gone = False
        self._syncing = self._selecting = self._said_end = False
        self.trouble: str | None = None
        self.error: ServiceError | None = None
        self.cuts: dict[str, float] = {}
        self.reason = "The server has not answered yet."
        self._progress = 0
        self.result: Report | None = None
        self.selection: Selection | None = None

    @property
    def held(self) -> int:
        """The bytes that would be lost with this process and the server's."""
        return 0 if self.result else max(0, self.added - self.safe) * self._row

    @property
    def lagging(self) -> bool:
        """More than a little is waiting for credit."""
        return not self.result and (self.added - self.sent) * self._row > 2 * _SMALL_BLOCK

    @property
    def informed(self) -> bool:
        """There is nothing more to hear."""
        return self.result is not None and (self.selection is not None or not self._selecting)

    def describe(self, names: tuple[str, ...], timed: bool) -> None:
        """Say what a row holds, before the first is added."""
        self._hello |= {"metrics": list(names), "timed": timed}
        self._row = 8 * (len(names) + timed)
        self._greet()

    def add(self, rows: bytes | bytearray) -> None:
        start, self.added = self.added, self.added + len(rows) // self._row
        if self.result:
            return
        # While the server is away, single rows would cost far more than their bytes.
        if self._ahead and len(self._ahead[-1][1]) + len(rows) <= _SMALL_BLOCK:
            start, earlier = self._ahead.pop()
            rows = earlier + rows
        self._ahead.append((start, rows))
        if start < self.sent:  # the server has these from before the job restarted
            self._seek(self.sent)

    def sync(self) -> None:
        """Ask for everything added so far to be made safe soon."""
        self._syncing = self.safe < self.added

    def fail(self, why: str) -> None:
        self.failure, self._spoke = why, -math.inf

    @property
    def settled(self) -> bool:
        """Everything is safe, and any failure has been told."""
        told = self.failure is None or self._told_failure
        return self.result is not None or (self.welcome and told and not self.held)

    def leave(self) -> bytes | None:
        """The last message, if one is owed."""
        owed = not self.gone and (self.result or self.ended)
        self.gone = True
        return encode("bye") if owed else None

    def next_message(self, now: float) -> bytes | None:
        if self.error or self.gone:
            return None
        if self.informed:
            return self.leave()
        quiet = now - self._spoke
        if not self.welcome:
            message = self._next_hello(quiet, now)
        else:
            message = self._next_block() or self._next_signal(quiet)
        if message:
            self._spoke = now
        return message

    def receive(self, frames: list[bytes], now: float) -> None:
        try:
            self._act(decode(frames)[0])
        except InputError as error:
            self.error = ServiceError(f"cannot understand the server: {error}", "malformed")
        self.heard = now

    def _next_hello(self, quiet: float, now: float) -> bytes | None:
        if quiet < min(self._hellos * _RETRY, _HEARTBEAT):
            return None
        self._hellos += 1
        safe = self.safe if self.safe > self._start else 0
        return encode("hello", **self._hello, safe=safe, age=round(1000 * (now - self._born)))

    def _next_block(self) -> bytes | None:
        if not self._ahead or self.sent >= self._credit:
            return None
        (start, rows), seq = self._ahead[0], self.sent
        end = start + len(rows) // self._row
        if end > self._credit and self.received < self.sent:
            return None  # more credit is on its way, and slivers cost as much as whole blocks
        self._seek(min(end, self._credit))
        part = memoryview(rows)[(seq - start) * self._row : (self.sent - start) * self._row]
        return encode("data", part, seq=seq)

    def _next_signal(self, quiet: float) -> bytes | None:
        failed: dict[str, Any] = {} if self.failure is None else {"failed": self.failure}
        if self.ending and not (self._ahead or self.ended or self.result):
            due, self._said_end = quiet >= _HEARTBEAT or not self._said_end, True
            return encode("end", sent=self.sent, **failed) if due else None
        # A checkpoint is dear, so ask only when it would free a good deal or finish a flush.
        freed = (self.sent - self.safe) * self._row
        sync = not self.result and (freed > self._sync_after or (self._syncing and not self._ahead))
        if sync and self._synced <= self.safe < self.sent:
            self._synced = self.sent
        elif quiet < _HEARTBEAT:
            return None
        self._told_failure = bool(failed)
        return encode("ping", sent=self.sent, sync=sync, **failed)

    def _act(self, header: Header) -> None:
        kind = header["type"]
        if kind in ("welcome", "ack", "resend"):
            self._acknowledge(header, kind)
        elif kind == "who" and self.welcome:
            self._greet()
        elif kind == "wait" and not self.welcome:
            self.trouble = field(header, "trouble", str)
        elif kind == "progress" and not self.result and field(header, "n", int) >= self._progress:
            self._progress = header["n"]
            self.cuts, self.reason = field(header, "cuts", dict), field(header, "reason", str)
        elif kind == "stop" and not self.result:
            self._stop(Report.from_dict(field(header, "report", dict)))
            self._selecting = field(header, "selecting", bool)
        elif kind == "selection":
            self.selection = Selection.from_dict(field(header, "selection", dict))
        elif kind == "error" and not (self.result or self.error):
            message = f"the server refused: {field(header, 'message', str)}"
            self.error = ServiceError(message, field(header, "code", str), header.get("index"))

    def _acknowledge(self, header: Header, kind: str) -> None:
        received, safe, credit = (field(header, key, int) for key in ("received", "safe", "credit"))
        if not (safe <= received and (received <= self.added or self.resumable)):
            raise InputError(f"it counts {received:,} observations, of {self.added:,} sent")
        if self.result:
            self.welcome |= kind == "welcome"
            return
        self.safe, self.trouble = max(self.safe, safe), header.get("trouble")
        if received >= self.received:
            self.due = field(header, "due", int, 0)
        # A run that this end has stopped is not over until its report is here.
        self.ended |= field(header, "ended", bool) and not field(header, "stopped", bool)
        # An answer to the hello before the metrics were named does not let data go.
        described = field(header, "described", bool) or not self._row
        if kind == "resend" or (kind == "welcome" and described and not self.welcome):
            self.welcome |= kind == "welcome"
            self.received, self._credit = max(received, self.safe), credit
            self._synced, self._said_end = 0, False
            self._seek(self.received)
        else:
            self.received, self._credit = max(self.received, received), max(self._credit, credit)
            self._seek(max(self.sent, self.safe))
        self._syncing &= self.safe < self.added

    def _seek(self, position: int) -> None:
        self.sent = position
        while self._behind and self._end_of(self._behind[-1]) > position:
            self._ahead.appendleft(self._behind.pop())
        while self._ahead and self._end_of(self._ahead[0]) <= position:
            self._behind.append(self._ahead.popleft())
        while self._behind and self._end_of(self._behind[0]) <= self.safe:
            self._behind.popleft()

    def _end_of(self, block: _Block) -> int:
        return block[0] + len(block[1]) // self._row

    def _greet(self) -> None:
        self.welcome, self._hellos, self._progress = False, 0, 0

    def _stop(self, report: Report) -> None:
        self.result, self.reason = report, report.reason
        cuts = {name: estimate.truncation for name, estimate in report.metrics.items()}
        self.cuts = {name: cut for name, cut in cuts.items() if cut is not None}
        self._behind.clear()
        self._ahead.clear()
