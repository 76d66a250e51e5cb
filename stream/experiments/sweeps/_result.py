"""The result of a sweep, as plain frozen data."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from steadystream._description import MOST_ROWS, Column, Description, Row, Verdict
from steadystream._wording import plural, printable, some_of
from steadystream.engine import (
    ANSWER,
    Answer,
    Estimate,
    Report,
    has_settled,
    interval,
    interval_column,
    records,
    value_cell,
    verdict,
    word_for,
)
from steadystream.experiments._raw import Raw
from steadystream.experiments._requirements import overall
from steadystream.experiments._results import FORMAT, Result, quoted

_MOST_REASONS, _MOST_FINDINGS = 5, 3
_FIRST_COLUMNS = ("metric", "mean", "low", "high", "status")


@dataclass(frozen=True)
class Point:
    """If it `failed`, its report has the error as its reason, and no estimates."""

    parameters: Mapping[str, Any]
    report: Report
    failed: bool = False
    _raw: Raw = field(default_factory=dict, compare=False, repr=False)

    @property
    def answer(self) -> Answer | None:
        """Whether it meets all the requirements, if its report has any."""
        return overall(self.report) if self.report.answers else None

    @property
    def status(self) -> str:
        """The report's, or "failed"."""
        return "failed" if self.failed else self.report.status.value


