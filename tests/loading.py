import io

import numpy as np
import pytest

import steadystream as ss
from steadystream.adapters.cli import main
from steadystream.adapters.files import read


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def load(source, *columns, **options):
    """The whole of a path, bytes or text as ({name: list}, the notes in one string)."""
    reading = read(as_file(source), columns, **options)
    blocks = list(reading)
    table = {name: np.concatenate([b[name] for b in blocks]).tolist() for name in blocks[0]}
    return table, "\n".join(reading.notes)


def as_file(source):
    data = source.encode() if isinstance(source, str) else source
    return io.BytesIO(data) if isinstance(data, bytes) else source


def judge(source, on_invalid="raise", **options):
    return ss.analyze(read(as_file(source), **options), chunks=True, on_invalid=on_invalid)


def chains_of(source, column, **options):
    chains = {}
    for block in read(as_file(source), **options):
        chains.setdefault(block.chain, []).extend(block[column].tolist())
    return list(chains.values())


def status_of(arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    return ended.value.code
