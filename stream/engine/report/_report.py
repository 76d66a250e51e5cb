"""Reports: where a run stands, as plain frozen data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pkgutil import resolve_name
from typing import Any, Self

from steadystream._errors import InputError
from steadystream.engine.decide._gates import Cause
from steadystream.engine.decide._stopping import Status
from steadystream.engine.report._estimate import Estimate
from steadystream.engine.report._pictures import Picture, Summary
from steadystream.engine.report._table import Table, metric_rows
from steadystream.engine.report._wording import percent

# Readers pass over fields that they do not know, so adding one needs no new format.
_FORMAT = 1
# Named and loaded on demand, as pandas does with its plotting back end.
_PLOTTER = "steadystream.adapters.display:plot"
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
    discard: int = 0  # the observations to drop from the start of every chain
    _summaries: tuple[Summary, ...] = field(default=(), compare=False, repr=False)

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
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        chains = f" in {self.chains} chains" if self.chains > 1 else ""
        skipped = f" ({self.skipped:,} invalid ones skipped)" if self.skipped else ""
        heading = f"{self.status.replace('_', ' ')} after {self.n:,} observations{chains}{skipped}"
        level = percent(self.confidence) + " joint" * self.simultaneous
        return Table(heading, self.reason, *metric_rows(self.metrics, level))

    def plot(self, metric: str | None = None) -> Any:
        """A Matplotlib figure of one metric, by default the slowest. Needs the `plot` extra."""
        return resolve_name(_PLOTTER)(self, metric)

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "_summaries"}
        plain["metrics"] = {name: _plain(estimate) for name, estimate in self.metrics.items()}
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
            known = {each.name for each in fields(cls)} - {"_summaries"}
            values = {name: plain[name] for name in known & plain.keys()}
            values["status"] = Status(plain["status"])
            values["metrics"] = {
                name: _estimate({"time_weighted": plain.get("time_weighted", False), **each})
                for name, each in plain["metrics"].items()
            }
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


def has_pictures(report: Report) -> bool:
    """One without data has none, nor has one that was stored or sent."""
    return bool(report._summaries)


def picture(report: Report, metric: str, most_chains: int) -> Picture | None:
    holders = (each for each in report._summaries if metric in each.names)
    return next((each.picture(metric, most_chains) for each in holders), None)


def _plain(estimate: Estimate) -> dict[str, Any]:
    cause = estimate.cause and estimate.cause.value
    return {**vars(estimate), "truncations": list(estimate.truncations), "cause": cause}


def _estimate(plain: Mapping[str, Any]) -> Estimate:
    values = {name: plain[name] for name in _ESTIMATE_FIELDS & plain.keys()}
    values["truncations"] = tuple(values.get("truncations", ()))
    # A later release may know more causes; its reason still says what this one is.
    values["cause"] = next((each for each in Cause if each == plain.get("cause")), None)
    return Estimate(**values)
