"""Tells a chain that has lost its header by its second column, which is minus a log posterior."""

import numpy as np

from steadystream._types import Floats

MOST_ROWS, MOST_COLUMNS = 10_000, 66  # that are worth looking at
_ROWS_FOR_EACH_COLUMN = 10
_LEAST_CORRELATION = 0.25


def is_minus_log_posterior(column: Floats, parameters: Floats) -> bool:
    """Whether the column forms a bowl: higher wherever the parameters are far from their centre.

    Ordinary columns often go with each other along straight lines, so those are taken out first.
    Ranks keep a burn-in or a long tail from deciding it.
    """
    usable = (np.abs(parameters) < 1e100).all(axis=1) & np.isfinite(column)
    column, parameters = column[usable], parameters[usable]
    if len(column) < _ROWS_FOR_EACH_COLUMN * (parameters.shape[1] + 2):
        return False
    axes = _principal_axes(parameters)
    ranks = np.column_stack([_centred_ranks(column), _centred_ranks((axes**2).sum(axis=1))])
    height, distance = (ranks - axes @ (axes.T @ ranks)).T
    least = _LEAST_CORRELATION * np.linalg.norm(height) * np.linalg.norm(distance)
    return bool(height @ distance > least)


def _principal_axes(values: Floats) -> Floats:
    """Rows × directions in which they vary. The columns are orthonormal."""
    varying = values[:, np.ptp(values, axis=0) > 0]
    centred = varying - varying.mean(axis=0)
    axes, lengths, _ = np.linalg.svd(centred / np.abs(centred).max(axis=0), full_matrices=False)
    # A parameter that is derived from others adds only its rounding.
    kept: Floats = axes[:, lengths > 1e-4 * lengths.max(initial=0)]
    return kept


def _centred_ranks(values: Floats) -> Floats:
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(ties) - ties / 2)[places] - len(values) / 2
    return ranks
