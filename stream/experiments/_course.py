"""Whether a run that cannot be trusted yet is too far behind a rival, or a limit, to matter.

Scores have their sign turned so that larger is better. The numbers are measured by
`benchmarks/trailing.py`, and docs/experiments.md has the results.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from steadystream.engine import Estimate, Grade, has_settled

# Between them, the rivals run for as long as the leader took to be trusted. Each has at least the
# first of these shares of that, and need not have more than the second.
SMALLEST_SHARE, LARGEST_SHARE = 1 / 8, 1 / 2
# Fewer effective observations than this may be one slow swing.
FEWEST_EFFECTIVE = 20
# A gain over the last doubling of more than this many standard errors may be a warm-up.
VISIBLE_GAIN = 0.5
# It is set aside if, at its pace, closing the gap would take this many times the least length.
HORIZON = 100
# A congested run is this many times the leader's level, and of the leader's sds above it.
CONGESTED_LEVEL, CONGESTED_SDS = 20, 10
_QUICKENING, _LONG = 1.3, 64_000


def least_length(leaders_length: int, alternatives: int) -> int:
    """Of a rival that is dropped untrusted. The leader shows how slowly such a system moves."""
    share = min(max(1 / (alternatives - 1), SMALLEST_SHARE), LARGEST_SHARE)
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
        return has_settled(self.estimate) and (self.estimate.ess or 0) >= FEWEST_EFFECTIVE

    def stays_behind(self, gap: float, least: int) -> bool:
        """It shows no sign of a warm-up that could close that gap. `least` is its least length."""
        if not (self.spans(2) and self.mixes and (error := self.estimate.standard_error)):
            return False
        # A steady rise over the whole run moves its mean by a quarter as much in a doubling.
        gain, length = self.gain(2), self.points[-1][0]
        return gain <= VISIBLE_GAIN * error or 4 * gain / length * HORIZON * least < gap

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
        return climbed and level > max(CONGESTED_LEVEL * theirs, theirs + CONGESTED_SDS * rival_sd)

    @property
    def _running_away(self) -> bool:
        """It drifts, and has lost about twice as much in its last doubling as in the one before.

        An overloaded queue does. A warm-up slows down, and a random walk seldom keeps the pace.
        """
        if self.estimate.grade is not Grade.DRIFTING or len(self.points) < 4 or not self.spans(8):
            return False
        falls = np.diff([self.gain(8), self.gain(4), self.gain(2), 0.0])
        quickening = (falls[1:] > _QUICKENING * falls[:-1]).all() and falls[0] > 0
        return bool(quickening and falls.sum() > self._spread)

    @property
    def _pinned(self) -> bool:
        """It has moved, and then stayed for long with no recovery, as a share does at its limit."""
        if self.estimate.sd is None or self.estimate.grade is Grade.CONSTANT:
            return False
        return self.spans(8) and self.points[-1][0] >= _LONG and self.gain(8) <= 0

    @property
    def _spread(self) -> float:
        """Three sds; or three standard errors, for a statistic that has none."""
        return 3 * (self.estimate.sd or self.estimate.standard_error or 0.0)
