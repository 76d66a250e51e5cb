"""A statistic as the mean of a series, to first order, so that the one rule can judge it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._cells import Cells
from steadystream.engine._constants import RULE
from steadystream.engine.statistics._distribution import Distribution, Histogram
from steadystream.engine.statistics._expression import Node
from steadystream.engine.statistics._functions import FUNCTIONS
from steadystream.engine.statistics._plan import aggregates
from steadystream.engine.statistics._terms import TermsView


@dataclass(frozen=True)
class Quantile:
    """Its series is the indicator of the values up to it, in units of `slope`."""

    distribution: Distribution
    level: float
    share: float  # the mean of that indicator, which an atom sets apart from the level
    slope: float
    atoms: Floats | None
    on_an_atom: bool

    def at(self, levels: Any) -> Floats:
        return _snapped(self.distribution.quantiles(levels), self.atoms)

    def interval(self, half_width: float) -> Floats:
        """Woodruff's: that of the share, mapped back. NaN if it reaches past the data."""
        reach = half_width / self.slope
        if not reach < min(self.share, 1 - self.share):
            return np.full(2, np.nan)
        return self.at([self.level - reach, self.level + reach])

    def leap(self, reach: float) -> float:
        """How far it moves with that many sds of its indicator."""
        reach *= (self.share * (1 - self.share)) ** 0.5
        return float(np.diff(self.at(self.level + np.array([-reach, 0, reach]))).max())


@dataclass(frozen=True)
class Derived:
    """What the rest of a look needs of a statistic."""

    quantile: Quantile | None  # if it is one, and no more
    series: dict[int, tuple[float, Cells]]  # each chain's first position, and its cells
    histogram: Histogram | None
    steps: list[tuple[float, Quantile]]  # the discrete quantiles within it, and its slope in each
    distribution: Distribution | None  # of the values, if it is a weighted mean
    transport: Any = None  # a `Transport`, if it has such aggregates
    curve: Any = None  # its `Points`, if the row is a curve


class _Aggregate(NamedTuple):
    value: float
    by_cell: list[Floats]  # for each chain, what each cell adds to it
    by_point: Floats  # likewise each point of the sample
    within: list[Floats] | None = None  # the sd of that within each cell, if known
    quantile: Quantile | None = None


