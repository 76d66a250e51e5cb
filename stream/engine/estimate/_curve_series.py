"""Each point of a curve as the mean of a series, to first order."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._span import cell_at
from steadystream.engine.intake._curve_record import CurveRecord
from steadystream.engine.statistics._curves import Part
from steadystream.engine.statistics._expression import Node
from steadystream.engine.statistics._functions import FUNCTIONS, GRIDS
from steadystream.engine.statistics._linear import Linearised, Quantile
from steadystream.engine.statistics._terms import TermsView


class _Sum(NamedTuple):
    """Points × cells, with every chain's cells side by side."""

    means: Floats
    sds: Floats


@dataclass(frozen=True)
class Aggregate:
    """Arrays have a row for each point, or one that serves them all."""

    value: Floats
    by_cell: Floats  # what each cell adds to it
    within: Floats  # the sd of that within each cell
    quantiles: list[Quantile | None] | None = None


class CurveSums:
    """The records of some chains at one look, with their cells side by side."""

    def __init__(self, records: list[CurveRecord]) -> None:
        self.records, self.plan = records, records[0].plan
        self._fixed, self._keyed = zip(*(each.sums() for each in records), strict=True)
        self.timelines = [each.select(slice(0)) for each in self._fixed]
        self.ends = np.cumsum([len(each) for each in self.timelines])
        self.weights = np.concatenate([each.weights for each in self.timelines])
        self.keys = sorted({key for each in records for key in each.keys})
        self.units = np.ones(len(records))  # of each chain's weights
        if (weight := self.plan.weight) and weight.kind == "log_weight":
            logs = np.array([each.first[self.plan.inputs[weight]][0] for each in records])
            self.units = np.exp(logs - logs.max())
        self._views: dict[tuple[int, int, int], TermsView] = {}

    @property
    def x(self) -> Floats:
        plan, first = self.plan, self.records[0]
        if plan.key:
            return np.array(self.keys)
        if (edges := plan.edges) is not None:
            is_cdf = any(each.node.kind == "cdf" for each in plan.parts)
            return edges[1:] if is_cdf else (edges[:-1] + edges[1:]) / 2
        if plan.coordinate:
            return first.latest[plan.inputs[plan.coordinate]]
        return np.arange(max(map(first.points_of, plan.parts)), dtype=float)

    def total(self, keyed: bool) -> _Sum:
        """The weight behind each cell: of each key, or in all."""
        return self.rows(slice(0, 1), keyed)

    def rows(self, place: slice, keyed: bool) -> _Sum:
        parts = [
            self._of_keys(record, own, place.start) if keyed and own else fixed.select(place)
            for record, fixed, own in zip(self.records, self._fixed, self._keyed, strict=True)
        ]
        if len(parts) == 1:
            return _Sum(parts[0].means, parts[0].sds)
        if keyed:  # a chain of days may have had no customer at all
            parts = [
                x if own else self._nothing(x) for x, own in zip(parts, self._keyed, strict=True)
            ]
        pairs = list(zip(parts, self.units, strict=True))
        return _Sum(*(np.hstack([getattr(x, name) * u for x, u in pairs]) for name in _Sum._fields))

    def _nothing(self, like: Cells) -> Cells:
        zeros = np.zeros((len(self.keys), len(like)))
        return replace(like, means=zeros, sds=zeros)

    def _of_keys(self, record: CurveRecord, cells: Cells, offset: int) -> Cells:
        slots = np.array([record.keys.get(key, -1) for key in self.keys])
        own, seen = cells.select(slots * record.per_key + offset), slots[:, None] >= 0
        return replace(own, means=own.means * seen, sds=own.sds * seen)

    def anchors(self, term: Node) -> Floats:
        """Points × cells: how far each chain's first value is from the first chain's."""
        firsts = np.array([each.first[self.plan.inputs[term]] for each in self.records]).T
        return np.repeat(firsts - firsts[:, :1], np.diff(self.ends, prepend=0), axis=1)

    def view(self, chain: int, number: int, point: int) -> TermsView | None:
        """Of one point's quantile, if that chain has had a value with any weight there."""
        record = self.records[chain]
        slot = record.keys.get(self.keys[point], -1) if self.plan.parts[number].keyed else point
        if (terms := record.quantiles.get((number, slot))) is None:
            return None
        if (chain, number, point) not in self._views:
            view = self._views[chain, number, point] = TermsView(terms, terms.exponent)
            if self.units[chain] != 1:
                view.rescale_durations(self.units[chain])
        view = self._views[chain, number, point]
        return view if view.cells.edges[-1] > 0 else None


