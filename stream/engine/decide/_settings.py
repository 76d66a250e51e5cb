"""A monitor's options. Each is declared here, with its default, its check and where it is taken.

The signature and docstring of `Monitor`, and `Options`, repeat them for help() and type checkers,
and a test holds those to this table.
"""
# ruff: noqa: RUF009 (`_option` makes a field)

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Flag, auto
from functools import cached_property, partial
from typing import Any

import numpy as np

from steadystream._errors import InputError, is_number, listing, positive, whole_number
from steadystream._types import Bools, Floats
from steadystream.engine._constants import RULE
from steadystream.engine.decide._shift import DriftDetector
from steadystream.engine.estimate._controls import Known
from steadystream.engine.estimate._rules import IntervalRule, Rules, WarmupRule
from steadystream.engine.intake._chain import Layout
from steadystream.engine.statistics._curves import CLOCK, checked_curves, names_in_curve
from steadystream.engine.statistics._expression import columns_named
from steadystream.engine.statistics._plan import (
    Angles,
    Plan,
    checked_angles,
    checked_quantiles,
    checked_stats,
    is_transport,
    make_plan,
    metrics_in,
    quantile_suffix,
    weight_term,
)
from steadystream.engine.statistics._requirements import Requirement, read_requirement, separated
from steadystream.luck._ledger import Ledger

Target = float | Mapping[str, float] | None
Checker = Callable[[str, Any], Any]  # from an option's name and value, to the value to keep
TARGETS = ("rel_precision", "abs_precision", "min_ess")
BY_ROW = (*TARGETS, "require")  # the options that may be {row: value}
MAX_CHAINS = 10_000
_LEAST_TRUST = 30
_EVENLY_SPACED = "a transport statistic needs the rows of a run at equal intervals"


class Use(Flag):
    """Where an option is taken."""

    MONITOR = auto()
    SAVED = auto()  # it is data, not code, so a saved monitor holds it
    WIRE = auto()  # a publisher may set it for its run
    ESTIMATION = auto()  # replicate, compare and sweep pass it on
    SELECTION = auto()  # and so does select_best


_LOCAL = Use.MONITOR | Use.SAVED
_SERVED = _LOCAL | Use.WIRE
_EVERYWHERE = _SERVED | Use.ESTIMATION | Use.SELECTION


def options_for(use: Use) -> tuple[str, ...]:
    return tuple(each.name for each in fields(Settings) if use in each.metadata["use"])


def _option(default: Any, use: Use, check: Checker | None = None) -> Any:
    """An option whose default is None may be given as None, which is not checked."""
    return field(default=default, metadata={"use": use, "check": check})


def _target(option: str, target: Any) -> Target:
    if isinstance(target, Mapping):
        return {str(name): positive(f"{option}[{name!r}]", x) for name, x in target.items()}
    return positive(option, target)


def _level(option: str, level: Any) -> float:
    if not (is_number(level) and 0 < level < 1):
        raise InputError(f"{option} must lie between 0 and 1, such as 0.95, not {level!r}")
    return float(level)


def _trust_ess(option: str, size: Any) -> float:
    if not (is_number(size) and size >= _LEAST_TRUST):
        raise InputError(f"{option} must be at least {_LEAST_TRUST}, not {size!r}")
    return float(size)


def _either(first: str, second: str, option: str, choice: Any) -> Any:
    if choice not in (first, second):
        raise InputError(f"{option} must be {first!r} or {second!r}, not {choice!r}")
    return choice


class _Part(list[str]):
    """Those of some checked names that fall to one series of a run, which may be none."""


def _names(option: str, given: Any) -> list[str]:
    if isinstance(given, _Part):
        return given
    names = [given] if isinstance(given, str) else list(given)
    if not names or len(set(names)) < len(names):
        raise InputError(f"{option} must be one or more distinct names, not {names}")
    return names


def _name(option: str, name: Any) -> str:
    if not (isinstance(name, str) and name):
        raise InputError(
            f"{option} is the name of the metric that holds them, as in "
            f"analyze({{'x': x, 'w': w}}, {option}='w'), not {name!r:.60}"
        )
    return name


def _detector(option: str, detector: Any) -> Any:
    if not hasattr(detector, "drift_detected"):
        raise InputError(f"{option} must be a river detector, not {detector!r}")
    return detector


