"""What each program's output adds to a plain table. A new format is one small class here."""

import math
import re
from typing import ClassVar

from steadystream.adapters.files import _cells


class Dialect:
    """A plain table, whose delimiter and header are found by looking at it."""

    name = "table"
    delimiters: tuple[str | None, ...] = ("\t", ";", ",", "|", None)
    signature: ClassVar[re.Pattern[str] | None] = None  # a line above the rows that gives it away
    comment: ClassVar[tuple[str, ...]] = ("#", "%", "//")
    own_headers: ClassVar[bool] = False  # tables start where `see` says, and nowhere else
    ends_lines: ClassVar[bool] = True  # so a last line with no newline was cut short
    step: ClassVar[str | None] = None  # pattern of the name of the column that counts steps
    guess_steps: ClassVar[bool] = True
    # Names not watched by default. Stan's and OpenMM's are known even in a table saved again.
    bookkeeping: ClassVar[str] = (
        r"(?!lp__$).*__|Progress \(%\)|Speed \(ns/day\)|Elapsed Time \(s\)|Time Remaining"
    )

    def __init__(self) -> None:
        self.header: list[str] | None = None  # the names of the rows to come, for `own_headers`
        self.boundary = False  # the rows to come are a new table, even with the same names
        self.adaptation = 0  # rows still to be left out
        self.finished = False  # the program has written its last line

    def see(self, line: str) -> None:
        """Take note of a line that is not a row."""

    def names(self, width: int) -> list[str] | None:
        return self.header if self.header and len(self.header) == width else None


class Plain(Dialect):
    ends_lines = False


class Whitespace(Plain):
    delimiters = (None,)


class Csv(Plain):
    name = "csv"
    delimiters = (";", ",", "|")


class Tsv(Plain):
    name = "tsv"
    delimiters = ("\t",)


class CmdStan(Dialect):
    name = "cmdstan"
    delimiters = (";", ",", "\t")
    signature = re.compile(r"#\s*(stan_version_major\s*=|Samples? [Gg]enerated by Stan)")
    guess_steps = False  # a column called "time" or "t" is a parameter

    def __init__(self) -> None:
        super().__init__()
        self._settings: dict[str, str] = {}

    def see(self, line: str) -> None:
        if setting := re.match(r"#\s*(\w+)\s*=\s*(\w+)", line):
            self._settings.setdefault(setting[1], setting[2].lower())
        elif not line.startswith("#") and self._settings:
            self.adaptation = self._saved_warmup()
            self._settings = {}
        elif "Adaptation terminated" in line:
            self.adaptation = 0
        elif "Elapsed Time" in line:
            self.finished = True

    def _saved_warmup(self) -> int:
        # Counted, since the comment that ends the adaptation comes too late for a live reader.
        get = self._settings.get
        if get("save_warmup") not in ("1", "true") or get("algorithm") == "fixed_param":
            return 0
        draws, thin = get("num_warmup") or get("warmup", "1000"), get("thin", "1")
        return math.ceil(int(draws) / max(int(thin), 1)) if (draws + thin).isdecimal() else 0


class Lammps(Dialect):
    name = "lammps"
    delimiters = (None,)
    _memory = re.compile(r"Per MPI rank memory allocation|Memory usage per processor")
    signature = re.compile(rf"LAMMPS \(\d|{_memory.pattern}")
    own_headers = True
    step = "Step"
    bookkeeping = r"Time|Elapsed|Elaplong|Dt|CPU|T/CPU|S/CPU|CPULeft|Part|TimeoutRemain"

    def __init__(self) -> None:
        super().__init__()
        self._header_is_next = False  # a custom header need not start with Step

    def see(self, line: str) -> None:
        words = line.split()
        if self._memory.match(line):
            self._header_is_next = True
        elif line.startswith(("Loop time of", "Total wall time")):
            self.header, self.finished = None, line.startswith("Total")
        elif (self._header_is_next or words[0] == "Step") and all(
            re.fullmatch(r"[A-Za-z][^:=]*", word) for word in words
        ):
            self.boundary = self.boundary or self._header_is_next or self.header is None
            self.header, self._header_is_next, self.finished = words, False, False


class Xvg(Dialect):
    name = "xvg"
    delimiters = (None,)
    signature = re.compile(r"@\s*(title|[xy]axis|TYPE|s\d+|legend|view|subtitle)\b")
    comment = ("#", "@", "&")
    own_headers = True

    def __init__(self) -> None:
        super().__init__()
        self._labels: dict[str, str] = {}

    def see(self, line: str) -> None:
        if label := re.match(r'@\s*(s\d+|[xy]axis|title)\s+(?:legend|label)?\s*"(.*)"', line):
            self._labels[label[1]] = label[2]
        elif label := re.match(r'@\s*legend string (\d+)\s+"(.*)"', line):
            self._labels[f"s{label[1]}"] = label[2]
        elif line.startswith("&"):
            self.boundary = True

    def names(self, width: int) -> list[str]:
        get = self._labels.get
        alone = (get("title") or get("yaxis", "")) if width == 2 else ""
        return [get("xaxis", "time"), *(get(f"s{i}", alone) for i in range(width - 1))]


class OpenMM(Dialect):
    name = "openmm"
    signature = re.compile(
        r'#"(Progress \(%\)|Step|Time \(ps\)|\w+ Energy \(kJ/mole\)|Temperature \(K\)'
        r'|Box Volume \(nm\^3\)|Density \(g/mL\))"'
    )
    own_headers = True
    step = "Step"
    bookkeeping = rf"{Dialect.bookkeeping}|Time \(ps\)"

    def see(self, line: str) -> None:
        if line.startswith('#"'):
            self.header = re.findall(r'"([^"]*)"', line)
            if separator := re.match(r'#"[^"]*"([^"]+)"', line):
                mark = separator[1].strip(" ")
                self.delimiters = (mark if len(mark) == 1 else None,)


class Plumed(Dialect):
    name = "plumed"
    delimiters = (None,)
    signature = re.compile(r"#!\s*FIELDS\s")
    own_headers = True

    def see(self, line: str) -> None:
        if fields := self.signature.match(line):
            self.header = _cells.split(line[fields.end() :], None)


class Beast(Dialect):
    name = "beast"
    signature = re.compile(r"#\s*BEAST v|(Sample|state)\t(.*\t)?(posterior|joint|likelihood)\b")
    step = "Sample|state"
    guess_steps = False


class MrBayes(Dialect):
    name = "mrbayes"
    signature = re.compile(r"\[ID: *\d+\]|Gen\t[Ll]nL")
    comment = ("#", "[")
    step = "Gen"
    guess_steps = False


_PROGRAMS = (CmdStan, Lammps, Xvg, OpenMM, Plumed, Beast, MrBayes)
DIALECTS: dict[str, type[Dialect]] = {d.name: d for d in (Csv, Tsv, Whitespace, *_PROGRAMS)}


def recognise(line: str) -> Dialect | None:
    return next((d() for d in _PROGRAMS if d.signature and d.signature.match(line)), None)
