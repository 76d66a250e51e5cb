"""Warns where steps that have been regular leap."""

import math

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.adapters.files.table._notes import Notes

TOLERANCE = 0.05  # of a gap, for times that were rounded when printed


class StepJumps:
    def __init__(self, name: str, notes: Notes) -> None:
        self._name, self._notes = name, notes
        self._gap, self._gaps, self._even_gaps = math.nan, 0, 0

    def look(self, steps: Floats, last: Floats, lines: Ints) -> None:
        with np.errstate(all="ignore"):
            gaps = np.diff(steps, prepend=last if len(last) else math.nan)
        if not (forward := (gaps > 0) & (gaps < math.inf)).all():
            gaps, steps, lines = gaps[forward], steps[forward], lines[forward]
        if not len(gaps):
            return
        before = np.concatenate([[self._gap], gaps[:-1]])
        even = np.abs(gaps - before) <= TOLERANCE * before
        if not even.all():
            evens = self._even_gaps + np.cumsum(even)
            pairs = self._gaps + np.arange(len(gaps)) - 1
            regular = (pairs > 0) & (evens >= 0.75 * pairs)
            for at in np.flatnonzero(regular & (gaps / 1.5 > before))[:10]:
                self._notes.warn(
                    f"{self._notes.account.unit} {lines[at]}: {self._name!r} jumps from "
                    f"{steps[at] - gaps[at]:.12g} to {steps[at]:.12g} where it went up by "
                    f"{before[at]:.6g} before, so rows may be missing; the rest is read",
                    kind="hole",
                )
        self._gap = float(gaps[-1])
        self._gaps += len(gaps)
        self._even_gaps += int(np.count_nonzero(even))
