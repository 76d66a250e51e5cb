"""However the bytes arrive, the reader gives the same rows, notes and errors."""

import gzip
import io
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from steadystream._errors import InputError
from steadystream.adapters.files._reader import Reader, preview
from steadystream.adapters.files._settings import Settings

FIXTURES = sorted((Path(__file__).parent / "data").iterdir())
cuts = st.lists(st.integers(0, 1000), max_size=12)


def split(data, at):
    edges = [0, *sorted(i % (len(data) + 1) for i in at), len(data)]
    return [data[a:b] for a, b in pairwise(edges)]


def outcome(pieces):
    """Each row as (table, line, {name: value as text}) and the notes; None if refused."""
    reader = Reader(Settings())
    try:
        blocks = [block for piece in pieces for block in reader.feed(piece)]
        blocks += reader.finish()
    except InputError:
        return None
    rows = [
        (
            block.table,
            line,
            {name: repr(float(v[i])) for name, v in zip(block.names, block.values.T, strict=True)},
        )
        for block in blocks
        for i, line in enumerate(block.lines.tolist())
    ]
    return rows, sorted(note.text for note in reader.notes.take())


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.name)
def test_one_byte_at_a_time(path):
    text = path.read_text("utf-8")
    whole = outcome([text.encode()])
    assert whole[0]
    for data in (text.replace("\n", "\r\n").encode("utf-16"), gzip.compress(text.encode())):
        assert outcome(data[i : i + 1] for i in range(len(data))) == whole


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 2), min_size=1, max_size=30),
    st.sampled_from([",", ";", "\t", "  ", "npy", "json"]),
    cuts,
)
def test_numbers_come_back_exactly(rows, style, at):
    if style == "npy":
        np.save(buffer := io.BytesIO(), np.array(rows, [("a", "f8"), ("b", "f8")]))
        data = buffer.getvalue()
    elif style == "json":
        lines = "".join(f'{{"a": {a!r}, "b": {b!r}}}\n' for a, b in rows)
        data = lines.replace("inf", "Infinity").encode()
    else:
        data = "".join(f"{a}{style}{b}\n" for a, b in [("a", "b"), *rows]).encode()
    reader = Reader(Settings(columns=("a", "b")))
    blocks = [block for piece in split(data, at) for block in reader.feed(piece)]
    blocks += reader.finish()
    assert [tuple(row) for block in blocks for row in block.values.tolist()] == rows


cells = st.sampled_from(
    [
        *"0123456789",
        "2.5",
        "-1e3",
        "1,5",
        "1,234",
        "1.234",
        "1D+01",
        "nan",
        "NA",
        "",
        "x",
        '"',
        "#",
        '"a',
        'b"',
        "(2)",
        "3-",
    ]
)
prose = st.sampled_from(
    ["step,a", "step a", "a;b", "a b c", "# note", "WARNING: x", "", "---", "Step a", '{"a": 1}']
)
rows = st.builds(str.join, st.sampled_from(",; "), st.lists(cells, min_size=1, max_size=3))


@st.composite
def untidy(draw):
    """A fixture or a plain table, with stray lines of every kind among its own."""
    delimiter = draw(st.sampled_from(",; "))
    table = st.lists(st.builds(delimiter.join, st.tuples(cells, cells)), max_size=25)
    lines = draw(
        st.sampled_from(FIXTURES).map(lambda path: path.read_text("utf-8").splitlines())
        | table.map(lambda body: [f"step{delimiter}a", *body])
    )
    for at, line in draw(st.lists(st.tuples(st.integers(0, 30), prose | rows), max_size=6)):
        lines.insert(at, line)
    return "\n".join([*lines, ""]).encode()


@settings(max_examples=200)
@example(b"time x\n1 0\n0 1\n1 2\n2 0\n3 1\n", [])
@given(untidy(), cuts)
def test_untidy_text_reads_alike_in_any_pieces(data, at):
    whole = outcome([data])
    assert outcome(split(data, at)) == whole
    assert outcome(data.splitlines(keepends=True)) == whole
    if whole and whole[0]:
        assert preview(split(data, at), Settings()).tables == whole[0][-1][0]


@given(
    st.sampled_from([b"", b"\x93NUMPY\x01\x00\x08\x00", b"\xff\xfe", b"a,b\n"]), st.binary(), cuts
)
def test_any_bytes_give_rows_or_an_input_error(start, data, at):
    assert outcome(split(start + data, at)) == outcome([start + data])
