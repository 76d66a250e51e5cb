"""Variables with chain and draw dimensions, as ArviZ stores them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.files.formats.arrays._arrays import Array, blocks
from steadystream.adapters.files.table._rows import MOST_CHAINS, MOST_COLUMNS, Rows

_DRAWN = ("chain", "draw")


@dataclass(frozen=True)
class Variable:
    name: str
    values: Any  # whatever can be sliced as an array can
    dimensions: Sequence[str]
    labels: Sequence[Sequence[object] | None]  # along each dimension, where known

    @property
    def is_drawn(self) -> bool:
        return set(_DRAWN) <= set(self.dimensions)

    def size(self, dimension: str) -> int:
        return int(self.values.shape[self.dimensions.index(dimension)])

    def along(self, dimension: str) -> Sequence[object]:
        return self.labels[self.dimensions.index(dimension)] or range(self.size(dimension))

    def of_chain(self, number: int) -> Array:
        others = [i for i, name in enumerate(self.dimensions) if name not in _DRAWN]
        shape = self.size("draw"), *(self.values.shape[i] for i in others)
        return Array(
            self.name, shape, partial(self._draws, number), [self.labels[i] for i in others]
        )

    def _draws(self, chain: int, start: int, stop: int) -> np.ndarray:
        at = {"chain": slice(chain, chain + 1), "draw": slice(start, stop)}
        values = self.values[tuple(at.get(name, slice(None)) for name in self.dimensions)]
        return np.asarray(np.moveaxis(values, list(map(self.dimensions.index, _DRAWN)), [0, 1])[0])


def draws(variables: list[Variable], sample_stats: list[Variable]) -> Iterator[Rows]:
    """The chains take turns, so that a budget is shared among them."""
    first = variables[0]
    if (chains := first.size("chain")) > MOST_CHAINS:
        raise InputError(f"it has {chains:,} chains, and the limit is {MOST_CHAINS:,}")

    def chain(number: int) -> Iterator[Rows]:
        arrays = [each.of_chain(number) for each in variables]
        arrays += [_matched(each, first, number) for each in sample_stats]
        for rows in blocks(arrays):
            table = replace(rows.table, only_metrics=True, posterior=True)
            yield replace(rows, table=table, chain=number)

    for turn in zip(*map(chain, range(chains)), strict=True):
        yield from turn


def _matched(statistic: Variable, like: Variable, number: int) -> Array:
    """Matched by label, since chains or draws may have been taken out of the posterior alone."""
    if all(statistic.along(each) == like.along(each) for each in _DRAWN):
        return statistic.of_chain(number)
    if max(*statistic.values.shape, like.size("draw")) > MOST_COLUMNS:  # their labels are not read
        raise InputError("sample_stats has other chains or draws than the posterior")
    chains, steps = ({x: i for i, x in enumerate(statistic.along(each))} for each in _DRAWN)
    try:
        own = statistic.of_chain(chains[like.along("chain")[number]])
        places = np.array([steps[label] for label in like.along("draw")])
    except KeyError as label:
        raise InputError(f"sample_stats lacks the posterior's chain or draw {label}") from None

    def rows(start: int, stop: int) -> np.ndarray:
        wanted = places[start:stop]
        return np.asarray(own.rows(wanted.min(), wanted.max() + 1)[wanted - wanted.min()])

    return Array(statistic.name, places.shape, rows)
