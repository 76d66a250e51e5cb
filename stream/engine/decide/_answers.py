"""Whether each requirement holds, fails or cannot be told yet."""

from dataclasses import replace
from enum import StrEnum, auto

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.engine._constants import RULE
from steadystream.engine.decide._evidence import Evidence
from steadystream.engine.decide._interval import Interval, risks
from steadystream.engine.decide._settings import Targets


class Answer(StrEnum):
    """Whether a requirement holds."""

    YES = auto()
    NO = auto()
    BORDERLINE = auto()  # the row meets its precision target, and the limit is still inside
    UNDECIDED = auto()


def holds(interval: Interval, targets: Targets) -> Bools:
    return (interval.low >= targets.lowest) & (interval.high <= targets.highest)


def fails(interval: Interval, targets: Targets) -> Bools:
    return (interval.high < targets.lowest) | (interval.low > targets.highest)


def answer(evidence: Evidence, row: int, trusted: bool) -> Answer:
    interval, targets = evidence.interval, evidence.targets
    if trusted and holds(interval, targets)[row]:
        return Answer.YES
    if trusted and fails(interval, targets)[row]:
        return Answer.NO
    precise = trusted and interval.half_width[row] <= evidence.target[row]
    return Answer.BORDERLINE if precise else Answer.UNDECIDED


def growth_for_an_answer(evidence: Evidence) -> Floats:
    """The factor by which the kept data must grow, if the estimate stays where it is."""
    interval, targets, mean = evidence.interval, evidence.targets, evidence.interval.value
    if not targets.asked.any():
        return np.zeros(len(mean))
    distance = np.minimum(np.abs(mean - targets.lowest), np.abs(mean - targets.highest))
    to_clear = np.fmax((interval.half_width / distance) ** 2, RULE.least_growth)
    growth = np.fmin(to_clear, (interval.half_width / evidence.target) ** 2)
    decided = holds(interval, targets) | fails(interval, targets)
    return np.where(targets.asked & ~decided, growth, 0.0)


def bounded(evidence: Evidence, sparse: Bools, trusted: Bools) -> tuple[Evidence, Bools]:
    """Answers those of the `sparse` rows that are far on the rare side of their limits.

    Such a row has too few events to show its own correlation, and might never have more. It
    borrows the effective sample size of the metrics, once they are `trusted`, and takes Clopper and
    Pearson's bounds. Gives the evidence with those intervals, and the rows that they answer.
    """
    from scipy.special import betaincinv

    kept, settings, targets = evidence.found.kept, evidence.settings, evidence.targets
    witnesses = ~targets.asked & ~kept.constant & ~kept.probability
    if settings.independent:
        size = kept.count * 1.0
    elif witnesses.any():
        size = np.full(len(sparse), evidence.ess[witnesses].min() * trusted[witnesses].all())
    else:
        # With nothing to go by, the correlation is taken to last √n, as for batch means.
        size = np.sqrt(kept.count)
    size = np.fmin(size, evidence.ess)
    share = np.where(evidence.is_share, kept.mean, 0.0)
    tail = risks(size, settings, targets, evidence.source.looks_again) / 2
    events, others = share * size, (1 - share) * size
    low = np.where(events > 0, betaincinv(events, others + 1, tail), 0.0)
    high = np.where(others > 0, betaincinv(events + 1, others, 1 - tail), 1.0)
    low, high = (np.where(evidence.is_share, end, kept.mean) for end in (low, high))
    bounds = replace(evidence.interval, low=low, high=high, half_width=(high - low) / 2)
    # Clustering makes a few events look like many, so they show only that there are no more.
    rare_side = np.where(share < 0.5, _clears_from_below(bounds, targets), False)
    rare_side |= (share >= 0.5) & _clears_from_above(bounds, targets)
    answered = sparse & (size >= RULE.settled_ess) & (rare_side | ~evidence.is_share)
    answered &= np.minimum(events, others) < RULE.fewest_to_judge
    ends = {
        name: np.where(answered, getattr(bounds, name), getattr(evidence.interval, name))
        for name in ("low", "high", "half_width")
    }
    return replace(evidence, interval=replace(evidence.interval, **ends)), answered


def _clears_from_below(interval: Interval, targets: Targets) -> Bools:
    nearest = np.where(np.isfinite(targets.lowest), targets.lowest, targets.highest)
    return interval.high < nearest


def _clears_from_above(interval: Interval, targets: Targets) -> Bools:
    nearest = np.where(np.isfinite(targets.highest), targets.highest, targets.lowest)
    return interval.low > nearest
