"""Statistics over all the customers of many days, in which the days are the independent units.

Customers of one day are alike in their luck, and days differ in how many they have. So each
aggregate becomes a column with one value for each day, whose mean is the aggregate over all the
customers, and whose spread is its jackknife error. The rule for replications judges those columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from steadystream._errors import InputError, listing
from steadystream._types import Bools, Floats
from steadystream.engine._constants import RULE
from steadystream.engine.intake._chain import Chain
from steadystream.engine.statistics._distribution import Distribution
from steadystream.engine.statistics._expression import Node
from steadystream.engine.statistics._functions import AGGREGATES, FUNCTIONS
from steadystream.engine.statistics._plan import Plan, TermSet, aggregates

_POOLED = ("mean", "var", "sd", "cov", "quantile")
_SIGNS = {"Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "Pow": "**", "USub": "-", "UAdd": "+"}
# The error of a quantile that is surely on an atom, as a share of the data's range. It is not
# zero, since the rule would take a constant column for a model that has yet to vary.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Pooled:
    """One aggregate over all the customers."""

    value: float
    by_day: Floats  # its mean is `value`; NaN until two days have customers
    days: int  # that have any
    sd: float | None = None  # of the customers' values, for a mean
    is_share: bool = False
    is_bounded: bool = False  # a share, or a quantile, whose error is that of a share
    on_an_atom: bool = False
    too_far_out: bool = False  # too few days have a customer beyond a quantile


@dataclass
class _Tally:
    """What is kept of each day for one aggregate: moments, and for a quantile every value."""

    node: Node
    moments: list[Floats] = field(default_factory=list)  # counts, two means and their co-moment
    values: list[Floats] = field(default_factory=list)
    is_share: bool = True

    def add(self, terms: Floats, day: Any, days: int) -> None:
        """`terms` is customers × arguments, and `day` has each customer's."""
        counts, first, last = np.bincount(day, minlength=days), terms[:, 0], terms[:, -1]
        a, b = (np.bincount(day, each, days) / np.maximum(counts, 1) for each in (first, last))
        products = np.bincount(day, (first - a[day]) * (last - b[day]), days)
        self.moments.append(np.array([counts, a, b, products]))
        self.is_share &= bool(((first == 0) | (first == 1)).all())
        if self.node.kind == "quantile":
            self.values.append(first.copy())

    def pooled(self, confidence: float) -> Pooled:
        counts, a, b, products = np.hstack(self.moments)
        total, days = int(counts.sum()), int(np.count_nonzero(counts))
        if days < 2:
            return Pooled(np.nan, np.full(len(counts), np.nan), days)
        if self.node.kind == "quantile":
            return self._quantile(counts, confidence)
        (mean, deviations), other = _ratio(a, counts), _ratio(b, counts)[0]
        spreads = products / np.maximum(counts, 1) + (a - mean) * (b - other)
        variance, changes = _ratio(spreads * total / (total - 1), counts)
        if self.node.kind == "mean":
            sd, is_share = variance**0.5, self.is_share
            return Pooled(mean, mean + deviations, days, sd, is_share, is_bounded=is_share)
        if self.node.kind == "sd":
            sd = variance**0.5
            return Pooled(sd, sd + changes / (2 * sd or 1.0), days)
        return Pooled(variance, variance + changes, days)

    def _quantile(self, counts: Floats, confidence: float) -> Pooled:
        """Woodruff's interval gives the slope. It is that of the longer side, to be safe."""
        from scipy.special import stdtrit

        values = np.concatenate(self.values)
        self.values, level, days = [values], self.node.number, int(np.count_nonzero(counts))
        day = np.repeat(np.arange(len(counts)), counts.astype(int))
        distribution = Distribution.of(values, None)
        value = float(distribution.quantiles(level))
        # At an atom, the doubt lies at whichever of its two sides is nearer to the level.
        below = min(
            (values <= value, values < value),
            key=lambda side: abs(side.mean() - level) + side.all() + (not side.any()),
        )
        shares = np.bincount(day, below, len(counts)) / np.maximum(counts, 1)
        share, deviations = _ratio(shares, counts)
        error = float(deviations.std(ddof=1)) / len(counts) ** 0.5
        reach = max(-float(stdtrit(days - 1, (1 - confidence) / 2)) * error, 1 / len(values))
        # A discrete quantile is taken to be sure only if twice the reach would not move it.
        near, far = (
            float(np.abs(distribution.quantiles([level - x, level + x]) - value).max()) / x
            for x in (reach, 2 * reach)
        )
        slope = near or far or _NEGLIGIBLE * max(float(np.ptp(values)), abs(value))
        beyond = min(np.count_nonzero(shares), np.count_nonzero((shares < 1) & (counts > 0)))
        rare = beyond < RULE.fewest_beyond_quantile or reach >= min(share, 1 - share)
        return Pooled(
            value,
            value - slope * deviations,
            days,
            is_bounded=True,
            on_an_atom=not far,
            too_far_out=bool(rare and far),
        )


