"""One run on the server: its monitor, and how far each of its publishers has come."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from steadystream._blocks import read_block
from steadystream._types import Floats
from steadystream.adapters.zmq.protocol._limits import footprint
from steadystream.engine import (
    Continue,
    Event,
    Monitor,
    Report,
    Stop,
    Truncation,
    notes_of,
    settings_of,
)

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
    divergence_flag: str | None = None  # the one of `names` that the monitor does not judge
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

    @property
    def label(self) -> str:
        """Its name, unless a later run has that."""
        return f"{self.name} (#{self.serial}, replaced)" if self.replaced else self.name

    def silence(self, now: float) -> tuple[float, tuple[int, ...]] | None:
        """For how long data has been awaited in vain, and from which chains if not from all."""
        if self.result:
            return None
        if self.abandoned:
            return now - self.last_heard, ()
        away = [seat for seat in self.seats.values() if seat.state != "live" and not seat.ended]
        if not away:
            return None
        return now - max(seat.heard for seat in away), tuple(sorted(seat.chain for seat in away))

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
        if not self.monitor.n or seat.names != self.names or self.divergence_flag:
            columns = dict(zip(seat.names, values.T, strict=True))
            block = {name: columns[name] for name in self.names}
        judged = block if self.timed else self.without_divergences(block, seat.chain, seat.received)
        with despite_output_errors:
            self.monitor.update_many(judged, seat.chain, times)
        if self.keeps(rows.nbytes):
            if seat.names != self.names:
                rows = np.column_stack([rows[:, : self.timed], *block.values()])
            self.note_entry(Entry(seat.chain, seat.received, rows.astype("<f8").tobytes()))
        seat.received += len(rows)

    def without_divergences(self, block: Any, chain: int, index: int) -> Any:
        """Count those of a block that the monitor is about to take, and give the rest of it.

        The block is checked first, so that nothing is counted for one that is refused.
        """
        if self.divergence_flag is None:
            return block
        checked = read_block(
            block,
            None,
            names=self.names,
            selected=False,
            index=index,
            last_time=None,
            skip=settings_of(self.monitor).on_invalid == "skip",
            where=f" of chain {chain}" * (self.monitor.chains > 1),
        )
        if checked is None:
            return []
        columns = dict(zip(self.names, checked.rows.T, strict=True))
        notes_of(self.monitor).divergences[chain].add(columns.pop(self.divergence_flag))
        return columns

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
