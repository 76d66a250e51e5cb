"""What one chain keeps of its model's luck."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.luck._ledger import MOST_SITES, Ledger
from steadystream.luck._tap import Tap, owned

_MOST_OUTPUTS = 6  # by which luck is multiplied
_PIECE = 2**17  # values


class Luck:
    """Running sums of each site's luck, alone and times each output that came before it.

    Whatever the model is, each sum has a mean of exactly zero. They are kept at the edges of the
    batches, and are added up in order, so that chunking changes no bit.
    """

    def __init__(self, metrics: int, tap: Tap | None = None) -> None:
        self.tap, self.n = tap or Tap(Ledger()), 0
        self.names: list[str] = []
        self.outputs = min(metrics + self.tap.state_size, _MOST_OUTPUTS)
        self.marks: Floats = np.zeros((0, 1 + self.outputs, 1))  # sites × factors × edges
        self.totals: Floats = np.zeros((0, 1 + self.outputs))
        # The first outputs, from which the others are measured; the factors; and the latest.
        self.held: Floats = np.empty((0, self.outputs))

    @property
    def batch_size(self) -> int:
        return 1 << max(0, self.n.bit_length() - 10)

    def absorb(self, rows: Floats, early: int) -> None:
        """The luck of these observations, of which so many are within a fixed warm-up."""
        luck = self.tap.take(len(rows))[early:]
        rows = np.c_[rows[:, : self.outputs], self.tap.take_states(len(rows))]
        if not len(luck):
            return
        outputs = np.nan_to_num(rows[early:, : self.outputs])
        if not len(self.held):
            self.held = np.vstack([outputs[0], np.zeros((2, self.outputs))])
        known = np.vstack([self.held[1:], outputs - self.held[0]])
        # Luck may be multiplied only by an output that came out before it was drawn.
        factors = known[np.maximum.accumulate(luck.fresh * np.arange(1, len(luck) + 1))]
        self.held = np.vstack([self.held[0], factors[-1], known[-1]])
        self._widen(luck.names)
        values, factors = luck.under(self.names).T, np.c_[np.ones(len(luck)), factors].T
        step = max(1, _PIECE // max(1, self.totals.size))
        for start in range(0, len(luck), step):
            piece = slice(start, start + step)
            with np.errstate(all="ignore"):
                self._add(values[:, None, piece] * factors[:, piece])

    def between(self, counts: Ints, origins: Floats) -> Floats:
        """Sites × factors × stretches: the sums from each count to the next, or to the end.

        The outputs are measured from those `origins`.
        """
        sums = np.diff(self.marks[:, :, counts // self.batch_size], append=self.totals[:, :, None])
        sums[:, 1:] += sums[:, :1] * (self.held[0] - origins)[:, None]
        return sums

    @staticmethod
    def side_by_side(parts: "Sequence[Luck]", owners: Sequence[str]) -> "Luck":
        """Of models that run in step. Each one's luck stays multiplied by its own outputs alone.

        Under common random numbers, one model's output may already show another's next draw.
        """
        if len(parts) == 1 or not all(len(each.held) for each in parts):
            return parts[0]
        both = Luck(max(each.outputs for each in parts))
        both.n, both.held = parts[0].n, np.zeros((3, both.outputs))
        both.names = list(owned([each.names for each in parts], owners))
        sums = []
        for each in parts:
            own = np.concatenate([each.marks, each.totals[:, :, None]], axis=2)
            own[:, 1:] += own[:, :1] * each.held[0][:, None]  # now measured from zero
            sums.append(np.pad(own, ((0, 0), (0, both.outputs - each.outputs), (0, 0))))
        both.marks, both.totals = np.vstack(sums)[:, :, :-1], np.vstack(sums)[:, :, -1]
        return both

    def _add(self, terms: Floats) -> None:
        start, before = self.n, self.batch_size
        terms[:, :, 0] += self.totals
        sums = terms.cumsum(axis=2)
        self.n, self.totals = start + terms.shape[2], sums[:, :, -1].copy()
        size = self.batch_size
        if (new := sums[:, :, (-start - 1) % size :: size]).shape[2] or size > before:
            self.marks = np.concatenate([self.marks[:, :, :: size // before], new], axis=2)

    def _widen(self, names: tuple[str, ...]) -> None:
        if list(names) != self.names:
            self.names = list(dict.fromkeys([*self.names, *names]))[:MOST_SITES]
            more = (0, len(self.names) - len(self.totals)), (0, 0), (0, 0)
            self.marks, self.totals = np.pad(self.marks, more), np.pad(self.totals, more[:2])

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = {f"luck_{name}": getattr(self, name) for name in ("marks", "totals", "held")}
        return {"luck": {"n": self.n, "sites": self.names}}, arrays

    def restore(self, fields: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        self.n, self.names = int(fields["luck"]["n"]), list(fields["luck"]["sites"])
        self.marks, self.totals, self.held = (
            arrays[f"luck_{name}"] for name in ("marks", "totals", "held")
        )
