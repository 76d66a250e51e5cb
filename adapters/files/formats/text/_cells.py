"""One line into cells, and one cell into a number, in the spellings that people use.

This is the slow path, for headers and for the lines that NumPy's parser turns down.
"""

import csv
import math
import re
import unicodedata
from datetime import UTC, datetime

from steadystream._errors import InputError
from steadystream.adapters.files.source._decode import repair
from steadystream.adapters.files.table._notes import Notes

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "none", "null", "-", "--", "?", "."})
_TRUTHS = {"true": 1.0, "false": 0.0}
# Fortran writes D for E, and leaves the letter out when the exponent has three digits.
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")
_BARE_EXPONENT = re.compile(r"^([-+]?\d*\.\d+)(?=[-+]\d{3}$)")
_OVERFLOW = re.compile(r"\*{3,}|[-+]?nan\(\w*\)|-?1\.#(inf|ind|qnan)\d*|#[a-z/0]+[!?]", re.I)
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_QUOTED = re.compile(r'"[^"]*"')
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d([.,]\d+)?)?(Z|[-+]\d\d(:?\d\d)?)?)?")
DATE_GAP = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d)")
# Where fixed-width fields have come to touch: at a sign, or at the stars of an overflow.
_TOUCHING = re.compile(r"(?<=[\d.*])(?=-[\d.])|(?<=[\d.])(?=\*)|(?<=\*)(?=[\d.])")
BOOKKEEPING = re.compile(r"[\d%](\)|-(?![\w.]))")
_NEGATIVE = re.compile(r"\((\d[^()]*)\)|(\d.*)-")
_LONE_NUMBER = re.compile(r"(?<![\w.])\d")
_WORDY = re.compile(r"(?i:nan|inf|(?<=[\d.])[ed](?=[-+\d]))|([^\W\d_])")


def split(line: str, delimiter: str | None) -> list[str]:
    """The stripped cells of a line. A delimiter of None stands for any run of blanks."""
    if delimiter is None and ":" in line:
        line = DATE_GAP.sub("T", line)
    if '"' not in line:
        cells = line.split(delimiter)
        if delimiter is None and _TOUCHING.search(line):
            cells = [part for cell in cells for part in apart(cell)]
    elif delimiter is None:
        cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip() for cell in cells]
    # After a blank, a figure in brackets is more likely the error of the one before.
    if (delimiter or len(cells) == 1) and BOOKKEEPING.search(line):
        return list(map(_signed, cells))
    return cells


def count(line: str) -> int:
    """The cells in a very long line, found without the cost of reading them."""
    line = _QUOTED.sub("x", line).strip("#,;\t| ")
    separators = max(map(line.count, ",;\t|"))
    return separators + 1 if separators >= 1000 else sum(1 for _ in re.finditer(r"\S+", line))


def label(cell: str) -> str:
    """The label in a cell, whether or not `split` has been at it."""
    return repair(_signed(cell.strip().strip('"')), Notes())


def _signed(cell: str) -> str:
    """A spreadsheet's (5) or 5- as -5."""
    found = _NEGATIVE.fullmatch(cell)
    signed = f"-{found[1] or found[2]}" if found else cell
    return signed if found and number(signed) is not None else cell


def apart(cell: str, surely: bool = False) -> list[str]:
    """The numbers that touch in a cell, unless it reads as one thing or they are `surely` two."""
    parts = _TOUCHING.split(cell)
    if not surely and (number(cell) is not None or not re.search(r"[.*]", cell)):
        return [cell]
    return parts if all(number(part) is not None or is_missing(part) for part in parts) else [cell]


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def has_number(line: str) -> bool:
    return _LONE_NUMBER.search(line) is not None


def looks_like_data(line: str) -> bool:
    """Whether a line is nearly all figures, however they are spelt or set apart."""
    letters = sum(map(bool, _WORDY.findall(line)))
    figures = sum(map(str.isdigit, line)) + line.count("*") * ("*" * 30 not in line)
    return figures > 4 * letters and not _DATE.fullmatch(line.strip())


def seconds(cell: str) -> float:
    """Since 1970. A date with no zone is taken as UTC, where no hour is skipped or comes twice."""
    moment = datetime.fromisoformat(cell.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or _OVERFLOW.fullmatch(cell) is not None


def number(cell: str, decimal: str = ".") -> float | None:
    """The value of a cell, or None. `decimal` settles what 1,234 and 1.234 mean.

    >>> number("1.0D+02"), number("1,234"), number("1,234", ","), number("0,5"), number("n/a")
    (100.0, 1234.0, 1.234, 0.5, None)
    """
    if "_" in cell:  # Python would read 1_2 as twelve
        return None
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    if is_date(cell.strip()):
        try:
            return seconds(cell)
        except ValueError:
            return None
    if _DIGIT.search(cell) is None and decimal == ".":
        return _TRUTHS.get(cell.strip().lower())
    cell = unicodedata.normalize("NFKC", cell)  # full-width digits and no-break spaces
    cell = cell.strip().removesuffix("%").rstrip().removeprefix("'").replace("−", "-")
    if cell.lower() in _TRUTHS:
        return _TRUTHS[cell.lower()]
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^-+\d.,]", "", cell)
    for mark in (decimal, "," if decimal == "." else "."):
        if _GROUPED[mark].fullmatch(cell):
            cell = cell.replace("," if mark == "." else ".", "")
            break
        if _EITHER.fullmatch(cell):
            break
    try:
        return float(_BARE_EXPONENT.sub(r"\1e", _FORTRAN.sub("e", cell.replace(",", "."))))
    except ValueError:
        return None


def number_or_nan(cell: str, decimal: str = ".") -> float:
    value = number(cell, decimal)
    return math.nan if value is None else value


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that a cell proves its table to use, if it proves one."""
    if ("." not in cell and "," not in cell) or is_ambiguous(cell) or number(cell) is None:
        return None
    return next((m for m in ".," if _GROUPED[m].fullmatch(cell)), "," if "," in cell else ".")


def is_ambiguous(cell: str) -> bool:
    return _EITHER.fullmatch(cell) is not None


def ambiguous(cell: str, line: int) -> InputError:
    whole, fraction = re.split("[.,]", cell)
    return InputError(
        f"line {line}: {cell!r} could be {whole}{fraction} or {whole} and a fraction; "
        "name the decimal mark with --decimal . or --decimal ,"
    )
