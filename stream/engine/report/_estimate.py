"""One metric's figures, and what it is waiting for."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._check import Check
from steadystream.engine.decide._control import Control
from steadystream.engine.decide._gates import GATES, Cause, Grade
from steadystream.engine.intake._chain import Chain
from steadystream.engine.report._curve import Curve, curve_of

_GRADES = list(Grade)
_OF_ONE_NUMBER = ("mean", "sd", "df", "unseen_drift", "pareto_k", "credible_low", "credible_high")


@dataclass(frozen=True)
class Estimate:
    """One metric's steady-state mean, or one statistic. A field is None until it is known.

    `truncation` is the number of observations cut, or a time for a time-weighted metric. With
    several chains it is the largest of `truncations`, which has one cut for each.

    `cause` is what the metric is waiting for, and `reason` says so in words. Where they apply,
    `observed` is the figure that falls short, `required` the one to reach, and `chain` the chain
    at fault.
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
    cause: Cause | None = None
    observed: float | None = None
    required: float | None = None
    chain: int | None = None
    time_weighted: bool = False
    grade: Grade | None = None
    inefficiency: float | None = None  # observations for each independent one
    unseen_drift: float | None = (
        None  # the largest steady change over the kept data that could hide
    )
    skipped: int = 0  # invalid values of this metric, which its cut does not count
    truncation_at: float | None = None  # the cut in the report's `clock`
    statistic: str | None = None  # the expression, if this is not a metric's plain mean
    label: str | None = None  # how its name is shown, where a file spells that with escapes
    minor: bool = False  # a file has it, but it is not what the run is for
    rank_rhat: float | None = None  # these three for several chains, or a posterior
    bulk_ess: float | None = None
    tail_ess: float | None = None
    credible_low: float | None = None  # of a posterior's draws, at the report's confidence
    credible_high: float | None = None
    n: int | None = None  # its own valid observations, those that are cut included
    span: float | None = None  # the time that they cover, if it is weighted by that
    pareto_k: float | None = None  # of its tail: above 0.5 there is no variance, above 1 no mean
    nested_rhat: float | None = None  # with `superchains`
    weights_ess: float | None = None  # these two of the weights alone, if it has any
    weights_pareto_k: float | None = None
    requirement: str | None = None  # its limits, such as "<= 0.05"
    answer: Answer | None = None  # whether it is within them
    gain: float | None = None  # with controls: how many times as long the run would be without
    plain_mean: float | None = None  # the estimate without them
    plain_half_width: float | None = None
    controls: tuple[tuple[str, float], ...] = ()  # those that served, each with its share
    curve: Curve | None = None  # if the row is one; it then has no mean

    @property
    def value(self) -> float | None:
        """`mean`, under a name that suits a quantile or a ratio."""
        return self.mean


_BLANK = Estimate()


