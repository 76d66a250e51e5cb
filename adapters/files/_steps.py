"""Columns that count steps or time: telling them from metrics, and reading restarts from them."""

import enum
import math
import re

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.adapters.files._notes import Notes, count

_STEP = re.compile(r"((time|mc|md|gcmc|mcmc) ?)?step|iter(ation)?")
_CLOCK = re.compile(
    r"((sim|simulation|simulated|elapsed|wall|arrival|event) ?)?(time|clock)|t|timestamp|elapsed"
)
_COUNTER = re.compile(
    r"(.* )?(steps?|time|index|idx|id|iter|iteration|sample|draw|state|gen|generation|frame|cycle"
    r"|sweep|epoch|tick|row|i|n)( .*)?|unnamed 0|"
)
_TOLERANCE = 0.05  # of a gap, for times that were rounded when printed


class Role(enum.Enum):
    METRIC = enum.auto()
    STEP = enum.auto()  # sure enough that rows are dropped when it repeats itself
    RISING = enum.auto()  # not watched, but not trusted to drop rows either


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\s*[(\[].*[)\]]$", "", name).lower()))


def is_step(name: str) -> bool:
    return _STEP.fullmatch(_words(name)) is not None


def role_of(name: str, first: bool, head: Floats, *, patient: bool) -> Role | None:
    """What a column is, by its name ("" if it has none) and first values.

    A name is rarely enough: "time" is as often a measurement as a clock, and "iter" in the middle
    of a table may count a solver's iterations. If `patient`, None asks for more values.
    """
    if first and is_step(name):
        return Role.STEP
    words = _words(name)
    clock = is_step(name) or _CLOCK.fullmatch(words) is not None
    named = clock or (_COUNTER.fullmatch(words) is not None and (first or bool(words)))
    if not (named or first):
        return Role.METRIC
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
    return Role.RISING if clock and usual > 0 and gaps.min() >= 0 else Role.METRIC


class Restarts:
    """Keeps each step once, the first time it comes, and warns of repeated and missing rows."""

    def __init__(self, name: str, notes: Notes, unit: str, *, ties: bool) -> None:
        self._name, self._notes, self._unit = name, notes, unit
        self._ties = ties  # events may share a time
        self._highest = -math.inf
        self._kept_last = True
        self._gap = math.nan
        self._gaps = self._even_gaps = self._dropped = 0

    def keep(self, steps: Floats, lines: Ints) -> Bools:
        steps = np.where(np.isfinite(steps), steps, math.nan)
        highest = np.fmax.accumulate(np.concatenate([[self._highest], steps]))
        with np.errstate(over="ignore"):
            gaps = steps - highest[:-1]
        keep: Bools = ~(gaps < 0 if self._ties else gaps <= 0)
        if not keep.all():
            after_kept = np.concatenate([[self._kept_last], keep[:-1]])
            for at in np.flatnonzero(~keep & after_kept)[:10]:
                self._notes.warn(
                    f"{self._unit} {lines[at]}: {self._name!r} goes from {highest[at]:.12g} "
                    f"back to {steps[at]:.12g}, as after a restart; rows are skipped until it "
                    f"passes {highest[at]:.12g}, so that none counts twice",
                    kind="restart",
                )
            self._dropped += len(keep) - int(np.count_nonzero(keep))
        self._highest, self._kept_last = float(highest[-1]), bool(keep[-1])
        forward = (gaps > 0) & (gaps < math.inf)
        if forward.all():
            self._look_for_holes(gaps, steps, lines)
        elif forward.any():
            self._look_for_holes(gaps[forward], steps[forward], lines[forward])
        return keep

    def _look_for_holes(self, gaps: Floats, steps: Floats, lines: Ints) -> None:
        before = np.concatenate([[self._gap], gaps[:-1]])
        even = np.abs(gaps - before) <= _TOLERANCE * before
        if not even.all():
            evens = self._even_gaps + np.cumsum(even)
            pairs = self._gaps + np.arange(len(gaps)) - 1
            regular = (pairs > 0) & (evens >= 0.75 * pairs)
            for at in np.flatnonzero(regular & (gaps / 1.5 > before))[:10]:
                self._notes.warn(
                    f"{self._unit} {lines[at]}: {self._name!r} jumps from "
                    f"{steps[at] - gaps[at]:.12g} to {steps[at]:.12g} where it went up by "
                    f"{before[at]:.6g} before, so rows may be missing; the rest is read",
                    kind="hole",
                )
        self._gap = float(gaps[-1])
        self._gaps += len(gaps)
        self._even_gaps += int(np.count_nonzero(even))

    def finish(self) -> None:
        if self._dropped:
            self._notes.warn(
                f"skipped {count(self._dropped, 'row')} with a repeated {self._name!r}"
            )
