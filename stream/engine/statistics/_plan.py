"""The rows that `quantiles` and `stats` add to a report, and the terms that they are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from steadystream._errors import InputError, is_number, listing
from steadystream._types import Floats
from steadystream.accumulators._base import LARGEST
from steadystream.engine.statistics._curves import MOST_QUANTILE_POINTS, CurvePlan, curve_plan
from steadystream.engine.statistics._expression import (
    Node,
    columns_named,
    each_value,
    parse,
    refusal,
)
from steadystream.engine.statistics._functions import AGGREGATES, INTEGRALS

if TYPE_CHECKING:
    from steadystream.engine.statistics._fluxes import Pooling

MOST_STATS, MOST_LEVELS = 100, 20
_WEIGHTS = ("weight", "log_weight")
Angles = Mapping[str, Sequence[float]]


@dataclass
class TermSet:
    """What some statistics need of each observation. Those with the same terms share one."""

    terms: tuple[Node, ...]
    columns: Mapping[str, int]  # of the metrics that they use
    weight_column: int | None = None
    products: list[tuple[int, int]] = field(default_factory=list)  # pairs with a covariance
    levels: dict[int, list[float]] = field(default_factory=dict)  # of each term's quantiles

    @property
    def weight(self) -> Node | None:
        """The last term, if it is each observation's weight or the logarithm of that."""
        return self.terms[-1] if self.terms[-1].kind in _WEIGHTS else None

    def values(self, rows: Floats) -> tuple[Floats, bool]:
        """Observations × terms, and whether any row is NaN because a term has no value there."""
        # NumPy's functions may round differently on values that do not lie side by side.
        named = {name: np.ascontiguousarray(rows[:, i]) for name, i in self.columns.items()}
        values = np.empty((len(self.terms), len(rows)))
        with np.errstate(all="ignore"):
            for row, term in zip(values, self.terms, strict=True):
                row[:] = (
                    rows[:, self.weight_column] if term is self.weight else each_value(term, named)
                )
        if values.size and values.min() > -LARGEST and values.max() < LARGEST:
            return values.T, False
        values[:, ~(np.abs(values) < LARGEST).all(axis=0)] = np.nan
        return values.T, True


@dataclass(frozen=True)
class Statistic:
    name: str
    text: str
    root: Node
    term_set: int


@dataclass(frozen=True)
class Plan:
    statistics: tuple[Statistic, ...] = ()
    term_sets: tuple[TermSet, ...] = ()
    replaced: frozenset[str] = frozenset()  # metrics whose rows are statistics instead
    pooling: "Pooling | None" = None  # of the components of transport statistics
    curves: tuple[CurvePlan, ...] = ()
    # The metrics that are not only there for a curve, and their columns; None if that is all.
    watched: dict[str, int] | None = None
    names: tuple[str, ...] = ()  # those that are recorded

    def sources(self, curve: int) -> list[int]:
        """The rows of the metrics that a curve's aggregates use."""
        return [i for i, name in enumerate(self.names) if name in self.curves[curve].scalars]

    def recorded(self, names: Sequence[str]) -> Sequence[str]:
        """The metrics that a chain keeps, of observations with those `names`."""
        return self.names or names

    @property
    def most_bytes(self) -> int:
        """For one chain: cells and a sample for each term, and a sketch for its quantiles."""
        fluxes = self.pooling.fluxes if self.pooling else ()
        curves = sum(
            30_000
            * (
                each.width
                + MOST_QUANTILE_POINTS * 10 * bool(each.key)
                + len(() if each.edges is None else each.edges)
            )
            for each in self.curves
        )
        return (
            curves
            + sum(300_000 + 15_000 * each.components for each in fluxes)
            + sum(
                360_000 * (len(each.terms) + len(each.products) + 1)
                + sum(360_000 + 280_000 * len(levels) for levels in each.levels.values())
                for each in self.term_sets
            )
        )


