"""Tries the other readings of a plain table, and says where one would move a result.

A column may be a weight, the rows may be levels that hold until the next time, and a column of
labels may mix different quantities. None of these can be told from the file, so the report gives
the mean under both readings, with the flag. The figures come from a few batch sums, and are rough.
"""

import math
import re
import shlex
from functools import cached_property

import numpy as np

from steadystream._types import Floats
from steadystream._wording import figure
from steadystream.adapters.files.formats._format import FEW_LABELS, Format
from steadystream.adapters.files.layout import _log_posterior
from steadystream.adapters.files.layout._batch_sums import BatchSums
from steadystream.adapters.files.layout._groups import Group
from steadystream.adapters.files.layout._roles import Layout, Role
from steadystream.adapters.files.table._clock_names import is_time, words_of
from steadystream.adapters.files.table._labels import spelt
from steadystream.adapters.files.table._notes import ABOUT_WEIGHTS
from steadystream.adapters.files.table._rows import Rows, Table
from steadystream.methods import mser

_WEIGHT = re.compile(r"(\w+[_ .])??((?:log|ln)[_ ]?)?(weights?|wt|wgt|w|multiplicity)", re.I)
_LABEL = re.compile(
    r"(group|label|class|type|kind|category|scenario|config|variant|design|policy|server|node"
    r"|station|queue|sensor|probe|patch|region|seed|run)[_ ]?(id|no|number)?",
    re.I,
)
_MOST_COMPARED = 64  # watched columns
_MOST_OF_A_KIND = 8  # columns that are tried as weights, or as labels
_FEWEST_BATCHES = 8
_INTERVAL = 2.0  # standard errors of the mean
# Standard errors of the difference, so that chance seldom brings a note. Labels are many tests.
_SURE, _SURE_OF_LABELS = 3.5, 4.5
_EVEN = 0.05  # of a gap, for times that were rounded when printed
# The times of a level's changes fall only where a run begins: so often, or in this share of rows.
_FEW_FALLS, _MOST_FALLS = 10, 0.05
_GROWTH = 9 / 8  # of the rows, between one comparison and the next


class OtherReadings:
    """Of one group. It is shown every row that is kept."""

    def __init__(self, table: Table, layout: Layout, group: Group, format: Format) -> None:
        columns = group.columns[:_MOST_COMPARED]
        self._picker = group.picker if columns == group.columns else np.array(columns)
        self._names = group.names
        self._readings: list[_Reading] = []
        self._remarks: dict[str, str] = {}
        self._rows = self._compared = 0
        guess = format.guess_steps and not table.only_metrics
        roles = Role.METRIC, Role.BOOKKEEPING, Role.TEXT
        free = [i for i, each in enumerate(layout.columns) if guess and each.role in roles]
        if group.time is None and layout.weight is None:
            weights = [i for i in free if i not in table.text and _WEIGHT.fullmatch(table.names[i])]
            self._readings += [_Weighted(table, i, columns) for i in weights[:_MOST_OF_A_KIND]]
            if 0 in free and 0 in table.unnamed - table.text and len(table.names) > 2:
                self._readings.append(_HeaderlessChain(table, 0, columns))
            clocks = layout.having(Role.CLOCK) if guess or format.irregular else []
            times = [i for i in clocks if i in table.dates or is_time(table.names[i])][:1]
            # A time of events may not have been told for a clock, if its name is unusual.
            times = times or [i for i in free if i not in table.text and _may_be_time(table, i)]
            self._readings += [_OverTime(table, i, columns) for i in times[:_MOST_OF_A_KIND]]
        if format.settings.by != "none":
            labels = [i for i in free if i in table.labels or _is_label(table.names[i])]
            self._readings += [_ByLabel(table, i, columns) for i in labels[:_MOST_OF_A_KIND]]

    def look(self, rows: Rows, chain: int) -> None:
        if self._readings:
            values = rows.values[:, self._picker]
            with np.errstate(all="ignore"):
                self._readings = [
                    each for each in self._readings if each.add(rows.values, values, chain)
                ]
            self._rows += len(rows)

    def remarks(self, final: bool = False) -> dict[str, str]:
        """At most one of each kind, by its subject."""
        if self._rows > self._compared * (1 if final else _GROWTH):
            self._compared, self._remarks = self._rows, {}
            with np.errstate(all="ignore"):
                for each in self._readings:
                    if each.subject not in self._remarks and (remark := each.remark(self._names)):
                        self._remarks[each.subject] = remark
        return self._remarks


class _Reading:
    subject: str

    def __init__(self, table: Table, column: int, compared: list[int]) -> None:
        self._table, self._column, self._name = table, column, table.names[column]
        self._width = len(compared)
        self._others = [at for at, i in enumerate(compared) if i != column]

    def add(self, cells: Floats, values: Floats, chain: int) -> bool:
        """`values` are the compared columns of `cells`. False if these rule the reading out."""
        raise NotImplementedError

    def remark(self, names: tuple[str, ...]) -> str | None:
        raise NotImplementedError


