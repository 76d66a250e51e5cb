"""A monitor's options, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypedDict

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Bools, Floats
from steadystream.engine._events import Subscriber
from steadystream.engine._rules import IntervalRule, WarmupRule, interval_rule, warmup_rule
from steadystream.engine._shift import DriftDetector

Target = float | Mapping[str, float] | None
TARGETS = ("rel_precision", "abs_precision", "min_ess")
MAX_CHAINS = 10_000


class Options(TypedDict, total=False):
    """The keywords of `Monitor`, bar `chains`, for functions that pass them on."""

    rel_precision: Target
    abs_precision: Target
    min_ess: Target
    confidence: float
    min_samples: int
    max_samples: int | None
    warmup: str | float | WarmupRule
    interval: str | IntervalRule
    metrics: Sequence[str] | None
    simultaneous: bool
    on_invalid: Literal["raise", "skip"]
    drift_detector: DriftDetector | None
    on_event: Subscriber | None


@dataclass(frozen=True)
class Targets:
    """One entry for each metric; NaN where it has no such target."""

    relative: Floats
    absolute: Floats
    ess: Floats
    named: Bools


@dataclass
class Settings:
    rel_precision: Target
    abs_precision: Target
    min_ess: Target
    confidence: float
    min_samples: int
    max_samples: int | None
    warmup: str | float | WarmupRule
    interval: str | IntervalRule
    metrics: Sequence[str] | None
    simultaneous: bool
    on_invalid: str
    auto_stop: bool

    def __post_init__(self) -> None:
        for option in TARGETS:
            setattr(self, option, _target(option, getattr(self, option)))
        if not (_is_number(self.confidence) and 0 < self.confidence < 1):
            raise InputError(
                f"confidence must lie between 0 and 1, such as 0.95, not {self.confidence!r}"
            )
        self.confidence = float(self.confidence)
        self.min_samples = whole_number("min_samples", self.min_samples, 0)
        if self.max_samples is not None:
            self.max_samples = whole_number("max_samples", self.max_samples, 1)
        if self.on_invalid not in ("raise", "skip"):
            raise InputError(f"on_invalid must be 'raise' or 'skip', not {self.on_invalid!r}")
        if self.metrics is not None:
            self.metrics = [self.metrics] if isinstance(self.metrics, str) else list(self.metrics)
            if not self.metrics or len(set(self.metrics)) < len(self.metrics):
                raise InputError(f"metrics must be one or more distinct names, not {self.metrics}")
            self.targets(self.metrics)
        self.fixed_cut: float | None = None
        self.warmup_rule: WarmupRule | None = None
        if isinstance(self.warmup, Real) and _is_number(self.warmup) and float(self.warmup) >= 0:
            self.warmup = self.fixed_cut = float(self.warmup)
        else:
            self.warmup_rule = warmup_rule(self.warmup)
        self.interval_rule = interval_rule(self.interval)

    def targets(self, names: Sequence[str]) -> Targets:
        named = np.zeros(len(names), dtype=bool)
        columns = []
        for option in TARGETS:
            target = getattr(self, option)
            if isinstance(target, dict):
                if unknown := sorted(target.keys() - set(names)):
                    raise InputError(
                        f"{option} names {listing(unknown)}, but the metrics are {listing(names)}"
                    )
                column = np.array([target.get(name, math.nan) for name in names])
                named |= ~np.isnan(column)
            else:
                column = np.full(len(names), math.nan if target is None else target)
            columns.append(column)
        return Targets(columns[0], columns[1], columns[2], named)


def listing(names: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def whole_number(option: str, value: float, least: int) -> int:
    if not (_is_number(value) and value == int(value) and value >= least):
        raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _target(option: str, target: Target) -> Target:
    if isinstance(target, Mapping):
        return {str(name): _positive(f"{option}[{name!r}]", x) for name, x in target.items()}
    return None if target is None else _positive(option, target)


def _positive(option: str, value: float) -> float:
    if not (_is_number(value) and value > 0):
        raise InputError(f"{option} must be a positive number, not {value!r}")
    return float(value)
