"""The simulation's end of the lossless service."""

import logging
import math
import os
import struct
import threading
from contextlib import suppress
from time import monotonic
from typing import Any, Self

import numpy as np

from steadystream._errors import InputError, whole_number
from steadystream._types import Floats
from steadystream.accumulators._base import LARGEST
from steadystream.adapters.zmq.client import _lifetime
from steadystream.adapters.zmq.client._connection import Connection
from steadystream.adapters.zmq.client._hello import prepare_hello
from steadystream.adapters.zmq.client._sender import Sender, ServiceError
from steadystream.adapters.zmq.client._transport import Transport
from steadystream.adapters.zmq.protocol._addresses import DEFAULT_ADDRESS
from steadystream.adapters.zmq.protocol._limits import MIB
from steadystream.engine import Report, as_block, surely_usable
from steadystream.experiments.selection._result import Selection

_LOWEST = -LARGEST
_WIRE = np.dtype("<f8")
_LEAST_BATCH, _MOST_BATCH = 512, 131_072  # values
_AGE = 0.02  # seconds after which a batch goes, full or not
_IDLE = 0.1  # how often to listen while the caller sends nothing
_SLOW = 0.25  # a pause between observations that marks a slow simulation
_ANSWER = 0.05  # how long to wait for the outcome of a check
_HURRY = 5.0  # the most that a process on its way out waits for the server
_log = logging.getLogger("steadystream")


