"""What a curve is made of: its axis, its aggregates, and what they need of each observation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from steadystream._errors import InputError, listing
from steadystream._types import Floats, Ints
from steadystream.accumulators._base import LARGEST
from steadystream.engine.statistics._expression import (
    Node,
    columns_named,
    each_value,
    parse,
    refusal,
)
from steadystream.engine.statistics._functions import AGGREGATES, GRIDS, INTEGRALS

MOST_CURVES, MOST_POINTS, MOST_QUANTILE_POINTS = 100, 10_000, 200
CLOCK = "t"  # an observation's time, or else its index, unless a metric has that name


@dataclass(frozen=True)
class Part:
    """One aggregate of a curve. A `keyed` one has a value for each key of `by`."""

    node: Node
    keyed: bool

    @property
    def terms(self) -> tuple[Node, ...]:
        return self.node.parts[:1] if self.node.kind in GRIDS else self.node.parts


@dataclass(frozen=True)
class CurvePlan:
    name: str
    text: str
    root: Node
    columns: Mapping[str, Ints]  # of each name in it; an array has several
    weight: Node | None
    weight_column: int | None

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return tuple(dict.fromkeys(_parts(self.root, keyed=False)))

    @cached_property
    def key(self) -> Node | None:
        return next((each.parts[0] for each in self.root.walk() if each.kind == "by"), None)

    @cached_property
    def coordinate(self) -> Node | None:
        return self.root.parts[1] if self.root.kind == "against" else None

    @cached_property
    def edges(self) -> Floats | None:
        """Of a histogram's bins."""
        for each in self.root.walk():
            if each.kind in GRIDS:
                low, high, bins = (part.number for part in each.parts[1:])
                return np.linspace(low, high, int(bins) + 1)
        return None

    @cached_property
    def inputs(self) -> dict[Node, slice]:
        """Where each term lies among the values that are taken of an observation."""
        terms = [term for part in self.parts for term in part.terms]
        places, start = {}, 0
        for term in dict.fromkeys(filter(None, [*terms, self.key, self.coordinate, self.weight])):
            places[term] = slice(start, start := start + self.size_of(term))
        return places

    @property
    def width(self) -> int:
        return int(max(each.stop for each in self.inputs.values()))

    @property
    def scalars(self) -> set[str]:
        """The single metrics that its aggregates use, which keep rows of their own."""
        used = (x.name for part in self.parts for term in part.terms for x in term.walk())
        return {name for name in used if len(self.columns.get(name, ())) == 1}

    @property
    def uses_the_clock(self) -> bool:
        return any(x.kind == "name" and x.name not in self.columns for x in self.root.walk())

    def size_of(self, term: Node) -> int:
        sizes = (len(self.columns.get(x.name, ())) for x in term.walk() if x.kind == "name")
        return max([1, *sizes])

    @np.errstate(all="ignore")
    def values(self, rows: Floats, clock: Floats) -> tuple[Floats, bool]:
        """Observations × inputs, and whether any row is NaN because an input has no value."""
        named = {CLOCK: clock[:, None]}
        named |= {name: rows.take(columns, axis=1) for name, columns in self.columns.items()}
        values, weights = np.empty((len(rows), self.width)), rows[:, [self.weight_column or 0]]
        for term, place in self.inputs.items():
            values[:, place] = weights if term is self.weight else each_value(term, named)
        if self.key:
            keys = values[:, self.inputs[self.key]]
            keys[keys != np.floor(keys)] = np.nan
        if values.size and values.min() > -LARGEST and values.max() < LARGEST:
            return values, False
        values[~(np.abs(values) < LARGEST).all(axis=1)] = np.nan
        return values, True


def checked_curves(option: str, curves: Any) -> dict[str, str] | None:
    if not (isinstance(curves, Mapping) and all(isinstance(x, str) and x for x in curves)):
        raise InputError(f"curves must be {{name: expression}}, not {curves!r:.60}")
    if len(curves) > MOST_CURVES:
        raise InputError(f"curves takes at most {MOST_CURVES} expressions, not {len(curves):,}")
    for name, text in curves.items():
        _check_axis(name, text, parse(name, text, option))
    return dict(curves) or None


def names_in_curve(label: str, text: str) -> set[str]:
    return {each.name for each in parse(label, text, "curves").walk() if each.kind == "name"}


