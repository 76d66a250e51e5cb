"""OpenFOAM's function objects, which write vectors and tensors in brackets."""

import re

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files.text._dialect import Dialect
from steadystream.adapters.files.text._records import Record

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
        r"[-+.\deE]+(\s*\t[A-Za-z][\w.()]*(?=\s*\t))?"  # the time, and perhaps a patch or a field
        r"\s[-+.\deE\s]*\([-+.\deE\s(]+\s[-+.\deE\s()]*\)[-+.\deE\s]*$"
    )
    rereads_comments = True

    def __init__(self, notes: Notes) -> None:
        super().__init__(notes)
        self._titles = ""
        self._names: list[str] = []
        self._shape = ""

    def records(self, line: str, number: int) -> list[Record] | None:
        if line.lstrip().startswith("#") or not line.strip():
            if re.match(r"#\s*Time\b", line):
                self._titles = line.lstrip("# ")
            return []
        tokens = _TOKEN.findall(_CALL.sub(r".\1", line))
        shape = "".join(token if token in "()" else "." for token in tokens)
        if not self._names and (names := self._name(tokens)):
            self._names, self._shape = names, shape
        if shape != self._shape:
            self.lose("a row that is not laid out like the first", number)
            return []
        return self.paired(self._names, [token for token in tokens if token not in "()"], number)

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
