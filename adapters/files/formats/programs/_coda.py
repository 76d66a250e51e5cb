"""The CODA files of JAGS and BUGS. A chain's file has one variable after another, each on the
lines that an index beside it names.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.files.formats._format import Container
from steadystream.adapters.files.formats.arrays._arrays import (
    Array,
    blocks,
    check_unpacked,
    of_one_length,
)
from steadystream.adapters.files.source._decode import LineDecoder
from steadystream.adapters.files.source._decompress import Unpacker
from steadystream.adapters.files.source._sources import pieces_of
from steadystream.adapters.files.table._notes import excerpt
from steadystream.adapters.files.table._rows import Rows, check_width

# The name of a chain's file, and that of its index.
_INDEX_NAMES = [
    (r"(.*)chain0\.txt", r"\1index0.txt"),  # JAGS's monitors that are pooled over the chains
    (r"(.*)chain[1-9]\d*\.txt", r"\1index.txt"),
    (r"(.*coda)\d+\.txt", r"\1Index.txt"),  # as R2WinBUGS has them written
    (r"(.*)\.out", r"\1.ind"),
    (r"(.*?)\d+\.out", r"\1.ind"),
]
_ENTRY = re.compile(r"\s*(\S.*?)\s+(\d+)\s+(\d+)\s*")
_LONGEST_INDEX = 2**24  # characters


class Coda(Container):
    name = "coda"
    unit = "draw"
    description = "a CODA chain"
    plain = False
    posterior = has_burn_in = True
    step = "iteration"
    guess_steps = False
    minor = "deviance"

    @classmethod
    def recognises_path(cls, path: Path) -> bool:
        return bool(re.fullmatch(r"CODA(index0?|chain\d+)\.txt", path.name) or _index_beside(path))

    def read(self, file: IO[bytes]) -> Iterator[Rows]:
        spans = _spans(self.settings.path)
        lines = max(stop for _, stop in spans.values())
        check_unpacked(16 * lines, "this chain")
        pairs = np.concatenate([np.empty((0, 2)), *self._pairs(file, lines)])
        if len(pairs) != lines:
            found = "more" if len(pairs) > lines else f"{len(pairs):,}"
            raise InputError(
                f"its index names {lines:,} lines, but it has {found}; the two may be of different "
                "runs, or this one cut short"
            )
        variables = [_array(name, pairs[start:stop, 1]) for name, (start, stop) in spans.items()]
        chosen = of_one_length(variables, self)
        iterations = _array("iteration", pairs[slice(*spans[chosen[0].name]), 0])
        for rows in blocks([iterations, *chosen]):
            yield replace(rows, table=replace(rows.table, only_metrics=True))

    def _pairs(self, file: IO[bytes], most: int) -> Iterator[Floats]:
        """The iteration and the value on each line, until there have been too many."""
        for text in _text_of(file, self):
            if not text.strip():
                continue
            try:
                pairs = np.loadtxt(text.replace("NA", "nan").splitlines(), ndmin=2)
                yield pairs.reshape(len(pairs), 2)
            except ValueError as error:
                raise InputError(
                    f"each line must be an iteration and a value ({error!s:.200})"
                ) from None
            if (most := most - len(pairs)) < 0:
                return


def _text_of(file: IO[bytes], format: Container) -> Iterator[str]:
    unpacker, decoder = Unpacker(format.notes), None
    for packed in pieces_of(file):
        for piece in filter(None, unpacker.feed(packed)):
            decoder = decoder or LineDecoder(piece, None)
            yield decoder.feed(piece)
    yield decoder.rest if decoder else ""


def _array(name: str, values: Floats) -> Array:
    return Array(name, values.shape, lambda start, stop: values[start:stop])


def _index_beside(chain: Path) -> Path | None:
    unpacked = re.sub(r"\.(gz|bz2|xz)$", "", chain.name)
    names = [
        found.expand(index) for own, index in _INDEX_NAMES if (found := re.fullmatch(own, unpacked))
    ]
    for index in filter(Path.is_file, map(chain.with_name, names)):
        if any(map(_ENTRY.fullmatch, _lines(index, 1000)[:1])):
            return index
    return None


def _lines(index: Path, most: int) -> list[str]:
    with index.open(encoding="utf-8-sig", errors="replace") as file:
        return [line for line in file.read(most).splitlines() if line.strip()]


def _spans(chain: Path | None) -> dict[str, tuple[int, int]]:
    """Each variable's lines, as the ends of a slice."""
    if chain is not None and chain.name.endswith(("index.txt", "index0.txt")):
        raise InputError("this is the index; give only the chains, as in CODAchain*.txt")
    if chain is None or (index := _index_beside(chain)) is None:
        raise InputError(
            "a CODA chain has one variable after another, and needs its index, such as "
            "CODAindex.txt, beside it to tell them apart"
        )
    spans = {}
    for line in _lines(index, _LONGEST_INDEX):
        if not (entry := _ENTRY.fullmatch(line)) or not 0 < int(entry[2]) <= int(entry[3]):
            raise InputError(f"{index}: {excerpt(line)} is not a name with its first and last line")
        spans[entry[1].strip('"')] = int(entry[2]) - 1, int(entry[3])
    check_width(len(spans))
    return spans
