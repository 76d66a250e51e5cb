"""From bytes, in pieces of any size, to the rows of every table. It tells the formats apart."""

import re
from collections.abc import Iterator
from typing import IO

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import Container, Document, Format, Stream
from steadystream.adapters.files.formats._registry import BY_NAME, of_kind
from steadystream.adapters.files.formats.arrays._zipped import Zipped
from steadystream.adapters.files.formats.text._dialect import Bulk, Dialect
from steadystream.adapters.files.formats.text._parser import TextParser
from steadystream.adapters.files.source._decode import LineDecoder
from steadystream.adapters.files.source._decompress import Unpacker
from steadystream.adapters.files.source._sources import MAGIC, pieces_of
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows

# A document is told by its opening, so JSON is held back until enough of that has come.
_BARE_ARRAY, _LONGEST_BARE_ARRAY = re.compile(r"\s*(\[(\s*|[-+.\deE, ]*))?"), 2**17
_OBJECT, _LONGEST_OBJECT = re.compile(r"\s*(\[\s*)?\{"), 2**13
_CLOSED = re.compile(r"\A\s*[\[{].*[\]}]\s*\n|^[\]}]", re.M)


def container_of(file: IO[bytes], settings: Settings) -> type[Container] | None:
    """Which container a seekable file is, if any. Its position is left as it was."""
    if (named := _named_container(settings)) or settings.format is not None:
        return named
    origin = file.tell()
    try:
        for container in of_kind(Container):
            file.seek(origin)
            if container.recognises(file):
                return container
        file.seek(origin)
        if file.read(MAGIC).startswith(Zipped.magic):
            raise InputError("this zip archive is no spreadsheet or .npz; unpack the table first")
        return None
    finally:
        file.seek(origin)


def refuse_containers(settings: Settings) -> None:
    """For input that comes in order: a pipe, or a file that is followed."""
    if container := _named_container(settings):
        raise _needs_a_file(container)


def _named_container(settings: Settings) -> type[Container] | None:
    """The one that the user names, or that the files beside this one give away."""
    if settings.format is not None:
        named = BY_NAME[settings.format]
        return named if issubclass(named, Container) else None
    path = settings.path
    return next((each for each in of_kind(Container) if path and each.recognises_path(path)), None)


def _needs_a_file(container: type[Container]) -> InputError:
    return InputError(
        f"this is {container.description}, which can be read only from a finished, "
        "uncompressed file: give its path to analyze"
    )


def pieces_in_order(file: IO[bytes]) -> Iterator[bytes]:
    """The bytes of a seekable file, in an order in which they can be read from the front."""
    origin, head = file.tell(), file.read(MAGIC)
    for stream in of_kind(Stream):
        file.seek(origin)
        if head.startswith(stream.magic) and (rearranged := stream.in_order(file)):
            return rearranged
    file.seek(origin)
    return pieces_of(file)


class Parser:
    """With `skim` it only counts the tables, and quickly."""

    def __init__(self, settings: Settings, notes: Notes, *, skim: bool = False) -> None:
        self._settings, self._notes = settings, notes
        self._text = TextParser(of_kind(Dialect), settings, notes, skim=skim)
        self._stream: Stream | None = None
        self._document: Document | None = None
        self._unpacker = Unpacker(notes)
        self._decoder: LineDecoder | None = None
        self._head = b""
        self._opening: str | None = ""  # None once it has been told from a document's
        if settings.format is not None:
            self._opening = None
            self._adopt(BY_NAME[settings.format])

    @property
    def dialect(self) -> Format:
        return self._stream or self._document or self._text.dialect

    @property
    def format(self) -> str:
        return self.dialect.name if self._stream or self._document else self._text.format

    @property
    def tables(self) -> int:
        """Those that have begun, in a format that can have several."""
        return self._text.tables

    @property
    def preamble(self) -> int:
        """The tables that have turned out only to precede one in another format."""
        return self._text.preamble

    @property
    def has_figures(self) -> bool:
        """Whether there are numbers in text in which no table has been found."""
        return self._text.has_figures

    @property
    def has_one_table(self) -> bool:
        return isinstance(self.dialect, Stream | Document | Bulk)

    def feed(self, data: bytes) -> Iterator[list[Rows]]:
        return map(self._parse, self._unpacker.feed(data))

    def finish(self, *, whole: bool) -> Iterator[list[Rows]]:
        yield from map(self._parse, self._unpacker.feed(b"", final=True))
        yield self._parse(b"", final=True)
        trust = whole and not self._unpacker.cut_short
        if (reader := self._stream or self._document) is not None:
            yield reader.finish(whole)
        elif self._decoder is not None:
            yield self._text.finish(self._decoder.rest, trust_rest=trust)
        if whole and self._unpacker.cut_short:
            why = "the compressed data ends early, and whatever followed is lost"
            self._notes.account.lose(why, self._text.lines + 1, stretch=True)

    def _adopt(self, format: type[Format]) -> None:
        if issubclass(format, Stream):
            self._stream = format(self._notes, self._settings)
        elif issubclass(format, Document):
            self._document = format(self._notes, self._settings)
        self._notes.account.unit = self.dialect.unit

    def _parse(self, data: bytes, *, final: bool = False) -> list[Rows]:
        if self._stream is None and self._decoder is None:
            data = self._head = self._head + data
            if len(data) < MAGIC and not final:
                return []
            self._recognise(data)
        if self._stream is not None:
            return self._stream.feed(data)
        assert self._decoder is not None
        return self._parse_text(self._decoder, self._decoder.feed(data, final=final), final)

    def _recognise(self, head: bytes) -> None:
        for stream in of_kind(Stream) if self._settings.format is None else ():
            if head.startswith(stream.magic):
                self._adopt(stream)
                return
        for container in of_kind(Container):
            if head.startswith(container.magic):
                raise _needs_a_file(container)
        self._decoder = LineDecoder(head, self._settings.encoding)

    def _parse_text(self, decoder: LineDecoder, lines: str, final: bool) -> list[Rows]:
        if self._opening is not None:
            lines = self._opening = self._opening + lines
            start = lines + decoder.rest
            if not final and _is_undecided(start):
                return []
            if documents := [each for each in of_kind(Document) if each.opening.match(start)]:
                self._adopt(documents[0])
            self._opening = None
        if self._document is None:
            return self._text.feed(lines)
        rest, decoder.rest = decoder.rest, ""
        return self._document.feed(lines + rest)


def _is_undecided(start: str) -> bool:
    if _OBJECT.match(start):
        return len(start) < _LONGEST_OBJECT and not _CLOSED.search(start)
    return len(start) < _LONGEST_BARE_ARRAY and _BARE_ARRAY.fullmatch(start) is not None
