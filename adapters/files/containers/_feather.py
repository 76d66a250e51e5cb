"""Feather, which is Arrow's own file format, a record batch at a time."""

from collections.abc import Iterator
from typing import IO

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import Rows, Wishes
from steadystream.adapters.files.containers._arrays import BLOCK
from steadystream.adapters.files.containers._batches import rows_of


def read(file: IO[bytes], wishes: Wishes, notes: Notes) -> Iterator[Rows]:
    from pyarrow import ipc

    opened = ipc.open_file(file, options=ipc.IpcReadOptions(use_threads=False))
    size = max(1, BLOCK // max(1, len(opened.schema)))

    def batches() -> Iterator[object]:
        for batch in map(opened.get_batch, range(opened.num_record_batches)):
            batch.validate(full=True)
            yield from (batch.slice(at, size) for at in range(0, len(batch), size))

    return rows_of(batches(), wishes)
