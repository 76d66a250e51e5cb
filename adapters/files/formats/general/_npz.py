"""NumPy's .npz, with each array unpacked as it is read. Pickled objects are never loaded."""

import math
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import IO

import numpy as np
from numpy.lib import format as npy

from steadystream._errors import InputError
from steadystream.adapters.files.formats.arrays._arrays import (
    Array,
    blocks,
    check_unpacked,
    of_one_length,
)
from steadystream.adapters.files.formats.arrays._zipped import Zipped
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows, make_table


class Npz(Zipped):
    name = "npz"

    @classmethod
    def holds(cls, name: str) -> bool:
        return name.endswith(".npy")

    def read(self, file: IO[bytes]) -> Iterator[Rows]:
        with zipfile.ZipFile(file) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            if "header.npy" in members and "announced.npy" in members:
                raise InputError("this is a saved monitor, which steadystream.load opens")
            found = [
                _array(name.removesuffix(".npy"), archive.open(name), self.notes)
                for name in members
            ]
            arrays = of_one_length([each for each in found if each], self)
            for rows in blocks(arrays):
                unnamed = [each.name for each in arrays] == ["arr_0"]
                yield (
                    replace(rows, table=make_table(1, [""] * arrays[0].width)) if unnamed else rows
                )


def _array(name: str, member: IO[bytes], notes: Notes) -> Array | None:
    old = npy.read_magic(member)[0] == 1
    shape, by_column, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
        member
    )
    if dtype.kind not in "fiub":
        notes.warn(f"not reading {name!r}, which holds {'pickles' if dtype.hasobject else dtype}")
        return None

    def take(size: tuple[int, ...]) -> np.ndarray:
        check_unpacked(length := math.prod(size) * dtype.itemsize, repr(name))
        return np.frombuffer(member.read(length), dtype).reshape(size)

    if not by_column or len(shape) < 2:
        return Array(name, shape, lambda start, stop: take((stop - start, *shape[1:])))
    whole = cache(lambda: take(shape[::-1]).T)
    return Array(name, shape, lambda start, stop: whole()[start:stop])
