"""From bytes, in pieces of any size, to whole lines of text."""

import bz2
import codecs
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from steadystream._errors import InputError
from steadystream.adapters.files._notes import Notes

PIECE = 1 << 20  # bytes handled at a time; less costs speed, and more gains none
MAGIC = 8  # bytes that are enough to tell what a file is
LONGEST_LINE = 1 << 24
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")

_PACKINGS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ\x00": lzma.LZMADecompressor,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNSTREAMED = {
    b"PK\x03\x04": "a zip archive (such as .xlsx or .npz)",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"PAR1\x15": "a Parquet file",
    b"ARROW1\0": "a Feather file",
}
_FOREIGN = {
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}


class Unpacker:
    """Undoes gzip, bzip2 or xz in pieces of bounded size; other bytes pass through."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._head: bytes | None = b""
        self._start: Callable[[], Any] | None = None
        self._member: Any = None

    def feed(self, data: bytes, *, final: bool = False) -> Iterator[bytes]:
        if self._head is not None:
            data = self._head = self._head + data
            if len(data) < MAGIC and not final:
                return
            self._head = None
            self._start = next((v for k, v in _PACKINGS.items() if data.startswith(k)), None)
        if self._start is None:
            yield from (data[at : at + PIECE] for at in range(0, len(data), PIECE))
            return
        try:
            yield from self._unpack(data, self._start)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            raise InputError(f"the compressed data is damaged ({error})") from error
        if final and self._member is not None:
            self._notes.warn("the compressed data ends early; the rows before that were read")

    @property
    def cut_short(self) -> bool:
        return self._member is not None

    def _unpack(self, data: bytes, start: Callable[[], Any]) -> Iterator[bytes]:
        while True:
            if self._member is None:  # appending to a compressed file adds another member
                if not (data := data.lstrip(b"\0")):
                    return
                self._member = start()
            piece = self._member.decompress(data, PIECE)
            yield piece
            data = getattr(self._member, "unconsumed_tail", b"")
            if self._member.eof:
                data, self._member = self._member.unused_data, None
            elif not data and len(piece) < PIECE:
                return


class LineDecoder:
    """Returns text that ends in a newline, and keeps a half-written line until its end comes."""

    def __init__(self, head: bytes, encoding: str | None) -> None:
        for magic, kind in _FOREIGN.items():
            if head.startswith(magic):
                raise InputError(f"this is {kind}; save the table as CSV or .npy")
        for magic, kind in _UNSTREAMED.items():
            if head.startswith(magic):
                raise InputError(
                    f"this is {kind}, which can be read only from a finished, uncompressed file: "
                    "give its path to analyze"
                )
        name = _encoding(head, encoding)
        # Bytes that are not UTF-8 are kept, for `repair` to read as a legacy code page.
        errors = "surrogateescape" if name == "utf-8" else "replace"
        self._decoder = codecs.getincrementaldecoder(name)(errors)
        self._after_return = False
        self.rest = ""

    def feed(self, data: bytes, *, final: bool = False) -> str:
        try:
            text = self._decoder.decode(data, final)
        except UnicodeError as error:
            raise InputError(f"the text is not in the encoding given ({error})") from error
        if not text:
            return ""
        swallow, self._after_return = self._after_return and text[0] == "\n", text[-1] == "\r"
        text = text[swallow:].replace("\ufeff", "")  # joined files have marks in the middle too
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        end = text.rfind("\n") + 1
        if end:
            whole, self.rest = self.rest + text[:end], text[end:]
            return _COLOUR.sub("", whole) if "\x1b" in whole else whole
        self.rest += text
        if len(self.rest) > LONGEST_LINE:
            raise InputError(f"a line is longer than {LONGEST_LINE >> 20} MB; is this a table?")
        return ""


def _encoding(head: bytes, given: str | None) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    if given is not None:
        return codecs.lookup(given).name
    zeros = [byte == 0 for byte in head[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    if b"\0" in head[:MAGIC]:
        raise InputError("this is binary data, not a text table or a known format")
    return "utf-8"


def repair(name: str, notes: Notes) -> str:
    """Make a name printable. One that is not UTF-8 is read as Windows-1252, which is a guess."""
    try:
        name.encode()
    except UnicodeEncodeError:
        name = name.encode(errors="surrogateescape").decode("cp1252", errors="replace")
        notes.warn(
            f"the header is not UTF-8, so {name!r} was read as Windows-1252; "
            "name another code page with --encoding",
            kind="encoding",
            limit=1,
        )
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name).split())
