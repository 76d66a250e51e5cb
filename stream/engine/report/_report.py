"""Reports: where a run stands, as plain frozen data."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pkgutil import resolve_name
from typing import Any, Literal, Self

import numpy as np

from steadystream._errors import InputError, listing
from steadystream._frames import frame
from steadystream._types import Floats, Ints
from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._source import LeftOut
from steadystream.engine.decide._stopping import Status
from steadystream.engine.report._covariance import error_correlation, joint_ess
from steadystream.engine.report._curve import Curve, curve_from, plain_curve, points_of
from steadystream.engine.report._estimate import Estimate, has_settled, slowest_first
from steadystream.engine.report._pictures import Picture, Summary

# Readers pass over fields that they do not know, so adding one needs no new format.
_FORMAT = 1
# Named and loaded on demand, as pandas does with its plotting back end.
_PLOTTER = "steadystream.adapters.display:plot"
_DESCRIBER = "steadystream.engine.report._describe:describe"
_NOT_STORED = frozenset(("_summaries", "_files"))
_ESTIMATE_FIELDS = frozenset(each.name for each in fields(Estimate))
_HEADLINE = ("mean", "low", "high", "half_width", "truncation", "ess", "rhat", "grade")
_WORDS = ("cause", "grade", "answer")
_FIRST_COLUMNS = ("metric", "grade", "mean", "low", "high")
_COLUMNS = list(
    dict.fromkeys([*_FIRST_COLUMNS, *(x.name for x in fields(Estimate) if x.name != "curve")])
)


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
    discard: float = 0  # one cut, for the start of every chain, that serves each settled metric
    trust_ess: float = 200.0
    period: float | None = None
    posterior: bool = False  # the observations are a sampler's draws
    divergences: int | None = None  # among the kept draws, if the sampler reports them
    left_out: tuple[LeftOut, ...] = ()  # what a file had that is not among the observations
    lengths: tuple[int, ...] = ()  # of the chains, as rows of their sources
    clock: str | None = None  # a file's column of steps or time
    discard_at: float | None = None  # `discard`, in that column's terms
    discard_ps: float | None = None  # and in picoseconds, from a molecular dynamics adapter
    independent: bool = False  # each observation is a replication
    notes: tuple[str, ...] = ()  # whatever a reader of the result must know
    period_low: float | None = None  # the interval of a `period` that was found
    period_high: float | None = None
    _summaries: tuple[Summary, ...] = field(default=(), compare=False, repr=False)
    # For each chain that came from files: its number, and their names in the order read.
    _files: tuple[tuple[int, tuple[str, ...]], ...] = field(default=(), compare=False, repr=False)

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def waiting(self) -> tuple[str, ...]:
        """The metrics that hold up the stop, the slowest first."""
        return tuple(name for name in slowest_first(self.metrics) if not self.metrics[name].ready)

    @property
    def answers(self) -> dict[str, Answer]:
        """For each of `require`: "yes", "no", "borderline" or "undecided"."""
        return {name: each.answer for name, each in self.metrics.items() if each.answer}

    @property
    def curves(self) -> dict[str, Curve]:
        """For each of `curves`, once it has any data."""
        return {name: each.curve for name, each in self.metrics.items() if each.curve}

    def subsample(self, chain: int = 0) -> Ints:
        """The indices of about independent rows after `discard`, for every metric that settled."""
        settled = [each for each in self.metrics.values() if has_settled(each)]
        if not settled:
            raise InputError(f"no metric has settled, so no rows are independent. {self.reason}")
        if self.time_weighted or not self.lengths:
            raise InputError("subsample needs a run of rows that all weigh the same")
        if self.period:
            raise InputError("subsample needs rows that are all alike, and a cycle's are not")
        if chain not in range(len(self.lengths)):
            raise InputError(f"there is no chain {chain!r}: this run has {len(self.lengths):,}")
        stride = max(1.0, *(each.inefficiency or 1.0 for each in settled))
        count = math.ceil((self.lengths[chain] - self.discard) / stride)
        return (self.discard + stride * np.arange(count)).astype(np.int64)

    @np.errstate(all="ignore")
    def covariance(self, names: Sequence[str] | None = None) -> Floats:
        """The covariance matrix of those rows' errors; by default, of all that are not curves."""
        summary, names = self._together(names)
        errors = np.array([self.metrics[name].standard_error for name in names])
        return np.asarray(error_correlation(summary, names)[0] * np.outer(errors, errors))

    @np.errstate(all="ignore")
    def joint_ess(self, names: Sequence[str] | None = None) -> float:
        """The effective sample size of those metrics together, after Vats, Flegal and Jones."""
        summary, names = self._together(names)
        sizes = np.array([self.metrics[name].ess for name in names])
        return float(sizes[0]) if len(names) == 1 else joint_ess(summary, names, sizes)

    def _together(self, names: Sequence[str] | None) -> tuple[Summary, list[str]]:
        everything = [name for name, each in self.metrics.items() if not each.curve]
        names = everything if names is None else [names] if isinstance(names, str) else list(names)
        if not names or set(names) - set(everything):
            raise InputError(f"give some of {listing(everything)}, not {names!r:.60}")
        if unknown := [name for name in names if self.metrics[name].standard_error is None]:
            raise InputError(f"{listing(unknown)} has no error yet, and so no covariance")
        if not self._summaries:
            raise InputError("a report from JSON, a saved state or a server keeps only its figures")
        for summary in self._summaries:
            if set(names) <= set(summary.names):
                return summary, names
        raise InputError(f"{listing(names)} do not come together, observation by observation")

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """A data frame with a row for each metric or point of a curve, and all their figures."""
        rows = records(self)
        return frame(rows, library)[: len(rows) * bool(self.metrics)]

    def __getattr__(self, name: str) -> Any:
        if name not in _ESTIMATE_FIELDS and name != "value":
            raise AttributeError(f"a report has no {name!r}")
        if len(self.metrics) > 1:
            raise AttributeError(
                f"this report has {len(self.metrics)} metrics: "
                f"use report.metrics[{next(iter(self.metrics))!r}].{name}"
            )
        return getattr(next(iter(self.metrics.values()), Estimate()), name)

    def __str__(self) -> str:
        return str(resolve_name(_DESCRIBER)(self).text())

    def _repr_html_(self) -> str:
        return str(resolve_name(_DESCRIBER)(self).html())

    def plot(self, metric: str | None = None) -> Any:
        """A Matplotlib figure of one metric, by default the slowest. Needs the `plot` extra."""
        return resolve_name(_PLOTTER)(self, metric)

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name not in _NOT_STORED}
        plain["metrics"] = {name: _plain(estimate) for name, estimate in self.metrics.items()}
        if len(self.metrics) <= 1:
            only: dict[str, Any] = next(iter(plain["metrics"].values()), {})
            plain |= {name: only.get(name) for name in _HEADLINE}
        plain["left_out"] = [dict(vars(each)) for each in self.left_out]
        plain |= {"lengths": list(self.lengths), "waiting": list(self.waiting)}
        plain["notes"] = list(self.notes)
        plain["answers"] = {name: str(answer) for name, answer in self.answers.items()}
        return {**plain, "status": self.status.value, "format": _FORMAT}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        try:
            if plain.get("format", _FORMAT) > _FORMAT:
                raise ValueError(f"format {plain['format']} needs a newer steadystream")
            known = {each.name for each in fields(cls)} - _NOT_STORED
            values = {name: plain[name] for name in known & plain.keys()}
            values["left_out"] = tuple(
                LeftOut(**{f.name: each[f.name] for f in fields(LeftOut)})
                for each in plain.get("left_out", ())
            )
            values |= {name: tuple(plain.get(name, ())) for name in ("lengths", "notes")}
            values["status"] = Status(plain["status"])
            values["metrics"] = {
                name: _estimate({"time_weighted": plain.get("time_weighted", False), **each})
                for name, each in plain["metrics"].items()
            }
            if "discard" not in plain:
                cuts = (each.truncation or 0 for each in values["metrics"].values())
                values["discard"] = max(cuts, default=0)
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


