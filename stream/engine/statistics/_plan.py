"""The rows that `quantiles` and `stats` add to a report, and the terms that they are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from steadystream._errors import InputError, is_number, listing
from steadystream._types import Floats
from steadystream.accumulators._base import LARGEST
from steadystream.engine.statistics._expression import Node, parse, refusal
from steadystream.engine.statistics._functions import AGGREGATES, FUNCTIONS

MOST_STATS, MOST_LEVELS = 100, 20
Angles = Mapping[str, Sequence[float]]


@dataclass
class TermSet:
    """What some statistics need of each observation. Those with the same terms share one."""

    terms: tuple[Node, ...]
    columns: Mapping[str, int]  # of the metrics that they use
    products: list[tuple[int, int]] = field(default_factory=list)  # pairs with a covariance
    levels: dict[int, list[float]] = field(default_factory=dict)  # of each term's quantiles

    def values(self, rows: Floats) -> tuple[Floats, bool]:
        """Observations × terms, and whether any row is NaN because a term has no value there."""
        # NumPy's functions may round differently on values that do not lie side by side.
        named = {name: np.ascontiguousarray(rows[:, i]) for name, i in self.columns.items()}
        values = np.empty((len(self.terms), len(rows)))
        with np.errstate(all="ignore"):
            for row, term in zip(values, self.terms, strict=True):
                row[:] = _each(term, named)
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

    @property
    def most_bytes(self) -> int:
        """For one chain: cells and a sample for each term, and a sketch for its quantiles."""
        return sum(
            360_000 * (len(each.terms) + len(each.products) + 1)
            + sum(360_000 + 280_000 * len(levels) for levels in each.levels.values())
            for each in self.term_sets
        )


def checked_quantiles(quantiles: Any) -> list[float] | None:
    if quantiles is None:
        return None
    levels = list(quantiles) if isinstance(quantiles, Sequence | np.ndarray) else [quantiles]
    if not all(is_number(level) and 0 < level < 1 for level in levels):
        raise InputError(f"quantiles must lie between 0 and 1, such as 0.95, not {quantiles!r:.60}")
    if len(levels) > MOST_LEVELS:
        raise InputError(f"quantiles takes at most {MOST_LEVELS} levels, not {len(levels):,}")
    return list(dict.fromkeys(map(float, levels))) or None


def parsed_stats(stats: Any) -> dict[str, Node]:
    if stats is None:
        return {}
    if not (isinstance(stats, Mapping) and all(isinstance(name, str) and name for name in stats)):
        raise InputError(f"stats must be {{name: expression}}, not {stats!r:.60}")
    if len(stats) > MOST_STATS:
        raise InputError(f"stats takes at most {MOST_STATS} expressions, not {len(stats):,}")
    return {name: parse(name, text) for name, text in stats.items()}


def checked_angles(angles: Any) -> dict[str, list[float]] | None:
    try:
        spans = {
            str(name): [float(low), float(high)] for name, (low, high) in (angles or {}).items()
        }
        if all(0 < high - low < np.inf for low, high in spans.values()):
            return spans or None
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(f"angles must be {{name: (low, high)}}, not {angles!r:.60}")


def metrics_in(root: Node) -> set[str]:
    return {each.name for each in root.walk() if each.kind == "name"}


def make_plan(
    names: Sequence[str], quantiles: Sequence[float], stats: Mapping[str, str], angles: Angles
) -> Plan:
    circular = {name: _circular_mean(name, *angles[name]) for name in names if name in angles}
    if not (quantiles or stats or circular):
        return Plan()
    columns, roots = {name: i for i, name in enumerate(names)}, parsed_stats(stats)
    for label, root in roots.items():
        _check_names(label, stats[label], root, names)
    rows = [
        (
            f"{name}.p{100 * level:.12g}",
            Node("quantile", (Node("name", name=name, text=name),), level),
        )
        for name in names
        for level in quantiles
    ]
    taken, statistics = set(names) - circular.keys(), []
    term_sets: list[TermSet] = []
    numbers: dict[frozenset[Node], int] = {}
    for name, root in [*circular.items(), *rows, *roots.items()]:
        if name in taken:
            raise InputError(f"a statistic needs a name of its own, and {name!r} is taken")
        taken.add(name)
        terms = tuple(dict.fromkeys(part for each in aggregates(root) for part in each.parts))
        if (number := numbers.setdefault(frozenset(terms), len(term_sets))) == len(term_sets):
            term_sets.append(TermSet(terms, {each: columns[each] for each in metrics_in(root)}))
        _note_needs(term_sets[number], root)
        text = "circular mean" if name in circular else stats.get(name) or _spelt(root)
        statistics.append(Statistic(name, text, root, number))
    return Plan(tuple(statistics), tuple(term_sets), frozenset(circular))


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
    for each in root.walk():
        if each.kind == "name" and each.name not in names:
            close = get_close_matches(each.name, names, n=1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            problem = (
                f"there is no metric {each.name!r}{hint}; the metrics are {listing(names, 20)}"
            )
            raise refusal(label, text, each.at, problem)


def _each(term: Node, named: Mapping[str, Floats]) -> Any:
    if term.kind in ("name", "number"):
        return named[term.name] if term.kind == "name" else np.float64(term.number)
    return FUNCTIONS[term.kind].apply(*(_each(part, named) for part in term.parts))
