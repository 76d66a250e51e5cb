"""OpenFOAM's function objects, which write vectors and tensors in brackets."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes

_TOKEN = re.compile(r"[()]|[^\s()]+")
_CALL = re.compile(r"(?<=[A-Za-z])\((\w+)\)")  # as in mag(U), which is one word
_COMPONENTS = {
    3: ["x", "y", "z"],
    6: ["xx", "xy", "xz", "yy", "yz", "zz"],
    9: [a + b for a in "xyz" for b in "xyz"],
}
_DEEPEST = 8


class OpenFoam(Dialect):
    name = "openfoam"
    signature = re.compile(
        r"# Time {2,}\t|# Time\s+(patch|field)\s|# Probe \d+ \("
        r"|[-+.\deE]+(\s+[A-Za-z][\w.()-]*(?=\s))?"  # the time, and perhaps a patch or a field
        r"\s[-+.\deE\s]*\([-+.\deE\s(]+\s[-+.\deE\s()]*\)[-+.\deE\s]*$"
    )
    rereads_comments = True
    forward_only = True
    group = "patch|field"
    bookkeeping = r"location\(m..\).*|processor.*"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._titles = ""
        self._names: list[str] = []
        self._shape = ""
        self._label: str | None = None  # the first patch or field
        self.splits = False

    def records(self, line: str, number: int) -> list[Record] | None:
        """A table without brackets is left to be read as any other, which is quicker."""
        words = line.split()
        if line.lstrip().startswith("#") or not words:
            if re.match(r"#\s*Time\b", line):
                self._titles = line.lstrip("# ")
            return [] if self._names else None
        if labelled := len(words) > 1 and self._is_label(words[1]):
            self._label = self._label or words[1]
            self.splits |= words[1] != self._label
        tokens = _TOKEN.findall(_CALL.sub(r".\1", line))
        if not (self._names or "(" in tokens or self._titles.strip() == "Time"):
            return None
        shape = "".join(token if token in "()" else "." for token in tokens)
        if not self._names and (names := self._name(tokens)):
            self._names, self._shape = names, shape
        if shape != self._shape:
            self.lose("a row that is not laid out like the first", number)
            return []
        cells = [token for token in tokens if token not in "()"]
        label = {self._names[1]: words[1]} if labelled and self._names else {}
        return [{**record, **label} for record in self.paired(self._names, cells, number)]

    def _is_label(self, second_word: str) -> bool:
        if re.match(r"Time\s+(patch|field)\s", self._titles):
            return True
        is_figure = _cells.number(second_word) is not None or _cells.is_missing(second_word)
        return second_word[0].isalpha() and not is_figure

    def _name(self, tokens: list[str]) -> list[str]:
        if (groups := _nested(tokens)) is None:
            return []
        titles = self._titles.split()
        flat = _TOKEN.findall(_CALL.sub(r".\1", self._titles))
        if len(leaves := [t for t in flat if t not in "()"]) == sum(t not in "()" for t in tokens):
            names = leaves
        else:
            # As in "forces(pressure viscous)", where each word in brackets names a vector.
            parts = re.findall(r"([^\s(]+)(?:\(([^)]*)\))?", self._titles)
            if len(titles) == len(groups):
                parts = [(title, "") for title in titles]
            elif len(parts) != len(groups):
                parts = [("Time", ""), *((f"x{i}", "") for i in range(len(groups) - 1))]
            names = [
                name
                for (title, inner), group in zip(parts, groups, strict=True)
                for name in _leaves(title, group, inner.replace(",", " ").split())
            ]
        return names if len(set(names)) == len(names) else [f"x{i}" for i in range(len(names))]


def _nested(tokens: list[str]) -> list[object] | None:
    stack: list[list[object]] = [[]]
    for token in tokens:
        if token == "(":
            stack[-1].append(inner := list[object]())
            stack.append(inner)
        elif token == ")":
            stack.pop()
        else:
            stack[-1].append(token)
        if not 0 < len(stack) <= _DEEPEST:
            return None
    return stack[0] if len(stack) == 1 else None


def _leaves(title: str, group: object, inner: list[str]) -> list[str]:
    if not isinstance(group, list):
        return [title]
    if len(inner) != len(group):
        numbers = not any(isinstance(each, list) for each in group)
        inner = (numbers and _COMPONENTS.get(len(group))) or list(map(str, range(len(group))))
    pairs = zip(inner, group, strict=True)
    return [name for part, each in pairs for name in _leaves(f"{title}.{part}", each, [])]
