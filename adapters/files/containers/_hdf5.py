"""HDF5 and NetCDF-4: an ArviZ posterior, an emcee backend, or plain datasets."""

import math
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import MOST_COLUMNS, Rows, Wishes
from steadystream.adapters.files.containers._arrays import (
    Array,
    blocks,
    check_unpacked,
    of_one_length,
)
from steadystream.adapters.files.containers._ensemble import ensemble
from steadystream.adapters.files.containers._posterior import Variable, draws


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
        variables = (_variable(*each) for each in (posterior or datasets).items())
        if drawn := [each for each in variables if each.is_drawn]:
            stored = datasets.get("sample_stats/diverging")
            flags = None if stored is None else _variable("diverging", stored)
            yield from draws(drawn, flags if flags and flags.is_drawn else None)
        elif ensembles and f"{ensembles[0]}/chain" in datasets:
            steps = int(everything[ensembles[0]].attrs["iteration"])
            yield from ensemble(datasets[f"{ensembles[0]}/chain"], steps, notes)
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


def _variable(name: str, dataset: Any) -> Variable:
    scales = [axis[0] if len(axis) else None for axis in dataset.dims]
    dimensions = ["" if each is None else each.name.rpartition("/")[2] for each in scales]
    return Variable(name, dataset, dimensions, list(map(_labels, scales)))


def _labels(scale: Any) -> list[object] | None:
    if scale is None or len(scale) > MOST_COLUMNS:
        return None
    if b"not a netCDF variable" in bytes(scale.attrs.get("NAME", b"")):
        return None
    return [x.decode(errors="replace") if isinstance(x, bytes) else x for x in scale[:].tolist()]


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
