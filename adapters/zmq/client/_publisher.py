"""The simulation's end of the lossless service."""

import logging
import os
import sys
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, Self

import numpy as np

from steadystream._blocks import as_block, surely_usable
from steadystream._errors import InputError, whole_number
from steadystream.accumulators._base import LARGEST
from steadystream.adapters.zmq.client import _lifetime
from steadystream.adapters.zmq.client._batcher import WIRE, Batcher
from steadystream.adapters.zmq.client._connection import Connection
from steadystream.adapters.zmq.client._hello import prepare_hello
from steadystream.adapters.zmq.client._sender import Sender, ServiceError
from steadystream.adapters.zmq.client._transport import Transport
from steadystream.adapters.zmq.client._worker import Worker
from steadystream.adapters.zmq.protocol._addresses import DEFAULT_ADDRESS
from steadystream.adapters.zmq.protocol._limits import MIB
from steadystream.engine import Report
from steadystream.experiments.selection._result import Selection

_LOWEST = -LARGEST
_HURRY = 5.0  # the most that a process on its way out waits for the server
_log = logging.getLogger("steadystream")


class Publisher:
    """Sends one chain of a run to `steadystream serve --bind`, and hears when to stop.

    For example::

        with Publisher("tcp://127.0.0.1:5555", run="queue", rel_precision=0.05) as out:
            while not out.stopped:
                out.send(step())
        print(out.result)

    Every observation up to the stop is counted exactly once, or `ServiceError` is raised. Use a
    publisher from one thread, in the process that made it. Its signal handlers may use it too.

    Args:
        address: the server's.
        run: the run's name, which its chains share.
        chain: which of the run's chains this is, from 0.
        chains: how many the run has, so that it cannot stop before all have joined.
        key: a client's file from `steadystream keys`.
        buffer: the most bytes of observations to hold while the server is away.
        timeout: how many seconds to wait for it when the buffer is full, or to flush or close.
        resume_at: the index of the next observation, for a job that can restart from a checkpoint
            of its own; 0 at first. Those that the server has already are passed over. Unless it
            is closed, such a job's chain stays open for the next one.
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
        resume_at: int | None = None,
        **options: Any,
    ) -> None:
        hello, self._rows = prepare_hello(run, chain, chains, resume_at, options)
        buffer = whole_number("buffer", buffer, 1024)
        if not (isinstance(timeout, float | int) and timeout > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
        self._sender, self._label = (
            Sender(hello, buffer // 4, monotonic()),
            f"run {run!r}, chain {chain}",
        )
        self._worker = Worker(self._upkeep)
        link = Connection(address, key)
        self._transport = Transport(self._sender, link, self._label, self._worker.heed_caller)
        self._batcher = Batcher(self._rows, self._sender, self._transport, buffer, timeout)
        self._closed = False
        self._closing_error: ServiceError | None = None
        self._worker.start()
        _lifetime.register(self)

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
        """The index of the next observation: how many have been taken, from `resume_at` on."""
        return self._worker.call(self._batcher.count)

    def send(self, x: Any, time: float | None = None) -> None:
        """Add one observation, as for `Monitor.update`."""
        batcher = self._batcher
        values = batcher.values
        if (
            isinstance(x, float)
            and time is None
            and len(values) < batcher.room_for_floats
            and x < LARGEST
            and x > _LOWEST
        ):
            values.append(x)
        elif len(values) < batcher.room and (row := self._rows.one(x, time)):
            values.extend(row)
        else:
            self.send_many(as_block(x), None if time is None else [time])

    def send_many(self, xs: Any, times: Any = None) -> None:
        """Add a block, as for `Monitor.update_many`. The caller may reuse its arrays."""
        batcher = self._batcher
        plain = times is None and type(xs) is np.ndarray and xs.strides == (8,) and xs.dtype == WIRE
        if (
            plain
            and not batcher.values
            and batcher.in_blocks + len(xs) < batcher.room_for_floats
            and surely_usable(xs)
        ):
            batcher.in_blocks += len(xs)
            batcher.blocks.append(xs.tobytes())
        else:
            self._worker.call(partial(batcher.take, xs, times))

    def flush(self) -> None:
        """Wait until everything sent is safe with the server, or the run has stopped."""
        self._worker.call(self._flush)

    def wait(self) -> Report:
        """End this chain, and wait for the run's report: its other chains may still be going.

        In a selection, wait for the choice too.
        """
        # In short spells, so that a signal handler's call need not wait for the whole run.
        while not self._worker.call(self._listen):
            pass
        assert self._sender.result is not None
        return self._sender.result

    def close(self) -> None:
        """End this chain, once all of it is safe. When every chain has ended, the run stops.

        If the server stays away it raises, and can be tried again.
        """
        self._worker.call(self._close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self.close()
        elif isinstance(error, ServiceError) and self._sender.error:
            with suppress(ServiceError):  # the same refusal again
                self.close()
        else:
            self._worker.call(partial(self._leave, error))

    def __repr__(self) -> str:
        return f"<Publisher: {self._label}{', stopped' * self.stopped}>"

    def __reduce__(self) -> str:
        raise TypeError("a Publisher stays in its process; make one in each worker")

    def _upkeep(self) -> float:
        return 0.0 if self._closed else self._batcher.upkeep()

    def _flush(self) -> None:
        sender, batcher = self._sender, self._batcher
        if self._closed and not sender.held and not self._closing_error and sender.ending:
            return  # as when a signal comes on the way out
        if self._closed or not sender.ending:
            batcher.check_usable()
        batcher.hand_over()
        sender.sync()
        # Only the server can say whether a job has resumed in the right place.
        self._transport.insist(
            lambda: sender.settled if sender.resumable else not sender.held,
            batcher.timeout,
            "the flush failed",
        )

    def _listen(self) -> bool:
        sender, timeout = self._sender, self._batcher.timeout
        if sender.informed:
            return True
        if not sender.ending:
            self._batcher.check_usable()
        elif self._closed:
            raise InputError(f"{self._label}: wait must come before the close")
        self._end(timeout)
        informed = self._transport.wait(lambda: sender.informed, 0.25)
        if not informed and monotonic() - sender.heard > max(timeout, _HURRY):
            raise self._transport.failure("the outcome is not known")
        return informed

    def _end(self, patience: float, for_good: bool = True) -> None:
        sender, batcher = self._sender, self._batcher
        batcher.unusable = batcher.unusable or f"the publisher of {self._label} is closed"
        batcher.allow(0)
        batcher.hand_over()
        sender.ending |= for_good
        if not sender.ending:
            sender.sync()
        self._transport.insist(
            lambda: sender.ended or sender.result if sender.ending else sender.settled,
            patience,
            "it gave up",
        )

    def _close(self) -> None:
        if not self._closed:
            try:
                self._end(self._batcher.timeout)
            except ServiceError as error:
                if not self._sender.error:
                    raise
                self._closing_error = error
            self._release()
        if self._closing_error:
            raise self._closing_error

    def _leave(self, error: BaseException | None) -> None:
        """Briefly, and with a warning in place of an error, which would hide the first one."""
        if self._closed:
            return
        orderly = isinstance(error, SystemExit) and (not error.code or self._sender.resumable)
        if not (error is None or orderly or isinstance(error, GeneratorExit)):
            self._sender.fail(f"{type(error).__name__}: {error!s:.200}".removesuffix(": "))
        try:
            self._end(min(self._batcher.timeout, _HURRY), for_good=not self._sender.resumable)
        except ServiceError as failure:
            self._closing_error = failure
            _log.warning("steadystream: %s", failure)
        self._release()

    def _release(self) -> None:
        self._closed = self._worker.stopping = True
        _lifetime.unregister(self)
        self._transport.close()

    def _close_at_exit(self) -> None:
        # At a prompt, the last error is not what ended the program.
        error = None if hasattr(sys, "ps1") else getattr(sys, "last_value", None)
        self._worker.abandon()
        self._worker.call(partial(self._leave, error))

    def _disown(self) -> None:
        """In a forked child, where the socket would take messages and deliver none."""
        self._batcher.unusable = (
            f"the publisher of {self._label} belongs to the parent process; "
            "make a new one after the fork"
        )
        self._batcher.allow(0)
        self._sender.ending, self._closed, self._worker.gone = False, True, True
