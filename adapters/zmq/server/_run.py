"""One run on the server: its monitor, and how far each of its publishers has come."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from steadystream._types import Floats
from steadystream.adapters.zmq.protocol._limits import footprint
from steadystream.engine import Continue, Event, Monitor, Report, Stop, Truncation, settings_of

# A log on a full disk, or one whose reader has left, must not take the runs down with it.
despite_output_errors = suppress(OSError)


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
    claimed: tuple[float, float] | None = (
        None  # the first and last times a taken chain was asked for
    )
    replaced: bool = False  # a later run has its name
    announced: bool = False  # its stop has been made known
    closed: bool = False  # and need not be announced again after a restart
    news: list[Event] = field(default_factory=list)  # events not yet sent out, bar the stop
    unsaved_since: float | None = None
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

    def record(self, event: Event) -> None:
        if isinstance(event, Truncation):
            self.cuts[event.metric] = event.truncation
        elif isinstance(event, Continue):
            self.waiting_for = event.reason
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
        seat.received += len(rows)

    def mark_safe(self) -> None:
        self.unsaved_since, self.urgent, self.trouble = None, False, None
        for seat in self.seats.values():
            seat.safe, seat.end_is_safe = seat.received, seat.ended
