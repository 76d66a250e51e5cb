"""Where a selection stands, as plain frozen data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, get_args

from steadystream._description import MOST_ROWS, Column, Description, Row, Verdict
from steadystream._wording import figure, plural, position, printable
from steadystream.engine import (
    CUT,
    Answer,
    Estimate,
    Report,
    Status,
    interval,
    interval_column,
    records,
    value_and_ends,
)
from steadystream.experiments._raw import Raw
from steadystream.experiments._requirements import overall
from steadystream.experiments._results import FORMAT, Result, plain_name, quoted

State = Literal["running", "finished", "dropped", "exhausted"]
_STATES = (
    "One that is finished was measured precisely enough for the choice. One that was dropped was "
    "stopped early, as soon as it was clearly out of the running."
)


@dataclass(frozen=True)
class Alternative:
    """One of the systems compared. Its `report` has the mean, interval, cut and run length.

    `state` is "running", "finished" (precise enough), "dropped" (clearly worse than `beaten_by`)
    or "exhausted" (it ended before either). With `require`, `check` is the report that answers
    that, and one that does not meet it is "dropped" too.
    """

    name: Hashable
    state: State
    report: Report
    beaten_by: Hashable | None = None
    check: Report | None = None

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
    _raw: Mapping[Hashable, Raw] = field(default_factory=dict, compare=False, repr=False)

    @property
    def answers(self) -> dict[Hashable, Answer]:
        """Whether each alternative meets all the requirements."""
        return {each.name: overall(each.check) for each in self.ranking if each.check}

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
                **({"check": each.check.to_dict()} if each.check else {}),
            }
            for each in self.ranking
        ]
        plain = {"best": plain_name(self.best), "ranking": ranking, "notes": list(self.notes)}
        own = {name: x for name, x in vars(self).items() if name != "_raw"}
        return {**own, **plain, "format": FORMAT}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        with cls._reading(plain):
            values = {each.name: plain[each.name] for each in fields(cls) if each.name in plain}
            values["ranking"] = tuple(map(_alternative, plain["ranking"]))
            values["notes"] = tuple(plain.get("notes", ()))
            return cls(**values)

    @property
    def _terminating(self) -> bool:
        return any(each.report.independent for each in self.ranking)

    def _describe(self, most: int | None = MOST_ROWS) -> Description:
        level = self.ranking[0].report.confidence if self.ranking else self.confidence
        what = "value" if any(each.report.statistic for each in self.ranking) else "mean"
        columns = [
            Column("alternative", has_words=True),
            Column(self._metric or what),
            interval_column(Report(Status.SAMPLING, "", 0, {}, confidence=level)),
            *([Column("replications")] if self._terminating else [CUT, Column("length")]),
            Column("state", _STATES, has_words=True),
        ]
        rows = list(map(self._row, self.ranking[:most]))
        hidden = len(self.ranking) - len(rows)
        return Description(
            self._verdict(),
            self._effort(),
            self._finding(),
            self.reason,
            columns,
            rows,
            [f"... and {plural(hidden, 'more alternative')}"] * bool(hidden),
            list(map(printable, self.notes)),
        )

    @property
    def _metric(self) -> str | None:
        """The name of what is compared, if it has one."""
        names = {name for each in self.ranking for name in each.report.metrics}
        return printable(names.pop()) if len(names) == 1 and names != {"x"} else None

    def _verdict(self) -> Verdict:
        if self.best is None:
            return Verdict("no choice", "bad") if self.done else Verdict("no leader yet", "going")
        if not self.done:
            return Verdict(f"{quoted(self.best)} leads", "going")
        return Verdict(f"chose {quoted(self.best)}", "good" if self.guaranteed else "caution")

    def _effort(self) -> str:
        if self._terminating:
            spare = f" (and {self.repeated:,} that were run ahead, but not needed)"
            return f"after {self.n:,} replications" + spare * bool(self.repeated)
        again = f" (and {self.repeated:,} repeated in restarts)"
        return f"after {self.n:,} observations" + again * bool(self.repeated)

    def _finding(self) -> str:
        if self.best is None or not self.done:
            return ""
        best = next((each.report for each in self.ranking if each.name == self.best), None)
        what = f"'{self._metric}'" if self._metric else "mean"
        value = f", whose {what} is about {figure(best.mean, best.half_width)}" if best else ""
        if self.guaranteed:
            return f"Choose {quoted(self.best)}{value}."
        return f"The best so far is {quoted(self.best)}{value}, but another may yet be better."

    def _row(self, each: Alternative) -> Row:
        estimate = next(iter(each.report.metrics.values()), Estimate())
        cut = [position(estimate.truncation)] * (not self._terminating)
        length = f"{each.report.n + (each.check.n if each.check else 0):,}"
        figures = value_and_ends(estimate)[0], interval(estimate), *cut, length
        return Row([printable(str(each.name)), *figures, self._standing(each)], str(each.name))

    def _standing(self, each: Alternative) -> Verdict:
        if each.state == "running":
            return Verdict("running", "going")
        if each.state == "exhausted":
            return Verdict("ended too soon", "caution")
        if each.state == "finished":
            chosen = self.done and each.name == self.best
            return Verdict("chosen", "good") if chosen else Verdict("finished", "plain")
        if each.check and (answer := overall(each.check)) != Answer.YES:
            unmet = next(name for name, own in each.check.answers.items() if own is answer)
            how = "fails" if answer is Answer.NO else "borderline on"
            return Verdict(f"dropped, {how} {quoted(unmet)}", "plain")
        unstable = each.report.status is Status.EXHAUSTED
        behind = "" if each.beaten_by is None else f", behind {quoted(each.beaten_by)}"
        return Verdict("dropped" + " as unstable" * unstable + behind, "plain")

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"alternative": plain_name(each.name), "state": each.state}
            | records(each.report)[0]
            | {"n": each.report.n, "beaten_by": plain_name(each.beaten_by)}
            | ({"overall": str(overall(each.check))} if each.check else {})
            for each in self.ranking
        ]

    def _raw_tables(self) -> list[tuple[Mapping[str, Any], Raw]]:
        return [({"alternative": plain_name(name)}, raw) for name, raw in self._raw.items()]

    def _runs(self) -> Mapping[Any, Report]:
        return self.reports


def ranked(alternatives: list[Alternative], minimize: bool) -> tuple[Alternative, ...]:
    def place(each: Alternative) -> tuple[bool, bool, float]:
        mean = each.report.mean
        return mean is None, each.state == "dropped", (mean or 0.0) * (1 if minimize else -1)

    return tuple(sorted(alternatives, key=place))


def _alternative(plain: Mapping[str, Any]) -> Alternative:
    if plain["state"] not in get_args(State):
        raise ValueError(f"{plain['state']!r} is not a state")
    report = Report.from_dict(plain["report"])
    check = Report.from_dict(plain["check"]) if plain.get("check") else None
    return Alternative(plain["name"], plain["state"], report, plain.get("beaten_by"), check)
