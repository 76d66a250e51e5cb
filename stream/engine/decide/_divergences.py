"""Where a Hamiltonian sampler's transitions diverged, which biases what it draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steadystream._types import Ints
from steadystream.engine._constants import RULE

_REMEMBERED = 2**14


@dataclass(frozen=True)
class Tally:
    divergent: int
    kept: int

    @property
    def share(self) -> float:
        return self.divergent / max(1, self.kept)

    @property
    def certain(self) -> float:
        """The part of the count that further draws will surely bear out."""
        return 1 - RULE.divergence_count_margin / math.sqrt(max(1, self.divergent))


class Divergences:
    """Of one chain: the index of each, or of every `stride`th once there are very many."""

    def __init__(self) -> None:
        self._at: Ints = np.empty(0, dtype=np.int64)
        self._draws = self._count = 0
        self._stride = 1

    def add(self, flags: Sequence[float] | np.ndarray) -> None:
        """For the next draws. Call it before the monitor is given them."""
        at = self._draws + np.flatnonzero(np.asarray(flags) > 0)
        self._draws += len(flags)
        if len(at):
            self._at = np.append(self._at, at[-self._count % self._stride :: self._stride])
            self._count += len(at)
        while len(self._at) > _REMEMBERED:
            self._at, self._stride = self._at[::2], 2 * self._stride

    @property
    def indices(self) -> Ints:
        return self._at.repeat(self._stride)

    def between(self, start: float, stop: int) -> int:
        return self._stride * int(np.count_nonzero((self._at >= start) & (self._at < stop)))
