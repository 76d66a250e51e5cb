"""The distribution of some observations, from their values or from counts below edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steadystream._types import Floats


@dataclass(frozen=True)
class Distribution:
    """The weight at or below each of some sorted knots.

    It steps at the knots if `exact`, and otherwise rises evenly between them. An atom is then two
    knots, one a rounding error below the other.
    """

    knots: Floats
    weights: Floats
    exact: bool

    @classmethod
    def of(cls, values: Floats, weights: Floats | None) -> "Distribution":
        if weights is None:
            return cls(np.sort(values), np.arange(1.0, len(values) + 1), True)
        order = values.argsort(kind="stable")
        return cls(values[order], weights[order].cumsum(), True)

    @classmethod
    def pooled(cls, parts: Sequence["Distribution"]) -> "Distribution":
        if len(parts) == 1:
            return parts[0]
        knots = np.concatenate([part.knots for part in parts])
        if all(part.exact for part in parts):
            return cls.of(knots, np.concatenate([np.diff(p.weights, prepend=0) for p in parts]))
        atoms = [np.nextafter(part.knots, -np.inf) for part in parts if part.exact]
        knots = np.unique(np.concatenate([knots, *atoms]))
        return cls(knots, np.sum([part.up_to(knots) for part in parts], axis=0), False)

    def up_to(self, values: Floats) -> Floats:
        if self.exact:
            return np.append(0.0, self.weights)[self.knots.searchsorted(values, side="right")]
        upper = self.knots.searchsorted(values, side="right").clip(1, len(self.knots) - 1)
        low, high = self.weights[upper - 1], self.weights[upper]
        share = part_way(values, self.knots[upper - 1], self.knots[upper])
        return np.asarray(low + (high - low) * share)

    def quantiles(self, levels: ArrayLike) -> Floats:
        """The least values with at least those shares of the weight at or below them."""
        # The allowance keeps 0.95 of 100 values from coming out a shade over 95.
        wanted = np.clip(levels, 1e-15, 1.0) * self.weights[-1] * (1 - 1e-13)
        upper = self.weights.searchsorted(wanted)
        if self.exact:
            return np.asarray(self.knots[upper])
        lower = np.maximum(upper - 1, 0)
        low, high = self.knots[lower], self.knots[upper]
        between = low + (high - low) * part_way(wanted, self.weights[lower], self.weights[upper])
        return np.asarray(np.where(np.nextafter(low, np.inf) >= high, high, between))


@dataclass(frozen=True)
class Histogram:
    label: str
    edges: Floats
    shares: Floats
    marked: bool  # the statistic is a quantile, and so has a place on it

    @classmethod
    def of(cls, label: str, values: Floats, weights: Floats, level: float | None) -> "Histogram":
        """Without the far tails, unless the quantile at `level` is out there."""
        step, tail = len(values) // 4096 + 1, min(0.002, (level or 1) / 2, (1 - (level or 0)) / 2)
        # An odd step does not fall in with the commonest cycles.
        values, weights = values[:: step | 1], weights[:: step | 1]
        low, high = np.sort(values)[[int(tail * len(values)), -1 - int(tail * len(values))]]
        if high - low < 50 and (values == np.floor(values)).all():
            edges = low - 0.5 + np.arange(high - low + 2)
        else:
            edges = np.linspace(low, high, 41)
        inside = (edges[0] <= values) & (values <= edges[-1])
        bins = edges[1:-1].searchsorted(values[inside], side="right")
        shares = np.bincount(bins, weights[inside], len(edges) - 1) / weights.sum()
        return cls(label, edges, shares, level is not None)


def part_way(values: Floats | float, low: Floats, high: Floats) -> Floats:
    """Where values lie between two ends, from 0 to 1."""
    with np.errstate(all="ignore"):
        share: Floats = np.where(values >= high, 1.0, np.fmax((values - low) / (high - low), 0.0))
    return share