def records(report: Report) -> list[dict[str, Any]]:
    """A row of plain figures for each metric and each point of a curve, or one blank row."""
    rows = []
    for name, each in report.metrics.items():
        plain = {"metric": name, **_plain(each)}
        row = {column: plain[column] for column in _COLUMNS}
        points = points_of(each.curve) if each.curve else [{}]
        rows += [row | {"mean" if k == "value" else k: x for k, x in p.items()} for p in points]
    return rows or [dict.fromkeys(_COLUMNS)]


def has_pictures(report: Report) -> bool:
    """One without data has none, nor has one that was stored or sent."""
    return bool(report._summaries)


def picture(report: Report, metric: str, most_chains: int) -> Picture | None:
    holders = (each for each in report._summaries if metric in each.names)
    return next((each.picture(metric, most_chains) for each in holders), None)


def _plain(estimate: Estimate) -> dict[str, Any]:
    words = {name: str(word) for name in _WORDS if (word := getattr(estimate, name))}
    lists = {
        "truncations": list(estimate.truncations),
        "controls": list(map(list, estimate.controls)),
    }
    return {
        **vars(estimate),
        **lists,
        **words,
        "curve": estimate.curve and plain_curve(estimate.curve),
    }


def _estimate(plain: Mapping[str, Any]) -> Estimate:
    values = {name: plain[name] for name in _ESTIMATE_FIELDS & plain.keys()}
    values["truncations"] = tuple(values.get("truncations", ()))
    values["controls"] = tuple((name, share) for name, share in values.get("controls", ()))
    values["curve"] = curve_from(plain["curve"]) if plain.get("curve") else None
    # A later release may know more causes; its reason still says what this one is.
    values["cause"] = next((each for each in Cause if each == plain.get("cause")), None)
    values["answer"] = next((each for each in Answer if each == plain.get("answer")), None)
    # Of the grades, 0.1.0 stored only whether a metric was trusted.
    grade = plain.get("grade", Grade.TRUSTED if plain.get("trusted") else None)
    values["grade"] = next((each for each in Grade if each == grade), None)
    return Estimate(**values)
