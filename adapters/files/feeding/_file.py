"""One file of a run, and how far it has been read."""

from collections.abc import Iterator

from steadystream._errors import InputError
from steadystream.adapters.files._opening import open_reader
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files._splitter import Block
from steadystream.adapters.files.feeding._feeder import Feeder
from steadystream.adapters.files.source._sources import Source


class File:
    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self._settings = source, settings
        self.closing = False  # the writer has gone: end as soon as there is nothing new
        self.rewind()

    def rewind(self) -> None:
        self.reader: Reader | None = None
        self.block: Block | None = None  # the next to be fed
        self.first: Block | None = None  # the first row of the table that is being read
        self.fed = 0
        self.feeder: Feeder | None = None
        self.ended = self.caught_up = False
        self._steps = self._read()

    def fill(self) -> bool:
        """Read a little, unless a block is waiting. False if there was nothing new."""
        if self.block is not None:
            return True
        try:
            step = next(self._steps, None)
        except InputError as error:
            raise self.error(str(error)) from None
        if isinstance(step, Block):
            self.block = step
        self.ended, self.caught_up = step is None, step is False
        return step is not False

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source.name}: {message}")

    def _read(self) -> Iterator[Block | bool]:
        while (opened := self.source.open()) is None:
            if self.closing:
                raise InputError("no such file was written")
            yield False
        reader, pieces = open_reader(opened, self._settings, self.source.path)
        self.reader, reader.notes.account.source = reader, self.source.name
        for piece in pieces:
            if piece is not None:
                yield from reader.feed(piece)
            elif self.closing or (reader.finished and self.source.can_rewind):
                break
            yield piece is not None
        yield from reader.finish(whole=self.source.whole)