def checked_quantiles(option: str, quantiles: Any) -> list[float] | None:
    levels = list(quantiles) if isinstance(quantiles, Sequence | np.ndarray) else [quantiles]
    if not all(is_number(level) and 0 < level < 1 for level in levels):
        raise InputError(f"quantiles must lie between 0 and 1, such as 0.95, not {quantiles!r:.60}")
    if len(levels) > MOST_LEVELS:
        raise InputError(f"quantiles takes at most {MOST_LEVELS} levels, not {len(levels):,}")
    return list(dict.fromkeys(map(float, levels))) or None


def checked_stats(option: str, stats: Any) -> dict[str, str] | None:
    if not (isinstance(stats, Mapping) and all(isinstance(name, str) and name for name in stats)):
        raise InputError(f"stats must be {{name: expression}}, not {stats!r:.60}")
    if len(stats) > MOST_STATS:
        raise InputError(f"stats takes at most {MOST_STATS} expressions, not {len(stats):,}")
    for name, text in stats.items():
        parse(name, text)
    return dict(stats) or None


def checked_angles(option: str, angles: Any) -> dict[str, list[float]] | None:
    try:
        spans = {
            str(name): [float(low), float(high)] for name, (low, high) in (angles or {}).items()
        }
        if all(0 < high - low < np.inf for low, high in spans.values()):
            return spans or None
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(f"angles must be {{name: (low, high)}}, not {angles!r:.60}")


def metrics_in(label: str, text: str) -> set[str]:
    """Those that a statistic uses."""
    return _names_in(parse(label, text))


def is_transport(label: str, text: str) -> bool:
    return any(each.kind in INTEGRALS for each in parse(label, text).walk())


def _names_in(root: Node) -> set[str]:
    return {each.name for each in root.walk() if each.kind == "name"}


def quantile_suffix(level: float) -> str:
    """What a quantile's row adds to its metric's name."""
    return f".p{100 * level:.12g}"


def weight_term(name: str, is_log: bool) -> Node:
    return Node(_WEIGHTS[is_log], name=name, text=name)


def make_plan(
    names: Sequence[str],
    quantiles: Sequence[float],
    stats: Mapping[str, str],
    angles: Angles,
    weight: Node | None,
    curves: Mapping[str, str],
) -> Plan:
    if weight:
        _check_weight(weight.name, names)
    drawn = tuple(curve_plan(label, text, names, weight) for label, text in curves.items())
    spare, watched = _only_for(drawn, names, stats), None
    if spare and not any(is_transport(*each) for each in stats.items()):
        # A chain records at least one metric, even if that is not reported.
        watched = {name: i for i, name in enumerate(names) if name not in spare} or {names[0]: 0}
        names = list(watched)
    circular = {name: _circular_mean(name, *angles[name]) for name in names if name in angles}
    replaced = {name: ("circular mean", root) for name, root in circular.items()}
    if weight:
        plain = {name: ("weighted mean", Node("mean", (_metric(name),))) for name in names}
        replaced = {name: each for name, each in (plain | replaced).items() if name != weight.name}
    replaced = {name: each for name, each in replaced.items() if name not in spare}
    if not (quantiles or stats or replaced or drawn):
        return Plan()
    roots = {label: parse(label, text) for label, text in stats.items()}
    for label, root in roots.items():
        _check_names(label, stats[label], root, names)
    pooling, sizes = None, set()
    if any(each.kind in INTEGRALS for root in roots.values() for each in root.walk()):
        from steadystream.engine.statistics._fluxes import pooled

        pooling, roots = pooled(names, stats, roots)
        names, sizes = pooling.metrics, {flux.name for flux in pooling.fluxes}
        replaced = {name: each for name, each in replaced.items() if name in names}
    columns = {name: i for i, name in enumerate(names)}
    quantile_rows = [
        (name + quantile_suffix(level), Node("quantile", (_metric(name),), level))
        for name in names
        for level in quantiles
        if not (weight and name == weight.name) and name not in sizes | spare
    ]
    rows = [
        *((name, text, root) for name, (text, root) in replaced.items()),
        *((name, _spelt(root), root) for name, root in quantile_rows),
        *((name, stats[name], root) for name, root in roots.items()),
    ]
    taken, statistics = set(names) - replaced.keys(), []
    term_sets: list[TermSet] = []
    numbers: dict[frozenset[Node], int] = {}
    for name, text, root in rows:
        if name in taken:
            raise InputError(f"a statistic needs a name of its own, and {name!r} is taken")
        taken.add(name)
        terms = tuple(dict.fromkeys(part for each in aggregates(root) for part in each.parts))
        if (number := numbers.setdefault(frozenset(terms), len(term_sets))) == len(term_sets):
            used = {each: columns[each] for each in _names_in(root)}
            if weight:
                term_sets.append(TermSet((*terms, weight), used, columns[weight.name]))
            else:
                term_sets.append(TermSet(terms, used))
        _note_needs(term_sets[number], root)
        statistics.append(Statistic(name, text, root, number))
    unreported = frozenset(names if weight else replaced) | sizes | spare
    if clashes := sorted(curves.keys() & (taken - spare)):
        raise InputError(f"a curve needs a name of its own, and {clashes[0]!r} is taken")
    return Plan(
        tuple(statistics), tuple(term_sets), unreported, pooling, drawn, watched, tuple(names)
    )


