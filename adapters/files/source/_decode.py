"""From bytes, in pieces of any size, to whole lines of text."""

import codecs
import re

from steadystream._errors import InputError
from steadystream.adapters.files.source._sources import MAGIC
from steadystream.adapters.files.table._notes import Notes

LONGEST_LINE = 1 << 24
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FOREIGN = {
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}


class LineDecoder:
    """Returns text that ends in a newline, and keeps a half-written line until its end comes."""

    def __init__(self, head: bytes, encoding: str | None) -> None:
        for magic, kind in _FOREIGN.items():
            if head.startswith(magic):
                raise InputError(f"this is {kind}; save the table as CSV or .npy")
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
