"""The replications so far, in the series that the engine judges."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream.engine import (
    RULE,
    Cause,
    Chain,
    Days,
    Estimate,
    Intake,
    Settings,
    barred,
)
from steadystream.experiments._design import Design
from steadystream.experiments._outputs import Rows
from steadystream.experiments._raw import Raw, extended, raw_of
from steadystream.luck._ledger import Ledger as Sites
from steadystream.luck._tap import LuckRows, Tap

OF_CUSTOMERS = (
    "The values of all the replications are pooled. Each interval comes from how whole "
    "replications differ."
)
OF_REPLICATIONS = (
    "A quantile here is of the replications' own values, such as daily means. For that of the "
    "customers, return their array, with terminating=True."
)


def has_quantile(text: str) -> bool:
    return bool(re.search(r"\b(quantile|median)\s*\(", text))


class Ledger:
    """For replications that each give one number for each output."""

    def __init__(self, design: Design, names: Sequence[str], patience: int) -> None:
        self.design, self.drawn = design, 0
        self.raw: Raw = {}
        settings = design.settings(independent=True, sequential=True)
        self._open(settings, tuple(names), patience)

    def add(self, rows: Rows) -> None:
        self._absorb(rows)
        self.raw, self.drawn = extended(self.raw, raw_of(rows)), self.drawn + len(rows)

    def _open(self, settings: Settings, names: tuple[str, ...], patience: int) -> None:
        self.loop = self.design.loop(settings, 1, patience)
        self._intake, source = Intake(self.loop.series[0]), self.loop.narrator.source
        if quantiles := [x.name for x in settings.plan(names).statistics if has_quantile(x.text)]:
            source.remarks["quantiles"] = OF_REPLICATIONS
            unnamed = (name for name in quantiles if name not in (settings.stats or ()))
            source.labels |= {name: f"{name} of replications" for name in unnamed}

    def _absorb(self, rows: Rows) -> None:
        rows.refuse_arrays(self.design.recipes[0])
        if rows.luck and (tap := self.loop.series[0].tap):
            tap.give(rows.luck)
        self._intake.update_many(dict(zip(rows.names, rows.values.T, strict=True)))


class CustomerLedger(Ledger):
    """For replications that give arrays of customers. Its series is made anew for each look."""

    def _open(self, settings: Settings, names: tuple[str, ...], patience: int) -> None:
        settings.targets(names)  # refuses a mistake in the user's own terms
        self.days = Days(names, settings.plan(names), settings.on_invalid == "skip")
        # A column is empty until two days have customers, which is no fault of the model.
        by_day = replace(
            settings, quantiles=None, stats=self.days.stats, metrics=None, on_invalid="skip"
        )
        self.loop = self.design.loop(by_day, 1, patience, self._in_customers_terms)
        self.loop.narrator.source.remarks["days"] = OF_CUSTOMERS
        (series,) = self.loop.series
        series.begin(self.days.columns, timed=False)
        self.loop.narrator.source.remarks.pop("t", None)  # here it is a customer's place in the day
        self._luck: list[LuckRows] = []
        chain = series.chains[0]
        self._curves = chain.derived[len(chain.layout.plan.term_sets) :]
        series.hidden |= [row in self.days.columns[len(names) :] for row in series.rows]

    def _absorb(self, rows: Rows) -> None:
        self.days.add(rows.values)
        (series,) = self.loop.series
        by_day = self.days.rows(series.settings.confidence)
        chain = series.chains[0] = Chain(series.chains[0].layout)
        if rows.luck:
            self._luck.append(rows.luck)
            chain.keep_luck(tap := Tap(Sites()))
            tap.give(LuckRows.stacked(self._luck))
        # A curve has sums of its own for each day, which later days do not change.
        del chain.derived[len(chain.layout.plan.term_sets) :]
        chain.absorb(by_day, None, bool(np.isnan(by_day).any()))
        chain.derived += self._curves
        self.days.add_to_curves(rows.values, self._curves)
        days, source = self.days, self.loop.narrator.source
        shown = {i: x for i, x in enumerate(series.rows) if days.has(x)}
        source.shares = tuple(i for i, row in shown.items() if days.is_share(row))
        source.light_tailed = tuple(
            i for i, row in shown.items() if all(each.is_bounded for each in days.parts(row))
        )

    def _in_customers_terms(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        return {
            row: self._revised(row, each) if self.days.has(row) else each
            for row, each in estimates.items()
        }

    def _revised(self, row: str, estimate: Estimate) -> Estimate:
        parts, text = self.days.parts(row), self.days.texts.get(row)
        changes: dict[str, Any] = {"statistic": text, "sd": None}
        if self.days.is_plain(row) and estimate.mean is not None:
            (part,) = parts
            changes |= {"mean": estimate.mean if estimate.controls else part.value, "sd": part.sd}
            if part.is_share and estimate.low is not None and estimate.high is not None:
                changes |= {"low": max(estimate.low, 0.0), "high": min(estimate.high, 1.0)}
            if part.on_an_atom and estimate.trusted:
                changes |= {"low": part.value, "high": part.value, "half_width": 0.0}
                if estimate.cause is Cause.NEAR_ZERO:
                    changes |= {"ready": True, "cause": Cause.READY}
        estimate = replace(estimate, **changes)
        if any(each.too_far_out for each in parts):
            return barred(estimate, Cause.FAR_TAIL)
        if estimate.trusted and min(each.days for each in parts) < RULE.fewest_replications:
            return barred(estimate, Cause.TOO_SHORT)
        return estimate