def arrays_in_curve(label: str, text: str) -> set[str]:
    """The names of which some must be arrays, since nothing else gives the curve an axis."""
    has_axis = any(each.kind in (*GRIDS, "by") for each in parse(label, text, "curves").walk())
    return set() if has_axis else names_in_curve(label, text)


def curve_plan(label: str, text: str, names: Sequence[str], weight: Node | None) -> CurvePlan:
    root, columns = parse(label, text, "curves"), {}

    def refuse(node: Node, problem: str) -> InputError:
        return refusal(label, text, node.at, problem, "curves")

    for each in (x for x in root.walk() if x.kind == "name"):
        if found := columns_named(each.name, names):
            columns[each.name] = np.array(found)
        elif each.name != CLOCK:
            close = get_close_matches(each.name, names, n=1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            known = listing(names, 20)
            raise refuse(each, f"there is no metric {each.name!r}{hint}; the metrics are {known}")
    plan = CurvePlan(
        label, text, root, columns, weight, names.index(weight.name) if weight else None
    )
    arrays = [x for x in root.walk() if x.kind == "name" and plan.size_of(x) > 1]
    if not (arrays or plan.key or plan.edges is not None):
        raise refuse(
            root, "it has only one point; use histogram, by or an array, or give it in stats"
        )
    if arrays and (plan.key or plan.edges is not None):
        raise refuse(
            arrays[0], f"{arrays[0].name!r} is an array, and the curve already has an axis"
        )
    if odd := [each for each in arrays if plan.size_of(each) != plan.size_of(arrays[0])]:
        raise refuse(odd[0], f"the arrays {arrays[0].name!r} and {odd[0].name!r} differ in size")
    if arrays and plan.size_of(arrays[0]) > most_points(plan):
        raise refuse(arrays[0], too_many_points(plan.size_of(arrays[0]), most_points(plan)))
    if plan.coordinate and not any(plan.size_of(x) > 1 for each in plan.parts for x in each.terms):
        raise refuse(root, "against takes a curve over an array, and an array of coordinates")
    if plan.coordinate and plan.size_of(plan.coordinate) == 1:
        raise refuse(root, "against takes an array of coordinates, and not one number")
    return plan


def most_points(plan: CurvePlan) -> int:
    has_quantile = any(each.node.kind == "quantile" for each in plan.parts)
    return MOST_QUANTILE_POINTS if has_quantile else MOST_POINTS


def too_many_points(points: float, most: int) -> str:
    kind = "a curve of quantiles" if most == MOST_QUANTILE_POINTS else "a curve"
    return f"it has {points:,.0f} points, and {kind} may have {most:,}"


def _parts(node: Node, keyed: bool) -> Iterator[Part]:
    if node.kind in AGGREGATES or node.kind in GRIDS:
        yield Part(node, keyed)
        return
    inner = {"by": node.parts[1:], "against": node.parts[:1]}.get(node.kind, node.parts)
    for each in inner:
        yield from _parts(each, keyed or node.kind == "by")


def _check_axis(label: str, text: str, root: Node) -> None:
    axes = [each for each in root.walk() if each.kind in (*GRIDS, "by")]
    for each in root.walk():
        problem = None
        if each.kind in INTEGRALS:
            problem = f"{each.kind} gives one number, so give it in stats"
        elif each.kind == "against" and each is not root:
            problem = "against must enclose the whole curve"
        elif each.kind == "by" and any(x in axes for x in each.parts[1].walk()):
            problem = "a curve has one axis, so nothing within by may have another"
        elif each in axes and _axis(each) != _axis(axes[0]):
            problem = "a curve has one axis, so its histograms or keys must all be the same"
        elif each.kind in GRIDS:
            low, high, bins = (part.number for part in each.parts[1:])
            if not (low < high and bins >= 1 and bins.is_integer()):
                problem = f"write {each.kind}(x, low, high, bins), with a whole number of bins"
            elif bins > MOST_POINTS:
                problem = too_many_points(bins, MOST_POINTS)
        if problem:
            raise refusal(label, text, each.at, problem, "curves")
    if not any(_parts(root, keyed=False)):
        raise refusal(label, text, 0, "it has no aggregate, such as mean(x)", "curves")


def _axis(node: Node) -> tuple[Node, ...]:
    return node.parts[:1] if node.kind == "by" else node.parts[1:]
