"""All of a server's runs, kept within its limits. No I/O."""

import gc
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

from steadystream._errors import positive
from steadystream.adapters.zmq.protocol._limits import MIB, Limits, Refusal, checked_name, footprint
from steadystream.adapters.zmq.server.runs._divergences import flag_among
from steadystream.adapters.zmq.server.runs._run import Run, Seat, despite_output_errors
from steadystream.engine import (
    TARGETS,
    Monitor,
    Report,
    end,
    settings_of,
    time_out,
    until_next_look,
)
from steadystream.experiments.selection._result import Selection

_COMPLAINTS_IN_A_BURST = 10
_BEFORE_ANY_CHECK = 16
# Dropped runs are worth a garbage collection at this size, and at this share of those still held.
_LEAST_GARBAGE, _GARBAGE_SHARE = 16 * MIB, 1 / 4


class Audience(Protocol):
    """Whoever shows what the server does."""

    def watch(self, monitor: Monitor, run: str | None = None) -> None: ...
    def forget(self, run: str | None) -> None: ...
    def recall(self, report: Report, run: str) -> None: ...
    def silent(self, runs: Mapping[str, tuple[float, tuple[int, ...]]]) -> None: ...
    def refresh(self) -> None: ...
    def note(self, text: str) -> None: ...
    def selection(self, selection: Selection, final: bool = False) -> int: ...
    def report(self, report: Report, run: str | None = None, replaced: bool = False) -> int: ...


