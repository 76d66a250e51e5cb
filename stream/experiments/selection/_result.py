"""Where a selection stands, as plain frozen data."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, get_args

from steadystream._errors import InputError
from steadystream.engine import Report, Table, figure, percent, position, printable

State = Literal["running", "finished", "dropped", "exhausted"]
_FORMAT = 1
_MOST_ROWS = 30


@dataclass(frozen=True)
class Alternative:
    """One of the systems compared. Its `report` has the mean, interval, cut and run length.

    `state` is "running", "finished" (precise enough), "dropped" (clearly worse than `beaten_by`)
    or "exhausted" (it ended before either).
    """

    name: Hashable
    state: State
    report: Report
    beaten_by: Hashable | None = None

    @property
    def dropped_at(self) -> int | None:
        """Its run length when it was dropped."""
        return self.report.n if self.state == "dropped" else None


@dataclass(frozen=True)
class Selection:
    """The result of a selection or, while `done` is False, a snapshot of one.

    If `guaranteed`, the mean of `best` is within `indifference` of the best mean with probability
    `confidence`; `reason` says so, or says why not. `ranking` runs from best to worst, with the
    dropped alternatives last. `n` counts the observations used, and is the same wherever the
    models ran; `repeated` counts those drawn again to restart models on an executor.
    """

    best: Hashable | None
    done: bool
    guaranteed: bool
    reason: str
    ranking: tuple[Alternative, ...]
    n: int
    indifference: float
    confidence: float
    minimize: bool
    method: str = "auto"
    repeated: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()

    @property
    def reports(self) -> dict[Hashable, Report]:
        return {each.name: each.report for each in self.ranking}

    @property
    def kept(self) -> tuple[Hashable, ...]:
        """The names of those never dropped, best first."""
        return tuple(each.name for each in self.ranking if each.state != "dropped")

    def __str__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Names other than strings and integers become strings."""
        ranking = [
            {
                "name": _plain_name(each.name),
                "state": each.state,
                "dropped_at": each.dropped_at,
                "beaten_by": _plain_name(each.beaten_by),
                "report": each.report.to_dict(),
            }
            for each in self.ranking
        ]
        plain = {"best": _plain_name(self.best), "ranking": ranking, "notes": list(self.notes)}
        return {**vars(self), **plain, "format": _FORMAT}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        try:
            if plain.get("format", _FORMAT) > _FORMAT:
                raise ValueError(f"format {plain['format']} needs a newer steadystream")
            values = {each.name: plain[each.name] for each in fields(cls) if each.name in plain}
            values["ranking"] = tuple(map(_alternative, plain["ranking"]))
            values["notes"] = tuple(plain.get("notes", ()))
            return cls(**values)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"cannot read this as a selection: {error!r}") from error

    def _heading(self) -> str:
        verb = "chose" if self.done else "so far the leader is"
        leader = "no choice" if self.best is None else f"{verb} {quoted(self.best)}"
        repeated = f" (and {self.repeated:,} repeated in restarts)" if self.repeated else ""
        return f"{leader} after {self.n:,} observations{repeated}"

    def _table(self) -> Table:
        level = self.ranking[0].report.confidence if self.ranking else self.confidence
        rows = [["alternative", "mean", f"{percent(level)} interval", "cut", "length", "state"]]
        rows += map(_cells, self.ranking[:_MOST_ROWS])
        hidden = len(self.ranking) - _MOST_ROWS
        notes = [f"... and {hidden:,} more alternatives"] * (hidden > 0) + list(self.notes)
        return Table(self._heading(), self.reason, rows, notes)


def quoted(name: Hashable) -> str:
    text = printable(str(name))
    return f"'{text}'" if isinstance(name, str) else text


def ranked(alternatives: list[Alternative], minimize: bool) -> tuple[Alternative, ...]:
    def place(each: Alternative) -> tuple[bool, bool, float]:
        mean = each.report.mean
        return mean is None, each.state == "dropped", (mean or 0.0) * (1 if minimize else -1)

    return tuple(sorted(alternatives, key=place))


def _cells(each: Alternative) -> list[str]:
    report, width = each.report, each.report.half_width
    return [
        printable(str(each.name)),
        figure(report.mean, width),
        "-" if width is None else f"[{figure(report.low, width)}, {figure(report.high, width)}]",
        position(report.truncation),
        f"{report.n:,}",
        each.state + ("" if each.beaten_by is None else f", behind {quoted(each.beaten_by)}"),
    ]


def _plain_name(name: Hashable | None) -> str | int | None:
    return name if name is None or isinstance(name, str | int) else str(name)


def _alternative(plain: Mapping[str, Any]) -> Alternative:
    if plain["state"] not in get_args(State):
        raise ValueError(f"{plain['state']!r} is not a state")
    report = Report.from_dict(plain["report"])
    return Alternative(plain["name"], plain["state"], report, plain.get("beaten_by"))
