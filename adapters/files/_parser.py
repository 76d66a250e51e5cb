"""From bytes, in pieces of any size, to the rows of every table. It tells the formats apart."""

from collections.abc import Iterator

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import Rows
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files._text import TextParser
from steadystream.adapters.files.formats._edr import EDR_MAGIC, EdrParser
from steadystream.adapters.files.formats._json import ARRAY, UNDECIDED, JsonArray
from steadystream.adapters.files.formats._npy import NPY_MAGIC, NpyParser
from steadystream.adapters.files.text._decode import MAGIC, LineDecoder, Unpacker
from steadystream.adapters.files.text._dialect import Dialect


class Parser:
    """With `skim` it only counts the tables, and quickly."""

    def __init__(self, settings: Settings, notes: Notes, *, skim: bool = False) -> None:
        self.text = TextParser(settings, notes, skim=skim)
        self.binary: NpyParser | EdrParser | None = None
        self.array = JsonArray(notes, settings.wishes) if settings.format == "json" else None
        self._settings, self._notes = settings, notes
        self._unpacker = Unpacker(notes)
        self._decoder: LineDecoder | None = None
        self._head = b""
        self._opening: str | None = "" if settings.format is None else None  # until it is told

    @property
    def dialect(self) -> Dialect:
        return self.binary.dialect if isinstance(self.binary, EdrParser) else self.text.dialect

    @property
    def format(self) -> str:
        if self.binary is not None:
            return "edr" if isinstance(self.binary, EdrParser) else "npy"
        return self.array.name if self.array else self.text.format

    @property
    def has_one_table(self) -> bool:
        return bool(self.binary or self.array or self.text.json)

    @property
    def finished(self) -> bool:
        return (self.binary or self.array or self.text.dialect).finished

    def feed(self, data: bytes) -> Iterator[list[Rows]]:
        return map(self._parse, self._unpacker.feed(data))

    def finish(self, *, whole: bool) -> Iterator[list[Rows]]:
        yield from map(self._parse, self._unpacker.feed(b"", final=True))
        yield self._parse(b"", final=True)
        trust = whole and not self._unpacker.cut_short
        if self.binary is not None:
            self.binary.finish(whole)
        elif self.array is not None:
            yield self.array.finish(whole)
        elif self._decoder is not None:
            yield self.text.finish(self._decoder.rest, trust_rest=trust)
        if whole and self._unpacker.cut_short:
            why = "the compressed data ends early, and whatever followed is lost"
            self._notes.account.lose(why, self.text.lines + 1, stretch=True)

    def _parse(self, data: bytes, *, final: bool = False) -> list[Rows]:
        if self.binary is None and self._decoder is None:
            data = self._head = self._head + data
            if len(data) < MAGIC and not final:
                return []
            format = self._settings.format
            if format == "npy" or (format is None and data.startswith(NPY_MAGIC)):
                self.binary = NpyParser(self._notes)
            elif format == "edr" or (format is None and data.startswith(EDR_MAGIC)):
                self.binary = EdrParser(self._notes)
            else:
                self._decoder = LineDecoder(data, self._settings.encoding)
        if self.binary is not None:
            return self.binary.feed(data)
        assert self._decoder is not None
        return self._parse_text(self._decoder, self._decoder.feed(data, final=final), final)

    def _parse_text(self, decoder: LineDecoder, lines: str, final: bool) -> list[Rows]:
        if self._opening is not None:
            lines = self._opening = self._opening + lines
            if ARRAY.match(start := lines + decoder.rest):
                self.array = JsonArray(self._notes, self._settings.wishes)
            elif UNDECIDED.fullmatch(start) and len(start) < 2**17 and not final:
                return []
            self._opening = None
        if self.array is None:
            return self.text.feed(lines)
        rest, decoder.rest = decoder.rest, ""
        return self.array.feed(lines + rest)