@np.errstate(all="ignore")
def estimates_of(
    check: Check,
    metrics: Iterable[int],
    timed: bool,
    names: Sequence[str],
    texts: Sequence[str | None],
    chains: list[Chain],
) -> list[Estimate]:
    """Still without their `reason`."""
    found, evidence = check.found, check.evidence
    shapes, posterior = evidence.shapes, evidence.settings.posterior
    readings: dict[int, Any] = {}
    offered = sum(chain.offered for chain in chains)
    span = sum((chain.last_time or 0) - (chain.first_time or 0) for chain in chains)
    control = evidence.control
    plain = control.plain if control else evidence.interval
    ordered = not evidence.settings.independent
    estimates, outside = [], (1 - evidence.settings.confidence) / 2
    interval, unknown = evidence.interval, np.full(len(found.kept.mean), np.nan)
    stretch = plain.standard_error / plain.margin.standard_error
    # A fitted rise has √12 times the error of the mean.
    drift = np.abs(found.kept.trend) * stretch + 12**0.5 * plain.half_width
    figures = {
        "mean": interval.value,
        "low": interval.low,
        "high": interval.high,
        "half_width": interval.half_width,
        "ess": evidence.ess,
        "rhat": found.agreement.rhat if ordered else unknown,
        "sd": found.kept.sd,
        "standard_error": interval.standard_error,
        "bridge_pvalue": found.agreement.bridge_pvalue,
        "target": evidence.target,
        "inefficiency": found.kept.count / evidence.ess,
        "unseen_drift": drift if ordered else unknown,
        "pareto_k": found.tail.pareto_k,
        "weights_ess": found.weights.ess,
        "weights_pareto_k": found.weights.tail.pareto_k,
        "nested_rhat": found.agreement.nested_rhat,
        "rank_rhat": shapes.rank_rhat,
        "bulk_ess": shapes.bulk_ess,
        "tail_ess": shapes.tail_ess,
    }
    table = np.array(list(figures.values()), dtype=float).T
    for i in metrics:
        gate = GATES[row := int(check.gate[i])]
        if row not in readings:
            readings[row] = np.empty((3, len(found.kept.mean)))
            for k, read in enumerate((gate.observed, gate.required, gate.chain)):
                readings[row][k] = read(evidence)
        observed, required, chain = readings[row][:, i].tolist()
        width, skipped = float(interval.half_width[i]), int(found.kept.skipped[i])
        cuts = [None if math.isnan(cut) else place(cut, timed) for cut in found.cuts.at[i].tolist()]
        credible = shapes.credible[i]
        if (derived := found.derived[i]) and derived.distribution:
            credible = derived.distribution.quantiles([outside, 1 - outside])
        requirement = evidence.targets.requirements.get(i)
        estimate = amended(
            _BLANK,
            **dict(zip(figures, map(_known, table[i].tolist()), strict=True)),
            truncation=max((cut for cut in cuts if cut is not None), default=None),
            df=None if math.isnan(width) else float(interval.df[i]),
            truncations=tuple(cuts),
            trusted=bool(check.trusted[i]),
            ready=bool(check.ready[i]),
            remaining=check.remaining(i),
            cause=gate.cause,
            observed=_known(observed),
            required=_known(required),
            chain=int(chain) if chain >= 0 and len(cuts) > 1 else None,
            time_weighted=timed,
            grade=check.grade(i),
            skipped=skipped,
            statistic=texts[i],
            n=offered - skipped,
            span=span if timed else None,
            credible_low=_known(credible[0]) if posterior else None,
            credible_high=_known(credible[1]) if posterior else None,
            requirement=requirement.spelt() if requirement else None,
            answer=check.answer(i),
        )
        if band := evidence.interval.bands.get(i):
            curve = curve_of(band, names[i], check.grade(i))
            estimate = amended(estimate, curve=curve, **dict.fromkeys(_OF_ONE_NUMBER))
        elif control and i not in evidence.targets.known:
            estimate = amended(estimate, **_of_controls(control, i, width))
        estimates.append(estimate)
    return estimates


def _of_controls(control: Control, row: int, half_width: float) -> dict[str, Any]:
    plain, sources = control.plain, control.sources.get(row, {})
    return {
        "gain": float((plain.half_width[row] / half_width) ** 2) if sources else 1.0,
        "plain_mean": _known(plain.value[row]),
        "plain_half_width": _known(plain.half_width[row]),
        "controls": tuple(sources.items()),
    }


def amended(estimate: Estimate, **changes: Any) -> Estimate:
    """As `dataclasses.replace`, which is ten times as slow with so many fields."""
    new = object.__new__(Estimate)
    vars(new).update(vars(estimate), **changes)
    if new.answer and not new.trusted:
        vars(new)["answer"] = Answer.UNDECIDED
    return new


def barred(estimate: Estimate, cause: Cause, chain: int | None = None) -> Estimate:
    """Held up by something that only the caller can see."""
    unknown: dict[str, Any] = dict.fromkeys(("remaining", "observed", "required"))
    grade = next(gate.grade for gate in GATES if gate.cause is cause)
    return amended(
        estimate, trusted=False, ready=False, cause=cause, grade=grade, chain=chain, **unknown
    )


def gravity(grade: Grade | None) -> int:
    """Greater for a worse grade."""
    return len(_GRADES) if grade is None else _GRADES.index(grade)


def has_settled(estimate: Estimate) -> bool:
    return estimate.grade in (Grade.TRUSTED, Grade.PROVISIONAL)


def place(position: float, timed: bool) -> float:
    """A time, or a whole number of observations."""
    return float(position) if timed else round(position)


def slowest_first(metrics: Mapping[str, Estimate]) -> list[str]:
    def wait(name: str) -> float:
        estimate = metrics[name]
        if estimate.ready:
            return -1
        if estimate.cause is Cause.WRONG_CONTROL:
            return math.inf
        if estimate.minor:
            return -0.5
        return sys.float_info.max if estimate.remaining is None else estimate.remaining

    return sorted(metrics, key=wait, reverse=True)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
