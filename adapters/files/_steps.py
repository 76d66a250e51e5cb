"""Columns that count steps or time: telling them from metrics."""

import enum
import re

import numpy as np

from steadystream._types import Floats

_STEP = re.compile(r"((time|mc|md|gcmc|mcmc) ?)?step|iter(ation)?")
_CLOCK = re.compile(
    r"((sim|simulation|simulated|elapsed|wall|arrival|event) ?)?(time|clock)|t|timestamp|elapsed"
)
_COUNTER = re.compile(
    r"(.* )?(steps?|time|index|idx|id|iter|iteration|sample|draw|state|gen|generation|frame|cycle"
    r"|sweep|epoch|tick|row|i|n)( .*)?|unnamed 0|"
)
_DATED = re.compile(
    r"time|date|stamp|epoch|unix|utc|clock|\b(ts|at|when|now|start|end|[mnu]?s|secs?|seconds)\b"
)
_ID = re.compile(r"(\w+ )?id")


class Role(enum.Enum):
    METRIC = enum.auto()
    STEP = enum.auto()  # sure enough that rows are dropped when it repeats itself
    RISING = enum.auto()  # not watched, but not trusted to drop rows either


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\s*[(\[].*[)\]]$", "", name).lower()))


def is_step(name: str) -> bool:
    return _STEP.fullmatch(_words(name)) is not None


def is_clock(name: str) -> bool:
    return is_step(name) or _CLOCK.fullmatch(_words(name)) is not None


def role_of(name: str, first: bool, head: Floats, *, patient: bool) -> Role | None:
    """What a column is, by its name ("" if it has none) and first values.

    A name is rarely enough: "time" is as often a measurement as a clock, and "iter" in the middle
    of a table may count a solver's iterations. If `patient`, None asks for more values.
    """
    if first and is_step(name):
        return Role.STEP
    words = _words(name)
    clock = is_clock(name)
    named = clock or (_COUNTER.fullmatch(words) is not None and (first or bool(words)))
    dated = first or named or not words or _DATED.search(words)
    if dated and len(head) and head[0] > 9e8 and (patient or is_since_1970(head)):
        return None if patient else Role.RISING
    if not (named or first):
        return Role.METRIC
    if first and _ID.fullmatch(words) and (head % 1 == 0).all():
        return Role.STEP  # in whatever order its rows were written
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(head)
        if not np.isfinite(head).all() or np.count_nonzero(gaps < 0) > named:
            return Role.METRIC
        if patient:
            return None
        if len(head) < 3:
            return Role.RISING if clock and (gaps > 0).all() else Role.METRIC
        usual = np.median(gaps)
        odd = np.count_nonzero(~(np.abs(gaps - usual) <= 1e-3 * usual))
    if usual > 0 and odd <= (named and len(gaps) > 3):  # one restart or missing row is allowed
        return Role.STEP if named else Role.RISING
    return Role.RISING if clock and gaps.max() > 0 and gaps.min() >= 0 else Role.METRIC


def is_since_1970(head: Floats) -> bool:
    """Whether rising values are dates of this century, in seconds or a thousandth part."""
    scales = (head[:, None] / [1, 1e3, 1e6, 1e9] - 2.5e9).T
    gaps = np.diff(head)
    within = (np.abs(scales) < 1.55e9).all(axis=1).any()
    return bool(within and len(gaps) > 1 and (gaps >= 0).all() and 0 < gaps.sum() < head[0] / 10)
