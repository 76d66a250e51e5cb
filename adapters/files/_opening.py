"""Sets up a reader with what can be learnt only by looking through the file first."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import IO

from steadystream._errors import InputError
from steadystream.adapters.files._chain_queue import ChainQueue
from steadystream.adapters.files._reader import Preview, Reader, Survey, preview
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files._splitter import Block, TooManyChains
from steadystream.adapters.files.continuity._restarts import Policy, Superseded
from steadystream.adapters.files.formats._detect import (
    container_of,
    pieces_in_order,
    refuse_containers,
)
from steadystream.adapters.files.formats._format import Container
from steadystream.adapters.files.source._sources import Opened, pieces_of
from steadystream.adapters.files.table._rows import Rows

Pieces = Iterator[bytes | Rows | None]  # None while there is nothing new
_Again = Callable[[Reader], Iterator[bytes | Rows]]  # what to feed a reader, from the start


def open_reader(
    opened: IO[bytes] | Opened, settings: Settings, path: Path | None = None
) -> tuple[Reader, Pieces]:
    """A reader set to the last table, if the file can be looked through, and what to feed it."""
    settings = replace(settings, path=path)
    if not isinstance(opened, Opened):
        if opened.seekable():
            return _open_finished(opened, settings)
        opened = Opened(pieces_of(opened))
    refuse_containers(settings)
    if (so_far := opened.so_far) is None:
        reader = Reader(settings)
        reader.queue = ChainQueue()
        return reader, opened.pieces
    return _prepared(lambda reader: so_far(), settings), opened.pieces


def _open_finished(file: IO[bytes], settings: Settings) -> tuple[Reader, Pieces]:
    origin, container = file.tell(), container_of(file, settings)

    def again(reader: Reader) -> Iterator[bytes | Rows]:
        file.seek(origin)
        return reader.container.pieces(file) if reader.container else pieces_in_order(file)

    reader = _prepared(again, settings, container, file)
    return reader, again(reader)


def _prepared(
    again: _Again,
    settings: Settings,
    container: type[Container] | None = None,
    finished: IO[bytes] | None = None,
) -> Reader:
    """`finished` is the file, unless it is still growing."""
    seen, policy, growing = Preview(), Policy(settings.restart), finished is None

    def blocks(surveyor: Reader) -> Iterator[Block]:
        for piece in again(surveyor):
            yield from surveyor.feed(piece)
        if not growing:
            yield from surveyor.finish()

    @cache
    def survey() -> Survey:
        surveyor, steps = Reader(settings, seen, policy, container), list[float]()
        position = finished.tell() if finished else 0
        try:
            for block in blocks(surveyor):
                first_series = block.chain == 0 and block.group is next(iter(surveyor.chains))
                if first_series and block.steps is not None:
                    steps = [*steps, *block.steps[-2:].tolist()][-2:]
        except TooManyChains:
            raise
        except (InputError, Superseded):
            pass  # the reading proper will come to it
        finally:
            if finished:
                finished.seek(position)
        return Survey(surveyor.chains, tuple(steps))

    if settings.table is None and (container is None or container.gives_text):
        skimmer = Reader(settings, container=container)
        text = (piece for piece in again(skimmer) if isinstance(piece, bytes))
        seen = preview(text, skimmer.settings, growing=growing)
    if settings.restart == "keep-last":
        deque(blocks(Reader(settings, seen, replace(policy, survey=True), container)), 0)
    reader = Reader(settings, seen, policy, container)
    reader.survey = survey
    return reader