def _controls(option: str, given: Any) -> dict[str, float] | Ledger | None:
    if isinstance(given, Ledger):
        return given
    if hasattr(given, "_watcher"):
        ledger: Ledger = given._watcher.ledger
        return ledger
    if isinstance(given, Mapping) and all(map(is_number, given.values())):
        return {str(name): float(mean) for name, mean in given.items()} or None
    if given is False:
        return None
    raise InputError(
        f"{option} must be {{metric: its known mean}}, or the ss.Generator or ss.Random that the "
        f"model draws from (True is for replicate and the other experiments), not {given!r:.60}"
    )


def _period(option: str, period: Any) -> float | str:
    return period if isinstance(period, str) and period == "auto" else positive(option, period)


def _chains(option: str, chains: Any) -> int:
    if whole_number(option, chains, 1) > MAX_CHAINS:
        raise InputError(f"a monitor takes at most {MAX_CHAINS:,} chains, not {chains:,}")
    return int(chains)


def _warmup(option: str, choice: Any) -> Any:
    return float(choice) if is_number(choice) and choice >= 0 else choice


def _switch(option: str, value: Any) -> bool:
    return bool(value)


@dataclass(frozen=True)
class Targets:
    """One entry for each metric; NaN where it has no such target."""

    relative: Floats
    absolute: Floats
    ess: Floats
    named: Bools
    ignored: Bools  # `stop_on` leaves it out
    requirements: dict[int, Requirement]
    asked: Bools  # it has one
    lowest: Floats  # the values that meet that
    highest: Floats
    background: Bools  # it is a control; or the run is for requirements, and it has no target
    known: dict[int, Known]  # the rows that are controls


