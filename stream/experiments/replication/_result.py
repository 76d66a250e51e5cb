"""The result of independent runs of one model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from steadystream._description import MOST_ROWS, Description
from steadystream.engine import Report, describe, records
from steadystream.experiments._raw import Raw
from steadystream.experiments._results import FORMAT, Result
from steadystream.methods._procedure_m import ProcedureM


@dataclass(frozen=True)
class Replications(Result):
    """The combined `report`, whose fields, such as `mean`, `metrics` and `n`, can be read here.

    `notes` has the report's, and those on the model itself.
    `lengths` has each steady-state run's length. `procedure` holds the tests behind Fishman's
    estimate. `repeated` counts observations that were drawn again to restart runs on an executor.
    """

    report: Report
    method: str
    lengths: tuple[int, ...]
    repeated: int = 0
    seed: int | None = None
    procedure: ProcedureM | None = None
    notes: tuple[str, ...] = ()
    _raw: Raw = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(dict.fromkeys([*self.report.notes, *self.notes])))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "report":
            raise AttributeError(f"replications have no {name!r}")
        return getattr(self.report, name)

    def to_dict(self) -> dict[str, Any]:
        """The report's fields, and these under "replications". `procedure` is left out."""
        own = {name: getattr(self, name) for name in ("method", "repeated", "seed")}
        own |= {"lengths": list(self.lengths), "notes": list(self.notes), "format": FORMAT}
        return {**self.report.to_dict(), "replications": own}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        report = Report.from_dict(plain)
        with cls._reading(own := plain.get("replications", {})):
            lengths, notes = tuple(own["lengths"]), tuple(own["notes"])
            return cls(report, own["method"], lengths, own["repeated"], own["seed"], None, notes)

    def _describe(self, most: int | None = MOST_ROWS) -> Description:
        return describe(replace(self.report, notes=self.notes), most)

    def _records(self) -> list[dict[str, Any]]:
        return records(self.report)

    def _raw_tables(self) -> list[tuple[Mapping[str, Any], Raw]]:
        return [({}, self._raw)]

    def _runs(self) -> Mapping[Any, Report]:
        return {None: self.report}


def on_the_models(standings: Iterable[Replications]) -> tuple[str, ...]:
    """The notes that are not on any one report."""
    return tuple(
        sorted({note for x in standings for note in x.notes if note not in x.report.notes})
    )