class Runs:
    """Each is judged by its own monitor.

    `now` is the time in seconds on any steady clock; whoever drives this keeps it current.
    """

    def __init__(self, defaults: dict[str, Any], limits: Limits, audience: Audience) -> None:
        self.defaults, self.limits, self.audience = defaults, limits, audience
        self.now = 0.0
        self.named: dict[str, Run] = {}  # the latest run of each name
        self.seats: dict[str, Seat] = {}  # by publisher
        self.touched: dict[Run, None] = {}  # those that may have something to save or say
        self.selection: Selection | None = None  # where it stands, if the runs are alternatives
        self.decided = False  # the choice has been made known
        self.unshelve: Callable[[str], Run | None] = lambda name: None  # reads one back from disk
        self.last_serial = 0
        self.refused = 0
        self._all: dict[int, Run] = {}
        self._complaints = float(_COMPLAINTS_IN_A_BURST)
        self._complained = 0.0
        self._garbage = 0  # bytes in the runs that have been dropped since the last collection

    def __iter__(self) -> Iterator[Run]:
        return iter(list(self._all.values()))

    def __contains__(self, run: Run) -> bool:
        return self._all.get(run.serial) is run

    def find(self, name: str) -> Run | None:
        """The latest run of that name, even if it has finished and left the memory."""
        if name not in self.named and (run := self.unshelve(name)):
            self.add(run, shown=False)
        return self.named.get(name)

    def monitor(self, own: dict[str, Any]) -> Monitor:
        """A run's own targets replace all of the server's, which might otherwise stop it first."""
        dropped = TARGETS if own.keys() & set(TARGETS) else ()
        options = {key: x for key, x in self.defaults.items() if key not in dropped} | own
        return Monitor(**{key: x for key, x in options.items() if key != "max_seconds"})

    def open(self, name: str, own: dict[str, Any], names: tuple[str, ...], chains: int) -> Run:
        run = Run(self.last_serial + 1, checked_name("run", name), self.monitor(own), self.now)
        run.opened = self.now
        if (seconds := own.get("max_seconds", self.defaults.get("max_seconds"))) is not None:
            run.max_seconds = positive("max_seconds", seconds)
        self.shape(run, names, chains)
        self.add(run)
        self.touch(run)
        return run

    def add(self, run: Run, shown: bool = True) -> None:
        if old := self.named.get(run.name):
            self._replace(old)
        self.last_serial = max(self.last_serial, run.serial)
        self._all[run.serial] = self.named[run.name] = run
        self.seats |= {seat.publisher: seat for seat in run.seats.values()}
        if shown:
            self.audience.watch(run.monitor, run.name)
        elif run.result:
            self.audience.recall(run.result, run.name)

    def shape(self, run: Run, names: tuple[str, ...], chains: int) -> None:
        """Give a run its metrics and at least this many chains, or refuse and change nothing."""
        chains = max(chains, run.monitor.chains)
        for kind, count, most in (
            ("chains", chains, self.limits.chains),
            ("metrics", len(names), self.limits.metrics),
        ):
            if count > most:
                raise Refusal(
                    "limit", f"a run has at most {most:,} {kind} (--max-{kind}), not {count:,}"
                )
        extra = run.for_statistics
        if names and not run.names:
            for name in names:
                checked_name("metric", name)
            settings_of(run.monitor).targets(names)
            extra = settings_of(run.monitor).plan(names).most_bytes
        self.make_room(run, footprint(len(names), chains, extra))
        if not run.names:
            run.divergence_flag = flag_among(names, run.monitor)
        run.names, run.for_statistics = names, extra
        while run.monitor.chains < chains:
            run.monitor.add_chain()

    def make_room(self, run: Run, need: int) -> None:
        """Those that are over make way, the oldest first, and then those that are abandoned."""
        limits, others = self.limits, [other for other in self if other is not run]
        spare = [other for other in others if other.abandoned and self.may_drop(other)]
        spare.sort(key=lambda other: (not other.result, 0 if other.result else other.last_heard))
        free = limits.memory - sum(other.memory for other in others)
        excess = len(others) + 1 - limits.runs if run.serial not in self._all else 0
        if excess > len(spare):
            raise Refusal("limit", f"the server has its limit of {limits.runs:,} runs (--max-runs)")
        if need > (most := free + sum(other.memory for other in spare)):
            raise Refusal(
                "limit",
                f"this run needs {need / MIB:,.1f} MiB of memory, and the server has "
                f"{max(most, 0) / MIB:,.1f} of its {limits.memory // MIB:,} left (--max-memory)",
            )
        for other in spare:
            if need <= free and excess <= 0:
                break
            free, excess = free + other.memory, excess - 1
            if not other.result:
                self.note(f"Run {other.name!r} has no job left, and makes way for {run.name!r}.")
                self.finish(other, "its jobs were gone, and the server needed the room")
            self.drop(other)

    def room(self, run: Run) -> int:
        """How many more observations bring a run's next check."""
        return until_next_look(run.monitor) or _BEFORE_ANY_CHECK

    def review(self, run: Run) -> None:
        """Called when a run has taken data."""
        self.touch(run, reshaped=False)

    def finish(self, run: Run, because: str | None = None, for_good: bool = False) -> None:
        """No more data is to be expected. It has failed if a chain did, and none ended well."""
        seats = run.seats.values()
        failure = next((seat.failure for seat in seats if seat.failure), None)
        if for_good or any(seat.ended and not seat.failure for seat in seats):
            failure = None
        with despite_output_errors:
            end(run.monitor, because, failure)
        run.ran_dry = not (for_good or run.plain or (run.result and run.result.converged))
        self.touch(run)

    def time_out(self, run: Run, seconds: float) -> None:
        with despite_output_errors:
            time_out(run.monitor, seconds)
        self.touch(run)

    def notice_deadlines(self) -> None:
        for run in self:
            if run.max_seconds and not run.result and self.now - run.opened >= run.max_seconds:
                self.time_out(run, run.max_seconds)

    def may_restart(self, run: Run) -> bool:
        return True

    def may_drop(self, run: Run) -> bool:
        return True

    def touch(self, run: Run, urgent: bool = False, reshaped: bool = True) -> None:
        """Note that a run has changed: in more than its data, if `reshaped`."""
        if reshaped:
            run.entries = None
        if run.unsaved_since is None:
            run.unsaved_since = self.now
        run.urgent |= urgent
        self.touched[run] = None

    def note(self, text: str) -> None:
        with despite_output_errors:
            self.audience.note(text)

    def complain(self, what: str, cause: object) -> None:
        """Count a refused message, and log it unless there is a flood of them."""
        self.refused += 1
        earned, self._complained = self.now - self._complained, self.now
        self._complaints = min(self._complaints + earned, _COMPLAINTS_IN_A_BURST)
        if self._complaints >= 1:
            self._complaints -= 1
            self.note(f"Refused {what} ({self.refused:,} so far): {cause!s:.400}")

    def hear(self, sender: Run | Seat) -> None:
        if sender.silent and _is_awaited(sender):
            self.note(f"{_describe(sender)} is back.")
        sender.heard, sender.silent = self.now, False

    def miss(self, sender: Run | Seat, how: str) -> None:
        if not sender.silent and _is_awaited(sender):
            self.note(f"{_describe(sender)} has gone silent ({how}).")
        sender.silent = True

    def notice_silence(self) -> None:
        for run in self:
            senders: list[Run | Seat] = [run] if run.plain else list(run.seats.values())
            for sender in senders:
                if not sender.silent and self.now - sender.heard > self.limits.silence:
                    self.miss(sender, f"nothing for {self.limits.silence:g} s")
        silences = ((run, run.silence(self.now)) for run in self.named.values())
        self.audience.silent({run.name: silence for run, silence in silences if silence})

    def _replace(self, old: Run) -> None:
        if not old.result:
            Runs.finish(self, old)
        old.replaced = True
        old.news.clear()
        self.audience.forget(old.name)
        if old.result:
            self.audience.recall(old.result, old.label)

    def drop(self, run: Run) -> None:
        """From memory. Whatever it has to save or say is still seen to."""
        del self._all[run.serial]
        self._garbage += run.memory
        for seat in run.seats.values():
            if self.seats.get(seat.publisher) is seat:
                del self.seats[seat.publisher]
        if not run.replaced:
            del self.named[run.name]
        self.audience.forget(run.label)

    def free_dropped(self) -> None:
        """A run is a cycle of a few objects with large arrays.

        Python's collector counts objects and not bytes, so it would let hundreds pile up.
        """
        if self._garbage > _LEAST_GARBAGE and self._garbage > _GARBAGE_SHARE * sum(
            run.memory for run in self
        ):
            self._garbage = 0
            gc.collect()


def _is_awaited(sender: Run | Seat) -> bool:
    return not (sender.result if isinstance(sender, Run) else sender.run.result or sender.ended)


def _describe(sender: Run | Seat) -> str:
    if isinstance(sender, Run):
        return f"Run {sender.name!r}"
    return f"The publisher of run {sender.run.name!r}, chain {sender.chain},"
