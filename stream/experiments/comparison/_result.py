"""The result of a comparison, as plain frozen data."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from steadystream.engine import (
    Estimate,
    Report,
    Status,
    Table,
    extent,
    figure,
    has_settled,
    interval,
    percent,
    printable,
    records,
    roughly,
)
from steadystream.experiments._results import FORMAT, MOST_ROWS, Result, plain_name, quoted

_PLAIN = ("metric", "common_random_numbers", "repeated", "seed")


@dataclass(frozen=True)
class Comparison(Result):
    """`names` starts with the baseline. `report` has a row for each difference and each model.

    `repeated` counts observations that were drawn again to restart runs on an executor.
    """

    names: tuple[Hashable, ...]
    report: Report
    metric: str | None = None
    common_random_numbers: bool = True
    repeated: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()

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
        return self.report.n * len(self.names)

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
            "notes": list(self.notes),
            "format": FORMAT,
        }

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        with cls._reading(plain):
            report, own = Report.from_dict(plain["report"]), {name: plain[name] for name in _PLAIN}
            return cls(tuple(plain["names"]), report, notes=tuple(plain["notes"]), **own)

    def _table(self) -> Table:
        level = percent(self.report.confidence) + " joint" * self.report.simultaneous
        what = printable(self.metric or "mean")
        rows = [["alternative", what, "difference", f"{level} interval", "saving", "verdict"]]
        differences, savings = self.differences, self.savings
        for name, own in list(self.estimates.items())[:MOST_ROWS]:
            cells = ["", "", "", "baseline"]
            if (each := differences.get(name)) is not None:
                cells = [figure(each.mean, each.half_width), interval(each)]
                cells += [_times(savings[name]), _verdict(each)]
            rows.append([printable(str(name)), figure(own.mean, own.half_width), *cells])
        if not self.common_random_numbers:
            rows = [[*row[:4], row[5]] for row in rows]
        heading = f"{self.status.replace('_', ' ')} after {extent(self.report)} of each alternative"
        hidden = len(self.names) - MOST_ROWS
        notes = [f"... and {hidden:,} more alternatives"] * (hidden > 0) + self._on_pairing()
        heading += f", against {quoted(self.baseline)}"
        return Table(heading, self.reason, rows, [*notes, *self.notes])

    def _on_pairing(self) -> list[str]:
        savings = [each for each in self.savings.values() if each]
        if not (self.common_random_numbers and savings):
            return []
        if max(savings) < 1.5:
            return [
                "Pairing saved little: give each source of chance its own stream, by rng.spawn."
            ]
        return ["Saving: how many times as long it would take without common random numbers."]

    def _records(self) -> list[dict[str, Any]]:
        rows = {each["metric"]: each for each in records(self.report)}
        return [
            {"alternative": plain_name(name), "baseline": plain_name(self.baseline)}
            | rows.get(difference_row(name, self.baseline), {})
            | {"metric": self.metric or "x", "saving": saving}
            for name, saving in self.savings.items()
        ]

    def _runs(self) -> Mapping[Any, Report]:
        return {None: self.report}


def difference_row(name: Hashable, baseline: Hashable) -> str:
    return f"{name} - {baseline}"


def _times(saving: float | None) -> str:
    return "-" if not saving else f"{roughly(saving) if saving >= 10 else f'{saving:.1f}'}x"


def _verdict(each: Estimate) -> str:
    if not has_settled(each) or each.low is None or each.high is None:
        return (each.grade or "-").replace("_", " ")
    side = "higher" if each.low > 0 else "lower" if each.high < 0 else "no clear difference"
    return side + " (provisional)" * (not each.trusted)
