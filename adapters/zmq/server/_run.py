"""One run on the server: its monitor, and how far each of its publishers has come."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.zmq.protocol._limits import footprint
from steadystream.engine import Continue, Event, Monitor, Report, Stop, Truncation, settings_of

# A log on a full disk, or one whose reader has left, must not take the runs down with it.
despite_output_errors = suppress(OSError)


class Entry(NamedTuple):
    """Rows from one chain's position `start` on; or a plain run's message number `start`."""

    chain: int
    start: int
    data: bytes


@dataclass(eq=False)
class Seat:
    """One publisher's place in a run. Positions count its observations from 0."""

    run: "Run" = field(repr=False)
    chain: int
    publisher: str
    heard: float
    received: int = 0
    safe: int = 0
    ended: bool = False
    end_is_safe: bool = False
    left: bool = False  # it has said goodbye
    silent: bool = False
    peer: bytes | None = None  # its connection, while it has one
    names: tuple[str, ...] = ()  # the run's metrics, in this publisher's order
    gap: int | None = None  # the position from which it was last asked to resend
    resumable: bool = False  # its job may restart, and take it over
    failure: str | None = None  # what its simulation died of
    claimed: tuple[float, float] | None = None  # the first and last times that another asked for it

    @property
    def state(self) -> str:
        return "ended" if self.ended or self.left else "silent" if self.silent else "live"


@dataclass(eq=False)
class Run:
    """`serial` tells apart runs of the same name. A `plain` one is fed by plain sockets."""

    serial: int
    name: str
    monitor: Monitor
    heard: float
    plain: bool = False
    max_seconds: float | None = None
    opened: float = 0.0  # on the server's clock, which stands still while the server is down
    names: tuple[str, ...] = ()
    timed: bool = False
    for_statistics: int = 0  # bytes in each chain
    seats: dict[int, Seat] = field(default_factory=dict)
    cuts: dict[str, float] = field(default_factory=dict)
    waiting_for: str = "No check has been made yet."
    verdict: Report | None = None  # a stop decided by a selection, not by the monitor
    silent: bool = False
    messages: int = 0  # of a plain run
    remaining: int | None = None  # the last check's forecast
    grades: dict[str, int] | None = None  # as of the last status that had time to look
    overridden: list[str] = field(default_factory=list)  # options that an operator has changed
    stopped_at: float = -float("inf")
    ran_dry: bool = False  # it stopped for want of data, so a job that comes back may go on with it
    restored: bool = False  # it had stopped before this server started
    forgotten: bool = False
    replaced: bool = False  # a later run has its name
    announced: bool = False  # its stop has been made known
    closed: bool = False  # and need not be announced again after a restart
    news: list[Event] = field(default_factory=list)  # events not yet sent out, bar the stop
    unsaved_since: float | None = None
    # What it has taken since it was saved; None if it needs a whole checkpoint.
    entries: list[Entry] | None = None
    entry_bytes: int = 0
    checkpoint_bytes: int = 0
    journal_bytes: int = 0  # since its last checkpoint
    urgent: bool = False  # someone is waiting for the next checkpoint
    trouble: str | None = None  # why the last checkpoint failed

    def __post_init__(self) -> None:
        self.monitor.subscribe(self.record)
        if self.names:
            self.for_statistics = settings_of(self.monitor).plan(self.names).most_bytes

    @property
    def result(self) -> Report | None:
        return self.verdict or self.monitor.result

    @property
    def memory(self) -> int:
        return footprint(len(self.names), self.monitor.chains, self.for_statistics)

    @property
    def over(self) -> bool:
        """Stopped, and nobody is left to tell."""
        if self.plain:
            return self.announced and self.silent
        return self.announced and all(seat.left or seat.silent for seat in self.seats.values())

    @property
    def last_heard(self) -> float:
        return max([self.heard, *(seat.heard for seat in self.seats.values())])

    @property
    def abandoned(self) -> bool:
        """Nobody is sending to it."""
        return self.silent if self.plain else all(s.state != "live" for s in self.seats.values())

    def record(self, event: Event) -> None:
        if isinstance(event, Truncation):
            self.cuts[event.metric] = event.truncation
        elif isinstance(event, Continue):
            self.waiting_for, self.remaining = event.reason, event.remaining
        if not isinstance(event, Stop):
            self.news.append(event)

    def take(self, seat: Seat, rows: Floats) -> None:
        """Add a publisher's next observations; if one is refused, none is taken."""
        times, values = (rows[:, 0], rows[:, 1:]) if self.timed else (None, rows)
        block: Any = values
        if not self.monitor.n or seat.names != self.names:
            columns = dict(zip(seat.names, values.T, strict=True))
            block = {name: columns[name] for name in self.names}
        with despite_output_errors:
            self.monitor.update_many(block, seat.chain, times)
        if self.keeps(rows.nbytes):
            if seat.names != self.names:
                rows = np.column_stack([rows[:, : self.timed], *block.values()])
            self.note_entry(Entry(seat.chain, seat.received, rows.astype("<f8").tobytes()))
        seat.received += len(rows)

    def keeps(self, size: int) -> bool:
        """Whether so much more is still cheaper to write than a checkpoint."""
        self.entry_bytes += size
        if self.entry_bytes > self.checkpoint_bytes:
            self.entries = None
        return self.entries is not None

    def note_entry(self, entry: Entry) -> None:
        entries = self.entries
        assert entries is not None
        if (
            entries
            and not self.plain
            and entries[-1].chain == entry.chain
            and len(entries[-1].data) < 4096
        ):
            entry = (last := entries.pop())._replace(data=last.data + entry.data)
        entries.append(entry)

    def mark_safe(self) -> None:
        self.unsaved_since, self.urgent, self.trouble = None, False, None
        self.entries, self.entry_bytes = [], 0
        for seat in self.seats.values():
            seat.safe, seat.end_is_safe = seat.received, seat.ended
