"""HDF5 and NetCDF-4: an ArviZ posterior, an emcee backend, or plain datasets."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import MOST_COLUMNS, Rows, Wishes, make_table
from steadystream.adapters.files.containers._arrays import (
    BLOCK,
    Array,
    blocks,
    check_unpacked,
    of_one_length,
)


def read(file: IO[bytes], wishes: Wishes, notes: Notes) -> Iterator[Rows]:
    import h5py

    with h5py.File(file, "r") as opened:
        # This follows no link to another file.
        everything: dict[str, Any] = {}
        opened.visititems(everything.__setitem__)
        datasets = {
            path: each
            for path, each in everything.items()
            if isinstance(each, h5py.Dataset) and _holds_its_own_numbers(path, each)
        }
        ensembles = [path for path, each in everything.items() if "nwalkers" in each.attrs]
        posterior = {
            p.removeprefix("posterior/"): d
            for p, d in datasets.items()
            if p.startswith("posterior/")
        }
        if draws := {p: d for p, d in (posterior or datasets).items() if _is_drawn(d)}:
            if _is_drawn(flags := datasets.get("sample_stats/diverging")):
                draws["divergent__"] = flags
            yield from _posterior(draws)
        elif ensembles and f"{ensembles[0]}/chain" in datasets:
            steps = int(everything[ensembles[0]].attrs["iteration"])
            yield from _ensemble(datasets[f"{ensembles[0]}/chain"], steps, notes)
            if len(ensembles) > 1:
                notes.warn(
                    f"only the first of {len(ensembles)} ensembles, {ensembles[0]!r}, was read"
                )
        else:
            arrays = [each for path, dataset in datasets.items() for each in _plain(path, dataset)]
            yield from blocks(of_one_length(arrays, notes))


def _holds_its_own_numbers(path: str, dataset: Any) -> bool:
    placeholder = b"not a netCDF variable" in bytes(dataset.attrs.get("NAME", b""))
    if dataset.external or dataset.is_virtual or placeholder or not dataset.shape:
        return False
    check_unpacked(
        math.prod(dataset.chunks or [0]) * dataset.dtype.itemsize, f"a chunk of {path!r}"
    )
    return dataset.dtype.kind in "fiub" or bool(dataset.dtype.names)


def _scales(dataset: Any) -> list[Any]:
    return [axis[0] if len(axis) else None for axis in dataset.dims]


def _is_drawn(dataset: Any) -> bool:
    scales = [] if dataset is None else _scales(dataset)[:2]
    names = [each and each.name.rpartition("/")[2] for each in scales]
    return names == ["chain", "draw"]


def _labels(scale: Any) -> list[object] | None:
    if scale is None or len(scale) > MOST_COLUMNS:
        return None
    if b"not a netCDF variable" in bytes(scale.attrs.get("NAME", b"")):
        return None
    return [x.decode(errors="replace") if isinstance(x, bytes) else x for x in scale[:].tolist()]


def _posterior(variables: dict[str, Any]) -> Iterator[Rows]:
    """The chains take turns, so that a budget is shared among them."""
    chains = next(iter(variables.values())).shape[0]

    def chain(number: int) -> Iterator[Rows]:
        arrays = [
            Array(
                name,
                each.shape[1:],
                partial(lambda each, start, stop: each[number, start:stop], each),
                list(map(_labels, _scales(each)[2:])),
            )
            for name, each in variables.items()
        ]
        for rows in blocks(arrays):
            table = replace(rows.table, only_metrics=True, posterior=True)
            yield replace(rows, table=table, chain=number)

    if chains > 10_000:
        raise InputError(f"it has {chains:,} chains, and the limit is 10,000")
    for turn in zip(*map(chain, range(chains)), strict=True):
        yield from turn


def _ensemble(chain: Any, steps: int, notes: Notes) -> Iterator[Rows]:
    """Walkers are not independent chains, so an observation is one step of them all."""
    _, walkers, dimensions = chain.shape
    check_unpacked(walkers * dimensions * 8, "one step")
    names = ["x"] if dimensions == 1 else [f"x{i}" for i in range(dimensions)]
    table = replace(make_table(1, [*names, *(f"spread of {n}" for n in names)]), only_metrics=True)
    notes.warn(
        f"each row is the average of one step's {walkers} walkers, and their spread; an sd or a "
        "quantile of that average is not the posterior's"
    )
    size = max(1, BLOCK // (walkers * dimensions))
    for start in range(0, steps, size):
        draws = chain[start : min(steps, start + size)].astype(np.float64)
        values = np.hstack([draws.mean(axis=1), draws.std(axis=1)])
        yield Rows(table, values, np.arange(start + 1, start + len(draws) + 1))


def _plain(path: str, dataset: Any) -> list[Array]:
    def rows(field: str | None, start: int, stop: int) -> np.ndarray:
        values = np.asarray((dataset.fields(field) if field else dataset)[start:stop], np.float64)
        attribute = dataset.attrs.get
        values[values == attribute("_FillValue", np.nan)] = np.nan
        return np.asarray(values * attribute("scale_factor", 1.0) + attribute("add_offset", 0.0))

    if not dataset.dtype.names:
        return [Array(path, dataset.shape, partial(rows, None))]
    fields = [name for name in dataset.dtype.names if dataset.dtype[name].kind in "fiub"]
    return [Array(f"{path}.{name}", dataset.shape, partial(rows, name)) for name in fields]
