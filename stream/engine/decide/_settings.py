"""A monitor's options, checked once."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steadystream._errors import InputError, is_number, listing, positive, whole_number
from steadystream._types import Bools, Floats
from steadystream.engine.decide._shift import DriftDetector
from steadystream.engine.estimate._error import FEWEST_EFFECTIVE
from steadystream.engine.estimate._rules import IntervalRule, Rules, WarmupRule
from steadystream.engine.statistics._plan import (
    Angles,
    Plan,
    checked_angles,
    checked_quantiles,
    make_plan,
    metrics_in,
    parsed_stats,
)

Target = float | Mapping[str, float] | None
TARGETS = ("rel_precision", "abs_precision", "min_ess")
MAX_CHAINS = 10_000
FIRST_CHECK = 1000
_LEAST_TRUST = 30
FEWEST_REPLICATIONS = 10
_SETTLED_ESS = 60  # enough to tell a steady run from a drifting one, though not to quote


@dataclass(frozen=True)
class Targets:
    """One entry for each metric; NaN where it has no such target."""

    relative: Floats
    absolute: Floats
    ess: Floats
    named: Bools


@dataclass
class Settings:
    """The keywords of `Monitor`."""

    rel_precision: Target = None
    abs_precision: Target = None
    min_ess: Target = None
    confidence: float = 0.95
    min_samples: int | None = None
    max_samples: int | None = None
    chains: int = 1
    warmup: str | float | WarmupRule = "auto"
    interval: str | IntervalRule = "auto"
    metrics: Sequence[str] | None = None
    simultaneous: bool = False
    on_invalid: str = "raise"
    drift_detector: DriftDetector | None = None
    on_event: Callable[[Any], object] | None = None
    auto_stop: bool = True
    trust_ess: float = FEWEST_EFFECTIVE
    period: float | None = None
    min_time: float | None = None
    quantiles: Sequence[float] | None = None
    stats: Mapping[str, str] | None = None
    angles: Angles | None = None
    until: str = "precise"
    posterior: bool = False
    allow_divergences: bool = False
    independent: bool = False

    def __post_init__(self) -> None:
        for option in TARGETS:
            setattr(self, option, _target(option, getattr(self, option)))
        if not (is_number(self.confidence) and 0 < self.confidence < 1):
            raise InputError(
                f"confidence must lie between 0 and 1, such as 0.95, not {self.confidence!r}"
            )
        self.confidence = float(self.confidence)
        if not (is_number(self.trust_ess) and self.trust_ess >= _LEAST_TRUST):
            raise InputError(f"trust_ess must be at least {_LEAST_TRUST}, not {self.trust_ess!r}")
        self.trust_ess = float(self.trust_ess)
        if self.until not in ("precise", "settled"):
            raise InputError(f"until must be 'precise' or 'settled', not {self.until!r}")
        hasty = self.until == "settled"
        self.stop_ess = min(self.trust_ess, _SETTLED_ESS) if hasty else self.trust_ess
        for option in "period", "min_time":
            if (value := getattr(self, option)) is not None:
                setattr(self, option, positive(option, value))
        # What a run must reach before the rule may pick its end; a last look needs only its gates.
        self.fewest_live = round(FIRST_CHECK * min(1.0, self.stop_ess / FEWEST_EFFECTIVE))
        if self.independent:
            self.stop_ess = self.fewest_live = FEWEST_REPLICATIONS
        if self.min_samples is not None:
            self.min_samples = self.fewest_live = whole_number("min_samples", self.min_samples, 0)
        if self.max_samples is not None:
            self.max_samples = whole_number("max_samples", self.max_samples, 1)
        if self.on_invalid not in ("raise", "skip"):
            raise InputError(f"on_invalid must be 'raise' or 'skip', not {self.on_invalid!r}")
        self.quantiles, self._roots = checked_quantiles(self.quantiles), parsed_stats(self.stats)
        self.stats = dict(self.stats) if self.stats else None
        self.angles = checked_angles(self.angles)
        if self.period and (self.quantiles or self.stats or self.angles):
            raise InputError(
                "period serves only means, so it cannot go with quantiles, stats or angles; "
                "watch an indicator such as wait > 5 as a metric of its own"
            )
        if self.metrics is not None:
            self.metrics = [self.metrics] if isinstance(self.metrics, str) else list(self.metrics)
            if not self.metrics or len(set(self.metrics)) < len(self.metrics):
                raise InputError(f"metrics must be one or more distinct names, not {self.metrics}")
            self.targets(self.metrics)
        self.simultaneous, self.chains = bool(self.simultaneous), checked_chains(self.chains)
        if (detector := self.drift_detector) is not None and not hasattr(
            detector, "drift_detected"
        ):
            raise InputError(f"drift_detector must be a river detector, not {detector!r}")
        # Set by a procedure that looks again and again, and makes its own allowance for that.
        self.sequential = False
        self.rules = Rules.chosen(self.warmup, self.interval)
        if self.independent:
            for option, neutral in (
                ("warmup", ("auto", 0)),
                ("interval", ("auto",)),
                ("period", (None,)),
            ):
                if getattr(self, option) not in neutral:
                    raise InputError(f"{option} has no meaning for independent replications")
            self.rules = Rules(0.0, None, None, independent=True)
        self.fixed_cut = self.rules.fixed_cut
        if self.fixed_cut is not None:
            self.warmup = self.fixed_cut

    def plan(self, names: Sequence[str]) -> Plan:
        return make_plan(names, self.quantiles or (), self.stats or {}, self.angles or {})

    def rows(self, names: Sequence[str]) -> tuple[str, ...]:
        """The metrics, and then the statistics. An angle's own row is not reported."""
        plan = self.plan(names)
        own = (f"{name} (not as an angle)" if name in plan.replaced else name for name in names)
        return (*own, *(each.name for each in plan.statistics))

    def part(self, names: Sequence[str], **changes: Any) -> "Settings":
        """For a series with some of the `metrics`. The budget is the whole run's, not its own."""
        stats = {}
        for label, text in (self.stats or {}).items():
            if (used := metrics_in(self._roots[label])) <= set(names):
                stats[label] = text
            elif used & set(names):
                raise InputError(
                    f"stats[{label!r}] mixes {listing(sorted(used))}, which do not come together"
                )
        rows = replace(self, stats=stats, metrics=None).rows(names)
        for option in TARGETS:
            if isinstance(target := getattr(self, option), dict):
                changes[option] = {name: target[name] for name in rows if name in target}
        if self.simultaneous and len(rows) < (total := len(self.rows(self.metrics or names))):
            changes["confidence"] = 1 - (1 - self.confidence) * len(rows) / total
        return replace(self, metrics=names, stats=stats, max_samples=None, **changes)

    def targets(self, metrics: Sequence[str]) -> Targets:
        names = self.rows(metrics)
        # A statistic was asked for by name, so it is not passed over for being constant.
        named = np.array([name in self._roots for name in names])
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
            columns.append(column * math.nan if self.until == "settled" else column)
        return Targets(columns[0], columns[1], columns[2], named)


def checked_chains(chains: int) -> int:
    if whole_number("chains", chains, 1) > MAX_CHAINS:
        raise InputError(f"a monitor takes at most {MAX_CHAINS:,} chains, not {chains:,}")
    return int(chains)


def _target(option: str, target: Target) -> Target:
    if isinstance(target, Mapping):
        return {str(name): positive(f"{option}[{name!r}]", x) for name, x in target.items()}
    return None if target is None else positive(option, target)
