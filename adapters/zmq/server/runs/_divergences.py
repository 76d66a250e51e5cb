"""A sampler's flags of divergent draws, sent as one more metric. They are counted, not judged."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.engine import Monitor, notes_of, settings_of

_NAMES = ("divergent__", "diverging")  # Stan's, and that of PyMC, NumPyro and ArviZ


def flag_among(names: Sequence[str], monitor: Monitor) -> str | None:
    """None too if it is the only metric, or if a target or a statistic asks about it."""
    flag = next((name for name in names if name in _NAMES), None)
    if flag is None or len(names) == 1:
        return None
    try:
        settings_of(monitor).targets([name for name in names if name != flag])
    except InputError:
        return None
    return flag


def divergences_of(monitor: Monitor) -> list[dict[str, Any]]:
    """As plain data, since they are no part of a saved monitor."""
    chains = []
    for chain, divergences in notes_of(monitor).divergences.items():
        # Once there are very many, each index that is remembered stands for several.
        indices, counts = np.unique(divergences.indices, return_counts=True)
        chains.append({"chain": chain, "at": indices.tolist(), "each": int(counts.max(initial=1))})
    return chains


def restore_divergences(monitor: Monitor, chains: Sequence[dict[str, Any]]) -> None:
    lengths = monitor.report().lengths if chains else ()
    for saved in chains:
        flags = np.zeros(lengths[saved["chain"]], dtype=bool)
        indices = np.add.outer(np.array(saved["at"], dtype=int), np.arange(saved["each"]))
        flags[indices[indices < len(flags)]] = True
        notes_of(monitor).divergences[saved["chain"]].add(flags)
