"""Parquet, a few thousand rows of one row group at a time."""

from collections.abc import Iterator
from typing import IO, Any

from steadystream.adapters.files.formats._format import Container
from steadystream.adapters.files.formats.arrays._arrays import BLOCK, check_unpacked
from steadystream.adapters.files.formats.arrays._batches import rows_of
from steadystream.adapters.files.table._rows import Rows


class Parquet(Container):
    name = "parquet"
    magic = (b"PAR1\x15",)
    description = "a Parquet file"

    def read(self, file: IO[bytes]) -> Iterator[Rows]:
        from pyarrow import parquet

        metadata = parquet.read_metadata(file)
        columns = list(map(metadata.schema.column, range(metadata.num_columns)))
        # One long text, repeated in each row, stays one text.
        texts = [each.path for each in columns if each.logical_type.type in ("STRING", "NONE")]
        opened = parquet.ParquetFile(
            file,
            metadata=metadata,
            read_dictionary=[each for each in texts if "." not in each],
            buffer_size=2**16,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        size = max(1, BLOCK // max(1, len(columns)))

        def batches() -> Iterator[object]:
            for number in range(metadata.num_row_groups):
                chunks = map(metadata.row_group(number).column, range(len(columns)))
                pages = sum(max(_page_sizes(file, chunk), default=0) for chunk in chunks)
                check_unpacked(pages, "a page of each column")
                yield from opened.iter_batches(size, [number], use_threads=False)

        return rows_of(batches(), self)


def _page_sizes(file: IO[bytes], chunk: Any) -> Iterator[int]:
    """Unpacked, from the pages' own headers, which pyarrow does not show."""
    at = min(filter(None, (chunk.dictionary_page_offset, chunk.data_page_offset)), default=0)
    end = at + chunk.total_compressed_size * (chunk.num_values > 0)
    while at < end:
        file.seek(at)
        _, unpacked, packed, *_ = _thrift_numbers(file)
        yield unpacked
        at = file.tell() + max(0, packed)


def _thrift_numbers(file: IO[bytes]) -> list[int]:
    """Reads one struct in Thrift's compact form, and gives its own integers in order."""
    numbers = []
    while head := file.read(1)[0]:
        if head < 16:
            _varint(file)  # the field's number, in its long form
        if (kind := head & 15) in (4, 5, 6):
            zigzag = _varint(file)
            numbers.append((zigzag >> 1) ^ -(zigzag & 1))
        elif kind == 8:
            length = _varint(file)
            file.seek(file.tell() + length)
        elif kind == 12:
            _thrift_numbers(file)
        elif kind not in (1, 2):  # true and false
            raise ValueError("a page has an unknown header")
    return numbers


def _varint(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := file.read(1)[0]) & 127) << shift
        if byte < 128:
            break
    return value