class Linearised:
    """One statistic over each chain's cells from its `first` on."""

    def __init__(self, root: Node, views: list[TermsView], firsts: list[int]) -> None:
        self.root, self.views, self.firsts = root, views, firsts
        self.sharp_from = list(firsts)  # the cells from which its quantiles can be placed
        self._terms = views[0].terms.term_set.terms
        kept = [(view.cells, first) for view, first in zip(views, firsts, strict=True)]
        self._count = sum(int(cells.counts[-1] - cells.counts[first]) for cells, first in kept)
        self._shares = np.concatenate([cells.weights[first:] for cells, first in kept])
        self.weighted = views[0].terms.term_set.weight is not None
        self._mean_weight = self._shares.sum() / self._count
        self._shares /= self._shares.sum()
        self._points, self._point_weights = self._sample()
        self._aggregates = {node: self._aggregate(node) for node in aggregates(root)}
        self._poles: list[tuple[float, Floats]] = []
        self.value, self._slopes = self._evaluate(root)
        self.quantile = self._aggregates[root].quantile if root in self._aggregates else None

    def series(self) -> list[Cells]:
        """For each chain, one row whose mean after the cut is the statistic."""
        return self._series(self.value, self._slopes)

    def poles(self) -> list[list[Cells]]:
        """Likewise each quantity that must not be near zero, such as a denominator."""
        return [self._series(*pole) for pole in self._poles]

    def influences(self, weighted: bool = True) -> Floats:
        """Aggregates × points of the sample: what each observation adds to each."""
        points = np.array([part.by_point for part in self._aggregates.values()])
        return points * self.sampled_weights() if self.weighted and weighted else points

    def sampled_weights(self) -> Floats:
        """Those of the sample's points, as multiples of the mean weight."""
        return np.asarray(self._points[len(self._terms) - 1] / self._mean_weight)

    def weights_ess(self) -> float:
        """Kish's (Σw)²/Σw². The weighted mean of the weights themselves is Σw²/Σw."""
        return float(self._count * self._mean_weight / self._mean(len(self._terms) - 1).value)

    def spread(self) -> float:
        """The standard deviation of its first term, without the correction for its mean."""
        corrected = self._aggregate(Node("sd", self._terms[:1])).value
        return float(corrected * ((self._count - 1) / self._count) ** 0.5)

    def distribution(self) -> Distribution:
        """Of its first term, from the sample."""
        return Distribution.of(self._points[0], self._point_weights)

    def steps(self) -> list[tuple[float, Quantile]]:
        """A discrete quantile moves by whole steps, which no slope describes."""
        parts = zip(self._slopes.tolist(), self._aggregates.values(), strict=True)
        return [(abs(x), q) for x, part in parts if (q := part.quantile) and q.on_an_atom]

    def histogram(self) -> Histogram:
        """Of its first term, from the sample."""
        term = next(iter(self._aggregates)).parts[0]
        values, weights = self._points[self._terms.index(term)], self._point_weights
        return Histogram.of(
            term.text, values, weights, self.quantile.level if self.quantile else None
        )

    def _sample(self) -> tuple[Floats, Floats]:
        points, weights = [], []
        for view, first in zip(self.views, self.firsts, strict=True):
            sample = view.terms.sample
            points.append(each := sample.since(int(view.cells.counts[first])))
            weights.append(
                sample.stride * (each[-1] if view.terms.hold else np.ones(each.shape[1]))
            )
        return np.concatenate(points, axis=1), np.concatenate(weights)

    def _kept(self, by_cell: list[Floats]) -> Floats:
        return np.concatenate([each[i:] for each, i in zip(by_cell, self.firsts, strict=True)])

    def _kept_mean(self, by_cell: list[Floats]) -> float:
        kept = self._kept(by_cell)
        return float(kept[-1] + (kept - kept[-1]) @ self._shares)

    def _mean(self, term: int) -> _Aggregate:
        means = [view.cells.means[term] for view in self.views]
        mean, sds = self._kept_mean(means), [view.cells.sds[term] for view in self.views]
        return _Aggregate(mean, [each - mean for each in means], self._points[term] - mean, sds)

    def _aggregate(self, node: Node) -> _Aggregate:
        i, j = (self._terms.index(node.parts[end]) for end in (0, -1))
        if node.kind in ("mean", "quantile"):
            return self._mean(i) if node.kind == "mean" else self._quantile(i, node.number)
        # Each term is taken in a unit near its own size, so that no square overflows or vanishes.
        a, b = self._mean(i), self._mean(j)
        units = u, v = _unit(a.by_point), _unit(b.by_point)
        products = [
            ((view.cells.sds[i] / u) ** 2 if i == j else view.covariances(i, j, units))
            + (x / u) * (y / v)
            for view, x, y in zip(self.views, a.by_cell, b.by_cell, strict=True)
        ]
        mean = self._kept_mean(products)
        value = mean * self._count / max(1, self._count - 1)
        if node.kind == "sd":
            value, slope = u * value**0.5, u / 2 / value**0.5 if value else 0.0
        else:
            # A product too small for a float has no value, rather than a value of zero.
            value, slope = value * (u * v or np.nan), u * v
        by_point = (a.by_point / u) * (b.by_point / v) - mean
        return _Aggregate(value, [(each - mean) * slope for each in products], by_point * slope)

    def _quantile(self, term: int, level: float) -> _Aggregate:
        views = self.views
        parts = [view.distribution(term, i) for view, i in zip(views, self.firsts, strict=True)]
        distribution = Distribution.pooled(parts)
        atoms = None if distribution.exact else _atoms(self._points[term])
        reach = RULE.quantile_slope_reach * min(level, 1 - level)
        around = distribution.quantiles([level - reach, level, level + reach])
        low, value, high = _snapped(around, atoms).tolist()
        # At an atom, the doubt lies at whichever of its two sides is nearer to the level.
        sides = np.array([value, np.nextafter(value, -np.inf)])
        shares = distribution.up_to(sides) / distribution.weights[-1]
        side = int((np.abs(shares - level) + (shares <= 0) + (shares >= 1)).argmin())
        slope = (high - low) / (2 * reach)
        if self.root.kind == "quantile":
            # The slope cancels out of its own interval, so it need only be large enough to show.
            slope = slope or float(np.ptp(distribution.knots)) or 1.0
        below = [view.below(term, sides[side]) / view.cells.weights for view in views]
        below = [np.nan_to_num(each).clip(0.0, 1.0) for each in below]
        for chain, view in enumerate(views):
            self.sharp_from[chain] = view.sharp_from(term, value, self.sharp_from[chain])
        share = float(shares[side])
        on_an_atom = bool(shares[0] - shares[1] > max(RULE.discrete_share / 4, 2 / self._count))
        return _Aggregate(
            value,
            [slope * (share - each) for each in below],
            slope * (share - (self._points[term] <= sides[side])),
            [slope * np.sqrt(each * (1 - each)) for each in below],
            Quantile(distribution, level, share, slope, atoms, on_an_atom),
        )

    def _evaluate(self, node: Node) -> tuple[Any, Floats]:
        """Its value, and its slope in each aggregate."""
        if node in self._aggregates or node.kind == "number":
            value = self._aggregates[node].value if node in self._aggregates else node.number
            return np.float64(value), np.array([each == node for each in self._aggregates], float)
        function = FUNCTIONS[node.kind]
        assert function.slopes is not None  # the parser allows no other here
        values, slopes = zip(*map(self._evaluate, node.parts), strict=True)
        poles = function.poles(*values)
        if any(slopes[i].any() for i in poles):
            # The distance from the origin, which for one argument is its size.
            size = np.hypot.reduce([0.0, *(values[i] for i in poles)])
            outward = np.sum([values[i] / size * slopes[i] for i in poles], axis=0)
            self._poles.append((float(size), outward))
        pairs = zip(function.slopes(*values), slopes, strict=True)
        total = sum((outer * inner for outer, inner in pairs if inner.any()), 0 * slopes[0])
        return np.float64(function.apply(*values)), total

    def _series(self, value: float, slopes: Floats) -> list[Cells]:
        if not (np.isfinite(value) and np.isfinite(slopes).all()):
            value, slopes = 0.0, np.zeros(len(slopes))
        parts = list(self._aggregates.values())
        changes = [slopes @ each for each in zip(*(part.by_cell for part in parts), strict=True)]
        if self.weighted:
            # A cell adds in proportion to its weight, but is as long as its count.
            changes = [
                change * (view.cells.weights / view.timeline.weights / self._mean_weight)
                for view, change in zip(self.views, changes, strict=True)
            ]
        if len(parts) == 1 and parts[0].within is not None and not self.weighted:
            sds = [abs(slopes[0]) * each for each in parts[0].within]
        else:
            within = self._sd_within_cells(slopes @ self.influences(), changes)
            sds = [within * view.cells.sds.any(axis=0) for view in self.views]
        return [
            replace(view.timeline, means=_finite(value + change), sds=_finite(sd))
            for view, change, sd in zip(self.views, changes, sds, strict=True)
        ]

    def _sd_within_cells(self, points: Floats, changes: list[Floats]) -> float:
        """The cells cannot say how much a series varies within them, but the sample can."""
        unit = _unit(points)
        durations = np.ones(len(points)) if self.weighted else self._point_weights
        total = (points / unit) ** 2 @ durations / durations.sum()
        lengths = self._kept([view.timeline.weights for view in self.views])
        between = (self._kept(changes) / unit) ** 2 @ lengths / lengths.sum()
        return float(unit * np.sqrt(np.fmax(total - between, 0.0)))


def _finite(row: Floats) -> Floats:
    """A square can overflow far back in a warm-up."""
    return np.nan_to_num(row[None]).clip(-1e305, 1e305)


def _unit(deviations: Floats) -> float:
    return float(np.abs(deviations).max()) or 1.0


def _atoms(values: Floats) -> Floats | None:
    if len(np.unique(values[-256:])) > 250:
        return None
    distinct = np.unique(values)
    return distinct if len(distinct) < RULE.discrete_share * len(values) else None


def _snapped(values: Floats, atoms: Floats | None) -> Floats:
    """Discrete data has no values between its own, whatever a sketch may suggest."""
    if atoms is None:
        return values
    nearest = atoms[np.abs(values[:, None] - atoms).argmin(axis=1)]
    return np.where((atoms[0] <= values) & (values <= atoms[-1]), nearest, values)
