"""The result of a comparison, as plain frozen data."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from steadystream._description import MOST_ROWS, Column, Description, Row, Tone, Verdict
from steadystream._wording import figures, plural, printable, roughly, some_of
from steadystream.engine import (
    ANSWER,
    Answer,
    Estimate,
    Report,
    Status,
    all_notes,
    extent,
    has_settled,
    interval,
    interval_column,
    records,
    value_and_ends,
    verdict,
    word_for,
)
from steadystream.experiments._raw import Raw
from steadystream.experiments._requirements import overall
from steadystream.experiments._results import FORMAT, Result, on_requirements, plain_name, quoted

_PLAIN = ("metric", "common_random_numbers", "repeated", "seed")
_SAVING = Column("saving", "What was gained by giving each alternative the same random numbers.")
_NO_DIFFERENCE, _PROVISIONAL = "no clear difference", " (provisional)"


@dataclass(frozen=True)
class Comparison(Result):
    """`names` starts with the baseline. `report` has a row for each difference and each model.

    `repeated` counts observations that were drawn again to restart runs on an executor. With
    `require`, `checks` has the report that answers it for each alternative.
    """

    names: tuple[Hashable, ...]
    report: Report
    metric: str | None = None
    common_random_numbers: bool = True
    repeated: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()
    checks: Mapping[Hashable, Report] = field(default_factory=dict)
    _raw: Mapping[Hashable, Raw] = field(default_factory=dict, compare=False, repr=False)

    @property
    def answers(self) -> dict[Hashable, Answer]:
        """Whether each alternative meets all the requirements."""
        return {name: overall(report) for name, report in self.checks.items()}

    @property
    def baseline(self) -> Hashable:
        return self.names[0]

    @property
    def differences(self) -> dict[Hashable, Estimate]:
        """Each other alternative, less the baseline."""
        rows = {name: difference_row(name, self.baseline) for name in self.names[1:]}
        return {name: self.report.metrics.get(row, Estimate()) for name, row in rows.items()}

    @property
    def estimates(self) -> dict[Hashable, Estimate]:
        """Each alternative alone. The stop does not wait for these to be trusted."""
        return {name: self.report.metrics.get(str(name), Estimate()) for name in self.names}

    @property
    def savings(self) -> dict[Hashable, float | None]:
        """How many times as long each difference would have taken with independent runs."""
        errors = {name: each.standard_error or 0.0 for name, each in self.estimates.items()}
        return {
            name: (errors[name] ** 2 + errors[self.baseline] ** 2) / each.standard_error**2
            if each.standard_error
            else None
            for name, each in self.differences.items()
        }

    @property
    def n(self) -> int:
        """The observations or replications, over all the alternatives."""
        return self.report.n * len(self.names) + sum(each.n for each in self.checks.values())

    @property
    def status(self) -> Status:
        return self.report.status

    @property
    def converged(self) -> bool:
        return self.report.converged

    @property
    def reason(self) -> str:
        return self.report.reason

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Names other than strings and integers become strings."""
        metrics = (report := self.report.to_dict())["metrics"]
        differences = [
            {"name": plain_name(name), "saving": saving}
            | metrics.get(difference_row(name, self.baseline), {})
            for name, saving in self.savings.items()
        ]
        return {
            **{name: getattr(self, name) for name in (*_PLAIN, "n", "reason")},
            "status": self.status.value,
            "names": list(map(plain_name, self.names)),
            "differences": differences,
            "report": report,
            "checks": [
                {"name": plain_name(name), "report": each.to_dict()}
                for name, each in self.checks.items()
            ],
            "notes": list(self.notes),
            "format": FORMAT,
        }

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        with cls._reading(plain):
            report, own = Report.from_dict(plain["report"]), {name: plain[name] for name in _PLAIN}
            own["checks"] = {
                x["name"]: Report.from_dict(x["report"]) for x in plain.get("checks", ())
            }
            return cls(tuple(plain["names"]), report, notes=tuple(plain["notes"]), **own)

    def _describe(self, most: int | None = MOST_ROWS) -> Description:
        requirements = list(dict.fromkeys(x for each in self.checks.values() for x in each.answers))
        columns = [
            Column("alternative", has_words=True),
            Column(printable(self.metric or "mean")),
            Column("difference", f"Each alternative, less {quoted(self.baseline)}."),
            interval_column(self.report),
            *[_SAVING] * self.common_random_numbers,
            Column("verdict", has_words=True),
            *(replace(ANSWER, title=printable(name)) for name in requirements),
        ]
        rows, differences, savings = [], self.differences, self.savings
        for name, own in list(self.estimates.items())[:most]:
            cells: list[str | Verdict] = [printable(str(name)), value_and_ends(own)[0]]
            metric = str(name)
            if (each := differences.get(name)) is None:
                cells += [*[""] * (2 + self.common_random_numbers), Verdict("baseline", "plain")]
            else:
                metric = difference_row(name, self.baseline)
                cells += [value_and_ends(each)[0], interval(each)]
                cells += [*[_times(savings[name])] * self.common_random_numbers, _side(each)]
            cells += [word_for(self.checks[name].answers.get(x)) for x in requirements]
            rows.append(Row(cells, metric=metric))
        hidden = len(self.names) - len(rows)
        return Description(
            verdict(self.report),
            f"after {extent(self.report)} of each alternative, against {quoted(self.baseline)}",
            self._finding(),
            self.reason,
            columns,
            rows,
            [f"... and {plural(hidden, 'more alternative')}"] * bool(hidden) + self._on_pairing(),
            all_notes(replace(self.report, notes=self.notes)),
        )

    def _finding(self) -> str:
        what = f"'{printable(self.metric)}'" if self.metric else "the mean"
        baseline, sides = quoted(self.baseline), defaultdict[str, list[Hashable]](list)
        for name, each in (differences := self.differences).items():
            sides[_side(each).text.removesuffix(_PROVISIONAL) if has_settled(each) else ""] += [
                name
            ]
        parts = []
        for side, extreme in ("lower", min), ("higher", max):
            if names := sides[side]:
                first = extreme(names, key=lambda name: differences[name].mean or 0.0)
                each = differences[first]
                ends = sorted(abs(end or 0.0) for end in (each.low, each.high))
                size, least, most = figures([abs(each.mean or 0.0), *ends], each.half_width)
                others = [quoted(name) for name in names if name != first]
                parts.append(
                    f"With {quoted(first)}, {what} is {side} than with {baseline} by {size} "
                    f"({least} to {most})"
                    + f"; it is also {side} with {some_of(others)}" * bool(others)
                    + "."
                )
        if names := sides[_NO_DIFFERENCE]:
            alike = some_of(list(map(quoted, names)))
            parts.append(f"No difference from {baseline} in {what} can be shown for {alike}.")
        if names := sides[""]:
            parts.append(f"Nothing can be said yet of {some_of(list(map(quoted, names)), 'or')}.")
        if any(has_settled(each) and not each.trusted for each in differences.values()):
            parts.append("That is provisional, so run longer before you rely on it.")
        return " ".join([*parts, *on_requirements(self.answers)])

    def _on_pairing(self) -> list[str]:
        savings = [each for each in self.savings.values() if each]
        if not (self.common_random_numbers and savings):
            return []
        if max(savings) < 1.5:
            return [
                "Using the same random numbers saved little: give each source of chance its own "
                "stream, by rng.spawn."
            ]
        return ["Saving: how many times as long it would take without common random numbers."]

    def _records(self) -> list[dict[str, Any]]:
        rows = {each["metric"]: each for each in records(self.report)}
        return [
            {"alternative": plain_name(name), "baseline": plain_name(self.baseline)}
            | rows.get(difference_row(name, self.baseline), {})
            | {"metric": self.metric or "x", "saving": saving}
            | ({"overall": str(self.answers[name])} if self.checks else {})
            for name, saving in self.savings.items()
        ]

    def _raw_tables(self) -> list[tuple[Mapping[str, Any], Raw]]:
        return [({"alternative": plain_name(name)}, raw) for name, raw in self._raw.items()]

    def _runs(self) -> Mapping[Any, Report]:
        return {None: self.report}


def difference_row(name: Hashable, baseline: Hashable) -> str:
    return f"{name} - {baseline}"


def _times(saving: float | None) -> str:
    return "-" if not saving else f"{roughly(saving) if saving >= 10 else f'{saving:.1f}'}x"


def _side(each: Estimate) -> Verdict:
    """Neither side is the good one, since only the user knows which is wanted."""
    if not has_settled(each) or each.low is None or each.high is None:
        return word_for(each.grade)
    side = "higher" if each.low > 0 else "lower" if each.high < 0 else _NO_DIFFERENCE
    tone: Tone = "plain" if side == _NO_DIFFERENCE else "going"
    return Verdict(side + _PROVISIONAL * (not each.trusted), tone)