class _Reweighted(_Reading):
    """A reading that keeps one mean for each column, and gives the rows other weights."""

    sure: float
    how: str
    flag: str

    def __init__(self, table: Table, column: int, compared: list[int]) -> None:
        super().__init__(table, column, compared)
        self._plain, self._weighted = BatchSums(self._width), BatchSums(self._width)

    def remark(self, names: tuple[str, ...]) -> str | None:
        for at in self._others:
            if means := self._both_means(at):
                return (
                    f"{names[at]!r} averages about {means[0]} with every row counted alike, as "
                    f"here, but about {means[1]} {self.how.format(repr(self._name))}, pass "
                    f"{self.flag} {shlex.quote(self._name)}."
                )
        return None

    def _both_means(self, at: int) -> tuple[str, str] | None:
        """After a warm-up; None unless the other lies outside the interval of the plain one."""
        both = self._plain, self._weighted
        totals = np.array([part[:, 0, at] for each in both for part in (each.weights, each.sums)])
        totals = totals[:, totals[0] > 0]
        if totals.shape[1] < 2 * _FEWEST_BATCHES or not (np.abs(totals) < 1e150).all():
            return None
        totals = totals[:, mser(totals[1] / totals[0]).truncation :]
        (plain, noise), (other, other_noise) = _ratio(*totals[:2]), _ratio(*totals[2:])
        error, shift = np.linalg.norm(noise), abs(other - plain)
        least = max(_INTERVAL * error, self.sure * np.linalg.norm(other_noise - noise))
        if not shift > max(least, 1e-9 * abs(plain)):
            return None
        return figure(plain, shift), figure(other, shift)


class _Weighted(_Reweighted):
    subject = ABOUT_WEIGHTS
    how = "weighted by {}. If that is each row's weight"

    def __init__(self, table: Table, column: int, compared: list[int]) -> None:
        super().__init__(table, column, compared)
        found = _WEIGHT.fullmatch(self._name)
        self._log = bool(found and found[2])
        self.flag = "--log-weights" if self._log else "--weights"
        # A column that is called a weight needs no evidence that it matters, but a mere "w" does.
        self.sure = 0.0 if found and len(self._name) > 1 else _SURE
        self._largest = -math.inf

    def add(self, cells: Floats, values: Floats, chain: int) -> bool:
        weights = cells[:, self._column]
        if self._log:
            largest = float(np.fmax.reduce(weights, initial=self._largest))
            self._weighted.scale(
                math.exp(self._largest - largest) if largest > self._largest else 1
            )
            weights, self._largest = np.exp(weights - largest), largest
        if (weights < 0).any():
            return False
        self._plain.add(values)
        self._weighted.add(values, np.where(np.isfinite(weights), weights, 0.0))
        return True