class Publisher:
    """Sends one chain of a run to `steadystream serve --bind`, and hears when to stop.

        with Publisher("tcp://127.0.0.1:5555", run="queue", rel_precision=0.05) as out:
            while not out.stopped:
                out.send(step())
        print(out.result)

    Every observation up to the stop is counted exactly once, or `ServiceError` is raised. Use a
    publisher from one thread, in the process that made it.

    Args:
        address: the server's.
        run: the run's name, which its chains share.
        chain: which of the run's chains this is, from 0.
        chains: how many the run has, so that it cannot stop before all have joined.
        key: a client's file from `steadystream keys`.
        buffer: the most bytes of observations to hold while the server is away.
        timeout: how many seconds to wait for it when the buffer is full, or to flush or close.
        options: the run's own targets, `max_seconds`, and any keyword of `Monitor` but code.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        run: str = "default",
        chain: int = 0,
        *,
        chains: int | None = None,
        key: str | os.PathLike[str] | None = None,
        buffer: int = 64 * MIB,
        timeout: float = 30.0,
        **options: Any,
    ) -> None:
        hello, self._rows = prepare_hello(run, chain, chains, options)
        self._buffer = whole_number("buffer", buffer, 1024)
        if not (isinstance(timeout, float | int) and timeout > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
        self._timeout = timeout
        self._sender = Sender(hello, self._buffer // 4, monotonic())
        self._label = f"run {run!r}, chain {chain}"
        self._transport = Transport(self._sender, Connection(address, key), self._label)
        # The next batch: what is packed, then the values that `send` appends without the lock.
        self._packed = bytearray()
        self._values: list[float] = []
        self._allow(0)
        self._last_batch = monotonic()
        self._unusable: str | None = None
        self._lock, self._closed = threading.RLock(), threading.Event()
        _lifetime.register(self)
        threading.Thread(target=self._keep_up, name="steadystream publisher", daemon=True).start()

    @property
    def stopped(self) -> bool:
        """The run has stopped. What is sent from now on is not counted."""
        return self._sender.result is not None

    @property
    def result(self) -> Report | None:
        """The run's report at its stop; None before it."""
        return self._sender.result

    @property
    def cuts(self) -> dict[str, float]:
        """Where the warm-up ends, for each metric that has settled so far."""
        return dict(self._sender.cuts)

    @property
    def reason(self) -> str:
        """What the run was waiting for at its last check, or why it stopped."""
        return self._sender.reason

    @property
    def selection(self) -> Selection | None:
        """The choice, if the server runs a selection and has made it. See `wait`."""
        return self._sender.selection

    @property
    def n(self) -> int:
        """The observations taken by `send` and `send_many`."""
        with self._lock:
            staged = len(self._packed) // 8 + len(self._values)
            return self._sender.added + staged // (self._rows.width or 1)

    def send(self, x: Any, time: float | None = None) -> None:
        """Add one observation, as for `Monitor.update`."""
        values = self._values
        if (
            isinstance(x, float)
            and time is None
            and len(values) < self._room_for_floats
            and x < LARGEST
            and x > _LOWEST
        ):
            values.append(x)
        elif len(values) < self._room and (row := self._rows.one(x, time)):
            values.extend(row)
        else:
            self.send_many(as_block(x), None if time is None else [time])

    def send_many(self, xs: Any, times: Any = None) -> None:
        """Add a block, as for `Monitor.update_many`. The caller may reuse its arrays."""
        with self._lock:
            if times is None and self._packed_plainly(xs):
                return
            self._check_usable()
            before, last_time = self.n, self._rows.last_time
            rows = self._rows.many(xs, times, before)
            if rows is None:
                return
            if not self._sender.added:
                self._sender.describe(self._rows.names, self._rows.timed)
            due, pause = self._sender.due, monotonic() - self._last_batch
            step = max(1, min(_MOST_BATCH, self._buffer // 32) // rows.shape[1])
            try:
                for start in range(0, len(rows), step):
                    self._take(rows[start : start + step])
            except BaseException:  # the rest may be sent again, and its times must still do
                taken = self.n - before
                self._rows.last_time = (
                    rows[taken - 1, 0] if taken and self._rows.timed else last_time
                )
                raise
            if (pause > _SLOW or before < due <= self.n) and not self._transport.server_is_away:
                self._await_answer(min(max(pause / 10, _ANSWER), 1))

    def flush(self) -> None:
        """Wait until everything sent is safe with the server, or the run has stopped."""
        with self._lock:
            self._check_usable()
            self._hand_over()
            self._sender.sync()
            self._transport.insist(lambda: not self._sender.held, self._timeout, "the flush failed")

    def wait(self) -> Report:
        """End this chain, and wait for the run's report: its other chains may still be going.

        In a selection, wait for the choice too.
        """
        with self._lock:
            sender, transport = self._sender, self._transport
            if not sender.informed:
                if not sender.ending:
                    self._check_usable()
                elif self._closed.is_set():
                    raise InputError(f"{self._label}: wait must come before the close")
                self._end(self._timeout)
                while not transport.wait(lambda: sender.informed, 0.25):
                    if monotonic() - sender.heard > max(self._timeout, _HURRY):
                        raise transport.failure("the outcome is not known")
            assert sender.result is not None
            return sender.result

    def close(self) -> None:
        """End this chain, once all of it is safe. When every chain has ended, the run stops."""
        self._close(self._timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        if kind is None:
            self.close()
        elif kind is ServiceError and self._sender.error:
            with suppress(ServiceError):  # the same refusal again
                self.close()
        else:
            self._close_at_exit()

    def __repr__(self) -> str:
        return f"<Publisher: {self._label}{', stopped' * self.stopped}>"

    def __reduce__(self) -> str:
        raise TypeError("a Publisher stays in its process; make one in each worker")

    def _check_usable(self) -> None:
        if self._unusable:
            raise InputError(f"the publisher of {self._label} {self._unusable}")
        if self._sender.error:
            self._transport.wait(lambda: True, 0)

    def _packed_plainly(self, xs: Any) -> bool:
        """A short cut for a float64 block of one metric that leaves room in the batch."""
        if not (type(xs) is np.ndarray and xs.strides == (8,) and xs.dtype == _WIRE):
            return False
        room = self._room_for_floats - len(self._values) - len(xs)
        if room <= 0 or not surely_usable(xs):
            return False
        self._pack()
        self._packed += xs.data
        self._allow(room)
        return True

    def _take(self, rows: Floats) -> None:
        sender = self._sender

        def fits() -> bool:
            held = sender.held + len(self._packed)
            return sender.result is not None or not held or held + rows.nbytes <= self._buffer

        self._pack()
        if not fits():
            self._hand_over()
            sender.sync()
            full = f"the buffer of {self._buffer:,} bytes is still full"
            self._transport.insist(fits, self._timeout, full)
        self._packed += np.ascontiguousarray(rows, _WIRE).data
        self._allow(self._batch_size() - len(self._packed) // 8)
        if not (self._room and sender.added):
            self._hand_over()
            # Keep pace with a server that is there, so as not to run far past the stop.
            self._transport.wait(
                lambda: not sender.lagging or self._transport.server_is_away, math.inf
            )

    def _await_answer(self, patience: float) -> None:
        """When a stop may follow, or steps are slow: it may save the caller needless ones."""
        sender = self._sender
        self._hand_over()
        self._transport.wait(lambda: sender.result or sender.received == sender.added, patience)
        self._allow(self._batch_size())

    def _pack(self) -> None:
        # The caller's thread may append meanwhile, so take a count and remove just that many.
        if count := len(self._values):
            self._packed += struct.pack(f"<{count}d", *self._values[:count])
            del self._values[:count]

    def _hand_over(self) -> None:
        self._pack()
        if self._packed:
            packed, self._packed = self._packed, bytearray()
            self._sender.add(packed)
            self._last_batch = monotonic()
        self._allow(self._batch_size() if self._sender.added and not self._unusable else 0)

    def _batch_size(self) -> int:
        """In values. It grows with the series, so as to add a small share to the overshoot."""
        sender, width = self._sender, self._rows.width
        free = (self._buffer - sender.held) // 8 - width + 1
        size = min(max(sender.added * width // 16, _LEAST_BATCH), _MOST_BATCH, free)
        # The observation that brings the server's next check must not wait in a batch.
        before_check = (sender.due - sender.added - 1) * width
        return size if before_check < 0 or sender.result else min(size, before_check)

    def _allow(self, values: int) -> None:
        """Let `send` stage this many values before it takes the lock and looks around."""
        self._room = max(values, 0)
        self._room_for_floats = self._room if self._rows.width == 1 else 0

    def _keep_up(self) -> None:
        """In the background: send what has aged, hear the stop, and show signs of life."""
        sender, transport, pause = self._sender, self._transport, _AGE
        while not self._closed.wait(pause):
            # A busy caller does this work itself, far faster than a thread that competes with it.
            if monotonic() - transport.pumped < pause or not self._lock.acquire(blocking=False):
                continue
            try:
                if self._closed.is_set():
                    return
                if monotonic() - self._last_batch >= _AGE:
                    self._hand_over()
                transport.pump()
                idle = monotonic() - self._last_batch > _SLOW
                if idle or sender.error or not sender.added:
                    self._allow(0)
                elif not self._unusable:
                    self._allow(self._batch_size() - len(self._packed) // 8)
                pause = _IDLE if idle else _AGE
            finally:
                self._lock.release()

    def _end(self, patience: float) -> None:
        sender = self._sender
        self._unusable = self._unusable or "is closed"
        self._hand_over()
        sender.ending = True
        self._transport.insist(lambda: sender.ended or sender.result, patience, "it gave up")

    def _close(self, patience: float) -> None:
        with self._lock:
            if self._closed.is_set():
                return
            try:
                self._end(patience)
            finally:
                self._closed.set()
                _lifetime.unregister(self)
                self._transport.close()

    def _close_at_exit(self) -> None:
        """Briefly, and with a warning in place of an error, which would hide the first one."""
        if not self._lock.acquire(timeout=_HURRY):
            _log.warning("steadystream: %s is busy in another thread, and was left", self._label)
            return
        try:
            self._close(min(self._timeout, _HURRY))
        except ServiceError as error:
            _log.warning("steadystream: %s", error)
        finally:
            self._lock.release()

    def _disown(self) -> None:
        """In a forked child, where the socket would take messages and deliver none."""
        self._unusable = "belongs to the parent process; make a new one after the fork"
        self._sender.ending = False
        self._allow(0)
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._closed.set()
