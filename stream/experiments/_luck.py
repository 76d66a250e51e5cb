"""The luck of a terminating model's replications, for `controls=True`."""

from collections.abc import Sequence

import numpy as np

from steadystream._types import Floats
from steadystream.engine import control_slopes
from steadystream.luck._ledger import Ledger, Watcher
from steadystream.luck._tap import LuckRows


class LuckByReplication:
    """The replications share a watcher, since learning a model's sites is slow."""

    def __init__(self) -> None:
        self.watcher = Watcher(Ledger())
        self._sums: list[list[float]] = []

    def end_one(self) -> None:
        """The next starts from zero, so that no bit depends on how they are batched."""
        sums = self.watcher.ledger.sums
        self._sums.append(sums[:])
        sums[:] = [0.0] * len(sums)

    def rows(self) -> LuckRows:
        names = tuple(self.watcher.ledger.names)
        padded = [each + [0.0] * (len(names) - len(each)) for each in self._sums]
        values = np.array(padded, dtype=float).reshape(len(padded), len(names))
        # One replication's output says nothing of the next one's luck, so no product is formed.
        return LuckRows(names, values, np.zeros(len(values), dtype=bool))


class FixedControls:
    """Slopes fitted on a pilot. Later replications, less their luck, are still independent."""

    def __init__(self, values: Floats, luck: LuckRows) -> None:
        self._names: Sequence[str] = sorted(luck.names)
        valid = ~np.isnan(values)
        self._slopes = control_slopes(values[valid], luck.under(self._names)[valid].T)

    def effect_of(self, luck: LuckRows) -> Floats:
        return np.asarray((luck.under(self._names) * self._slopes).sum(axis=1))
