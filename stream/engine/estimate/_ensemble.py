"""Many short chains. None can be judged alone, but they are independent of each other."""

from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._cells import Cells
from steadystream.engine._constants import RULE


class SharedStart(NamedTuple):
    first: Ints  # the first draw to keep, in every chain
    remembered: Bools  # the chains have not forgotten where they began


def is_ensemble(lengths: list[int]) -> bool:
    return len(lengths) >= RULE.fewest_in_ensemble and max(lengths) <= RULE.longest_in_ensemble


def shared_start(chains: list[Cells], multiplicity: int) -> SharedStart:
    """Each cell must be one draw. Early stretches are set against the later half by paired t tests
    over the chains, in level and in spread."""
    from scipy.special import stdtrit

    length = min(map(len, chains))
    draws = np.stack([cells.means[:, :length] for cells in chains], axis=1)
    draws -= np.median(draws[:, :, -1:], axis=1, keepdims=True)
    draws /= np.abs(draws[:, :, length // 2 :]).max(axis=(1, 2), keepdims=True)
    memory, half = np.zeros(len(draws)), length // 2
    # Each later stretch is one more chance of a false alarm, and a costlier one.
    chances = multiplicity * np.arange(1, half + 1)
    critical = -stdtrit(len(chains) - 1, RULE.false_alarm / chances / 2)
    for series in draws, np.abs(draws):
        later = series[:, :, half:].mean(axis=2)
        for start in range(half):
            changes = series[:, :, start : min(2 * start + 1, half)].mean(axis=2) - later
            t = changes.mean(axis=1) / changes.std(axis=1, ddof=1) * len(chains) ** 0.5
            memory = np.maximum(memory, (start + 1) * (np.abs(t) > critical[start]))
    # A start that shows at all lasts well beyond that, and for several correlation times.
    later = draws[:, :, half:]
    inefficiency = (length - half) * later.mean(axis=2).var(axis=1) / later.var(axis=(1, 2))
    memory = np.where(memory > 0, np.fmax(memory, inefficiency / 2), 0.0)
    first = np.ceil(RULE.ensemble_cut_factor * memory).astype(np.int64)
    remembered = (first > half) | (_correlation(draws, np.minimum(first, half)) > RULE.most_memory)
    return SharedStart(np.minimum(first, half), remembered)


def _correlation(draws: Floats, first: Ints) -> Floats:
    """Between each chain's first kept draw and its last. Chains that hardly move show no drift."""
    ends = np.array([draws[np.arange(len(draws)), :, first], draws[:, :, -1]])
    early, late = ends - ends.mean(axis=2, keepdims=True)
    return np.asarray(
        np.vecdot(early, late) / np.sqrt(np.vecdot(early, early) * np.vecdot(late, late))
    )
