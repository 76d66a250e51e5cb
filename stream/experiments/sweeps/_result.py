"""The result of a sweep, as plain frozen data."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from steadystream.engine import Report, Table, figure, interval, percent, printable, records
from steadystream.experiments._results import FORMAT, MOST_ROWS, Result

_MOST_REASONS = 5
_FIRST_COLUMNS = ("metric", "mean", "low", "high", "status")


@dataclass(frozen=True)
class Point:
    """If it `failed`, its report has the error as its reason, and no estimates."""

    parameters: Mapping[str, Any]
    report: Report
    failed: bool = False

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

    def _table(self) -> Table:
        ran = max((point.report for point in self.points), key=lambda each: len(each.metrics))
        parameters, several = self._parameters, len(self._metrics) > 1
        titles = [
            *["metric"] * several,
            "mean",
            f"{percent(ran.confidence)} interval",
            "n",
            "status",
        ]
        rows = [[*map(printable, parameters), *titles]]
        for point in self.points:
            start = [_shown(point.parameters.get(name, "")) for name in parameters]
            count = f"{point.report.n:,}"
            for name, each in point.report.metrics.items():
                status = point.status if each.trusted else each.grade or point.status
                cells = [figure(each.mean, each.half_width), interval(each), count, status]
                rows.append([*start, *[printable(name)] * several, *cells])
            if not point.report.metrics:
                rows.append([*start, *["-"] * (2 + several), count, point.status])
        rows = [[*row[:-1], row[-1].replace("_", " ")] for row in rows]
        hidden = len(rows) - 1 - MOST_ROWS
        troubled = [point for point in self.points if not point.report.converged]
        notes = [f"... and {hidden:,} more rows, which to_frame() has"] * (hidden > 0) + [
            printable(f"{label_of(point.parameters)}: " * (not point.failed) + point.report.reason)
            for point in troubled[:_MOST_REASONS]
        ]
        counts = Counter(point.status.replace("_", " ") for point in self.points)
        tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        unit = "replications" if ran.independent else "observations"
        heading = (
            f"{len(self.points):,} point{'s' * (len(self.points) != 1)}, {self.n:,} {unit}: {tally}"
        )
        return Table(heading, "", rows[: MOST_ROWS + 1], [*notes, *self.notes])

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

    def _runs(self) -> Mapping[Any, Report]:
        labels = [label_of(point.parameters) for point in self.points]
        if len(set(labels)) < len(labels):
            labels = [f"{i}: {label}" for i, label in enumerate(labels)]
        return {label: point.report for label, point in zip(labels, self.points, strict=True)}


def label_of(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{printable(name)}={_shown(x)}" for name, x in parameters.items())


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(getattr(value, "__name__", value))


def _shown(value: Any) -> str:
    plain = _plain(value)
    return f"{plain:.12g}" if isinstance(plain, float) else printable(f"{plain!s:.40}")
