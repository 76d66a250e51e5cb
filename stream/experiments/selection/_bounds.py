"""The arithmetic of the default selection: how precise is enough, and what is clearly worse."""

import math
from dataclasses import dataclass
from typing import Self

from steadystream.engine import PATIENCE, RULE, Estimate, Report, has_settled
from steadystream.experiments.selection._goal import Goal
from steadystream.methods._selection_constants import dudewicz_dalal_h

# The part of the error probability that is spent on screening; the rest is for the final choice.
SCREENING_SHARE = 0.1
_EARLY_LOOKS = 10
_LEAST_GROWTH, _BLIND_GROWTH, _MOST_GROWTH = 13 / 12, 1.4, 8


def selection_h(goal: Goal, df: float) -> float:
    confidence = 1 - (1 - goal.confidence) * (1 - SCREENING_SHARE)
    # Whole degrees of freedom keep the number of integrals to solve small.
    return dudewicz_dalal_h(goal.k, confidence, max(1, math.floor(df)))


@dataclass(frozen=True)
class Look:
    """An estimate, with its sign turned so that larger is better."""

    score: float
    error: float  # the standard error, widened for skew as the interval is
    df: float

    @classmethod
    def of(cls, estimate: Estimate, confidence: float, sign: int) -> Self | None:
        """None unless it has settled. `confidence` is the level of its interval."""
        from scipy.special import stdtrit

        mean, width, df = estimate.mean, estimate.half_width, estimate.df
        if not (estimate.trusted or has_settled(estimate)):
            return None
        if mean is None or width is None or df is None:
            return None
        return cls(sign * mean, width / -float(stdtrit(df, (1 - confidence) / 2)), df)

    def shortfall(self, goal: Goal) -> float:
        """The factor by which the kept data must grow for a standard error of Δ/h."""
        return min(selection_h(goal, self.df) * (self.error / goal.indifference), 1e15) ** 2

    def beats(self, other: "Look", goal: Goal) -> bool:
        """Whether `other` is clearly worse, however often the two are compared.

        On the scale t = 1/variance, t times the gap between two equal means is a Brownian motion,
        which ever crosses the line a + bt with probability exp(−2ab), or (1 + 4ab/ν)^(−ν/2) for
        an estimated variance (Paulson, 1964). One line suits one size of gap, so the slopes b
        are Δ, 2Δ, 4Δ, ..., and they share the risk as 1/2, 1/6, 1/12, ...
        """
        gap, spread, df = self._less(other)
        if not spread:  # as of quantiles that lie firmly on atoms
            return gap > 0
        slope, line, risk = goal.indifference, 1, _screening_risk(goal)
        while slope < gap:
            product = (slope / spread) * ((gap - slope) / spread)
            if df / 2 * math.log1p(4 * product / df) > math.log(line * (line + 1) / risk):
                return True
            slope, line = 2 * slope, line + 1
        return False

    def is_safe_from(self, other: "Look", goal: Goal) -> bool:
        """Whether `other` is behind, and clearly lacks the lead of Δ that would matter.

        It is for the few looks before `other` is trusted, so they simply share the risk.
        """
        from scipy.special import stdtrit

        gap, spread, df = self._less(other)
        quantile = -stdtrit(df, _screening_risk(goal) / _EARLY_LOOKS)
        return bool(gap > 0 and gap + goal.indifference > quantile * spread)

    def _less(self, other: "Look") -> "tuple[float, float, float]":
        """The difference, its standard error, and Welch's degrees of freedom."""
        gap, spread = self.score - other.score, math.hypot(self.error, other.error)
        if not spread:
            return gap, 0.0, min(self.df, other.df)
        parts = ((each.error / spread) ** 4 / each.df for each in (self, other))
        return gap, spread, 1 / sum(parts)


def _screening_risk(goal: Goal) -> float:
    return SCREENING_SHARE * (1 - goal.confidence) / (goal.k - 1)


def first_look(min_samples: int, goal: Goal) -> int:
    length = max(min_samples, 16)
    return min(length, goal.max_samples or length)


def next_look(report: Report, growth: float | None, goal: Goal) -> int:
    """The length at which to look again, for `growth` in the kept data; None if untrusted."""
    n = report.n
    if growth is not None:
        wanted = n + (n - report.truncation) * (min(growth, _MOST_GROWTH) - 1)
    elif report.remaining is not None:
        wanted = min(n + report.remaining, 4 * n)
    else:
        # A run with few effective observations is far from trust, so looks can be sparse.
        lacking = RULE.trust_ess / (report.ess or RULE.trust_ess)
        wanted = n * min(max(lacking / 2, _BLIND_GROWTH), 3)
    length = max(math.ceil(max(wanted, n * _LEAST_GROWTH)), n + 16)
    limit = PATIENCE if growth is None and n < PATIENCE else length
    return min(length, goal.max_samples or limit)


def approach(shortfall: float) -> float:
    """A step towards a forecast that is too noisy to jump to, since overshooting is waste."""
    return max(min(shortfall, 1.25), 0.7 * shortfall)
