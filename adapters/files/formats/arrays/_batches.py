"""Arrow's record batches as rows."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.table._labels import Labels
from steadystream.adapters.files.table._rows import MOST_COLUMNS, Rows, check_width, make_table

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def rows_of(batches: Iterable[Any], format: Format) -> Iterator[Rows]:
    import pyarrow as pa

    table, labels, done = None, dict[int, Labels](), 0
    widths: dict[int, int] = {}
    for batch in filter(len, batches):
        flat = pa.Table.from_batches([batch])
        while any(pa.types.is_struct(field.type) for field in flat.schema):
            flat = flat.flatten()
        flat = _by_element(flat, widths)
        check_width(flat.num_columns)
        columns = list(map(_numbers, flat.columns))
        if table is None:
            words = {i for i, column in enumerate(columns) if column is None}
            labels = format.labels(flat.column_names, words)
            dates = {i for i, field in enumerate(flat.schema) if pa.types.is_timestamp(field.type)}
            table = make_table(1, flat.column_names, frozenset(words), frozenset(dates), labels)
        values = np.full((len(columns), len(flat)), np.nan)
        for i, column in enumerate(columns):
            if i in labels and not labels[i].overflowed:
                values[i] = _coded(flat.column(i), labels[i])
            elif column is not None:
                values[i] = column
        yield Rows(table, values.T, np.arange(done + 1, done + len(flat) + 1))
        done += len(flat)


def _coded(column: Any, labels: Labels) -> Floats:
    import pyarrow as pa

    try:
        encoded = column.combine_chunks().dictionary_encode()
    except pa.ArrowNotImplementedError:  # such as lists, which are no labels
        return np.full(len(column), np.nan)
    numbers = np.full(len(encoded.dictionary) + 1, np.nan)
    indices = encoded.indices.cast(pa.int64()).fill_null(-1).to_numpy()
    for index in np.unique(indices).tolist():
        numbers[index] = labels["" if index < 0 else str(encoded.dictionary[index].as_py())]
        if labels.overflowed:
            break
    coded: Floats = numbers[indices]
    return coded


def _by_element(flat: Any, widths: dict[int, int]) -> Any:
    """With a column for each element of a list of numbers. The first batch sets their `widths`."""
    import pyarrow as pa
    from pyarrow import compute

    names, columns = list[str](), list[Any]()
    for i, (name, column) in enumerate(zip(flat.column_names, flat.columns, strict=True)):
        is_list = isinstance(column.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType)
        if is_list and (values := _numbers(compute.list_flatten(column))) is not None:
            lengths = compute.list_value_length(column).fill_null(0).to_numpy()
            width = widths.setdefault(i, int(lengths[0]) * bool((lengths == lengths[0]).all()))
            if 0 < width <= MOST_COLUMNS:
                elements = np.full((len(lengths), width), np.nan)  # for a list of another length
                elements[lengths == width] = values[(lengths == width).repeat(lengths)].reshape(
                    -1, width
                )
                names += [f"{name}[{k}]" for k in range(width)]
                columns += map(pa.array, elements.T)
                continue
        names.append(name)
        columns.append(column)
    return pa.table(columns, names=names)


def _numbers(column: Any) -> Any:
    """With NaN for null; None for a column of anything else."""
    import pyarrow as pa

    kind, unit = column.type, 1.0
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        column, unit = column.cast(pa.int64()), _PER_SECOND[kind.unit]
    elif not any(
        test(kind)
        for test in (
            pa.types.is_integer,
            pa.types.is_floating,
            pa.types.is_boolean,
            pa.types.is_decimal,
        )
    ):
        return None
    return column.cast(pa.float64(), safe=False).to_numpy() / unit
