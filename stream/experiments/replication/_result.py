"""The result of independent runs of one model."""

from dataclasses import dataclass
from typing import Any

from steadystream.engine import Report
from steadystream.methods._procedure_m import ProcedureM

_FORWARDED = frozenset(
    ["mean", "low", "high", "half_width", "truncation", "n", "status", "reason", "converged"]
)


@dataclass(frozen=True)
class Replications:
    """The combined `report`, whose `mean`, `low`, `high`, `n` and `reason` can be read from here.

    `lengths` has each run's length. `procedure` holds the tests behind Fishman's estimate.
    `repeated` counts observations that were drawn again to restart runs on an executor.
    """

    report: Report
    method: str
    lengths: tuple[int, ...]
    repeated: int = 0
    seed: int | None = None
    procedure: ProcedureM | None = None

    def __getattr__(self, name: str) -> Any:
        if name not in _FORWARDED:
            raise AttributeError(f"replications have no {name!r}; see their report")
        return getattr(self.report, name)

    def __str__(self) -> str:
        return str(self.report)

    def _repr_html_(self) -> str:
        return self.report._repr_html_()
