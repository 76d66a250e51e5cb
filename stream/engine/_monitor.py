"""The monitor: observations go in, events come out. It does no I/O."""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from math import hypot
from operator import itemgetter
from typing import Any, Literal, Self

import numpy as np

from steadystream._errors import InputError
from steadystream.accumulators._base import LARGEST
from steadystream.engine._chain import Chain
from steadystream.engine._events import Event, Subscriber
from steadystream.engine._intake import UNUSABLE, Block, as_block, quick_values, read_block
from steadystream.engine._referee import Referee
from steadystream.engine._report import Report
from steadystream.engine._rules import IntervalRule, WarmupRule
from steadystream.engine._settings import MAX_CHAINS, Settings, Target, whole_number
from steadystream.engine._shift import DriftDetector
from steadystream.engine._state import read_state, restore_state, write_state

_NUMBER = (float, int)
_FLOAT64 = np.dtype(np.float64)
_STAGE = 2**14  # values


class Monitor:
    """Watches a run, finds the end of its warm-up, and says when it may stop.

    The run stops when every metric has settled, its interval can be trusted, and its targets are
    met. A target is one number for all metrics, or {name: number}. Not safe across threads.

    Args:
        rel_precision: the half-width to reach, as a share of the mean.
        abs_precision: the half-width to reach. With `rel_precision`, either will do.
        min_ess: the effective sample size to reach.
        confidence: the level of the intervals.
        min_samples: never converge on fewer observations; each chain must supply its share.
        max_samples: the budget, over all chains. When it is spent the run is "exhausted".
        chains: the number of chains or replications, which are pooled.
        warmup: "auto", a published rule's name, a fixed count (or time), or a `WarmupRule`.
        interval: "auto", a published method's name, or an `IntervalRule`.
        metrics: the names to watch in a dict, ignoring the rest; or names for a vector's entries.
        simultaneous: make all the metrics' intervals hold at once (Bonferroni).
        on_invalid: "skip" leaves out and counts observations with NaN, inf or text in them.
        drift_detector: a river drift detector, as an extra watch for a change of level.
        on_event: a first subscriber.
        auto_stop: if False, nothing is decided until `finish` or the budget.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> monitor = Monitor(abs_precision=0.05)
    >>> while not monitor.stopped:
    ...     events = monitor.update(rng.normal(10))
    >>> monitor.result.low < 10 < monitor.result.high
    True
    """

    def __init__(
        self,
        rel_precision: Target = None,
        abs_precision: Target = None,
        min_ess: Target = None,
        confidence: float = 0.95,
        min_samples: int = 1000,
        max_samples: int | None = None,
        chains: int = 1,
        warmup: str | float | WarmupRule = "auto",
        interval: str | IntervalRule = "auto",
        *,
        metrics: Sequence[str] | None = None,
        simultaneous: bool = False,
        on_invalid: Literal["raise", "skip"] = "raise",
        drift_detector: DriftDetector | None = None,
        on_event: Subscriber | None = None,
        auto_stop: bool = True,
    ) -> None:
        self._settings = Settings(
            rel_precision=rel_precision,
            abs_precision=abs_precision,
            min_ess=min_ess,
            confidence=confidence,
            min_samples=min_samples,
            max_samples=max_samples,
            warmup=warmup,
            interval=interval,
            metrics=metrics,
            simultaneous=bool(simultaneous),
            on_invalid=on_invalid,
            auto_stop=bool(auto_stop),
        )
        self._chain_count = _checked_chains(chains)
        if drift_detector is not None and not hasattr(drift_detector, "drift_detected"):
            raise InputError(f"drift_detector must be a river detector, not {drift_detector!r}")
        self._detector = drift_detector
        self._subscribers: list[Subscriber] = []
        if on_event is not None:
            self.subscribe(on_event)
        self._names: tuple[str, ...] = ()
        self._timed = False
        self._chains: list[Chain] = []
        self._referee: Referee | None = None
        self._result: Report | None = None
        # Single observations are staged, and `_room` of them fit before the next hand-over.
        self._mark = self._room = 0
        self._plain = False  # one metric, without times
        self._numbers: list[float] = []  # chain 0's stage, if so
        self._dict_size = -1
        self._pick: Callable[[Any], Any] = itemgetter("")
        self._pack = struct.Struct("").pack

    @property
    def n(self) -> int:
        """The observations received, over all chains."""
        return self._mark - self._room

    @property
    def chains(self) -> int:
        return self._chain_count

    @property
    def stopped(self) -> bool:
        return self._result is not None

    @property
    def result(self) -> Report | None:
        """The report at the moment of the stop; None before it."""
        return self._result

    def subscribe(self, subscriber: Subscriber) -> Subscriber:
        """Pass every event to `subscriber`, once the update that caused it is complete."""
        if not callable(subscriber):
            raise InputError(f"a subscriber must be callable, not {subscriber!r}")
        self._subscribers.append(subscriber)
        return subscriber

    def add_chain(self) -> int:
        """Make room for one more chain, and return its number."""
        self._chain_count = _checked_chains(self._chain_count + 1)
        if self._referee is not None:
            self._chains.append(Chain(len(self._names), self._settings.fixed_cut))
            self._referee.watch.add_chain()
        return self._chain_count - 1

    def update(self, x: Any, chain: int = 0, time: float | None = None) -> list[Event]:
        """Add one observation: a number, a vector of metrics, or {name: number}.

        With `time`, it is a level that holds until the next time, and is weighted by that.
        """
        # The two commonest cases are spelt out here, where a call or a look-up of LARGEST shows.
        if isinstance(x, float):
            if self._plain and x > -1e300 and x < 1e300 and time is None and chain == 0:
                self._numbers.append(x)
                self._room -= 1
                return [] if self._room else self._publish(self._hand_over())
        elif type(x) is dict and len(x) == self._dict_size and time is None and chain == 0:
            try:
                values = self._pick(x)
                row = self._pack(*values) if hypot(*values) < 1e300 else None
            except UNUSABLE:
                row = None
            if row:
                self._chains[0].staged += row
                self._room -= 1
                return [] if self._room else self._publish(self._hand_over())
        if not self._stage_row(x, chain, time):
            return self.update_many(as_block(x), chain, None if time is None else [time])
        self._room -= 1
        return [] if self._room else self._publish(self._hand_over())

    def update_many(self, xs: Any, chain: int = 0, times: Any = None) -> list[Event]:
        """Add a block: 1-D, observations × metrics, {name: 1-D} or a data frame.

        If any of it is refused, none of it is taken.
        """
        if times is None and chain == 0 and self._absorbed_plainly(xs):
            return []
        block = self._read(xs, chain, times)
        if block is None:
            return []
        referee = self._referee or self._begin(block.names, times is not None)
        target = self._chains[chain]
        target.flush()
        target.skipped += block.skipped
        rows, clock, events = block.rows, block.times, []
        while len(rows):
            take = min(len(rows), referee.next_look - self.n)
            target.absorb(rows[:take], None if clock is None else clock[:take])
            rows, clock = rows[take:], None if clock is None else clock[take:]
            self._room -= take
            if self._room <= 0:
                events += self._hand_over()
        return self._publish(events)

    def report(self) -> Report:
        """A fresh look at everything received. Looking never changes a decision."""
        return self._flushed().report()

    def finish(self) -> list[Event]:
        """Say that the source has ended. Unless stopped already, stop: converged or exhausted."""
        if self.stopped:
            return []
        referee = self._flushed()
        events = referee.finish()
        self._result = referee.result
        return self._publish(events)

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned format without pickle. Subscribers are left out."""
        self._flushed()
        return write_state(
            self._settings, self._chain_count, self._timed, self._referee, self._result
        )

    @classmethod
    def from_bytes(cls, data: bytes, **objects: Any) -> Self:
        """A monitor that goes on exactly as the saved one would have.

        Code is not stored, so pass again any `warmup` or `interval` rule of your own, a
        `drift_detector` (which starts afresh) and `on_event`.
        """
        with read_state(data, objects) as saved:
            monitor = cls(**saved.options)
            monitor._result = saved.result
            if saved.names:
                restore_state(saved, monitor._begin(saved.names, saved.timed))
                monitor._mark = monitor._room + sum(chain.n for chain in monitor._chains)
                monitor._hand_over()
        return monitor

    def _drain(self, items: Iterable[Any]) -> None:
        """`update` with each item until the stop, without a call for each plain number."""
        iterator = iter(items)
        while not self.stopped:
            other = self._stage_numbers(iterator) if self._plain else list(islice(iterator, 1))
            if other:
                self.update(other[0])
            elif self._plain and not self._room:
                self._publish(self._hand_over())
            else:
                return

    def _stage_numbers(self, iterator: Iterator[Any]) -> list[Any]:
        """Fill the stage, unless an item of another kind comes first: that one is returned."""
        numbers = self._numbers
        before = len(numbers)
        try:
            for x in islice(iterator, self._room):
                if (type(x) is float or isinstance(x, _NUMBER)) and x > -1e300 and x < 1e300:
                    numbers.append(x)
                else:
                    return [x]
        finally:
            self._room -= len(numbers) - before
        return []

    def _absorbed_plainly(self, xs: Any) -> bool:
        """A short cut for a large float64 block of one metric, when no look falls within it."""
        if not (self._plain and self._referee and type(xs) is np.ndarray and xs.strides == (8,)):
            return False
        n, room = self.n + len(xs), self._referee.next_look - self.n - len(xs)
        if room <= 0 or self._numbers or xs.dtype != _FLOAT64:
            return False
        if not self._chains[0].absorb_if_plain(xs):
            return False
        self._room = min(room, _STAGE)
        self._mark = n + self._room
        return True

    def _stage_row(self, x: Any, chain: int, time: Any) -> bool:
        """Stage the common forms of observation; False sends the rest the careful way."""
        if self._referee is None or (time is not None) != self._timed:
            return False
        values = quick_values(x, self._names, self._pick, self._settings.metrics is not None)
        if values is None:
            return False
        try:
            target = self._chains[chain]
            if chain < 0:
                return False
            row = self._pack(*values)
            if time is not None:
                if target.last_time is None or not target.last_time <= time < LARGEST:
                    return False
                target.staged_times.append(time)
                target.last_time = float(time)
        except UNUSABLE:
            return False
        if self._plain:
            target.numbers.append(float(values[0]))
        else:
            target.staged += row
        return True

    def _read(self, xs: Any, chain: int, times: Any) -> Block | None:
        if not (isinstance(chain, int | np.integer) and 0 <= chain < self._chain_count):
            raise InputError(
                f"there is no chain {chain!r}: chains count from 0, and this monitor has "
                f"chains={self._chain_count}"
            )
        target = self._chains[chain] if self._chains else None
        wanted = self._settings.metrics
        block = read_block(
            xs,
            times,
            names=self._names or (tuple(wanted) if wanted else None),
            selected=wanted is not None,
            index=target.n + target.skipped if target else 0,
            last_time=target.last_time if target else None,
            skip=self._settings.on_invalid == "skip",
            where=f" of chain {chain}" if self._chain_count > 1 else "",
        )
        if block and target and (times is not None) != self._timed:
            raise InputError("give a time with every observation of a run, or with none")
        return block

    def _begin(self, names: tuple[str, ...], timed: bool) -> Referee:
        cut = self._settings.fixed_cut
        if cut is not None and not timed and not cut.is_integer():
            raise InputError(f"warmup={cut} is not a whole number of observations")
        chains = [Chain(len(names), cut) for _ in range(self._chain_count)]
        referee = Referee(names, chains, self._settings, self._detector)
        if self._result is not None:
            referee.close(self._result)
        self._names, self._timed, self._chains, self._referee = names, timed, chains, referee
        self._plain, self._numbers = len(names) == 1 and not timed, chains[0].numbers
        self._dict_size = len(names) if len(names) > 1 and not timed else -1
        self._pick, self._pack = itemgetter(*names), struct.Struct(f"{len(names)}d").pack
        self._hand_over()
        return referee

    def _flushed(self) -> Referee:
        for chain in self._chains:
            chain.flush()
        if self._referee is not None:
            return self._referee
        empty = Referee((), [Chain(1, None)] * self._chain_count, self._settings, None)
        if self._result is not None:
            empty.close(self._result)
        return empty

    def _hand_over(self) -> list[Event]:
        referee, n = self._flushed(), self.n
        try:
            return referee.look(n) if n == referee.next_look else []
        finally:
            # Even if a user's own rule raised, the monitor must be able to go on.
            referee.next_look = max(referee.next_look, n + 1)
            self._result = referee.result
            self._room = min(referee.next_look - n, max(64, _STAGE // len(self._names)))
            self._mark = n + self._room

    def _publish(self, events: list[Event]) -> list[Event]:
        for event in events:
            for subscriber in self._subscribers:
                subscriber(event)
        return events

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pack": None}  # a Struct cannot be pickled

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._pack = struct.Struct(f"{len(self._names)}d").pack

    def __repr__(self) -> str:
        return f"<Monitor: {self.n:,} observations{', stopped' * self.stopped}>"


def _checked_chains(chains: int) -> int:
    if whole_number("chains", chains, 1) > MAX_CHAINS:
        raise InputError(f"a monitor takes at most {MAX_CHAINS:,} chains, not {chains:,}")
    return int(chains)
