"""The result of a search for the cheapest design, as plain frozen data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from steadystream._description import MOST_ROWS, Column, Description, Row, Verdict
from steadystream._wording import figure, position, printable, some_of
from steadystream.engine import (
    ANSWER,
    Answer,
    Estimate,
    Report,
    interval,
    records,
    value_and_ends,
    word_for,
)
from steadystream.experiments._raw import Raw
from steadystream.experiments._requirements import NOT_NEEDED
from steadystream.experiments._results import FORMAT, Result, plain_name, quoted

_PLAIN = ("done", "guaranteed", "reason", "confidence", "repeated", "seed")


@dataclass(frozen=True)
class Choice(Result):
    """`best` is the cheapest design that is known to meet every requirement; None if none is.

    `answers`, `costs` and `reports` go by name, cheapest first. An answer is "yes", "no",
    "borderline", "undecided" or "not needed"; a report's `answers` has one for each requirement.
    It is `guaranteed` unless a cheaper design is undecided, and `reason` states the promise.
    """

    best: Hashable | None
    done: bool
    guaranteed: bool
    reason: str
    answers: Mapping[Hashable, str]
    costs: Mapping[Hashable, float]
    reports: Mapping[Hashable, Report]
    confidence: float = 0.95
    repeated: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()
    _raw: Mapping[Hashable, Raw] = field(default_factory=dict, compare=False, repr=False)
    _common_random_numbers: bool | None = field(default=None, compare=False, repr=False)

    @property
    def n(self) -> int:
        """The observations or replications, over all the designs."""
        return sum(report.n for report in self.reports.values())

    @property
    def report(self) -> Report:
        """That of the last design to be run, which is `best` if there is one."""
        reports = list(self.reports.values())
        return next((each for each in reversed(reports) if each.n), reports[0])

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Names other than strings and integers become strings."""
        designs = [
            {
                "name": plain_name(name),
                "cost": cost,
                "answer": str(self.answers[name]),
                "report": self.reports[name].to_dict(),
            }
            for name, cost in self.costs.items()
        ]
        own = {name: getattr(self, name) for name in (*_PLAIN, "n")}
        more = {"designs": designs, "notes": list(self.notes), "format": FORMAT}
        return {"best": plain_name(self.best), **own, **more}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        with cls._reading(plain):
            designs = {each["name"]: each for each in plain["designs"]}
            return cls(
                best=plain["best"],
                answers={name: _answer(each["answer"]) for name, each in designs.items()},
                costs={name: float(each["cost"]) for name, each in designs.items()},
                reports={name: Report.from_dict(each["report"]) for name, each in designs.items()},
                notes=tuple(plain["notes"]),
                **{name: plain[name] for name in _PLAIN},
            )

    @property
    def _limits(self) -> dict[str, str]:
        """Each requirement's, such as "<= 0.05"."""
        rows = (row for report in self.reports.values() for row in report.metrics.items())
        return {name: each.requirement for name, each in rows if each.requirement}

    def _describe(self, most: int | None = MOST_ROWS) -> Description:
        limits, tried = self._limits, [name for name, x in self.answers.items() if x != NOT_NEEDED]
        independent = any(each.independent for each in self.reports.values())
        unit = "replications" if independent else "observations"
        meaning = "The estimate, and the interval in which the true value lies."
        columns = [
            Column("design", has_words=True),
            Column("cost"),
            *(Column(f"{printable(name)} {limit}", meaning) for name, limit in limits.items()),
            Column(unit),
            replace(ANSWER, meaning="Whether the design meets every requirement."),
        ]
        rows = []
        # Of too many, those next to the choice say most.
        for name in tried[-most:] if most else tried:
            report, label = self.reports[name], printable(str(name))
            cells = (_cell(report.metrics.get(row, Estimate())) for row in limits)
            end = f"{report.n:,}", word_for(Answer(self.answers[name]))
            run = str(name) if report.n else None
            rows.append(Row([label, position(self.costs[name]), *cells, *end], run))
        spared = [quoted(name) for name, answer in self.answers.items() if answer == NOT_NEEDED]
        hidden = len(tried) - len(rows)
        footnotes = [f"... and {hidden:,} cheaper designs, which to_frame() has"] * bool(hidden)
        if spared:
            footnotes.append(f"Not run, since a cheaper design will do: {some_of(spared, most=5)}.")
        if any(str(cell).startswith("~") for row in rows for cell in row.cells[2:]):
            footnotes.append("~ marks a figure whose run ended before it could be trusted.")
        notes = [*(self.report.notes if self.best is not None else ()), *self.notes]
        return Description(
            self._verdict(),
            f"after {self.n:,} {unit}",
            self._finding(tried),
            self.reason,
            columns,
            rows,
            footnotes,
            list(dict.fromkeys(map(printable, notes))),
        )

    def _verdict(self) -> Verdict:
        if self.best is not None:
            return Verdict(f"chose {quoted(self.best)}", "good" if self.guaranteed else "caution")
        return (
            Verdict("none will do", "bad") if self.guaranteed else Verdict("no choice", "caution")
        )

    def _finding(self, tried: list[Hashable]) -> str:
        if self.best is None:
            if not self.guaranteed:
                return "No design is known to meet every requirement yet."
            return "Add a design, or relax a requirement." + self._why_not(tried[-1], "dearest")
        choose = f"Choose {quoted(self.best)}, at a cost of {position(self.costs[self.best])}."
        cheaper = [name for name in tried if self.costs[name] < self.costs[self.best]]
        return choose + (self._why_not(cheaper[-1], "next cheaper") if cheaper else "")

    def _why_not(self, design: Hashable, which: str) -> str:
        failed = [quoted(x) for x, answer in self.reports[design].answers.items() if answer == "no"]
        return f" The {which} design, {quoted(design)}, fails on {some_of(failed)}." * bool(failed)

    def _records(self) -> list[dict[str, Any]]:
        rows, limits = [], self._limits
        for name, report in self.reports.items():
            own = {each["metric"]: each for each in records(report)}
            first = {"design": plain_name(name), "cost": self.costs[name]}
            first["overall"] = str(self.answers[name])
            rows += [first | own.get(row, {"metric": row}) | {"n": report.n} for row in limits]
        return rows

    def _raw_tables(self) -> list[tuple[Mapping[str, Any], Raw]]:
        return [({"design": plain_name(name)}, raw) for name, raw in self._raw.items()]

    def _runs(self) -> Mapping[Any, Report]:
        return {name: each for name, each in self.reports.items() if each.n} or self.reports


def _cell(estimate: Estimate) -> str:
    if estimate.trusted:
        return f"{value_and_ends(estimate)[0]} {interval(estimate)}"
    return "-" if estimate.mean is None else f"~{figure(estimate.mean, abs(estimate.mean) / 10)}"


def _answer(word: str) -> str:
    return NOT_NEEDED if word == NOT_NEEDED else Answer(word)
