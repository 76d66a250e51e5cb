"""One chain's observations on their way into the accumulators."""

import struct
from array import array
from dataclasses import dataclass

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._record import Record

# Blocks are transposed in pieces of about this many values, to bound the copy.
_PIECE = 2**18


@dataclass(frozen=True)
class Digest:
    """A chain in at most 1,536 cells, whatever its length, to be sent between processes."""

    n: int
    skipped: int
    cells: dict[str, np.ndarray]


class Chain:
    def __init__(self, metrics: int, fixed_cut: float | None) -> None:
        self.record = Record(metrics)
        self.fixed_cut = fixed_cut
        self.absorbed = 0
        self.skipped = 0
        # Single observations wait here: as numbers for one untimed metric, else as packed rows.
        self.numbers: list[float] = []
        self.staged = bytearray()
        self.staged_times = array("d")
        self.origin = fixed_cut or 0.0  # the count or time at which the record starts
        self.last_time: float | None = None
        self.held: Floats | None = None  # the latest level and its time; its duration is unknown

    @property
    def n(self) -> int:
        return self.absorbed + len(self.numbers) + len(self.staged) // (8 * self.record.metrics)

    @property
    def has_weight(self) -> bool:
        return self.record.n > 0 and (self.last_time is None or self.last_time > self.origin)

    def digest(self) -> Digest:
        return Digest(self.absorbed, self.skipped, self.record.batch_means._state())

    def restore(self, digest: Digest) -> None:
        self.record = Record(self.record.metrics)
        self.record._restore(digest.cells)
        self.absorbed, self.skipped = digest.n, digest.skipped

    def flush(self) -> None:
        if self.numbers:
            self.staged += struct.pack(f"{len(self.numbers)}d", *self.numbers)
            self.numbers.clear()
        if self.staged:
            rows = np.frombuffer(bytes(self.staged)).reshape(-1, self.record.metrics)
            times = np.array(self.staged_times) if self.staged_times else None
            del self.staged[:], self.staged_times[:]
            self.absorb(rows, times)

    def absorb(self, rows: Floats, times: Floats | None) -> None:
        metrics = self.record.metrics
        step = max(1, _PIECE // metrics) if metrics > 1 or times is not None else len(rows)
        for start in range(0, len(rows), step):
            piece = rows[start : start + step]
            if times is not None:
                self._absorb_levels(piece, times[start : start + step])
            elif self.absorbed + len(piece) > self.origin:
                kept = piece[max(0, int(self.origin) - self.absorbed) :]
                self.record._absorb(np.ascontiguousarray(kept.T))
            self.absorbed += len(piece)

    def absorb_if_plain(self, values: Floats) -> bool:
        """Take an unchecked block of one metric, if it fills whole leaves with ordinary values."""
        record = self.record
        if record.ring or not record.n or not record.batch_means._absorb_if_plain(values):
            return False
        record.n += len(values)
        self.absorbed += len(values)
        return True

    def _absorb_levels(self, levels: Floats, times: Floats) -> None:
        if self.held is None:
            self.origin = max(float(times[0]), self.fixed_cut or -np.inf)
        else:
            levels = np.concatenate([self.held[None, :-1], levels])
            times = np.concatenate([self.held[-1:], times])
        self.held = np.append(levels[-1], times[-1])
        self.last_time = float(times[-1])
        # The level in force at the origin carries across it.
        first = max(0, int(times.searchsorted(self.origin, side="right")) - 1)
        durations = np.diff(np.maximum(times[first:], self.origin))
        self.record._absorb(np.ascontiguousarray(levels[first:-1].T), durations)
