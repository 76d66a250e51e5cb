"""Whether a run that cannot be trusted yet is too far behind a rival, or a limit, to matter.

Scores have their sign turned so that larger is better. `benchmarks/trailing.py` measures what
these tests save and risk.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from steadystream.engine import RULE, Estimate, Grade, has_settled


def least_length(leaders_length: int, alternatives: int) -> int:
    """Of a rival that is dropped untrusted. The leader shows how slowly such a system moves."""
    share = min(max(1 / (alternatives - 1), RULE.least_rival_share), RULE.most_rival_share)
    return math.ceil(share * leaders_length)


@dataclass(frozen=True)
class Course:
    """One row's score at each look so far, and its latest estimate."""

    estimate: Estimate = Estimate()  # noqa: RUF009 (frozen)
    points: tuple[tuple[int, float], ...] = ()  # the run's length, and the score

    def after(self, n: int, estimate: Estimate, sign: int) -> Self:
        new = () if estimate.mean is None else ((n, sign * estimate.mean),)
        earlier = tuple(point for point in self.points if point[0] < n)
        return replace(self, estimate=estimate, points=earlier + new)

    def turned(self, sign: int) -> Self:
        return replace(self, points=tuple((n, sign * score) for n, score in self.points))

    @property
    def score(self) -> float:
        return self.points[-1][1]

    def spans(self, factor: float) -> bool:
        """Whether the run has grown by that factor since its first look."""
        return bool(self.points) and self.points[-1][0] >= factor * self.points[0][0]

    def gain(self, factor: float) -> float:
        """How much the score has risen while the run grew by that factor."""
        lengths, scores = np.transpose(self.points)
        return float(scores[-1] - np.interp(lengths[-1] / factor, lengths, scores))

    @property
    def mixes(self) -> bool:
        """It has settled, and is more than one slow swing."""
        return has_settled(self.estimate) and (self.estimate.ess or 0) >= RULE.least_rival_ess

    def stays_behind(self, gap: float, least: int) -> bool:
        """It shows no sign of a warm-up that could close that gap. `least` is its least length."""
        if not (self.spans(2) and self.mixes and (error := self.estimate.standard_error)):
            return False
        # A steady rise over the whole run moves its mean by a quarter as much in a doubling.
        gain, length = self.gain(2), self.points[-1][0]
        return (
            gain <= RULE.visible_gain_z * error
            or 4 * gain / length * RULE.catch_up_horizon * least < gap
        )

    def is_unstable(self, rival: float, margin: float) -> bool:
        """It has no steady state in sight, and is behind that score by `margin` and its noise."""
        if not self.points or rival - self.score <= margin + self._spread:
            return False
        return self._running_away or self._pinned

    def is_congested(self, rival: float, rival_sd: float) -> bool:
        """It has climbed to many times a rival's level, where small and positive is good.

        A queue near its capacity wanders too widely for any interval. But by Markov's inequality,
        a positive output averages k times its true mean with probability at most 1/k.
        """
        level, theirs = -self.score if self.points else 0.0, -rival
        if not (self.spans(8) and theirs > 0 and self.estimate.mean == level):
            return False
        lowest = -max(score for _, score in self.points)
        climbed = level >= 2 * lowest >= 0 and self.gain(4) <= 0
        return climbed and level > max(
            RULE.congested_level * theirs, theirs + RULE.congested_sds * rival_sd
        )

    @property
    def _running_away(self) -> bool:
        """It drifts, and has lost about twice as much in its last doubling as in the one before.

        An overloaded queue does. A warm-up slows down, and a random walk seldom keeps the pace.
        """
        if self.estimate.grade is not Grade.DRIFTING or len(self.points) < 4 or not self.spans(8):
            return False
        falls = np.diff([self.gain(8), self.gain(4), self.gain(2), 0.0])
        quickening = (falls[1:] > RULE.overload_quickening * falls[:-1]).all() and falls[0] > 0
        return bool(quickening and falls.sum() > self._spread)

    @property
    def _pinned(self) -> bool:
        """It has moved, and then stayed for long with no recovery, as a share does at its limit."""
        if self.estimate.sd is None or self.estimate.grade is Grade.CONSTANT:
            return False
        return self.spans(8) and self.points[-1][0] >= RULE.pinned_length and self.gain(8) <= 0

    @property
    def _spread(self) -> float:
        """Three sds; or three standard errors, for a statistic that has none."""
        return 3 * (self.estimate.sd or self.estimate.standard_error or 0.0)
