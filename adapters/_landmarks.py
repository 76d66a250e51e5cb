"""Gives a report's cuts in a source's own steps or time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steadystream._types import Floats
from steadystream.engine import Estimate, Report


class Landmarks:
    """The step of every row at which an automatic cut can fall: 512 to each doubling."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._steps: list[float] = []
        self._latest = (0, np.nan)

    def add(self, first_row: int, steps: Floats) -> None:
        rows = first_row + np.arange(len(steps))
        chosen = (rows % (1 << np.maximum(np.frexp(rows)[1] - 10, 0)) == 0) & np.isfinite(steps)
        self._rows += rows[chosen].tolist()
        self._steps += steps[chosen].tolist()
        self._latest = int(rows[-1]), float(steps[-1])

    def step_at(self, row: float) -> float | None:
        if not self._rows:
            return None
        step = np.interp(row, [*self._rows, self._latest[0]], [*self._steps, self._latest[1]])
        return float(step) if np.isfinite(step) else None


def in_own_steps(report: Report, clock: str, chains: Sequence[Landmarks]) -> Report:
    def located(each: Estimate) -> Estimate:
        # A cut that does not count every row cannot be looked up by row.
        if each.truncation is None or each.skipped:
            return each
        latest = chains[each.truncations.index(each.truncation)]
        return replace(each, truncation_at=latest.step_at(each.truncation))

    metrics = {name: located(each) for name, each in report.metrics.items()}
    longest = chains[int(np.argmax(report.lengths))]
    return replace(report, metrics=metrics, clock=clock, discard_at=longest.step_at(report.discard))