class _HeaderlessChain(_Weighted):
    """A weight, minus the log posterior, and the parameters.

    Whole numbers may be the steps spent at each point. But many a table begins with a positive
    column, so fractions are taken for weights only if the first rows have the rest of that form.
    """

    def __init__(self, table: Table, column: int, compared: list[int]) -> None:
        super().__init__(table, column, compared)
        self._numeric = [i for i in range(len(table.names)) if i not in table.text]
        self._first_rows: list[Floats] = []
        self._room = _log_posterior.MOST_ROWS
        self._whole_numbers = True

    def add(self, cells: Floats, values: Floats, chain: int) -> bool:
        if self._room:
            self._first_rows.append(
                cells[: self._room, self._numeric[: _log_posterior.MOST_COLUMNS]]
            )
            self._room -= len(self._first_rows[-1])
        if self._whole_numbers:
            weights = cells[:, self._column]
            self._whole_numbers = bool((np.fmax(weights // 1, 1) == weights).all())
        if not super().add(cells, values, chain):
            return False
        return self._room > 0 or self._whole_numbers or self._begins_as_a_chain

    def remark(self, names: tuple[str, ...]) -> str | None:
        remark = super().remark(names)
        if remark is None or self._whole_numbers:
            return remark
        # While there is room the first rows may still grow, so the answer must not be kept.
        is_chain = self._has_form_of_chain() if self._room else self._begins_as_a_chain
        return remark if is_chain else None

    @cached_property
    def _begins_as_a_chain(self) -> bool:
        return self._has_form_of_chain()

    def _has_form_of_chain(self) -> bool:
        rows = np.concatenate(self._first_rows)
        return rows.shape[1] > 2 and _log_posterior.is_minus_log_posterior(rows[:, 1], rows[:, 2:])


class _OverTime(_Reweighted):
    subject = "other time"
    sure = _SURE
    how = "over time. If each row is a level that holds until the next {}"
    flag = "--time"

    def __init__(self, table: Table, column: int, compared: list[int]) -> None:
        super().__init__(table, column, compared)
        self._latest: dict[int, tuple[float, Floats]] = {}  # each chain's time and values
        self._even_gap: float | None = math.nan  # None once the gaps have differed
        self._rows = self._falls = 0

    def add(self, cells: Floats, values: Floats, chain: int) -> bool:
        times = cells[:, self._column]
        time, held = self._latest.get(chain, (math.nan, values[:1]))
        self._latest[chain] = float(times[-1]), values[-1:].copy()
        gaps = np.diff(times, prepend=time)
        self._rows += len(gaps)
        self._falls += int(np.count_nonzero(gaps < 0))
        if self._falls > max(_FEW_FALLS, _MOST_FALLS * self._rows):
            return False
        if self._are_still_even(gaps):
            return True  # so both readings are the same
        gaps = np.where((gaps >= 0) & (gaps < math.inf), gaps, 0.0)
        for levels, spans in (held, gaps[:1]), (values[:-1], gaps[1:]):
            self._plain.add(levels)
            self._weighted.add(levels, spans)
        return True

    def _are_still_even(self, gaps: Floats) -> bool:
        if self._even_gap is not None and len(gaps := gaps[gaps >= 0]):
            usual = float(gaps[0]) if math.isnan(self._even_gap) else self._even_gap
            self._even_gap = usual if np.abs(gaps - usual).max() <= _EVEN * usual else None
        return self._even_gap is not None


class _ByLabel(_Reading):
    subject = "other groups"

    def __init__(self, table: Table, column: int, compared: list[int]) -> None:
        super().__init__(table, column, compared)
        self._sums = BatchSums(self._width, FEW_LABELS)
        self._numbers: dict[float, float] = {}  # of the labels, in a column that is not text

    def add(self, cells: Floats, values: Floats, chain: int) -> bool:
        parts = cells[:, self._column]
        if self._column not in self._table.labels:
            labels, places = np.unique(parts, return_inverse=True)
            if len(labels) > FEW_LABELS or not np.isfinite(labels).all():
                return False
            numbers = [self._numbers.setdefault(x, len(self._numbers)) for x in labels.tolist()]
            parts = np.array(numbers, dtype=float)[places]
        if not parts.max() < FEW_LABELS:
            return False
        self._sums.add(values, parts=parts)
        return True

    def remark(self, names: tuple[str, ...]) -> str | None:
        filled = int(np.count_nonzero(self._sums.weights.any(axis=(1, 2))))
        for at in self._others if filled >= 2 * _FEWEST_BATCHES else ():
            # A warm-up can hide the difference, but a cut could drop a whole label: so try both.
            for batches in slice(filled), slice(filled // 2, filled):
                counts, sums = self._sums.weights[batches, :, at], self._sums.sums[batches, :, at]
                if _labels_differ(counts, sums):
                    return self._sentence(names[at], counts.sum(axis=0), sums.sum(axis=0))
        return None

    def _sentence(self, metric: str, counts: Floats, sums: Floats) -> str:
        labels = self._table.labels.get(self._column)
        spellings = list(map(spelt, self._numbers)) if labels is None else labels.names
        means = sums / counts
        low, high = int(np.nanargmin(means)), int(np.nanargmax(means))
        spread = float(means[high] - means[low])
        return (
            f"{metric!r} averages about {figure(sums.sum() / counts.sum(), spread)} with every "
            f"{self._name!r} pooled, as here, but from about {figure(means[low], spread)} for "
            f"{spellings[low]!r} to {figure(means[high], spread)} for {spellings[high]!r}. For a "
            f"row for each, pass --by {shlex.quote(self._name)}."
        )


def _is_label(name: str) -> bool:
    return _LABEL.fullmatch(words_of(name)) is not None


def _may_be_time(table: Table, column: int) -> bool:
    return column == 0 or is_time(table.names[column])


def _ratio(weights: Floats, sums: Floats) -> tuple[float, Floats]:
    """A weighted mean, and what each batch adds to its error."""
    mean = float(sums.sum() / weights.sum())
    return mean, (sums - mean * weights) / weights.sum()


def _labels_differ(counts: Floats, sums: Floats) -> bool:
    """Whether some label's mean stands out from the rest. The arrays are batches × labels."""
    sizes = counts.sum(axis=0)
    freedom = np.count_nonzero(counts) - np.count_nonzero(sizes)
    if np.count_nonzero(sizes) < 2 or freedom < _FEWEST_BATCHES:
        return False
    means, pooled = sums.sum(axis=0) / sizes, sums.sum() / sizes.sum()
    variance = np.nansum((sums - means * counts) ** 2 / counts) / freedom
    errors = np.sqrt(variance * (1 / sizes - 1 / sizes.sum()))
    least = np.maximum(_SURE_OF_LABELS * errors, 1e-9 * abs(pooled))
    return bool((np.abs(means - pooled) > least).any())
