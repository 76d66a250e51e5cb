"""Clean blocks of a large table, parsed by pyarrow where it is installed."""

from functools import cache
from importlib.util import find_spec

import numpy as np

from steadystream._types import Floats

# Characters: a smaller table is not worth loading it for, nor a smaller block calling it.
LEAST_TABLE, LEAST_BLOCK = 2**18, 2**15


@cache
def is_installed() -> bool:
    return find_spec("pyarrow") is not None


def parse(text: str, delimiter: str, width: int, numeric: list[int]) -> Floats | None:
    """None unless every line has `width` cells, with plain numbers in those that are `numeric`."""
    import pyarrow as pa
    from pyarrow import csv

    names, data = list(map(str, range(width))), text.encode(errors="replace")
    wanted = [names[i] for i in numeric]
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(use_threads=False, block_size=len(data), column_names=names),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.float64()),
                include_columns=wanted,
                null_values=[],
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Column by column, as the monitor keeps them.
    values = np.empty((width, table.num_rows))
    values[np.delete(np.arange(width), numeric)] = np.nan
    for i, column in zip(numeric, table.columns, strict=True):
        chunk = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        values[i] = np.frombuffer(chunk.buffers()[1], count=len(chunk))
    return values.T
