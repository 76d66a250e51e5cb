"""The .xvg files of GROMACS."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._setup import Setup

# Grace draws these letters in its Symbol font as the Greek ones below them.
_GREEK = str.maketrans(
    "abcdefghiklmnopqrstuwxyzDFGLPQSWXY",
    "αβχδεφγηικλμνοπθρστυωξψζΔΦΓΛΠΘΣΩΞΨ",
)
_SYMBOLS = re.compile(r"\\(?:x|8|f\{Symbol\})(.*?)(?:\\f\{\}|\\[04]|$)")


def legible(name: str) -> str:
    """A legend without Grace's escapes for Greek letters, subscripts and superscripts."""
    name = _SYMBOLS.sub(lambda match: match[1].translate(_GREEK), name)
    return name.replace("\\S", "^").replace("\\s", "_").replace("\\N", "")


class Xvg(Dialect):
    name = "xvg"
    delimiters = (None,)
    signature = re.compile(r"@\s*(title|[xy]axis|TYPE|s\d+|legend|view|subtitle)\b")
    comment = ("#", "@", "&")
    own_headers = True

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._labels: dict[str, str] = {}

    def see(self, line: str) -> None:
        if label := re.match(r'@\s*(s\d+|[xy]axis|title)\s+(?:legend|label)?\s*"(.*)"', line):
            self._labels[label[1]] = label[2]
        elif label := re.match(r'@\s*legend string (\d+)\s+"(.*)"', line):
            self._labels[f"s{label[1]}"] = label[2]
        elif line.startswith("&"):
            self.boundary = True

    def setup(self) -> Setup:
        return Setup("gromacs", title=self._labels.get("title", ""))

    def label(self, name: str) -> str:
        return legible(name)

    def names(self, width: int) -> list[str]:
        get = self._labels.get
        alone = (get("title") or get("yaxis", "")) if width == 2 else ""
        return [get("xaxis", "time"), *(get(f"s{i}", alone) for i in range(width - 1))]
