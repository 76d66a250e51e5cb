"""emcee's chain: steps × walkers × parameters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files.formats.arrays._arrays import BLOCK, check_unpacked
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows, make_table

_PARTS, _SHORTEST_PART = 4, 50  # of the later half, and their steps
_APART = 6  # standard errors


def ensemble(chain: Any, steps: int, notes: Notes) -> Iterator[Rows]:
    """Walkers are not independent chains, so an observation is one step of them all."""
    _, walkers, dimensions = chain.shape
    check_unpacked(walkers * dimensions * 8 * _PARTS, "one step")
    names = ["x"] if dimensions == 1 else [f"x{i}" for i in range(dimensions)]
    if apart := _is_split(chain, steps):
        notes.warn(
            "some walker stays apart, which an average would hide, so each is read as a chain"
        )
    else:
        names += [f"spread of {name}" for name in names]
        notes.warn(
            f"each row is the average of one step's {walkers} walkers, and their spread; an sd or "
            "a quantile of that average is not the posterior's"
        )
    table, done = (
        replace(make_table(1, names), only_metrics=True, posterior=apart, has_burn_in=True),
        0,
    )
    for draws in _blocks(chain, 0, steps):
        lines, done = done + 1 + np.arange(len(draws)), done + len(draws)
        if apart:
            yield from (Rows(table, draws[:, i], lines, i) for i in range(walkers))
        else:
            yield Rows(table, np.hstack([draws.mean(axis=1), draws.std(axis=1)]), lines)


def _blocks(chain: Any, start: int, stop: int) -> Iterator[Floats]:
    size = max(1, BLOCK // (chain.shape[1] * chain.shape[2]))
    return (chain[at : min(stop, at + size)].astype(np.float64) for at in range(start, stop, size))


def _is_split(chain: Any, steps: int) -> bool:
    if (size := steps // (2 * _PARTS)) < _SHORTEST_PART:
        return False
    starts = range(steps - _PARTS * size, steps, size)
    sums = np.array([sum(x.sum(axis=0) for x in _blocks(chain, at, at + size)) for at in starts])
    error = np.sqrt(sums.var(axis=0, ddof=1).mean(axis=0) / _PARTS)
    return bool((np.abs(sums.mean(axis=0) - sums.mean(axis=(0, 1))) > _APART * error).any())
