"""Standard output and error for a server, which must go on when nobody reads them."""

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from queue import SimpleQueue
from typing import Any

_MOST_HELD = 16 * 2**20  # bytes; whole writes are dropped beyond that
_PATIENCE = 2.0  # seconds without progress, at the end


class _Spool(io.RawIOBase):
    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._queue = descriptor, SimpleQueue[bytes]()
        self._queued = self._written = self.dropped = 0
        self._thread = threading.Thread(target=self._pour, name="output", daemon=True)
        self._thread.start()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, data: Any) -> int:
        if self._queued - self._written > _MOST_HELD:
            self.dropped += bytes(data).count(b"\n")
        elif data:
            self._queued += len(data)
            self._queue.put(bytes(data))
        return len(data)

    def drain(self) -> None:
        self._queue.put(b"")
        written = -1
        while self._thread.is_alive() and written != self._written:
            written = self._written
            self._thread.join(_PATIENCE)

    def _pour(self) -> None:
        while data := memoryview(self._queue.get()):
            end = self._written + len(data)
            with suppress(OSError):
                while data:
                    count = os.write(self._descriptor, data[:4096])
                    data, self._written = data[count:], self._written + count
            self._written = end


@contextmanager
def spooled() -> Iterator[None]:
    with ExitStack() as stack:
        spools: list[_Spool] = []
        # What the first has dropped is told on the second, so that one is put back last.
        for stream, redirect in (sys.stderr, redirect_stderr), (sys.stdout, redirect_stdout):
            try:
                descriptor = stream.fileno()
                stream.flush()
                shared = spools and os.path.sameopenfile(descriptor, spools[0].fileno())
            except (AttributeError, OSError):
                continue
            if not shared:  # one terminal or log keeps its order
                spools.append(_Spool(descriptor))
                stack.callback(spools[-1].drain)
            raw: Any = spools[-1]
            text = io.TextIOWrapper(raw, stream.encoding, "backslashreplace", write_through=True)
            stack.enter_context(redirect(text))
            if not shared:
                stack.callback(_confess, raw)
        yield


def _confess(spool: _Spool) -> None:
    if spool.dropped:
        print(f"{spool.dropped:,} lines of output were dropped, unread.", file=sys.stderr)
