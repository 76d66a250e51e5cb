"""Recognises chains that are copies of one another, as when they were given one seed."""

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._cells import Cells
from steadystream.engine._constants import RULE

_STRETCHES = 16


def originals(chains: list[Cells]) -> Ints:
    """Chains × metrics: the first chain that each one repeats, which is itself if none.

    The late part of the shortest chain's length is compared, since chains that share their
    random numbers come together even from different starts.
    """
    own = np.repeat(np.arange(len(chains))[:, None], len(chains[0].means), axis=1)
    shortest = min(int(cells.counts[-1]) for cells in chains)
    if len(chains) == 1:
        return own
    if shortest < 2 * _STRETCHES:
        return _exact_copies(chains, own)
    # Every chain has an edge of its cells at each eighth of a doubling.
    marks = np.unique(np.arange(8, 16) << np.arange(shortest.bit_length())[:, None])
    marks = marks[marks <= shortest][-_STRETCHES - 1 :]
    moves = np.array([np.diff(_means_between(cells, marks)) for cells in chains])
    moves /= np.abs(moves).max(axis=(0, 2), keepdims=True)
    sizes = np.linalg.norm(moves, axis=2)
    # Rare events leave too few moves to tell a copy from a coincidence.
    varied = (
        np.count_nonzero(np.abs(moves) > RULE.copy_tolerance * sizes[..., None], axis=2)
        >= _STRETCHES / 2
    )
    order = (moves @ np.sqrt(np.arange(2, _STRETCHES + 1))).argsort(axis=0)
    metrics = np.arange(own.shape[1])
    distances = np.linalg.norm(np.diff(moves[order, metrics], axis=0), axis=2)
    same = (distances < RULE.copy_tolerance * sizes[order, metrics][1:]) & varied[order, metrics][
        1:
    ]
    if not same.any():
        return own
    group = np.empty_like(own)
    group[order, metrics] = np.pad(~same, ((1, 0), (0, 0))).cumsum(axis=0)
    first = np.full(own.shape, len(chains))
    np.minimum.at(first, (group, metrics), own)
    return first[group, metrics]


def _exact_copies(chains: list[Cells], own: Ints) -> Ints:
    """Chains this short may match by chance, unless their values are such as never recur."""
    length = min(map(len, chains))
    for metric, draws in enumerate(np.stack([x.means[:, :length] for x in chains], axis=1)):
        if (endings := len(np.unique(draws[:, -1]))) < len(chains):
            _, first, which = np.unique(draws, axis=0, return_index=True, return_inverse=True)
            varied = np.count_nonzero(np.diff(np.sort(draws)), axis=1) >= 2
            own[:, metric] = np.where(
                varied & (len(first) == endings), first[which], own[:, metric]
            )
    return own


def _means_between(cells: Cells, marks: Ints) -> Floats:
    at = cells.counts.searchsorted(marks)
    late, starts = cells.between(at[0], at[-1]), np.minimum(at[:-1], at[-1] - 1) - at[0]
    if not len(late):
        return np.zeros((len(cells.means), _STRETCHES))
    sums = np.add.reduceat((late.means - late.means[:, :1]) * late.weights, starts, axis=1)
    means: Floats = sums / np.add.reduceat(late.weights, starts)
    return means
