"""The words in a column of text, as numbers."""

import math
import unicodedata
import zlib
from collections.abc import Callable

_LONGEST = 200  # characters of a label that are kept


class Labels(dict[str, float]):
    """`labels[cell]` is the number of a cell's label; NaN if it is new and there is no more room.

    `tidy` gives the label in a cell, of which there may be several spellings.
    """

    def __init__(self, most: int, tidy: Callable[[str], str] = str.strip) -> None:
        self.names: list[str] = []
        self.overflowed = False
        self._most, self._tidy = most, tidy
        self._numbers: dict[str, float] = {}

    def __missing__(self, cell: str) -> float:
        name = unicodedata.normalize("NFC", self._tidy(cell))
        if len(name) > _LONGEST:
            name = f"{name[:_LONGEST]}... {zlib.crc32(name.encode(errors='replace')):08x}"
        if name not in self._numbers:
            if len(self.names) == self._most:
                self.overflowed = True
                return math.nan
            self._numbers[name] = float(len(self.names))
            self.names.append(name)
        if len(cell) <= _LONGEST and len(self) < 4 * self._most:
            self[cell] = self._numbers[name]
        return self._numbers[name]


def spelt(label: float | str) -> str:
    return label if isinstance(label, str) else f"{label:.12g}"
