"""Reports: where a run stands, as plain frozen data."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, ClassVar, Self

from steadystream._errors import InputError
from steadystream.engine._summary import Summary
from steadystream.engine._table import html_table, text_table

_FORMAT = 1


class Status(StrEnum):
    WARMING_UP = "warming_up"
    SAMPLING = "sampling"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"


@dataclass(frozen=True)
class Estimate:
    """One metric's steady-state mean. A field is None where there is no answer yet.

    `truncation` is the number of observations cut, or a time for a time-weighted metric. With
    several chains it is the largest of `truncations`, which has one cut for each.
    """

    mean: float | None = None
    low: float | None = None
    high: float | None = None
    half_width: float | None = None
    truncation: float | None = None
    ess: float | None = None
    rhat: float | None = None
    sd: float | None = None
    standard_error: float | None = None
    df: float | None = None  # of the Student t behind the interval
    bridge_pvalue: float | None = None  # Schruben's test of what is kept
    truncations: tuple[float | None, ...] = ()
    target: float | None = None  # the half-width that is asked for
    trusted: bool = False  # every gate holds, whether or not the targets do
    ready: bool = False  # this metric does not hold up the stop
    remaining: int | None = None
    reason: str = ""


_ESTIMATE_FIELDS = frozenset(each.name for each in fields(Estimate))
_HEADLINE = ("mean", "low", "high", "half_width", "truncation", "ess", "rhat")


@dataclass(frozen=True)
class Report:
    """With one metric, the estimate's fields can be read straight from the report."""

    status: Status
    reason: str
    n: int
    metrics: Mapping[str, Estimate]
    remaining: int | None = None
    confidence: float = 0.95
    simultaneous: bool = False
    chains: int = 1
    time_weighted: bool = False
    skipped: int = 0
    warmup: str = "auto"
    interval: str = "auto"
    _summary: Summary | None = field(default=None, compare=False, repr=False)

    # The package's public face fills this in, since the engine cannot import the adapters.
    _draw: ClassVar[Callable[..., Any]]

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    def __getattr__(self, name: str) -> Any:
        if name not in _ESTIMATE_FIELDS:
            raise AttributeError(f"a report has no {name!r}")
        if len(self.metrics) > 1:
            raise AttributeError(
                f"this report has {len(self.metrics)} metrics: "
                f"use report.metrics[{next(iter(self.metrics))!r}].{name}"
            )
        return getattr(next(iter(self.metrics.values()), Estimate()), name)

    def __str__(self) -> str:
        return text_table(self)

    def _repr_html_(self) -> str:
        return html_table(self)

    def plot(self, metric: str | None = None) -> Any:
        """A Matplotlib figure of one metric, by default the slowest. Needs the `plot` extra."""
        return Report._draw(self, metric)

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "_summary"}
        plain["metrics"] = {
            name: {**vars(estimate), "truncations": list(estimate.truncations)}
            for name, estimate in self.metrics.items()
        }
        if len(self.metrics) <= 1:
            plain |= {name: getattr(self, name) for name in _HEADLINE}
        return {**plain, "status": self.status.value, "format": _FORMAT}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        try:
            if plain.get("format", _FORMAT) > _FORMAT:
                raise ValueError(f"format {plain['format']} needs a newer steadystream")
            known = {each.name for each in fields(cls)} - {"_summary"}
            values = {name: plain[name] for name in known & plain.keys()}
            values["status"] = Status(plain["status"])
            values["metrics"] = {name: _estimate(each) for name, each in plain["metrics"].items()}
            return cls(**values)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"cannot read this as a report: {error!r}") from error

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        try:
            plain = json.loads(text)
        except ValueError as error:
            raise InputError(f"cannot read this as a report: it is not JSON ({error})") from error
        return cls.from_dict(plain)


def _estimate(plain: Mapping[str, Any]) -> Estimate:
    values = {name: plain[name] for name in _ESTIMATE_FIELDS & plain.keys()}
    return Estimate(**{**values, "truncations": tuple(values.get("truncations", ()))})
