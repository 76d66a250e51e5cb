"""Where a selection stands, as plain frozen data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, get_args

from steadystream.engine import Report, Status, Table, figure, percent, position, printable, records
from steadystream.experiments._results import FORMAT, Result, plain_name, quoted

State = Literal["running", "finished", "dropped", "exhausted"]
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
class Selection(Result):
    """The result of a selection or, while `done` is False, a snapshot of one.

    If `guaranteed`, the mean of `best` is within `indifference` of the best mean with probability
    `confidence`; `reason` says so, or says why not. `ranking` runs from best to worst, with the
    dropped alternatives last. `n` counts the observations used, and is the same wherever the
    models ran; `repeated` counts those drawn again, or ahead in vain, on an executor.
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

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Names other than strings and integers become strings."""
        ranking = [
            {
                "name": plain_name(each.name),
                "state": each.state,
                "dropped_at": each.dropped_at,
                "beaten_by": plain_name(each.beaten_by),
                "report": each.report.to_dict(),
            }
            for each in self.ranking
        ]
        plain = {"best": plain_name(self.best), "ranking": ranking, "notes": list(self.notes)}
        return {**vars(self), **plain, "format": FORMAT}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        with cls._reading(plain):
            values = {each.name: plain[each.name] for each in fields(cls) if each.name in plain}
            values["ranking"] = tuple(map(_alternative, plain["ranking"]))
            values["notes"] = tuple(plain.get("notes", ()))
            return cls(**values)

    def _heading(self) -> str:
        verb = "chose" if self.done else "so far the leader is"
        leader = "no choice" if self.best is None else f"{verb} {quoted(self.best)}"
        repeated = f" (and {self.repeated:,} repeated in restarts)" if self.repeated else ""
        if self._terminating:
            ahead = f" (and {self.repeated:,} drawn ahead in vain)" if self.repeated else ""
            return f"{leader} after {self.n:,} replications{ahead}"
        return f"{leader} after {self.n:,} observations{repeated}"

    @property
    def _terminating(self) -> bool:
        return any(each.report.independent for each in self.ranking)

    def _table(self) -> Table:
        level = self.ranking[0].report.confidence if self.ranking else self.confidence
        what = "value" if any(each.report.statistic for each in self.ranking) else "mean"
        rows = [["alternative", what, f"{percent(level)} interval", "cut", "length", "state"]]
        rows += map(_cells, self.ranking[:_MOST_ROWS])
        if self._terminating:
            rows = [[*row[:3], *row[4:]] for row in rows]
            rows[0][3] = "replications"
        hidden = len(self.ranking) - _MOST_ROWS
        notes = [f"... and {hidden:,} more alternatives"] * (hidden > 0) + list(self.notes)
        return Table(self._heading(), self.reason, rows, notes)

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"alternative": plain_name(each.name), "state": each.state}
            | records(each.report)[0]
            | {"n": each.report.n, "beaten_by": plain_name(each.beaten_by)}
            for each in self.ranking
        ]

    def _runs(self) -> Mapping[Any, Report]:
        return self.reports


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
        standing(each),
    ]


def standing(each: Alternative) -> str:
    unstable = each.state == "dropped" and each.report.status is Status.EXHAUSTED
    behind = "" if each.beaten_by is None else f", behind {quoted(each.beaten_by)}"
    return each.state + " as unstable" * unstable + behind


def _alternative(plain: Mapping[str, Any]) -> Alternative:
    if plain["state"] not in get_args(State):
        raise ValueError(f"{plain['state']!r} is not a state")
    report = Report.from_dict(plain["report"])
    return Alternative(plain["name"], plain["state"], report, plain.get("beaten_by"))
