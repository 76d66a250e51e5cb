"""Formats that are zip archives, and are told apart by the names inside."""

import zipfile
from typing import IO

from steadystream._errors import InputError
from steadystream.adapters.files.formats._format import Container


class Zipped(Container):
    magic = (b"PK\x03\x04",)
    description = "a zip archive (such as .xlsx or .npz)"

    @classmethod
    def holds(cls, name: str) -> bool:
        """Whether a member of this name shows the archive to be of this format."""
        raise NotImplementedError

    @classmethod
    def recognises(cls, file: IO[bytes]) -> bool:
        if not super().recognises(file):
            return False
        try:
            with zipfile.ZipFile(file) as archive:
                return any(map(cls.holds, archive.namelist()))
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise InputError(f"this zip archive is damaged or cut short ({error})") from error