@dataclass(frozen=True)
class Sweep(Result):
    """`repeated` counts observations that were drawn again to restart runs on an executor."""

    points: tuple[Point, ...]
    repeated: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()
    _common_random_numbers: bool | None = field(default=None, compare=False, repr=False)

    @property
    def n(self) -> int:
        """The observations or replications, over all the points."""
        return sum(point.report.n for point in self.points)

    @property
    def converged(self) -> bool:
        """Every point has."""
        return all(point.report.converged for point in self.points)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Parameters other than numbers and strings become strings."""
        points = [
            {
                "parameters": {name: _plain(x) for name, x in point.parameters.items()},
                "status": point.status,
                "report": point.report.to_dict(),
            }
            for point in self.points
        ]
        own = {"n": self.n, "repeated": self.repeated, "seed": self.seed, "notes": list(self.notes)}
        return {"points": points, **own, "format": FORMAT}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        with cls._reading(plain):
            points = (
                Point(
                    each["parameters"], Report.from_dict(each["report"]), each["status"] == "failed"
                )
                for each in plain["points"]
            )
            return cls(tuple(points), plain["repeated"], plain["seed"], tuple(plain["notes"]))

    @property
    def _parameters(self) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.parameters))

    @property
    def _metrics(self) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.report.metrics))

    @property
    def _main_metrics(self) -> list[str]:
        """Beside requirements, an output of which nothing is asked is left to `to_frame`."""
        asked = any(point.answer for point in self.points)
        rows = (row for point in self.points for row in point.report.metrics.items())
        main = (name for name, x in rows if not asked or x.answer or x.target or x.statistic)
        return list(dict.fromkeys(main))

    def _describe(self, most: int | None = MOST_ROWS) -> Description:
        ran = max((point.report for point in self.points), key=lambda each: len(each.metrics))
        asked = any(point.answer for point in self.points)
        parameters, metrics = self._parameters, self._main_metrics
        several, unit = len(metrics) > 1, "replications" if ran.independent else "observations"
        columns = [
            *(Column(printable(name), has_words=not i) for i, name in enumerate(parameters)),
            *[Column("metric", has_words=True)] * several,
            Column("mean" if several or metrics in ([], ["x"]) else printable(metrics[0])),
            interval_column(ran),
            Column(unit),
            Column("status", has_words=True),
            *[ANSWER] * asked,
        ]
        rows = []
        for run, point in zip(self._runs(), self.points, strict=True):
            start = [shown_value(point.parameters.get(name, "")) for name in parameters]
            status = Verdict("failed", "bad") if point.failed else verdict(point.report)
            own = {name: x for name in metrics if (x := point.report.metrics.get(name))}
            for name, each in own.items() or [("-", Estimate())]:
                cells: list[str | Verdict] = [*start, *[printable(each.label or name)] * several]
                cells += [value_cell(each), interval(each), f"{point.report.n:,}"]
                cells += [status if each.trusted or not each.grade else word_for(each.grade)]
                cells += [word_for(each.answer)] * asked
                rows.append(Row(cells, run, name if own else None))
        hidden = len(rows) - len(rows[:most])
        return Description(
            self._verdict(),
            f"after {self.n:,} {unit} at {plural(len(self.points), 'point')}{self._tally()}",
            self._finding(),
            "",
            columns,
            rows[:most],
            [f"... and {hidden:,} more rows, which to_frame() has"] * bool(hidden),
            [*self._troubles(), *map(printable, self.notes)],
        )

    @property
    def _unfinished(self) -> list[Point]:
        return [each for each in self.points if not (each.report.converged or each.answer == "no")]

    def _verdict(self) -> Verdict:
        word = "answered" if any(point.answer for point in self.points) else "converged"
        if not (unfinished := self._unfinished):
            return Verdict(word, "good")
        if len(unfinished) < len(self.points):
            return Verdict(f"partly {word}", "caution")
        return Verdict(f"not {word}", "bad")

    def _tally(self) -> str:
        counts = Counter(
            point.answer or ("failed" if point.failed else verdict(point.report).text)
            for point in self.points
        )
        tally = ", ".join(f"{count:,} {word}" for word, count in counts.items())
        return "" if counts.keys() == {"converged"} else f": {tally}"

    def _finding(self) -> str:
        if any(point.answer for point in self.points):
            met = [f"({label_of(x.parameters)})" for x in self.points if x.answer is Answer.YES]
            parts = [f"Every requirement is met at {some_of(met) or 'no point so far tried'}."]
        else:
            parts = list(map(self._range_of, self._main_metrics[:_MOST_FINDINGS]))
        if labels := [f"({label_of(point.parameters)})" for point in self._unfinished]:
            parts.append(f"There is no final answer at {some_of(labels, 'or')}.")
        return " ".join(filter(None, parts))

    def _range_of(self, metric: str) -> str:
        known = [
            (each.mean, value_cell(each), label_of(point.parameters))
            for point in self.points
            if (each := point.report.metrics.get(metric)) and has_settled(each)
            if each.mean is not None
        ]
        if len(known) < 2:
            return ""
        subject = "The mean" if self._metrics == ["x"] else quoted(metric)
        (_, least, where_least), (_, most, where_most) = min(known), max(known)
        if least == most:
            return f"{subject} is about {least} throughout."
        return f"{subject} ranges from {least} ({where_least}) to {most} ({where_most})."

    def _troubles(self) -> list[str]:
        reasons = [
            printable(f"{label_of(point.parameters)}: " * (not point.failed) + point.report.reason)
            for point in self._unfinished
        ]
        more = len(reasons) - _MOST_REASONS
        rest = [f"... and {more:,} more points, whose reports say why"] * (more > 0)
        return reasons[:_MOST_REASONS] + rest

    def _records(self) -> list[dict[str, Any]]:
        rows, metrics = [], self._metrics
        for point in self.points:
            own = records(point.report)
            if not point.report.metrics:
                own = [own[0] | {"metric": name, "reason": point.report.reason} for name in metrics]
            for each in own or records(point.report):
                each = dict.fromkeys(_FIRST_COLUMNS) | each | {"status": point.status}
                parameters = {
                    f"parameter_{name}" if name in each else name: _plain(value)
                    for name, value in point.parameters.items()
                }
                rows.append(parameters | each)
        return rows

    def _raw_tables(self) -> list[tuple[Mapping[str, Any], Raw]]:
        return [
            ({name: _plain(x) for name, x in point.parameters.items()}, point._raw)
            for point in self.points
        ]

    def _runs(self) -> Mapping[Any, Report]:
        labels = [label_of(point.parameters) for point in self.points]
        if len(set(labels)) < len(labels):
            labels = [f"{i}: {label}" for i, label in enumerate(labels)]
        return {label: point.report for label, point in zip(labels, self.points, strict=True)}


def label_of(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{printable(name)}={shown_value(x)}" for name, x in parameters.items())


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(getattr(value, "__name__", value))


def shown_value(value: Any) -> str:
    plain = _plain(value)
    return f"{plain:.12g}" if isinstance(plain, float) else printable(f"{plain!s:.40}")