class Days:
    """Takes days whose outputs, of those `names`, are each a number or an array of customers.

    `columns` starts with the outputs' own means. `stats` has the plan's statistics in terms of
    the columns, and `texts` has them as they were written.
    """

    def __init__(self, names: Sequence[str], plan: Plan, skip_invalid: bool) -> None:
        self._names, self._skip, self.n = list(names), skip_invalid, 0
        self._roots = {name: Node("mean", (Node("name", name=name, text=name),)) for name in names}
        self._columns = {root: name for name, root in self._roots.items()}
        for statistic in plan.statistics:
            self._roots[statistic.name] = statistic.root
            for each in aggregates(statistic.root):
                if each.kind not in _POOLED:
                    raise InputError(f"{each.kind} is of one long run, and cannot pool days")
                self._columns.setdefault(each, f"by day {len(self._columns)}")
        self._tallies = {node: _Tally(node) for node in self._columns}
        self._pooled: dict[Node, Pooled] = {}
        self.columns = tuple(self._columns.values())
        self.texts = {each.name: each.text for each in plan.statistics}
        self.stats = {each.name: self._spelt(each.root) for each in plan.statistics}

    def add(self, days: np.ndarray) -> None:
        """Days × names. NaN stands for a value that is to be skipped."""
        for node, tally in self._tallies.items():
            used = list(dict.fromkeys(each.name for each in node.walk() if each.kind == "name"))
            customers, day = self._customers(days, used, self.n)
            term_set = TermSet(node.parts, {name: i for i, name in enumerate(used)})
            terms, undefined = term_set.values(customers)
            if undefined:
                valid = self._valid(terms, self.n + day, node.parts[0].text)
                terms, day = terms[valid], day[valid]
            tally.add(terms, day, len(days))
        self.n += len(days)

    def add_to_curves(self, days: np.ndarray, chains: Sequence[Chain]) -> None:
        """The same days, after `add`. Each chain records a curve, with a day as an observation."""
        from steadystream.engine.intake._curve_record import CurveRecord

        for chain in chains:
            record = chain.record
            assert isinstance(record, CurveRecord)
            plan, first = record.plan, self.n - len(days)
            used, day = self._customers(days, list(plan.columns), first)
            customers = np.zeros((len(used), len(self._names)))
            customers[:, [self._names.index(name) for name in plan.columns]] = used
            places = np.arange(len(day), dtype=float) - day.searchsorted(day)
            values = plan.values(customers, places)[0]
            valid = self._valid(values, first + day, plan.text)
            record.absorb_days(values[valid].T, np.bincount(day[valid], minlength=len(days)))
            chain.absorbed += len(days)

    def has(self, row: str) -> bool:
        """It is an output or a statistic."""
        return row in self._roots

    def rows(self, confidence: float) -> Floats:
        """Days × columns. Every day's row changes a little as more days come."""
        self._pooled = {node: tally.pooled(confidence) for node, tally in self._tallies.items()}
        return np.transpose([each.by_day for each in self._pooled.values()])

    def parts(self, row: str) -> list[Pooled]:
        """The aggregates of an output or a statistic, as of the latest `rows`."""
        return [self._pooled[each] for each in aggregates(self._roots[row])]

    def is_share(self, row: str) -> bool:
        return self.is_plain(row) and self.parts(row)[0].is_share

    def is_plain(self, row: str) -> bool:
        """It is one aggregate, and no function of any."""
        return self._roots[row].kind in AGGREGATES

    def by_day(self, row: str) -> Floats:
        """One value for each day, whose mean is the statistic, and whose spread is its error."""
        step = 1e-6
        with np.errstate(all="ignore"):
            value, moved = (self._evaluate(self._roots[row], each) for each in (0.0, step))
            changes: Floats = (moved - value) / step
            return np.asarray(value + changes - changes.mean())

    def _evaluate(self, node: Node, step: float) -> Any:
        if pooled := self._pooled.get(node):
            return pooled.value + step * (pooled.by_day - pooled.value)
        if node.kind == "number":
            return np.float64(node.number)
        return FUNCTIONS[node.kind].apply(*(self._evaluate(each, step) for each in node.parts))

    def _valid(self, terms: Floats, replications: Any, text: str) -> Bools:
        valid = ~np.asarray(np.isnan(terms).any(axis=1))
        if not (self._skip or valid.all()):
            raise InputError(
                f"{text} has no finite value for a customer of replication "
                f"{replications[valid.argmin()]}; on_invalid='skip' leaves such out"
            )
        return valid

    def _customers(self, days: np.ndarray, used: list[str], first: int) -> tuple[Floats, Any]:
        """Customers × `used`, and the day of each. A day's number holds for all its customers."""
        entries, tables = days[:, [self._names.index(name) for name in used]], []
        for i, day in enumerate(entries):
            if len(lengths := {len(each) for each in day if np.ndim(each)}) > 1:
                raise InputError(
                    f"an expression uses {listing(used)} of the same customer, but replication "
                    f"{first + i} has {listing(sorted(lengths))} values of them"
                )
            tables.append(table := np.empty((lengths.pop() if lengths else 1, len(used))))
            for column, each in enumerate(day):
                table[:, column] = each
        return np.concatenate(tables), np.repeat(np.arange(len(days)), list(map(len, tables)))

    def _spelt(self, node: Node) -> str:
        if name := self._columns.get(node):
            quote = '"' if "'" in name else "'"
            return f"mean({quote}{name}{quote})"
        if node.kind == "number":
            return repr(node.number)
        parts = list(map(self._spelt, node.parts))
        if sign := _SIGNS.get(node.kind):
            return f"({sign}{parts[0]})" if len(parts) == 1 else f"({sign.join(parts)})"
        return f"{node.kind}({', '.join(parts)})"


def _ratio(means: Floats, counts: Floats) -> tuple[float, Floats]:
    """The mean over all customers, and how far each day's jackknife pseudo-value is from it."""
    first = means[counts.argmax()]
    mean = float(first + (means - first) @ counts / counts.sum())
    deviations = (len(counts) - 1) * counts * (means - mean) / (counts.sum() - counts)
    return mean, deviations - deviations.mean()
