"""Columns that count steps or time: telling them from metrics."""

import enum
import re

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files.table._clock_names import (
    is_clock,
    is_clock_with_unit,
    is_counter,
    is_dated,
    is_step,
    words_of,
)

_SPREADSHEET_DATE = re.compile(
    r"date|stamp"
    r"|\b(datum|fecha|day|week|month|time|when|at|start(ed)?|end(ed)?|logged|created|recorded)\b"
)
_SURELY_A_DATE = re.compile(r"\b(date(time)?|datum|fecha|timestamp)\b")
_ID = re.compile(r"(\w+ )?id")


class Pace(enum.Enum):
    METRIC = enum.auto()
    STEP = enum.auto()  # sure enough that rows are dropped when it repeats itself
    RISING = enum.auto()  # not watched, but not trusted to drop rows either


class Trust(enum.Enum):
    """What it takes for a fall in a column of steps or times to be read as a restart."""

    COUNT = enum.auto()  # a program's own count: even a tie is one
    FORWARD = enum.auto()  # a program's own time: any fall is one
    REGULAR = enum.auto()  # a guess: the same steps must come again
    IRREGULAR = enum.auto()  # times of events, perhaps: only a solver's smooth steps are believed


def pace_of(name: str, first: bool, head: Floats, *, patient: bool) -> Pace | None:
    """What a column is, by its name ("" if it has none) and first values.

    A name is rarely enough: "time" is as often a measurement as a clock, and "iter" in the middle
    of a table may count a solver's iterations. If `patient`, None asks for more values.
    """
    if first and is_step(name):
        return Pace.STEP
    words = words_of(name)
    clock = is_clock(name)
    named = is_counter(name) or (first and not words)
    dated = first or named or not words or is_dated(name)
    if dated and len(head) and head[0] > 9e8 and (patient or is_since_1970(head, is_dated(name))):
        return None if patient else Pace.RISING
    if _SPREADSHEET_DATE.search(words) and len(head) and _are_days_since_1900(head, words):
        return None if patient else Pace.RISING
    if not (named or first):
        return Pace.METRIC
    if first and _ID.fullmatch(words) and (head % 1 == 0).all():
        return Pace.STEP  # in whatever order its rows were written
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(head)
        if not np.isfinite(head).all() or np.count_nonzero(gaps < 0) > named:
            return Pace.METRIC
        if patient:
            return None
        if len(head) < 3:
            return Pace.RISING if clock and (gaps > 0).all() else Pace.METRIC
        usual = np.median(gaps)
        odd = np.count_nonzero(~(np.abs(gaps - usual) <= 1e-3 * usual))
    if usual > 0 and odd <= (named and len(gaps) > 3):  # one restart or missing row is allowed
        return Pace.STEP if named else Pace.RISING
    if clock and gaps.max() > 0 and gaps.min() >= 0:
        return Pace.RISING
    return Pace.RISING if is_clock_with_unit(name) and gaps.min() > 0 else Pace.METRIC


def _are_days_since_1900(head: Floats, words: str) -> bool:
    """Whether these could be a spreadsheet's dates, from 1980 to 2100."""
    likely = _SURELY_A_DATE.search(words) or (np.diff(head) >= 0).all()
    return bool(likely and (np.abs(head - 51_000) < 22_000).all())


def is_since_1970(head: Floats, named: bool = False) -> bool:
    """Whether values are dates of this century, in seconds or a thousandth part.

    Those that are `named` as dates need not be in order, since threads write as each one ends.
    """
    scales = (head[:, None] / [1, 1e3, 1e6, 1e9] - 2.5e9).T
    gaps = np.diff(head)
    within = (np.abs(scales) < 1.55e9).all(axis=1).any()
    if not within or len(gaps) < 2:
        return False
    rising = (gaps >= 0).all() and 0 < gaps.sum() < head[0] / 10
    return bool(rising or (named and np.ptp(head) < head[0] / 10_000))
