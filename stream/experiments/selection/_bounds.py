"""The arithmetic of the default selection: how precise is enough, and what is clearly worse."""

import math
from dataclasses import dataclass
from typing import Self

from steadystream.engine import FEWEST_EFFECTIVE, PATIENCE, Report
from steadystream.experiments.selection._goal import Goal
from steadystream.methods._selection_constants import dudewicz_dalal_h

# The part of the error probability that is spent on screening; the rest is for the final choice.
SCREENING_SHARE = 0.1
_LEAST_GROWTH, _BLIND_GROWTH, _MOST_GROWTH = 13 / 12, 1.4, 8


def selection_h(goal: Goal, df: float) -> float:
    confidence = 1 - (1 - goal.confidence) * (1 - SCREENING_SHARE)
    # Whole degrees of freedom keep the number of integrals to solve small.
    return dudewicz_dalal_h(goal.k, confidence, max(1, math.floor(df)))


@dataclass(frozen=True)
class Look:
    """A trusted estimate, with its sign turned so that larger is better."""

    score: float
    error: float  # the standard error, widened for skew as the interval is
    df: float

    @classmethod
    def of(cls, report: Report, goal: Goal) -> Self | None:
        from scipy.special import stdtrit

        if not report.trusted:
            return None
        quantile = -float(stdtrit(report.df, (1 - report.confidence) / 2))
        return cls(goal.sign * report.mean, report.half_width / quantile, report.df)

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
        gap, spread = self.score - other.score, math.hypot(self.error, other.error)
        if not spread:  # as of quantiles that lie firmly on atoms
            return gap > 0
        df = 1 / ((self.error / spread) ** 4 / self.df + (other.error / spread) ** 4 / other.df)
        risk = SCREENING_SHARE * (1 - goal.confidence) / (goal.k - 1)
        slope, line = goal.indifference, 1
        while slope < gap:
            product = (slope / spread) * ((gap - slope) / spread)
            if df / 2 * math.log1p(4 * product / df) > math.log(line * (line + 1) / risk):
                return True
            slope, line = 2 * slope, line + 1
        return False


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
        lacking = FEWEST_EFFECTIVE / (report.ess or FEWEST_EFFECTIVE)
        wanted = n * min(max(lacking / 2, _BLIND_GROWTH), 3)
    length = max(math.ceil(max(wanted, n * _LEAST_GROWTH)), n + 16)
    limit = PATIENCE if growth is None and n < PATIENCE else length
    return min(length, goal.max_samples or limit)


def approach(shortfall: float) -> float:
    """A step towards a forecast that is too noisy to jump to, since overshooting is waste."""
    return max(min(shortfall, 1.25), 0.7 * shortfall)
