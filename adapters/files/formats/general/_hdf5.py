"""HDF5 and NetCDF-4: an ArviZ posterior, an emcee backend, or plain datasets."""

import math
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from steadystream.adapters.files.formats._format import Container
from steadystream.adapters.files.formats.arrays._arrays import (
    Array,
    blocks,
    check_unpacked,
    of_one_length,
    unpacked,
)
from steadystream.adapters.files.formats.arrays._ensemble import ensemble
from steadystream.adapters.files.formats.arrays._posterior import Variable, draws
from steadystream.adapters.files.table._rows import MOST_COLUMNS, Rows

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LARGEST_USER_BLOCK = 2**24


class Hdf5(Container):
    name = "hdf5"
    magic = (b"\x89HDF",)
    description = "an HDF5 or NetCDF file"

    @classmethod
    def recognises(cls, file: IO[bytes]) -> bool:
        """A user block may come first, as MATLAB's does. Its size is 512 times a power of two."""
        origin, offset = file.tell(), 0
        while head := file.read(len(_SIGNATURE)):
            if head == _SIGNATURE or (not offset and head.startswith(cls.magic)):
                return True
            file.seek(origin + (offset := max(512, 2 * offset)))
            if offset > _LARGEST_USER_BLOCK:
                break
        return False

    def read(self, file: IO[bytes]) -> Iterator[Rows]:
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
                yield from draws(drawn, _sample_stats(datasets))
            elif ensembles and f"{ensembles[0]}/chain" in datasets:
                steps = int(everything[ensembles[0]].attrs["iteration"])
                yield from ensemble(datasets[f"{ensembles[0]}/chain"], steps, self.notes)
                if len(ensembles) > 1:
                    self.notes.warn(
                        f"only the first of {len(ensembles)} ensembles, {ensembles[0]!r}, was read"
                    )
            else:
                arrays = [
                    each for path, dataset in datasets.items() for each in _plain(path, dataset)
                ]
                yield from blocks(of_one_length(arrays, self))


def _holds_its_own_numbers(path: str, dataset: Any) -> bool:
    if dataset.external or dataset.is_virtual or _is_placeholder(dataset) or not dataset.shape:
        return False
    check_unpacked(
        math.prod(dataset.chunks or [0]) * dataset.dtype.itemsize, f"a chunk of {path!r}"
    )
    return dataset.dtype.kind in "fiub" or bool(dataset.dtype.names)


def _is_placeholder(dataset: Any) -> bool:
    """NetCDF-4 stores a dimension that has no coordinates as a dataset that says so."""
    return "not a netCDF variable" in str(dataset.attrs.get("NAME", ""))


class _Unpacking:
    """A dataset whose slices have NaN for missing values."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.shape = dataset, dataset.shape

    def __getitem__(self, where: Any) -> Any:
        return unpacked(self._dataset[where], self._dataset.attrs)


def _sample_stats(datasets: dict[str, Any]) -> list[Variable]:
    """Those that we read, under the names that Stan gives their columns."""
    columns = {"diverging": "divergent__", "tree_depth": "treedepth__", "energy": "energy__"}
    stored = {column: datasets.get(f"sample_stats/{name}") for name, column in columns.items()}
    found = (_variable(column, each) for column, each in stored.items() if each is not None)
    return [each for each in found if each.is_drawn]


def _variable(name: str, dataset: Any) -> Variable:
    scales = [axis[0] if len(axis) else None for axis in dataset.dims]
    dimensions = ["" if each is None else each.name.rpartition("/")[2] for each in scales]
    return Variable(name, _Unpacking(dataset), dimensions, list(map(_labels, scales)))


def _labels(scale: Any) -> list[object] | None:
    if scale is None or len(scale) > MOST_COLUMNS:
        return None
    if _is_placeholder(scale):
        return None
    return [x.decode(errors="replace") if isinstance(x, bytes) else x for x in scale[:].tolist()]


def _plain(path: str, dataset: Any) -> list[Array]:
    def rows(field: str | None, start: int, stop: int) -> np.ndarray:
        return unpacked((dataset.fields(field) if field else dataset)[start:stop], dataset.attrs)

    if not dataset.dtype.names:
        return [Array(path, dataset.shape, partial(rows, None))]
    fields = [name for name in dataset.dtype.names if dataset.dtype[name].kind in "fiub"]
    return [Array(f"{path}.{name}", dataset.shape, partial(rows, name)) for name in fields]
