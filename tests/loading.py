import io
import json

import numpy as np
import pytest
from click.testing import CliRunner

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


def command(*arguments):
    """A command's result, with its last line of JSON as `report` if it printed a report."""
    name, *rest = map(str, arguments)
    result = CliRunner().invoke(main, [name, "--json", *rest], catch_exceptions=False)
    last = json.loads(result.stdout.splitlines()[-1]) if result.stdout else {}
    result.report = ss.Report.from_dict(last) if last.get("event") == "report" else None
    return result


def saved(folder, text, name="run.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def series_of(source, *columns, **options):
    """{name: list}, where each block may have names of its own."""
    series = {}
    for block in read(as_file(source), columns, **options):
        for name, values in block.items():
            series.setdefault(name, []).extend(values.tolist())
    return series
