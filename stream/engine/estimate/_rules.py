"""The published warm-up and interval methods as live rules, and the protocols for your own."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from steadystream._errors import InputError, is_number
from steadystream._types import Floats


@runtime_checkable
class WarmupRule(Protocol):
    """What `warmup=` takes as a rule of your own: any object with this method."""

    def truncation(self, series: Floats) -> tuple[int, bool]:
        """How many leading values to delete, and whether the rest looks settled.

        `series` is one metric of one chain: its observations while they fit in the ring buffer,
        then 512 to 1,023 batch means. Raise `InputError` if it is too short to judge.
        """


@runtime_checkable
class IntervalRule(Protocol):
    """What `interval=` takes as a rule of your own: any object with this method."""

    def variance(self, series: Floats) -> tuple[float, float]:
        """An estimate of lim n·Var(mean) for `series`, and its degrees of freedom.

        `series` is what the cut keeps, as 256 centred and rescaled means of equal stretches.
        Raise `InputError` if it cannot be judged.
        """


@dataclass(frozen=True)
class _Mser:
    rule: str = "gm"
    batch: int = 1

    def truncation(self, series: Floats) -> tuple[int, bool]:
        from steadystream import methods

        cut = methods.mser(series, rule=self.rule, batch=self.batch).truncation
        return cut, cut + self.batch <= len(series) // 2


@dataclass(frozen=True)
class _RepeatedTests:
    procedure: str

    def truncation(self, series: Floats) -> tuple[int, bool]:
        from steadystream import methods

        deletion: methods.Deletion = getattr(methods, self.procedure)(series)
        return deletion.truncation, deletion.settled


@dataclass(frozen=True)
class _Batched:
    statistic: str

    def variance(self, series: Floats) -> tuple[float, float]:
        from steadystream import methods

        # The area of a batch needs more values in it than its mean does.
        batches = 32 if self.statistic == "bm" else 16
        estimate = methods.variance_estimate(series, self.statistic, batches)
        return estimate.value, estimate.df


class _Overlapping:
    """Overlapping batch means (Meketon and Schmeiser, 1984), with batches 1/32 of the series."""

    def variance(self, series: Floats) -> tuple[float, float]:
        n, size = len(series), len(series) // 32
        means = np.convolve(series - series.mean(), np.full(size, 1 / size), mode="valid")
        return n * size / (n - size) * float(np.mean(means**2)), 1.5 * (n / size - 1)


class _Spectral:
    def variance(self, series: Floats) -> tuple[float, float]:
        from steadystream import methods

        spectrum = methods.spectrum_at_zero(series, degree=2)
        return spectrum.value, spectrum.df


WARMUP_RULES: dict[str, WarmupRule | None] = {
    "auto": None,
    "mser": _Mser(),
    "mser-5": _Mser(batch=5),
    "mser-llm": _Mser("llm"),
    "mser-llm2": _Mser("llm2"),
    "cusum": _RepeatedTests("cusum_truncation"),
    "gss": _RepeatedTests("deletion_strategy"),
    "heidelberger-welch": _RepeatedTests("heidelberger_welch"),
}
INTERVAL_RULES: dict[str, IntervalRule | None] = {
    "auto": None,
    "batch-means": _Batched("bm"),
    "overlapping": _Overlapping(),
    "area": _Batched("area"),
    "spectral": _Spectral(),
}
_Rule = TypeVar("_Rule")


@dataclass(frozen=True)
class Rules:
    """What a caller chose in place of the default cut and variance; None where it did not."""

    fixed_cut: float | None
    warmup: WarmupRule | None
    interval: IntervalRule | None
    independent: bool = False  # each observation is a replication
    tuned: bool = False  # a sampler has had a warm-up of its own, and these draws follow it
    superchains: int | None = None

    @property
    def is_default(self) -> bool:
        """Whether the cut is left to the default search."""
        return self.fixed_cut is None and self.warmup is None

    @classmethod
    def chosen(cls, warmup: Any, interval: Any) -> "Rules":
        fixed = float(warmup) if is_number(warmup) and warmup >= 0 else None
        if fixed is None and not isinstance(warmup, WarmupRule):
            warmup = _named("warmup", warmup, WARMUP_RULES, "a cut of 0 or more, or a WarmupRule")
        if not isinstance(interval, IntervalRule):
            interval = _named("interval", interval, INTERVAL_RULES, "or an IntervalRule")
        return cls(fixed, warmup if fixed is None else None, interval)


def rule_name(choice: object) -> str:
    if isinstance(choice, str):
        return choice
    return "fixed" if isinstance(choice, float) else type(choice).__name__


def _named(option: str, choice: object, rules: dict[str, _Rule], otherwise: str) -> _Rule:
    if isinstance(choice, str) and choice in rules:
        return rules[choice]
    raise InputError(f"{option} must be {', '.join(map(repr, rules))}, {otherwise}, not {choice!r}")