@dataclass(frozen=True)
class Settings:
    """The keywords of `Monitor`, which describes them."""

    rel_precision: Target = _option(None, _SERVED | Use.ESTIMATION, _target)
    abs_precision: Target = _option(None, _SERVED | Use.ESTIMATION, _target)
    min_ess: Target = _option(None, _SERVED | Use.ESTIMATION, _target)
    confidence: float = _option(0.95, _SERVED, _level)
    min_samples: int | None = _option(None, _EVERYWHERE, partial(whole_number, least=0))
    max_samples: int | None = _option(
        None, _SERVED | Use.ESTIMATION, partial(whole_number, least=1)
    )
    chains: int = _option(1, _LOCAL, _chains)
    warmup: str | float | WarmupRule = _option("auto", _EVERYWHERE, _warmup)
    interval: str | IntervalRule = _option("auto", _EVERYWHERE)
    metrics: Sequence[str] | None = _option(None, _LOCAL | Use.ESTIMATION, _names)
    simultaneous: bool = _option(False, _SERVED | Use.ESTIMATION, _switch)
    on_invalid: str = _option("raise", _EVERYWHERE, partial(_either, "raise", "skip"))
    drift_detector: DriftDetector | None = _option(None, Use.MONITOR, _detector)
    on_event: Callable[[Any], object] | None = _option(None, Use.MONITOR)
    auto_stop: bool = _option(True, _LOCAL, _switch)
    trust_ess: float = _option(RULE.trust_ess, _EVERYWHERE, _trust_ess)
    period: float | str | None = _option(None, _SERVED, _period)
    min_time: float | None = _option(None, _SERVED, positive)
    quantiles: Sequence[float] | None = _option(None, _EVERYWHERE, checked_quantiles)
    stats: Mapping[str, str] | None = _option(None, _EVERYWHERE, checked_stats)
    angles: Angles | None = _option(None, _SERVED, checked_angles)
    until: str = _option("precise", _SERVED, partial(_either, "precise", "settled"))
    posterior: bool = _option(False, _SERVED, _switch)
    allow_divergences: bool = _option(False, _SERVED, _switch)
    independent: bool = _option(False, _SERVED, _switch)
    stop_on: Sequence[str] | None = _option(None, _SERVED | Use.ESTIMATION, _names)
    superchains: int | None = _option(None, _SERVED, partial(whole_number, least=2))
    weights: str | None = _option(None, _SERVED, _name)
    log_weights: str | None = _option(None, _SERVED, _name)
    require: Mapping[str, str] | None = _option(None, _SERVED | Use.ESTIMATION)
    controls: Any = _option(None, _EVERYWHERE, _controls)
    curves: Mapping[str, str] | None = _option(None, _SERVED | Use.ESTIMATION, checked_curves)
    # No keyword: set by a procedure that looks again and again, and makes its own allowance.
    sequential: bool = _option(False, Use(0))
    # No keyword: the requirements of the whole run, of which a series may have only some.
    questions: int = _option(0, Use(0))

    def __post_init__(self) -> None:
        for option in fields(self):
            value, check = getattr(self, option.name), option.metadata["check"]
            if check and not (value is None and option.default is None):
                object.__setattr__(self, option.name, check(option.name, value))
        if self.require is not None:
            self._separate_requirements()
        if self.superchains and self.chains > 1 and self.chains % self.superchains:
            raise InputError(
                f"superchains={self.superchains} is the number of groups that share a start, and "
                f"must divide the {self.chains:,} chains evenly"
            )
        if (self.weight_name or self.independent or self.period) and any(
            is_transport(*each) for each in (self.stats or {}).items()
        ):
            raise InputError(
                f"{_EVENLY_SPACED}, so it cannot go with weights, replications or a period"
            )
        if self.weight_name:
            self._check_weights(self.weight_name)
        if self.controls is not None:
            self._check_controls()
        if self.metrics is not None:
            self.targets(self.metrics)
        self.rules  # noqa: B018 (refuses a rule that does not exist)

    @classmethod
    def of_rows(cls, options: Mapping[str, Any]) -> "Settings":
        """With just those of the `options` that add rows to a report."""
        adding: dict[str, Any] = {
            x: options.get(x) for x in ("quantiles", "stats", "require", "curves")
        }
        return cls(**adding)

    def _separate_requirements(self) -> None:
        """Their statistics join `stats`, and `require` keeps each row's limits, as in "<= 0.05"."""
        limits, stats = separated(self.require, self.stats or {})
        for row in [
            x for x in limits if x.endswith(tuple(map(quantile_suffix, self.quantiles or ())))
        ]:
            stats.pop(row, None)
        object.__setattr__(self, "require", limits or None)
        object.__setattr__(self, "stats", checked_stats("stats", stats))
        object.__setattr__(self, "questions", max(self.questions, len(limits)))

    def _check_weights(self, name: str) -> None:
        if self.weights and self.log_weights:
            raise InputError("give weights or log_weights, but not both")
        if self.period:
            raise InputError("period serves only plain means, so it cannot go with weights")
        if self.metrics is not None and name not in self.metrics:
            object.__setattr__(self, "metrics", [*self.metrics, name])

    def _check_controls(self) -> None:
        if self.period:
            raise InputError("period serves only plain means, so it cannot go with controls")
        if self.metrics is not None and self.known_means:
            missing = [x for x in self.known_means if not _entries(x, self.metrics)]
            object.__setattr__(self, "metrics", [*self.metrics, *missing])

    @property
    def known_means(self) -> dict[str, float]:
        return self.controls if isinstance(self.controls, dict) else {}

    @property
    def ledger(self) -> Ledger | None:
        return self.controls if isinstance(self.controls, Ledger) else None

    def _known(self, metrics: Sequence[str]) -> dict[int, Known]:
        """By row. An array's name stands for all its entries."""
        metrics, known = self.plan(metrics).recorded(metrics), dict[int, Known]()
        for name, mean in self.known_means.items():
            if not (rows := _entries(name, metrics)):
                raise InputError(f"controls names {name!r}, but the metrics are {listing(metrics)}")
            known |= {row: Known(metrics[row], mean) for row in rows}
        return known

    @property
    def weight_name(self) -> str | None:
        return self.weights or self.log_weights

    @cached_property
    def rules(self) -> Rules:
        chosen = Rules.chosen(self.warmup, self.interval)
        if not self.independent:
            return replace(chosen, superchains=self.superchains)
        for option, neutral in (
            ("warmup", ("auto", 0)),
            ("interval", ("auto",)),
            ("period", (None,)),
        ):
            if getattr(self, option) not in neutral:
                raise InputError(f"{option} has no meaning for independent replications")
        return Rules(0.0, None, None, independent=True)

    @property
    def known_period(self) -> float | None:
        return None if isinstance(self.period, str) else self.period

    @property
    def fixed_cut(self) -> float | None:
        return self.rules.fixed_cut

    @property
    def stop_ess(self) -> float:
        """The effective sample size that the gates ask for."""
        if self.independent:
            return RULE.fewest_replications
        return min(self.trust_ess, RULE.settled_ess) if self.until == "settled" else self.trust_ess

    @property
    def fewest_live(self) -> int:
        """What a run must reach before the rule may pick its end; a last look needs no such."""
        if self.min_samples is not None:
            return self.min_samples
        if self.independent:
            return RULE.fewest_replications
        return round(RULE.first_check * min(1.0, self.stop_ess / RULE.trust_ess))

    def layout(self, names: Sequence[str], timed: bool = False, hold: bool = False) -> Layout:
        plan = self.plan(names)
        if plan.pooling and timed:
            raise InputError(f"{_EVENLY_SPACED}, so give it no times")
        return Layout(
            len(plan.recorded(names)),
            self.fixed_cut,
            self.known_period,
            timed,
            hold,
            plan,
            self.period == "auto",
            len(names),
        )

    def plan(self, names: Sequence[str]) -> Plan:
        weight = weight_term(self.weight_name, bool(self.log_weights)) if self.weight_name else None
        return make_plan(
            names,
            self.quantiles or (),
            self.stats or {},
            self.angles or {},
            weight,
            self.curves or {},
        )

    def rows(self, names: Sequence[str]) -> tuple[str, ...]:
        """The metrics, and then the statistics. A metric's own row may give way to one of those."""
        names = (plan := self.plan(names)).recorded(names)
        own = (f"{name} (as it came)" if name in plan.replaced else name for name in names)
        return (*own, *(each.name for each in plan.statistics), *(self.curves or ()))

    def part(self, names: Sequence[str], **changes: Any) -> "Settings":
        """For a series with some of the `metrics`. The budget is the whole run's, not its own."""
        stats = {}
        for label, text in (self.stats or {}).items():
            if (used := metrics_in(label, text)) <= set(names):
                stats[label] = text
            elif used & set(names):
                raise InputError(
                    f"stats[{label!r}] mixes {listing(sorted(used))}, which do not come together"
                )
        curves = {}
        for label, text in (self.curves or {}).items():
            used = names_in_curve(label, text) - ({CLOCK} - set(self.metrics or ()))
            if (own := {name for name in used if columns_named(name, names)}) == used:
                curves[label] = text
            elif own:
                raise InputError(
                    f"curves[{label!r}] mixes {listing(sorted(used))}, which do not come together"
                )
        changes["curves"] = curves
        rows = replace(self, stats=stats, curves=curves, metrics=None, require=None).rows(names)
        if self.known_means:
            changes["controls"] = {k: x for k, x in self.known_means.items() if _entries(k, names)}
        if self.stop_on is not None:
            changes["stop_on"] = _Part(name for name in self.stop_on if name in rows)
        for option in BY_ROW:
            if isinstance(target := getattr(self, option), dict):
                changes[option] = {name: target[name] for name in rows if name in target}
        if self.simultaneous and len(rows) < (total := len(self.rows(self.metrics or names))):
            changes["confidence"] = 1 - (1 - self.confidence) * len(rows) / total
        return replace(self, metrics=names, stats=stats, max_samples=None, **changes)

    def targets(self, metrics: Sequence[str]) -> Targets:
        names = self.rows(metrics)
        # A statistic was asked for by name, so it is not passed over for being constant.
        named = np.array([name in {**(self.stats or {}), **(self.curves or {})} for name in names])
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
        for option in ("stop_on", "require"):
            if unknown := sorted(set(getattr(self, option) or ()) - set(names)):
                raise InputError(
                    f"{option} names {listing(unknown)}, but the metrics are {listing(names)}"
                )
        chosen = np.array([name in (self.stop_on or ()) for name in names])
        ignored = ~chosen & (self.stop_on is not None)
        requirements = {
            names.index(name): read_requirement(name, text)
            for name, text in (self.require or {}).items()
        }
        if drawn := sorted(set(self.require or ()) & set(self.curves or ())):
            raise InputError(f"a requirement is about one number, and {drawn[0]!r} is a curve")
        lowest, highest = np.full((2, len(names)), math.nan)
        for row, each in requirements.items():
            lowest[row], highest[row] = each.low, each.high
        asked = ~np.isnan(lowest)
        named |= chosen | asked
        quantiles = tuple(map(quantile_suffix, self.quantiles or ()))
        wanted = named | ~np.isnan(columns).all(axis=0) | [x.endswith(quantiles) for x in names]
        background = ~wanted & (self.questions > 0)
        relative, absolute, ess = columns
        known = self._known(metrics) if self.known_means else {}
        if idle := [row for row in known if not named[row]]:
            if len(idle) == len(names) and self.metrics is None:
                raise InputError("every metric is a control, so there is nothing to estimate")
            background[idle], relative[idle], absolute[idle], ess[idle] = True, *[math.nan] * 3
        return Targets(
            relative,
            absolute,
            ess,
            named,
            ignored,
            requirements,
            asked,
            lowest,
            highest,
            background,
            known,
        )


def _entries(name: str, metrics: Sequence[str]) -> list[int]:
    return [i for i, each in enumerate(metrics) if each == name or each.startswith(f"{name}[")]
