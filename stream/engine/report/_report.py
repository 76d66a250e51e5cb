"""Reports: where a run stands, as plain frozen data."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from importlib import import_module
from pkgutil import resolve_name
from typing import Any, Literal, Self

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Ints
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._source import LeftOut
from steadystream.engine.decide._stopping import Status
from steadystream.engine.report._estimate import Estimate, has_settled, slowest_first
from steadystream.engine.report._pictures import Picture, Summary
from steadystream.engine.report._table import Table, differ_in_count, metric_rows, tally
from steadystream.engine.report._wording import percent, position, printable, roughly

# Readers pass over fields that they do not know, so adding one needs no new format.
_FORMAT = 1
# Named and loaded on demand, as pandas does with its plotting back end.
_PLOTTER = "steadystream.adapters.display:plot"
_ESTIMATE_FIELDS = frozenset(each.name for each in fields(Estimate))
_HEADLINE = ("mean", "low", "high", "half_width", "truncation", "ess", "rhat", "grade")
_FIRST_COLUMNS = ("metric", "grade", "mean", "low", "high")
_COLUMNS = list(dict.fromkeys([*_FIRST_COLUMNS, *(each.name for each in fields(Estimate))]))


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
    _summaries: tuple[Summary, ...] = field(default=(), compare=False, repr=False)

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def waiting(self) -> tuple[str, ...]:
        """The metrics that hold up the stop, the slowest first."""
        return tuple(name for name in slowest_first(self.metrics) if not self.metrics[name].ready)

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

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """A data frame with a row for each metric, and a column for each of its figures."""
        return frame(records(self), library)[: len(self.metrics)]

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
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        level = percent(self.confidence) + " joint" * self.simultaneous
        rows, notes = metric_rows(self.metrics, level, self.clock, self.posterior, self.independent)
        if self.divergences is not None:
            notes.append(f"Divergences among the kept draws: {self.divergences:,}")
        notes += [printable(str(each)) for each in self.left_out]
        return Table(heading(self), self.reason, rows, notes)

    def plot(self, metric: str | None = None) -> Any:
        """A Matplotlib figure of one metric, by default the slowest. Needs the `plot` extra."""
        return resolve_name(_PLOTTER)(self, metric)

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "_summaries"}
        plain["metrics"] = {name: _plain(estimate) for name, estimate in self.metrics.items()}
        if len(self.metrics) <= 1:
            only: dict[str, Any] = next(iter(plain["metrics"].values()), {})
            plain |= {name: only.get(name) for name in _HEADLINE}
        plain["left_out"] = [dict(vars(each)) for each in self.left_out]
        plain |= {"lengths": list(self.lengths), "waiting": list(self.waiting)}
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
            values["left_out"] = tuple(
                LeftOut(**{f.name: each[f.name] for f in fields(LeftOut)})
                for each in plain.get("left_out", ())
            )
            values["lengths"] = tuple(plain.get("lengths", ()))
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


def heading(report: Report) -> str:
    """The first line: how the run ended, and the answer in brief."""
    chains = f" in {report.chains} chains" if report.chains > 1 else ""
    skipped = f" ({report.skipped:,} with invalid values)" if report.skipped else ""
    line = f"{report.status.replace('_', ' ')} after {extent(report)}{chains}{skipped}"
    return f"{line}: {brief}" if (brief := in_brief(report)) else line


def extent(report: Report) -> str:
    """How long the run was. Tallies and levels each have a count of their own."""
    if not differ_in_count(report.metrics):
        unit = "replication" if report.independent else "observation"
        return f"{report.n:,} {unit}{'s' * (report.n != 1)}"
    counts = {name: each.n or 0 for name, each in report.metrics.items() if not each.time_weighted}
    most = max(counts, key=counts.__getitem__)
    spans = [each.span for each in report.metrics.values() if each.span]
    time = f" and a time of {position(max(spans))}" if spans else ""
    return f"{counts[most]:,} values of '{printable(most)}'{time}"


def in_brief(report: Report) -> str:
    """The grades, the end of the warm-up, and how much longer to run."""
    estimates = report.metrics.values()
    parts = [tally(estimates)]
    if settled := list(filter(has_settled, estimates)):
        # A metric's own cut is in its own unit, where `discard` would be in another's.
        mixed = len({each.time_weighted for each in estimates}) > 1
        at = f"{'time ' * report.time_weighted}{position(report.discard)}"
        if report.clock and report.discard_at is not None:
            time = "" if report.discard_ps is None else f", {report.discard_ps:,.6g} ps"
            at += f" ({printable(report.clock)} {position(report.discard_at)}{time})"
        if not (mixed or report.independent) and all(
            each.truncation is not None for each in settled
        ):
            parts.append(f"warm-up ends at {at}" if report.discard else "no warm-up")
    forecasts = [each.remaining for each in settled if each.remaining]
    if report.remaining and not report.converged:
        parts.append(f"run about {roughly(report.remaining)} more")
    elif forecasts and len(report.lengths):
        parts.append(f"those that settled need about {roughly(max(forecasts))} more")
    return "; ".join(filter(None, parts))


def table_of(report: Report) -> Table:
    return report._table()


def records(report: Report) -> list[dict[str, Any]]:
    """A row of plain figures for each metric, or one blank row."""
    rows = ({"metric": name, **_plain(each)} for name, each in report.metrics.items())
    return [{name: row[name] for name in _COLUMNS} for row in rows] or [dict.fromkeys(_COLUMNS)]


def frame(rows: list[dict[str, Any]], library: str) -> Any:
    if library not in ("pandas", "polars"):
        raise InputError(f"library must be 'pandas' or 'polars', not {library!r}")
    try:
        frames = import_module(library)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"to_frame needs: pip install {library}") from error
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return frames.DataFrame(columns, **({"strict": False} if library == "polars" else {}))


def has_pictures(report: Report) -> bool:
    """One without data has none, nor has one that was stored or sent."""
    return bool(report._summaries)


def picture(report: Report, metric: str, most_chains: int) -> Picture | None:
    holders = (each for each in report._summaries if metric in each.names)
    return next((each.picture(metric, most_chains) for each in holders), None)


def _plain(estimate: Estimate) -> dict[str, Any]:
    words = {name: str(word) for name in ("cause", "grade") if (word := getattr(estimate, name))}
    return {**vars(estimate), "truncations": list(estimate.truncations), **words}


def _estimate(plain: Mapping[str, Any]) -> Estimate:
    values = {name: plain[name] for name in _ESTIMATE_FIELDS & plain.keys()}
    values["truncations"] = tuple(values.get("truncations", ()))
    # A later release may know more causes; its reason still says what this one is.
    values["cause"] = next((each for each in Cause if each == plain.get("cause")), None)
    # Of the grades, 0.1.0 stored only whether a metric was trusted.
    grade = plain.get("grade", Grade.TRUSTED if plain.get("trusted") else None)
    values["grade"] = next((each for each in Grade if each == grade), None)
    return Estimate(**values)
