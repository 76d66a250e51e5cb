"""Classic NetCDF. NetCDF-4 is HDF5."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import Rows, Wishes
from steadystream.adapters.files.containers._arrays import Array, blocks, of_one_length


def read(file: IO[bytes], wishes: Wishes, notes: Notes) -> Iterator[Rows]:
    from scipy.io import netcdf_file

    try:
        mapped = file.fileno() >= 0
    except OSError:
        mapped = False
    opened = netcdf_file(_Unclosed(file), mmap=mapped, maskandscale=True)
    try:
        arrays = [
            _array(opened, name) for name, v in opened.variables.items() if v.typecode() != "c"
        ]
        yield from blocks(of_one_length(arrays, notes))
    finally:
        opened.close()


def _array(opened: Any, name: str) -> Array:
    def rows(start: int, stop: int) -> np.ndarray:
        return np.ma.filled(opened.variables[name][start:stop].astype(np.float64), np.nan)

    return Array(name, tuple(opened.variables[name].shape), rows)


class _Unclosed:
    """SciPy closes the file that it is given, which is the caller's."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def close(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)
