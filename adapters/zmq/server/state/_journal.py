"""What runs have taken since their checkpoints, appended to one file for them all.

So a slow run costs the disk about its data, and not a whole checkpoint or even a page each time.
"""

import os
import re
import struct
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from steadystream.adapters._storage import sync_folder
from steadystream.adapters.zmq.server.runs._run import Entry

_MARK = b"\xffSSJ1"  # begins each frame, and holds the format's version
_FRAME = struct.Struct("<II")  # its length and CRC-32
_ENTRY = struct.Struct("<IHQfI")  # the run's number, chain, start, the run's seconds, and length
_NAME = re.compile(r"journal-(\d+)\.bin", re.ASCII)
_LONGEST = 96 * 2**20  # then every run in it is checkpointed, which costs more than the file

Dated = tuple[Entry, float]


class Journal:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        found = (_NAME.fullmatch(path.name) for path in folder.glob("journal-*"))
        # For each file, the runs whose checkpoints it is ahead of.
        self._needed: dict[int, set[int]] = {
            n: set() for n in sorted(int(m[1]) for m in found if m)
        }
        self._current, self._size = max(self._needed, default=0) + 1, 0

    def read(self, complain: Callable[[str], None]) -> dict[int, list[Dated]]:
        """Each run's entries, in order. Call `release` for each of those runs in the end."""
        entries: dict[int, list[Dated]] = defaultdict(list)
        for number, needing in self._needed.items():
            data, at, damaged = self._path(number).read_bytes(), 0, False
            while 0 <= at < len(data):
                if (frame := _frame_at(data, at)) is None:
                    at, damaged = data.find(_MARK, at + 1), True
                    continue
                at, inner = at + len(_MARK) + _FRAME.size + len(frame), 0
                while inner < len(frame):
                    serial, chain, start, seconds, size = _ENTRY.unpack_from(frame, inner)
                    inner += _ENTRY.size + size
                    entries[serial].append(
                        (Entry(chain, start, frame[inner - size : inner]), seconds)
                    )
                    needing.add(serial)
            if damaged:
                complain(
                    f"Part of {self._path(number)} is unfinished or damaged, and is passed over."
                )
        return entries

    @property
    def overdue(self) -> set[int]:
        """The runs that keep a full file from being deleted."""
        return set().union(*(runs for n, runs in self._needed.items() if n != self._current))

    def append(self, entries: Iterable[tuple[int, Dated]]) -> None:
        """When this returns they are on disk."""
        parts, needing = [], self._needed.setdefault(self._current, set())
        for serial, ((chain, start, data), seconds) in entries:
            parts += [_ENTRY.pack(serial, chain, start, seconds, len(data)), data]
            needing.add(serial)
        frame, path = b"".join(parts), self._path(self._current)
        fresh, self._size = not path.exists(), self._size + len(frame) + 1
        try:
            with path.open("ab") as file:
                file.write(_MARK + _FRAME.pack(len(frame), zlib.crc32(frame)) + frame)
                file.flush()
                os.fsync(file.fileno())
            if fresh:
                sync_folder(self._folder)
        except OSError:
            self._size = _LONGEST  # nothing may follow a torn frame
            raise
        finally:
            if self._size >= _LONGEST:
                self._current, self._size = self._current + 1, 0

    def release(self, serial: int, closing: bool = False) -> None:
        """That run's checkpoint is up to date."""
        for number, needing in list(self._needed.items()):
            needing.discard(serial)
            if not needing and (closing or number != self._current):
                self._path(number).unlink(missing_ok=True)
                del self._needed[number]

    def _path(self, number: int) -> Path:
        return self._folder / f"journal-{number:06d}.bin"


def _frame_at(data: bytes, at: int) -> bytes | None:
    start = at + len(_MARK) + _FRAME.size
    if not data.startswith(_MARK, at) or start > len(data):
        return None
    size, checksum = _FRAME.unpack_from(data, start - _FRAME.size)
    frame = data[start : start + size]
    return frame if len(frame) == size and zlib.crc32(frame) == checksum else None
