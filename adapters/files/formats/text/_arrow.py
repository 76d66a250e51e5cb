"""Clean blocks of a large table, parsed by pyarrow where it is installed."""

from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files.table._labels import Labels

# Characters: a smaller table is not worth loading it for, nor a smaller block calling it.
LEAST_TABLE, LEAST_BLOCK = 2**18, 2**15


@cache
def is_installed() -> bool:
    return find_spec("pyarrow") is not None


def parse(
    text: str,
    delimiter: str,
    width: int,
    numeric: list[int],
    labels: Mapping[int, Labels] | None = None,
) -> Floats | None:
    """None unless every line has `width` cells, with plain numbers in those that are `numeric`."""
    import pyarrow as pa
    from pyarrow import csv

    labels, data = labels or {}, text.encode(errors="surrogateescape")
    types = {str(i): pa.float64() for i in numeric}
    types |= {str(i): pa.dictionary(pa.int32(), pa.binary()) for i in labels}
    names = list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(use_threads=False, block_size=len(data), column_names=names),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    # Column by column, as the monitor keeps them.
    values = np.empty((width, table.num_rows))
    values[np.delete(np.arange(width), numeric)] = np.nan
    for i, column in zip([*numeric, *labels], table.columns, strict=True):
        chunk = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        if i in labels:
            values[i] = _coded(chunk, labels[i])
        else:
            values[i] = np.frombuffer(chunk.buffers()[1], count=len(chunk))
    return values.T


def _coded(chunk: Any, labels: Labels) -> Floats:
    numbers = np.full(len(chunk.dictionary), np.nan)
    for at, cell in enumerate(chunk.dictionary):
        numbers[at] = labels[cell.as_py().decode(errors="surrogateescape")]
        if labels.overflowed:
            break
    return numbers[np.frombuffer(chunk.indices.buffers()[1], np.int32, len(chunk))]