def _only_for(
    curves: Sequence[CurvePlan], names: Sequence[str], stats: Mapping[str, str]
) -> set[str]:
    """The entries of their arrays, and the metrics of their keys, which need no rows."""
    used = {names[i] for each in curves for columns in each.columns.values() for i in columns}
    wanted = (name for each in stats.items() for name in metrics_in(*each))
    return used.difference(wanted, *(each.scalars for each in curves)) if used else used


def _metric(name: str) -> Node:
    return Node("name", name=name, text=name)


def _check_weight(name: str, names: Sequence[str]) -> None:
    if name not in names:
        raise InputError(f"the weights are to be in {name!r}, but the metrics are {listing(names)}")
    if len(names) == 1:
        raise InputError(f"{name!r} holds the weights, and there is no other metric to weigh")


def aggregates(root: Node) -> list[Node]:
    return list(dict.fromkeys(each for each in root.walk() if each.kind in AGGREGATES))


def _circular_mean(name: str, low: float, high: float) -> Node:
    middle, scale = (
        Node("number", number=(low + high) / 2),
        Node("number", number=(high - low) / (2 * np.pi)),
    )
    turned = Node("Div", (Node("Sub", (Node("name", name=name), middle)), scale))
    means = (Node("mean", (Node(f, (turned,), text=f"{f}({name})"),)) for f in ("sin", "cos"))
    return Node("Add", (Node("Mult", (Node("atan2", tuple(means)), scale)), middle))


def _spelt(quantile: Node) -> str:
    name = quantile.parts[0].name
    return f"quantile({name if name.isidentifier() else repr(name)}, {quantile.number!r})"


def _note_needs(term_set: TermSet, root: Node) -> None:
    for each in aggregates(root):
        first, last = (term_set.terms.index(each.parts[end]) for end in (0, -1))
        if each.kind == "cov" and (first, last) not in term_set.products:
            term_set.products.append((first, last))
        elif each.kind == "quantile":
            levels = term_set.levels[first] = sorted({*term_set.levels.get(first, ()), each.number})
            if len(levels) > MOST_LEVELS:
                raise InputError(f"{each.parts[0].text!r} has more than {MOST_LEVELS} quantiles")


def _check_names(label: str, text: str, root: Node, names: Sequence[str]) -> None:
    components = {id(x) for each in root.walk() if each.kind in INTEGRALS for x in each.walk()}
    for each in root.walk():
        if each.kind == "name" and each.name not in names:
            if id(each) in components and columns_named(each.name, names):
                continue
            close = get_close_matches(each.name, names, n=1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            problem = (
                f"there is no metric {each.name!r}{hint}; the metrics are {listing(names, 20)}"
            )
            raise refusal(label, text, each.at, problem)
