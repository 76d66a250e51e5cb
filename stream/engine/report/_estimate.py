"""One metric's figures, and what it is waiting for."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystream.engine.decide._check import Check
from steadystream.engine.decide._gates import GATES, Cause, Grade
from steadystream.engine.intake._chain import Chain

_GRADES = list(Grade)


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

    @property
    def value(self) -> float | None:
        """`mean`, under a name that suits a quantile or a ratio."""
        return self.mean


def estimates_of(
    check: Check,
    metrics: Iterable[int],
    timed: bool,
    texts: Sequence[str | None],
    chains: list[Chain],
) -> list[Estimate]:
    """Still without their `reason`."""
    found, evidence = check.found, check.evidence
    shapes, posterior = evidence.shapes, evidence.settings.posterior
    readings: dict[int, Any] = {}
    offered = sum(chain.offered for chain in chains)
    span = sum((chain.last_time or 0) - (chain.first_time or 0) for chain in chains)
    ordered = not evidence.settings.independent
    estimates = []
    for i in metrics:
        gate = GATES[row := int(check.gate[i])]
        if row not in readings:
            readings[row] = np.empty((3, len(found.mean)))
            for k, read in enumerate((gate.observed, gate.required, gate.chain)):
                readings[row][k] = read(evidence)
        observed, required, chain = readings[row][:, i].tolist()
        mean, width = float(found.mean[i]), float(evidence.half_width[i])
        stretch = float(evidence.stretch[i])
        cuts = [None if math.isnan(cut) else place(cut, timed) for cut in found.cuts[i].tolist()]
        estimate = Estimate(
            mean=_known(mean),
            low=_known(evidence.low[i]),
            high=_known(evidence.high[i]),
            half_width=_known(width),
            truncation=max((cut for cut in cuts if cut is not None), default=None),
            ess=_known(evidence.ess[i]),
            rhat=_known(found.rhat[i]) if ordered else None,
            sd=_known(found.sd[i]),
            standard_error=_known(evidence.standard_error[i] * stretch),
            df=None if math.isnan(width) else float(evidence.t_df[i]),
            bridge_pvalue=_known(found.bridge_pvalue[i]),
            truncations=tuple(cuts),
            target=_known(evidence.target[i]),
            trusted=bool(check.trusted[i]),
            ready=bool(check.ready[i]),
            remaining=check.remaining(i),
            cause=gate.cause,
            observed=_known(observed),
            required=_known(required),
            chain=int(chain) if chain >= 0 and len(cuts) > 1 else None,
            time_weighted=timed,
            grade=check.grade(i),
            inefficiency=_known(found.kept[i] / evidence.ess[i]),
            # A fitted rise has √12 times the error of the mean.
            unseen_drift=_known(abs(found.trend[i]) * stretch + 12**0.5 * width)
            if ordered
            else None,
            skipped=int(found.skipped[i]),
            statistic=texts[i],
            n=offered - int(found.skipped[i]),
            span=span if timed else None,
            rank_rhat=_known(shapes.rank_rhat[i]),
            bulk_ess=_known(shapes.bulk_ess[i]),
            tail_ess=_known(shapes.tail_ess[i]),
            credible_low=_known(shapes.credible[i, 0]) if posterior else None,
            credible_high=_known(shapes.credible[i, 1]) if posterior else None,
        )
        estimates.append(estimate)
    return estimates


def amended(estimate: Estimate, **changes: Any) -> Estimate:
    """As `dataclasses.replace`, which is ten times as slow with so many fields."""
    new = object.__new__(Estimate)
    vars(new).update(vars(estimate), **changes)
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
        if estimate.minor:
            return -0.5
        return math.inf if estimate.remaining is None else estimate.remaining

    return sorted(metrics, key=wait, reverse=True)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
