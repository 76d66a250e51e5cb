"""Classic NetCDF. NetCDF-4 is HDF5."""

from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.files.formats._format import Container
from steadystream.adapters.files.formats.arrays._arrays import (
    Array,
    blocks,
    of_one_length,
    unpacked,
)
from steadystream.adapters.files.formats.arrays._posterior import Variable, draws
from steadystream.adapters.files.table._rows import Rows

_CDF5 = b"CDF\x05"


class NetCdf(Container):
    name = "netcdf"
    magic = b"CDF\x01", b"CDF\x02", _CDF5
    description = "a NetCDF file"

    def read(self, file: IO[bytes]) -> Iterator[Rows]:
        from scipy.io import netcdf_file

        origin = file.tell()
        if file.read(len(_CDF5)) == _CDF5:
            raise InputError(
                "this is NetCDF's 64-bit data layout, CDF-5, which steadystream does not know; "
                "convert it with `nccopy -k nc4`"
            )
        file.seek(origin)
        try:
            mapped = file.fileno() >= 0
        except OSError:
            mapped = False
        opened = netcdf_file(_Unclosed(file), mmap=mapped)
        try:
            names = [name for name in opened.variables if opened.variables[name].typecode() != "c"]
            if drawn := [each for each in map(partial(_variable, opened), names) if each.is_drawn]:
                yield from draws(drawn, [])
            else:
                yield from blocks(of_one_length([_array(opened, name) for name in names], self))
        finally:
            opened.close()


def _variable(opened: Any, name: str) -> Variable:
    dimensions = opened.variables[name].dimensions
    return Variable(name, _Unheld(opened, name), dimensions, [None] * len(dimensions))


class _Unheld:
    """SciPy cannot close a mapped file while any of its variables is held."""

    def __init__(self, opened: Any, name: str) -> None:
        self._opened, self._name, self.shape = opened, name, opened.variables[name].shape

    def __getitem__(self, where: Any) -> Any:
        variable = self._opened.variables[self._name]
        # SciPy's own masking heeds only one mark of a missing value.
        return unpacked(np.array(variable[where]), variable._attributes)


def _array(opened: Any, name: str) -> Array:
    values = _Unheld(opened, name)
    return Array(name, tuple(values.shape), lambda start, stop: values[start:stop])


class _Unclosed:
    """SciPy closes the file that it is given, which is the caller's."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def close(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)
