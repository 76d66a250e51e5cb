"""The joint error of several rows, from the products of their ordinates."""

from collections.abc import Sequence

import numpy as np

from steadystream._errors import InputError, listing
from steadystream._types import Floats
from steadystream.accumulators._periodogram import ORDINATES, Ordinates
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.report._pictures import Summary


def error_correlation(summary: Summary, names: Sequence[str]) -> tuple[Floats, int]:
    """And the number of ordinates behind it: those on which all the spectra are flat."""
    rows = list(map(summary.names.index, names))
    latest, ordinates, most = summary.cuts[rows].max(axis=0), [], ORDINATES
    for row in rows:
        first = max(start for start in summary.outlines if start <= row)
        spans = [
            Span(cells.select(np.array([row - first])), cell_at(cells.edges, latest[[i]] - origin))
            for i, (origin, cells) in summary.outlines[first].items()
        ]
        pool = Pool(spans)
        ordinates.append(Ordinates.of(pool.bins, pool.count).signed[0])
        most = min(most, sum(len(each.cells) - int(each.first[0]) for each in spans) - 1)
    count = int(min(most, max(summary.knees[rows].min(), RULE.fewest_to_judge, 2 * len(rows))))
    low = np.array(ordinates)[:, :count]
    directions = np.nan_to_num(low / np.linalg.norm(low, axis=1, keepdims=True))
    correlation = directions @ directions.T
    np.fill_diagonal(correlation, 1.0)
    return correlation, count


def joint_ess(summary: Summary, names: Sequence[str], sizes: Floats) -> float:
    """Vats, Flegal and Jones's (2019) n (det Λ / det Σ)^(1/p), from each row's own `sizes`."""
    from scipy.special import digamma

    rows, count = list(map(summary.names.index, names)), len(names)
    if summary.sample is None or max(rows) >= len(summary.sample):
        raise InputError(
            "joint_ess is for plain metrics, of a run that has up to 64 and no times; "
            "covariance serves any rows"
        )
    of_errors, df = error_correlation(summary, names)
    if df < 2 * count:
        raise InputError(f"this run can give the joint ESS of {df // 2} rows, but not {count}")
    (_, values), (_, errors) = map(
        np.linalg.slogdet, (np.corrcoef(summary.sample[rows]), of_errors)
    )
    if not values > np.log(1e-12):
        raise InputError(f"one of {listing(names)} is a sum of the others, so leave it out")
    # An estimated correlation matrix has too small a determinant.
    errors -= (digamma((df - np.arange(count)) / 2) - digamma(df / 2)).sum()
    return float(np.exp(np.log(sizes).mean() + (values - errors) / count))
