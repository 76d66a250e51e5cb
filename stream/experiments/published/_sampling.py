"""How the published selection procedures ask for observations, and what they give back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.experiments.selection._goal import Goal
from steadystream.methods._checks import as_array
from steadystream.methods._series import batch_means, mean_of

Source = Callable[[int, int, int], ArrayLike]
"""``source(alternative, n, run)`` gives the next n values, or fewer if that run has ended.

Run 0 is the one that is measured. Higher numbers are independent pilot runs from the same start.
"""

_BLOCK = 65_536
# The most observations of one run that a procedure keeps in memory.
MOST_HELD = 2**20


@dataclass(frozen=True)
class Measured:
    """What a procedure learnt of one alternative.

    ``score`` estimates its mean, with the ``standard_error`` that the procedure believes in.
    ``n`` counts every observation drawn, those of pilot runs and the ``truncation`` included.
    ``problem`` says why the procedure could not be carried out in full, which voids its promise;
    ``note`` is a warning after which it carries on. ``dropped_at`` is the run length at which the
    alternative was eliminated.
    """

    score: float
    standard_error: float
    n: int
    truncation: int = 0
    problem: str | None = None
    note: str | None = None
    dropped_at: int | None = None


@dataclass(frozen=True)
class Outcome:
    """The index of the ``best``, those never dropped, and what is known of each alternative."""

    best: int
    kept: tuple[int, ...]
    alternatives: tuple[Measured, ...]

    @property
    def n(self) -> int:
        return sum(alternative.n for alternative in self.alternatives)

    @property
    def complete(self) -> bool:
        return all(alternative.problem is None for alternative in self.alternatives)


def choose(alternatives: Sequence[Measured], goal: Goal) -> Outcome:
    """The best score among those not dropped; the first, if several tie."""
    kept = tuple(i for i, each in enumerate(alternatives) if each.dropped_at is None)
    best = max(kept, key=lambda i: goal.sign * alternatives[i].score)
    return Outcome(best, kept, tuple(alternatives))


class Run:
    """One run of one alternative: checks its values, counts them and keeps to the budget."""

    def __init__(self, source: Source, alternative: int, goal: Goal, run: int = 0) -> None:
        self._source, self._alternative, self._run = source, alternative, run
        self._budget = goal.max_samples
        self.n = 0
        self.problem: str | None = None

    def take(self, n: int) -> Floats:
        """The next n values, or fewer with ``problem`` set."""
        allowed = n if self._budget is None else min(n, self._budget - self.n)
        if self.problem:
            allowed = 0
        name = f"the output of alternative {self._alternative}"
        values = np.empty(0)
        if allowed > 0:
            # Copied, because a source may reuse its array.
            values = as_array(self._source(self._alternative, allowed, self._run), name, 1).copy()
            if values.size > allowed:
                raise InputError(f"{name} has {values.size} values, but {allowed} were asked for")
        self.n += values.size
        if values.size < n and not self.problem:
            cause = "the run ended" if values.size < allowed else "the budget ran out"
            self.problem = f"{cause} after {self.n:,} observations"
        return values

    def first_stage(self, n: int) -> Floats:
        """The next n values, without which there is no estimate at all."""
        values = self.take(n)
        if self.problem:
            raise InputError(
                f"alternative {self._alternative} needs a first stage of {self.n - values.size + n}"
                f" observations, but {self.problem}"
            )
        return values

    def batch_means(self, count: int, size: int) -> Floats:
        """Means of the next ``count`` batches, in bounded memory. Of no use after a ``problem``."""
        if count * size <= _BLOCK:
            return batch_means(self.take(count * size), size)
        return np.array([self.extend(0.0, 0, size)[0] for _ in range(count)])

    def extend(self, mean: float, count: int, total: int) -> tuple[float, int]:
        """Bring a mean of ``count`` values up to ``total`` of them, in bounded memory."""
        while count < total and (block := self.take(min(_BLOCK, total - count))).size:
            count += block.size
            mean += (mean_of(block) - mean) * (block.size / count)
        return mean, count
