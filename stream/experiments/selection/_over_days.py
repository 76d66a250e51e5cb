"""Kim and Nelson's procedure for a mean or statistic over the customers of many days."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.engine import PATIENCE, Report
from steadystream.experiments._batches import Replicator
from steadystream.experiments._design import Design
from steadystream.experiments._raw import Raw
from steadystream.experiments._workers import Study
from steadystream.experiments.replication._ledger import CustomerLedger
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._kim_nelson import Boundary, KimNelson


class OverDays(KimNelson):
    """A day counts by its pseudo-value. Each new day changes them all, so days come in steps."""

    def __init__(
        self,
        replicator: Replicator,
        goal: Goal,
        options: Mapping[str, Any],
        afar: bool,
        paired: bool,
    ) -> None:
        super().__init__(replicator, goal, options, afar, paired)
        self._options = {**options, "confidence": goal.confidence}
        self._statistic: str | None = next(iter(options.get("stats") or ()), None)
        self._ledgers: dict[int, CustomerLedger] = {}

    def _step(self) -> int:
        return max(2, self._stage // 8)

    def _advance(self, count: int, boundary: Boundary | None) -> Study[None]:
        parts = yield from self._replicator.draw(self._alive, self._allowed(count))
        for i, rows in zip(self._alive, parts, strict=True):
            recipe = self._replicator.recipes[i]
            if not self._statistic:
                rows.only(recipe.label)
            if i not in self._ledgers:
                design = Design([recipe], self._options, only_statistics=bool(self._statistic))
                self._ledgers[i] = CustomerLedger(design, rows.names, PATIENCE)
                self._ledgers[i].loop.narrator.source.unseeded = i in self._replicator.unseeded
            if len(rows):
                self._ledgers[i].add(rows)
                self._used[i] += len(rows)
            if rows.luck:
                self._luck[i].append(rows.luck)
        if len(values := self._by_day()) and np.isfinite(values).all():
            self._stage = len(values)
            self._sums[self._alive] = self._goal.sign * (values - values[:, :1]).sum(axis=0)
            if boundary:
                self._eliminate(boundary)

    def _plain(self, i: int) -> Floats:
        days = self._ledgers[i].days
        return days.by_day(self._statistic or days.columns[0])

    def _report(self, i: int) -> Report:
        return replace(self._ledgers[i].loop.look(), n=self._used[i])

    def _raw(self, i: int) -> Raw:
        return self._ledgers[i].raw
