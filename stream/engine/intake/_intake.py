"""Takes observations, one by one or in blocks, and pauses wherever a look is due."""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from math import hypot
from operator import itemgetter
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from steadystream._blocks import (
    LONGEST_GAP,
    UNUSABLE,
    Block,
    Shapes,
    array_shapes,
    as_block,
    flat_values,
    quick_values,
    read_block,
)
from steadystream._errors import InputError, InvalidObservation
from steadystream.accumulators._base import LARGEST
from steadystream.engine.intake._chain import Chain
from steadystream.luck._tap import Tap

E = TypeVar("E")
_NUMBER = (float, int)
_FLOAT64 = np.dtype(np.float64)
_STAGE = 2**14  # values


class Sink(Protocol[E]):
    """What an intake fills. It has no `names` or `chains` until it has begun."""

    names: tuple[str, ...]
    chains: list[Chain]
    chain_count: int
    timed: bool
    next_look: int
    tap: Tap | None
    publish: Callable[[list[E]], list[E]]

    @property
    def wanted(self) -> Sequence[str] | None: ...

    @property
    def skips_invalid(self) -> bool: ...

    @property
    def period(self) -> float | None: ...

    @property
    def weights(self) -> str | None:
        """The metric that holds them, which must not be negative."""

    @property
    def log_weights(self) -> str | None:
        """The one that holds their logarithms, which may be −inf."""

    def begin(self, names: tuple[str, ...], timed: bool) -> None: ...

    def look(self, n: int) -> list[E]: ...


