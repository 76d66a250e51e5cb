"""Gathers a publisher's observations into batches, and keeps pace with the server."""

import math
import struct
from time import monotonic
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.zmq.client._rows import Rows
from steadystream.adapters.zmq.client._sender import Sender
from steadystream.adapters.zmq.client._transport import Transport

WIRE = np.dtype("<f8")
_LEAST_BATCH, _MOST_BATCH = 512, 131_072  # values
_AGE = 0.02  # seconds after which a batch goes, full or not
_IDLE = 0.1  # how often to listen while the caller sends nothing
_SLOW = 0.25  # a pause between observations that marks a slow simulation
_ANSWER = 0.05  # how long to wait for the outcome of a check


class Batcher:
    """Its methods are for the worker. The caller's thread only appends, while there is `room`:
    to `values`, or to `blocks` if there are no values.
    """

    def __init__(
        self, rows: Rows, sender: Sender, transport: Transport, buffer: int, timeout: float
    ) -> None:
        self._rows, self._sender, self._transport = rows, sender, transport
        self._buffer, self.timeout = buffer, timeout
        self.values: list[float] = []
        self.blocks: list[bytes] = []
        self.room = self.room_for_floats = self.in_blocks = 0  # values
        self.unusable: str | None = None  # the error for any more
        self._packed: list[bytes] = []  # the next batch, ahead of those two
        self._size = 0  # its bytes
        self._last_batch, self._begun = monotonic(), False

    def count(self) -> int:
        self._pack()
        return self._sender.added + self._size // (8 * max(self._rows.width, 1))

    def check_usable(self) -> None:
        if self.unusable:
            raise InputError(self.unusable)
        if self._sender.error:
            self._transport.wait(lambda: True, 0)

    def take(self, xs: Any, times: Any) -> None:
        self.check_usable()
        sender, before, last_time = self._sender, self.count(), self._rows.last_time
        if (rows := self._rows.many(xs, times, before)) is None:
            return
        if not self._begun:
            sender.describe(self._rows.names, self._rows.timed)
        due, pause = sender.due, monotonic() - self._last_batch
        step = max(1, min(_MOST_BATCH, self._buffer // 32) // rows.shape[1])
        try:
            for start in range(0, len(rows), step):
                self._take_piece(rows[start : start + step])
        except Exception:  # the rest may be sent again, and its times must still do
            taken = self.count() - before
            self._rows.last_time = rows[taken - 1, 0] if taken and self._rows.timed else last_time
            raise
        if (pause > _SLOW or before < due <= self.count()) and not self._transport.server_is_away:
            # A stop may follow, or steps are slow: the answer may save the caller needless ones.
            self.hand_over()
            patience = min(max(pause / 10, _ANSWER), 1)
            self._transport.wait(lambda: sender.result or sender.received >= sender.added, patience)
            self.allow(self._batch_size())

    def hand_over(self) -> None:
        self._pack()
        if self._packed:
            self._sender.add(b"".join(self._packed))
            self._packed, self._size, self._last_batch, self._begun = [], 0, monotonic(), True
        self.allow(self._batch_size() if self._begun else 0)

    def upkeep(self) -> float:
        """Send what has aged, hear the stop, and show signs of life."""
        now, sender = monotonic(), self._sender
        if now - self._transport.pumped < _AGE:
            return _AGE
        if now - self._last_batch >= _AGE:
            self.hand_over()
        self._transport.pump()
        idle = monotonic() - self._last_batch > _SLOW
        resting = idle or sender.error or not self._begun
        self.allow(0 if resting else self._batch_size() - self._size // 8)
        return _IDLE if idle else _AGE

    def allow(self, values: int) -> None:
        self.room = 0 if self.unusable else max(values, 0)
        self.room_for_floats = self.room if self._rows.width == 1 else 0

    def _take_piece(self, rows: Floats) -> None:
        sender, transport = self._sender, self._transport

        def fits() -> bool:
            held = sender.held + self._size
            return sender.result is not None or not held or held + rows.nbytes <= self._buffer

        if not fits():
            self.hand_over()
            sender.sync()
            transport.insist(
                fits, self.timeout, f"the buffer of {self._buffer:,} bytes is still full"
            )
        self._packed.append(rows.astype(WIRE, copy=False).tobytes())
        self._size += rows.nbytes
        self.allow(self._batch_size() - self._size // 8)
        if not (self.room and self._begun):
            self.hand_over()
            # Keep pace with a server that is there, so as not to run far past the stop.
            transport.wait(lambda: not sender.lagging or transport.server_is_away, math.inf)

    def _pack(self) -> None:
        # The caller may append meanwhile, so count first, and remove just that many.
        values, blocks, self.in_blocks = len(self.values), len(self.blocks), 0
        new = self.blocks[:blocks]
        if values:
            new.append(struct.pack(f"<{values}d", *self.values[:values]))
        del self.blocks[:blocks], self.values[:values]
        self._packed += new
        self._size += sum(map(len, new))

    def _batch_size(self) -> int:
        """In values. It grows with the series, so as to add a small share to the overshoot."""
        sender, width = self._sender, self._rows.width
        free = (self._buffer - sender.held) // 8 - width + 1
        size = min(max(sender.added * width // 16, _LEAST_BATCH), _MOST_BATCH, free)
        # The observation that brings the server's next check must not wait in a batch.
        before_check = (sender.due - sender.added - 1) * width
        return size if before_check < 0 or sender.result else min(size, before_check)
