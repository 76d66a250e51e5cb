"""One module for each format that must be a finished file, since it is not read from the front."""

import zipfile
from collections.abc import Iterator
from importlib import import_module
from typing import IO

from steadystream._errors import InputError
from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import Rows, Wishes

# Each module has `read(file, wishes, notes)`, which yields rows, or the bytes of a text table.
_MODULES = {
    "parquet": "_parquet",
    "feather": "_feather",
    "xlsx": "_spreadsheet",
    "ods": "_spreadsheet",
    "xls": "_spreadsheet",
    "npz": "_npz",
    "hdf5": "_hdf5",
    "netcdf": "_netcdf",
}
CONTAINERS = tuple(_MODULES)
SHEETS = ("xlsx", "ods", "xls")
_MAGIC = {
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "feather",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"\xd0\xcf\x11\xe0": "xls",
}


def kind_of(file: IO[bytes]) -> str | None:
    """Which of these a seekable file is, if any. Its position is left as it was."""
    origin, head = file.tell(), file.read(8)
    try:
        if not head.startswith(b"PK\x03\x04"):
            return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise InputError(f"this zip archive is damaged or cut short ({error})") from error
    finally:
        file.seek(origin)
    if any(name.startswith("xl/") for name in names):
        return "xlsx"
    if "content.xml" in names:
        return "ods"
    if any(name.endswith(".npy") for name in names):
        return "npz"
    raise InputError("this zip archive is no spreadsheet or .npz; unpack the table first")


def read(kind: str, file: IO[bytes], wishes: Wishes, notes: Notes) -> Iterator[Rows | bytes]:
    notes.account.unit = "row"
    try:
        yield from import_module(f"{__name__}.{_MODULES[kind]}").read(file, wishes, notes)
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f'reading {kind} needs {error.name}: pip install "steadystream[files]"'
        ) from error
    except Exception as error:
        # The libraries raise errors of many kinds for a bad file.
        raise InputError(f"this {kind} file is damaged or cut short ({error!s:.200})") from error
