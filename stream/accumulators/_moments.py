"""Means and standard deviations of equal runs of raw observations: the hot loop."""

import math

import numpy as np

from steadystream._types import Floats

# BLAS starts threads for longer dot products, which costs more than it saves.
LONGEST_LEAF = 8192
_ONES = np.ones(LONGEST_LEAF)
_CANCELLED, _UNDERFLOWED = 1e-7, 1e-280


@np.errstate(all="ignore")
def leaf_moments(leaves: Floats, durations: Floats | None) -> tuple[Floats, Floats]:
    """Reduce metrics × leaves × observations over its last axis.

    Each leaf's result depends on that leaf alone, to the last bit, so chunking cannot matter.
    """
    size = leaves.shape[-1]
    if size == 1:
        return leaves[..., 0], np.zeros(leaves.shape[:-1])
    if durations is None:
        shares = None
    else:
        totals = durations.sum(axis=-1, keepdims=True)
        shares = np.where(totals > 0, durations / totals, 1 / size)
    means, squares = _raw_moments(leaves, shares)
    variances = squares - means * means
    sds, accurate = np.sqrt(variances), variances > squares * _CANCELLED + _UNDERFLOWED
    # Centring costs a pass, so it is kept for leaves that cancel, overflow or underflow.
    if not accurate.all():
        redo = np.nonzero(~accurate)
        deviations = leaves[redo] - means[redo][:, None]
        scale = np.abs(deviations).max(axis=-1)
        deviations /= np.where(scale > 0, scale, 1.0)[:, None]
        residue, squares = _raw_moments(deviations, None if shares is None else shares[redo[1]])
        means[redo] += residue * scale
        sds[redo] = scale * np.sqrt(np.maximum(squares - residue * residue, 0.0))
    return means, sds


@np.errstate(all="ignore")
def plain_moments(leaves: Floats) -> list[tuple[float, float]] | None:
    """`leaf_moments` as pairs, if no leaf needs centring. One with NaN or inf always does.

    For the few leaves of one block, Python's arithmetic is quicker than calls to NumPy.
    """
    size, pairs = leaves.shape[1], []
    totals = np.vecdot(leaves, _ONES[:size]).tolist()
    for total, squares in zip(totals, np.vecdot(leaves, leaves).tolist(), strict=True):
        mean, square = total / size, squares / size
        variance = square - mean * mean
        if not variance > square * _CANCELLED + _UNDERFLOWED:
            return None
        pairs.append((mean, math.sqrt(variance)))
    return pairs


def _raw_moments(leaves: Floats, shares: Floats | None) -> tuple[Floats, Floats]:
    if shares is None:
        size = leaves.shape[-1]
        return np.vecdot(leaves, _ONES[:size]) / size, np.vecdot(leaves, leaves) / size
    return np.vecdot(leaves, shares), np.vecdot(leaves * shares, leaves)
