"""Means and standard deviations of equal runs of raw observations: the hot loop."""

import numpy as np

from steadystream._types import Bools, Floats

# BLAS starts threads for longer dot products, which costs more than it saves.
LONGEST_LEAF = 8192
_ONES = np.ones(LONGEST_LEAF)


def leaf_moments(leaves: Floats, durations: Floats | None) -> tuple[Floats, Floats]:
    """Reduce metrics × leaves × observations over its last axis.

    Each leaf's result depends on that leaf alone, to the last bit, so chunking cannot matter.
    """
    size = leaves.shape[-1]
    if size == 1:
        return leaves[..., 0], np.zeros(leaves.shape[:-1])
    with np.errstate(all="ignore"):
        if durations is None:
            shares = None
        else:
            totals = durations.sum(axis=-1, keepdims=True)
            shares = np.where(totals > 0, durations / totals, 1 / size)
        means, sds, accurate = uncentred_moments(leaves, shares)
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


def uncentred_moments(leaves: Floats, shares: Floats | None) -> tuple[Floats, Floats, Bools]:
    """Means, standard deviations, and which are accurate. A leaf with NaN or inf never is."""
    means, squares = _raw_moments(leaves, shares)
    variances = squares - means * means
    return means, np.sqrt(variances), variances > squares * 1e-7 + 1e-280


def _raw_moments(leaves: Floats, shares: Floats | None) -> tuple[Floats, Floats]:
    if shares is None:
        size = leaves.shape[-1]
        return np.vecdot(leaves, _ONES[:size]) / size, np.vecdot(leaves, leaves) / size
    return np.vecdot(leaves, shares), np.vecdot(leaves * shares, leaves)
