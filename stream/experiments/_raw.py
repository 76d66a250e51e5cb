"""Each replication's own values, for `to_frame(raw=True)`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from steadystream.experiments._outputs import Rows

Raw = Mapping[str, np.ndarray]  # by output, with an entry for each replication


def raw_of(rows: Rows) -> Raw:
    """An array of customers gives its mean, and their number as NAME.n."""
    columns: dict[str, np.ndarray] = {}
    for name, column in zip(rows.names, rows.values.T, strict=False):
        if not rows.has_arrays:
            columns[name] = column
            continue
        valid = [each[~np.isnan(each)] for each in map(np.atleast_1d, column)]
        columns[name] = np.array([each.mean() if len(each) else np.nan for each in valid])
        if any(map(np.ndim, column)):
            columns[f"{name}.n"] = np.array(list(map(len, valid)))
    return columns


def extended(raw: Raw, more: Raw) -> Raw:
    """A column that one of them lacks is a count, of an output that was a single number there."""
    if not (raw and more):
        return raw or more
    ones = [np.ones(len(next(iter(each.values()))), dtype=int) for each in (raw, more)]
    return {
        name: np.concatenate([raw.get(name, ones[0]), more.get(name, ones[1])])
        for name in {**raw, **more}
    }


def raw_records(tables: Iterable[tuple[Mapping[str, Any], Raw]]) -> list[dict[str, Any]]:
    """A row for each replication of each table, after the labels of that table."""
    records = []
    for labels, raw in tables:
        for i, values in enumerate(zip(*(each.tolist() for each in raw.values()), strict=True)):
            first = {**labels, "replication": i}
            names = (f"output_{name}" if name in first else name for name in raw)
            records.append(first | dict(zip(names, values, strict=True)))
    return records
