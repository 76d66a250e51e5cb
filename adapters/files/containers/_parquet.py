"""Parquet, a few thousand rows of one row group at a time."""

from collections.abc import Iterator
from typing import IO

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import Rows, Wishes
from steadystream.adapters.files.containers._arrays import BLOCK
from steadystream.adapters.files.containers._batches import rows_of


def read(file: IO[bytes], wishes: Wishes, notes: Notes) -> Iterator[Rows]:
    from pyarrow import parquet

    opened = parquet.ParquetFile(
        file, buffer_size=2**16, pre_buffer=False, page_checksum_verification=True
    )
    size = max(1, BLOCK // max(1, opened.metadata.num_columns))
    groups = range(opened.metadata.num_row_groups)
    batches = (opened.iter_batches(size, [group], use_threads=False) for group in groups)
    return rows_of((batch for each in batches for batch in each), wishes)