class Intake(Generic[E]):
    """Every short cut that makes an observation cheap is here, and none changes a result."""

    def __init__(self, sink: Sink[E]) -> None:
        self._sink, self._chains = sink, sink.chains
        # Single observations are staged, and `_room` of them fit before the next hand-over.
        self._mark = self._room = 0
        self._plain = False  # one metric, without times
        self._numbers: list[float] = []  # chain 0's stage, if so
        self._dict_size = -1
        self._shapes: Shapes | None = None  # known once an observation has gone the careful way
        self._pick: Callable[[Any], Any] = itemgetter("")
        self._pack = struct.Struct("").pack
        if sink.tap:
            # Swapped in here, so that a run without controls pays nothing for them.
            vars(self)["update"] = self._update_with_luck
        if sink.names:
            self._open()

    @property
    def n(self) -> int:
        """The observations received, over all chains."""
        return self._mark - self._room

    def update(self, x: Any, chain: int = 0, time: float | None = None) -> list[E]:
        """Add one observation: a number, a vector of metrics, or {name: number}.

        With `time`, it is a level that holds until the next time, and is weighted by that.
        """
        # The two commonest cases are spelt out here, where a call or a look-up of LARGEST shows.
        if isinstance(x, float):
            if self._plain and x > -1e300 and x < 1e300 and time is None and chain == 0:
                self._numbers.append(x)
                self._room -= 1
                return [] if self._room else self._sink.publish(self._hand_over())
        elif type(x) is dict and len(x) == self._dict_size and time is None and chain == 0:
            try:
                values = self._pick(x)
                row = self._pack(*values) if hypot(*values) < 1e300 else None
            except UNUSABLE:
                row = None
            if row:
                self._chains[0].staged += row
                self._room -= 1
                return [] if self._room else self._sink.publish(self._hand_over())
        if not self._stage_row(x, chain, time):
            events = self.update_many(as_block(x), chain, None if time is None else [time])
            if self._shapes is None:
                self._shapes = array_shapes(x, self._sink.names)
            return events
        self._room -= 1
        return [] if self._room else self._sink.publish(self._hand_over())

    def _update_with_luck(self, x: Any, chain: int = 0, time: float | None = None) -> list[E]:
        tap = self._sink.tap
        assert tap is not None
        tap.marks.append(tap.ledger.sums[:])
        try:
            return Intake.update(self, x, chain, time)
        except BaseException:
            tap.cover(self._chains[0].offered if self._chains else 0)
            raise

    def update_many(self, xs: Any, chain: int = 0, times: Any = None) -> list[E]:
        """Add a block: 1-D, observations × metrics, {name: 1-D} or a data frame.

        If any of it is refused, none of it is taken.
        """
        if times is None and chain == 0 and self._absorbed_plainly(xs):
            return []
        block, sink = self._read(xs, chain, times), self._sink
        if block is None:
            return []
        if not sink.names:
            sink.begin(block.names, times is not None)
            self._open()
        target = self._chains[chain]
        target.flush()
        if sink.tap:
            sink.tap.cover(target.offered + len(block.rows))
        rows, clock, start, events = block.rows, block.times, 0, []
        # The count up to each row. One with no valid value adds nothing to it.
        counts = self.n + (~np.isnan(rows).all(axis=1)).cumsum() if block.gaps else None
        while start < len(rows):
            if counts is None:
                stop = min(len(rows), start + sink.next_look - self.n)
                self._room -= stop - start
            else:
                stop = min(len(rows), int(counts.searchsorted(sink.next_look)) + 1)
                self._room -= int(counts[stop - 1]) - self.n
            part, start = slice(start, stop), stop
            target.absorb(rows[part], None if clock is None else clock[part], block.gaps)
            if self._room <= 0:
                events += self._hand_over()
        return sink.publish(events)

    def _drain(self, items: Iterable[Any], stopped: Callable[[], bool]) -> None:
        """`update` with each item until the stop, without a call for each plain number."""
        iterator = iter(items)
        if self._sink.tap:
            self._drain_with_luck(iterator, stopped)
            return
        while not stopped():
            other = self._stage_numbers(iterator) if self._plain else list(islice(iterator, 1))
            if other:
                self.update(other[0])
            elif self._plain and not self._room:
                self._sink.publish(self._hand_over())
            else:
                return

    def _drain_with_luck(self, iterator: Iterator[Any], stopped: Callable[[], bool]) -> None:
        tap = self._sink.tap
        assert tap is not None
        update, mark, sums = self._update_with_luck, tap.marks.append, tap.ledger.sums
        for x in () if stopped() else iterator:
            if self._plain and self._room > 1 and type(x) is float and -1e300 < x < 1e300:
                mark(sums[:])
                self._numbers.append(x)
                self._room -= 1
            elif update(x) and stopped():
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
        if not (self._plain and type(xs) is np.ndarray and xs.strides == (8,)):
            return False
        n = self.n + len(xs)
        if n >= self._sink.next_look or self._numbers or xs.dtype != _FLOAT64:
            return False
        if not self._chains[0].absorb_if_plain(xs):
            return False
        self._make_room(n)
        return True

    def _stage_row(self, x: Any, chain: int, time: Any) -> bool:
        """Stage the common forms of observation; False sends the rest the careful way."""
        sink = self._sink
        if not sink.names or (time is not None) != sink.timed:
            return False
        values = quick_values(x, sink.names, self._pick, sink.wanted is not None)
        if values is None and self._shapes:
            values = flat_values(x, self._shapes)
        if values is None:
            return False
        try:
            target = self._chains[chain]
            if chain < 0:
                return False
            row = self._pack(*values)
            if sink.weights and values[sink.names.index(sink.weights)] < 0:
                return False
            if time is not None:
                last = target.last_time
                if last is None or not last <= time < LARGEST or time - last > target.longest_gap:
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
        sink = self._sink
        if not (isinstance(chain, int | np.integer) and 0 <= chain < sink.chain_count):
            raise InputError(
                f"there is no chain {chain!r}: chains count from 0, and this monitor has "
                f"chains={sink.chain_count}"
            )
        target = self._chains[chain] if self._chains else None
        block = read_block(
            xs,
            times,
            names=sink.names or (tuple(sink.wanted) if sink.wanted else None),
            selected=sink.wanted is not None,
            index=target.offered if target else 0,
            last_time=target.last_time if target else None,
            longest_gap=LONGEST_GAP * (sink.period or np.inf),
            skip=sink.skips_invalid,
            log_weights=sink.log_weights,
            where=f" of chain {chain}" if sink.chain_count > 1 else "",
        )
        if block and sink.weights and sink.weights in block.names:
            _check_weights(block, sink.weights, target.offered if target else 0, sink.skips_invalid)
        if block and target and (times is not None) != sink.timed:
            raise InputError("give a time with every observation of a run, or with none")
        return block

    def _open(self) -> None:
        names, timed, self._chains = self._sink.names, self._sink.timed, self._sink.chains
        self._plain, self._numbers = len(names) == 1 and not timed, self._chains[0].numbers
        self._dict_size = len(names) if len(names) > 1 and not (timed or self._sink.weights) else -1
        self._pick, self._pack = itemgetter(*names), struct.Struct(f"{len(names)}d").pack
        self._make_room(sum(chain.n for chain in self._chains))

    def _hand_over(self) -> list[E]:
        sink, n = self._sink, self.n
        for chain in self._chains:
            chain.flush()
        try:
            return sink.look(n) if n == sink.next_look else []
        finally:
            self._make_room(n)

    def _make_room(self, n: int) -> None:
        sink = self._sink
        # Even if a user's own rule raised at this look, the run must be able to go on.
        sink.next_look = max(sink.next_look, n + 1)
        self._room = min(sink.next_look - n, max(64, _STAGE // len(sink.names)))
        self._mark = n + self._room

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pack": None}  # a Struct cannot be pickled

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._pack = struct.Struct(f"{len(self._sink.names)}d").pack


def _check_weights(block: Block, name: str, index: int, skip: bool) -> None:
    column = block.names.index(name)
    if not (negative := np.flatnonzero(block.rows[:, column] < 0)).size:
        return
    if not skip:
        at, value = index + int(negative[0]), float(block.rows[negative[0], column])
        raise InvalidObservation(
            f"the weight {name!r} is {value} at index {at}, and no weight can be negative; "
            "for logarithms use log_weights (--log-weights)",
            name,
            at,
            value,
        )
    block.rows, block.gaps = block.rows.copy(), True
    block.rows[negative, column] = np.nan