class CurveSeries:
    """A curve over each chain's cells from its `first` on.

    One that is a function of a single aggregate is judged as that aggregate, and is `mapped` last.
    """

    def __init__(self, sums: CurveSums, firsts: list[int]) -> None:
        self.sums, self.firsts, self.plan = sums, firsts, sums.plan
        pairs = zip(sums.timelines, firsts, strict=True)
        self.kept = np.concatenate([np.arange(len(each)) >= first for each, first in pairs])
        self.shares = sums.weights * self.kept / (sums.weights @ self.kept)
        self._aggregates = {part: self._aggregate(part) for part in self.plan.parts}
        self.only = self.plan.parts[0] if len(self.plan.parts) == 1 else None
        self.points = self._aggregates[self.only] if self.only else self._combined()

    def by_chain(self, by_cell: Floats, within: Floats) -> list[Cells]:
        halves = (np.split(each, self.sums.ends[:-1], axis=1) for each in (by_cell, within))
        return [
            replace(timeline, means=means, sds=sds)
            for timeline, means, sds in zip(self.sums.timelines, *halves, strict=True)
        ]

    def occupancy(self) -> Floats | None:
        """Points × cells: how much of each cell falls to each key or bin; None for an array."""
        if self.plan.key:
            return self.sums.total(keyed=True).means
        for part in self.plan.parts:
            if part.node.kind in GRIDS:
                inside = self._grid(part).means[:-2]
                if part.node.kind == "histogram":
                    return inside
                rest = self.sums.total(keyed=False).means - inside
                return np.where((inside @ self.shares < rest @ self.shares)[:, None], inside, rest)
        return None

    def mostly_zero(self) -> Bools:
        """Of an array's entries: those for which some aggregate has had nothing in most cells."""
        record, zero = self.sums.records[0], np.zeros(len(self.points.value), dtype=bool)
        for part, place in record.places.items():
            if place.stop > place.start:
                own = self.sums.rows(
                    slice(place.start, place.start + record.points_of(part)), False
                )
                zero |= (own.means[:, self.kept] == 0).mean(axis=1) > 0.5
        return zero

    def outside(self) -> tuple[float, float] | None:
        """The shares below a histogram's range and above it."""
        for part in self.plan.parts:
            if part.node.kind in GRIDS:
                total = self.sums.total(keyed=False).means @ self.shares
                below, above = (self._grid(part).means[-2:] @ self.shares / total).tolist()
                return below, above
        return None

    def mapped(self, values: Floats) -> Floats:
        """The curve, if its only aggregate had those values."""
        return np.asarray(self._evaluate(self.plan.root, False, values)[0]) if self.only else values

    def _grid(self, part: Part) -> _Sum:
        return self.sums.rows(self.sums.records[0].places[part], keyed=False)

    def _aggregate(self, part: Part) -> Aggregate:
        kind, total = part.node.kind, self.sums.total(part.keyed)
        if kind == "quantile":
            return self._quantiles(part, total)
        if kind in GRIDS:
            return self._ratio(_Sum(*(each[:-2] for each in self._grid(part))), total)
        record = self.sums.records[0]
        start, size = record.places[part].start, 1 if part.keyed else record.points_of(part)
        places = (slice(x, x + size) for x in range(start, record.places[part].stop, size))
        sums = [self.sums.rows(place, part.keyed) for place in places]
        if kind == "mean":
            return self._ratio(sums[0], total)
        return self._second_moment(part, sums[0], sums[-2], sums[-1], total)

    def _ratio(self, top: _Sum, total: _Sum) -> Aggregate:
        bottom = (total.means @ self.shares)[:, None]
        # Measured from the last cell's, so that a constant has no rounding error.
        last = np.nan_to_num(top.means[:, -1:] / total.means[:, -1:], posinf=0.0, neginf=0.0)
        by_cell = top.means - last * total.means
        rest = (by_cell @ self.shares)[:, None] / bottom
        by_cell -= rest * total.means
        within = top.sds
        if total.sds.any():
            # Within a cell, a value is taken to have nothing to do with its weight.
            own = top.means / np.where(total.means > 0, total.means, np.inf)
            unit = np.abs(top.means).max(axis=1, keepdims=True) + 1e-300
            spread = np.maximum((top.sds / unit) ** 2 - (own * total.sds / unit) ** 2, 0.0)
            within = np.hypot(np.sqrt(spread) * unit, (own - last - rest) * total.sds)
        return Aggregate((last + rest)[:, 0], by_cell / bottom, within / bottom)

    def _second_moment(
        self, part: Part, a: _Sum, b: _Sum, products: _Sum, total: _Sum
    ) -> Aggregate:
        u, v = (self.sums.anchors(part.terms[end]) for end in (0, -1))
        a, b = (
            a._replace(means=a.means + u * total.means),
            b._replace(means=b.means + v * total.means),
        )
        crossed = products.means + u * b.means + v * a.means - u * v * total.means
        x, y = (self._ratio(each, total).value[:, None] for each in (a, b))
        centred = crossed - x * b.means - y * a.means + x * y * total.means
        found = self._ratio(_Sum(centred, products.sds), total)
        # The squares were taken about a first value, so their own spread overstates that of these.
        within = np.minimum(
            found.within, 2**0.5 * self._ratio(a, total).within * self._spread(b, total)
        )
        if part.node.kind != "sd":
            return replace(found, within=within)
        sd = np.sqrt(np.maximum(found.value, 0.0))
        return Aggregate(sd, found.by_cell / (2 * sd[:, None]), within / (2 * sd[:, None]))

    def _spread(self, values: _Sum, total: _Sum) -> Floats:
        mean = self._ratio(values, total)
        share = total.means @ self.shares / (self.sums.total(keyed=False).means @ self.shares)
        return np.asarray(
            np.sqrt((mean.within**2 + mean.by_cell**2) @ self.shares * share)[:, None]
        )

    def _quantiles(self, part: Part, total: _Sum) -> Aggregate:
        """Each point has cells of its own, whose sums are shared out among the curve's."""
        sums, number = self.sums, self.plan.parts.index(part)
        count = len(sums.keys) if part.keyed else sums.records[0].points_of(part)
        values, by_cell = np.full(count, np.nan), np.zeros((count, len(self.shares)))
        quantiles: list[Quantile | None] = [None] * count
        masses = np.broadcast_to(total.means * sums.weights, by_cell.shape)
        for point in range(count):
            own = [np.append(0, x.cumsum()) for x in np.split(masses[point], sums.ends[:-1])]
            views = {
                chain: view
                for chain, edges in enumerate(own)
                if edges[-1] > edges[self.firsts[chain]]
                and (view := sums.view(chain, number, point))
            }
            if not views:
                continue
            firsts = [
                int(cell_at(view.cells.edges, own[i][self.firsts[i]] * (1 - 1e-12)))
                for i, view in views.items()
            ]
            found = Linearised(part.node, list(views.values()), firsts)
            values[point], quantiles[point] = found.value, found.quantile
            for chain, cells in zip(views, found.series(), strict=True):
                running = np.append(0, ((cells.means[0] - found.value) * cells.weights).cumsum())
                start = sums.ends[chain] - len(own[chain]) + 1
                by_cell[point, start : sums.ends[chain]] = np.diff(
                    np.interp(own[chain], cells.edges, running)
                )
        bottom = (total.means @ self.shares)[:, None]
        by_cell = np.nan_to_num(by_cell / sums.weights / bottom)
        sds = np.array(
            [[x.slope * (x.share * (1 - x.share)) ** 0.5 if x else 0.0] for x in quantiles]
        )
        within = np.sqrt(np.fmax((sds * np.hypot(*total) / bottom) ** 2 - by_cell**2, 0.0))
        return Aggregate(values, by_cell, within * (np.diff(self._counts()) > 1), quantiles)

    def _counts(self) -> Floats:
        sizes = np.concatenate([np.diff(each.counts) for each in self.sums.timelines])
        return np.append(0, sizes.cumsum())

    def _combined(self) -> Aggregate:
        value, slopes = self._evaluate(self.plan.root, False)
        pairs = [(np.reshape(x, (-1, 1)), self._aggregates[part]) for part, x in slopes.items()]
        by_cell = sum(slope * each.by_cell for slope, each in pairs)
        # How the aggregates vary together within a cell is not kept.
        within = np.sqrt(sum((slope * each.within) ** 2 for slope, each in pairs))
        return Aggregate(np.asarray(value), np.asarray(by_cell), within)

    def _evaluate(
        self, node: Node, keyed: bool, instead: Floats | None = None
    ) -> tuple[Any, dict[Part, Any]]:
        """Its value at each point, and its slope in each aggregate."""
        if (part := Part(node, keyed)) in self._aggregates:
            return self._aggregates[part].value if instead is None else instead, {part: 1.0}
        if node.kind == "number":
            return np.float64(node.number), {}
        if node.kind in ("by", "against"):
            inner = node.parts[node.kind == "by"]
            return self._evaluate(inner, keyed or node.kind == "by", instead)
        function, total = FUNCTIONS[node.kind], dict[Part, Any]()
        assert function.slopes is not None  # the parser allows no other here
        values, slopes = zip(*(self._evaluate(x, keyed, instead) for x in node.parts), strict=True)
        for outer, inner in zip(function.slopes(*values), slopes, strict=True):
            for part, slope in inner.items():
                total[part] = total.get(part, 0.0) + outer * slope
        return function.apply(*values), total
