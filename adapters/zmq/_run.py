"""One run on the server: its monitor, and how far each of its publishers has come."""

from dataclasses import dataclass, field
from typing import Any

from steadystream._types import Floats
from steadystream.adapters.zmq._limits import footprint
from steadystream.engine._monitor import Monitor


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
    silent: bool = False
    peer: bytes | None = None  # its connection, while it has one
    names: tuple[str, ...] = ()  # the run's metrics, in this publisher's order

    @property
    def state(self) -> str:
        return "ended" if self.ended else "silent" if self.silent else "live"


@dataclass(eq=False)
class Run:
    """`serial` tells apart runs of the same name. A `plain` one is fed by plain sockets."""

    serial: int
    name: str
    monitor: Monitor
    options: dict[str, Any]
    heard: float
    plain: bool = False
    names: tuple[str, ...] = ()
    timed: bool = False
    seats: dict[int, Seat] = field(default_factory=dict)
    silent: bool = False
    replaced: bool = False  # a later run has its name
    announced: bool = False  # its stop has been made known
    news: list[dict[str, Any]] = field(default_factory=list)  # events not yet sent out
    unsaved_since: float | None = None
    urgent: bool = False  # someone is waiting for the next checkpoint
    trouble: str | None = None  # why the last checkpoint failed

    def __post_init__(self) -> None:
        self.monitor.subscribe(lambda event: self.news.append(event.to_dict()))

    @property
    def memory(self) -> int:
        return footprint(len(self.names), self.monitor.chains)

    @property
    def over(self) -> bool:
        """Stopped, and nobody is left to tell."""
        if self.plain:
            return self.announced and self.silent
        return self.announced and all(seat.state != "live" for seat in self.seats.values())

    def take(self, names: tuple[str, ...], rows: Floats, chain: int, times: Floats | None) -> None:
        # Names are passed only where the monitor cannot know them, since arrays are faster.
        known = self.monitor.n and names == self.names
        block = rows if known else {name: rows[:, names.index(name)] for name in self.names}
        self.monitor.update_many(block, chain, times)
