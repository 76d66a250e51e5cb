"""All of a server's runs, kept within its limits. No I/O."""

from collections.abc import Iterator
from typing import Any, Protocol

from steadystream.adapters.zmq._limits import MIB, Limits, Refusal, checked_name, footprint
from steadystream.adapters.zmq._run import Run, Seat
from steadystream.engine._monitor import Monitor
from steadystream.engine._report import Report
from steadystream.engine._settings import TARGETS

_COMPLAINTS_IN_A_BURST = 10


class Audience(Protocol):
    """Whoever shows what the server does."""

    def watch(self, monitor: Monitor, run: str | None = None) -> None: ...
    def forget(self, run: str | None) -> None: ...
    def refresh(self) -> None: ...
    def note(self, text: str) -> None: ...
    def record(self, fields: dict[str, Any], text: str) -> None: ...
    def report(self, report: Report, run: str | None = None) -> int: ...


class Runs:
    """`now` is the time in seconds on any steady clock; whoever drives this keeps it current."""

    def __init__(self, defaults: dict[str, Any], limits: Limits, audience: Audience) -> None:
        self.defaults, self.limits, self.audience = defaults, limits, audience
        self.now = 0.0
        self.named: dict[str, Run] = {}  # the latest run of each name
        self.seats: dict[str, Seat] = {}  # by publisher
        self.touched: dict[Run, None] = {}  # those that may have something to save or say
        self.last_serial = 0
        self.refused = 0
        self._all: dict[int, Run] = {}
        self._complaints = float(_COMPLAINTS_IN_A_BURST)
        self._complained = 0.0

    def __iter__(self) -> Iterator[Run]:
        return iter(list(self._all.values()))

    def options(self, own: dict[str, Any]) -> dict[str, Any]:
        """A run's own targets replace all of the server's, which might otherwise stop it first."""
        dropped = TARGETS if own.keys() & set(TARGETS) else ()
        return {key: x for key, x in self.defaults.items() if key not in dropped} | own

    def open(
        self, name: str, options: dict[str, Any], names: tuple[str, ...], chains: int = 1
    ) -> Run:
        checked_name("run", name)
        self.admit(None, options, names, chains)
        self.last_serial += 1
        monitor = Monitor(chains=chains, **options)
        run = Run(self.last_serial, name, monitor, options, self.now, names=names)
        self.add(run)
        self.touch(run)
        return run

    def add(self, run: Run) -> None:
        if old := self.named.get(run.name):
            self._replace(old)
        self._all[run.serial] = self.named[run.name] = run
        self.seats |= {seat.publisher: seat for seat in run.seats.values()}
        self.audience.watch(run.monitor, run.name)

    def admit(
        self, run: Run | None, options: dict[str, Any], names: tuple[str, ...], chains: int
    ) -> None:
        """Refuse unless `run`, or a new one, may take this shape. Old runs may have to go."""
        limits = self.limits
        for kind, count, most in (
            ("chains", chains, limits.chains),
            ("metrics", len(names), limits.metrics),
        ):
            if count > most:
                raise Refusal(
                    "limit", f"a run has at most {most:,} {kind} (--max-{kind}), not {count:,}"
                )
        for name in names:
            checked_name("metric", name)
        Monitor(metrics=names or None, **options)
        others = [other for other in self if other is not run]
        spare = [other for other in others if other.over and other.unsaved_since is None]
        need = footprint(len(names), chains)
        free = limits.memory - sum(other.memory for other in others)
        if len(others) - len(spare) >= limits.runs:
            raise Refusal("limit", f"the server has its limit of {limits.runs:,} runs (--max-runs)")
        if need > free + sum(other.memory for other in spare):
            raise Refusal(
                "limit",
                f"this run needs {need / MIB:,.1f} MiB of memory, and the server has "
                f"{max(free, 0) / MIB:,.1f} of its {limits.memory // MIB:,} left (--max-memory)",
            )
        for other in spare:
            if need <= free and len(self._all) + (run is None) <= limits.runs:
                break
            free += other.memory
            self.drop(other)

    def drop(self, run: Run) -> None:
        del self._all[run.serial]
        self.touched.pop(run, None)
        for seat in run.seats.values():
            self.seats.pop(seat.publisher, None)
        if not run.replaced:
            del self.named[run.name]
            self.audience.forget(run.name)

    def touch(self, run: Run, urgent: bool = False) -> None:
        """Note that a run has changed."""
        if run.unsaved_since is None:
            run.unsaved_since = self.now
        run.urgent |= urgent
        self.touched[run] = None

    def complain(self, what: str, error: Exception) -> None:
        """Count a refused message, and log it unless there is a flood of them."""
        self.refused += 1
        earned, self._complained = self.now - self._complained, self.now
        self._complaints = min(self._complaints + earned, _COMPLAINTS_IN_A_BURST)
        if self._complaints >= 1:
            self._complaints -= 1
            self.audience.note(f"Refused {what} ({self.refused:,} so far): {error!s:.400}")

    def notice_silence(self) -> None:
        since = self.now - self.limits.silence
        for run in self:
            senders: list[Run | Seat] = [run] if run.plain else list(run.seats.values())
            for sender in senders:
                if sender.heard < since and not sender.silent:
                    sender.silent = True
                    if not (run.monitor.stopped or (isinstance(sender, Seat) and sender.ended)):
                        quiet = f"has been silent for {self.limits.silence:g} s"
                        self.audience.note(f"{_describe(sender)} {quiet}.")

    def hear(self, sender: Run | Seat) -> None:
        if sender.silent and sender.heard < self.now:
            self.audience.note(f"{_describe(sender)} is back.")
        sender.heard, sender.silent = self.now, False

    def _replace(self, old: Run) -> None:
        old.monitor.finish()
        if not old.announced and old.monitor.result:
            self.audience.report(old.monitor.result, old.name)
            old.announced = True
            self.touch(old, urgent=True)
        old.replaced = True
        old.news.clear()
        self.audience.forget(old.name)


def _describe(sender: Run | Seat) -> str:
    if isinstance(sender, Run):
        return f"Run {sender.name!r}"
    return f"The publisher of run {sender.run.name!r}, chain {sender.chain},"
