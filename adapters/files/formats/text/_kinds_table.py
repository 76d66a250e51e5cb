"""One table for several kinds of line, in which each kind is a group with columns of its own."""

from collections import Counter
from collections.abc import Callable

from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._clock_names import is_clock, is_counter, is_step
from steadystream.adapters.files.table._line_kinds import ENOUGH, MOST_KINDS, LineKind, closest


def quantities_in(record: Record) -> frozenset[str]:
    """The keys that mark its kind. Any kind may have a step, an epoch or a time."""
    numeric = frozenset(key for key, value in record.items() if not isinstance(value, str))
    return frozenset(key for key in numeric if not is_counter(key)) or numeric


class KindsTable:
    def __init__(self, kinds: list[LineKind], is_asked: Callable[[str], bool]) -> None:
        self.kinds = kinds
        # The table has one clock, so a later kind's own counts would be taken for metrics.
        self._blank = dict(kinds[0].blank)
        for kind in kinds[1:]:
            for column, blank in kind.blank.items():
                may_be_duration = is_clock(column) and not is_step(column)
                wanted = column in kind.measured or may_be_duration or is_asked(column)
                if wanted or isinstance(blank, str):
                    self._blank.setdefault(column, blank)
        usual = [{words for words, n in kind.words.items() if n >= ENOUGH} for kind in kinds]
        self._words_split = 1 < len(set().union(*usual)) <= MOST_KINDS
        self._kinds_with_words = Counter(words for each in usual for words in each)
        self._kinds_with_column = Counter(column for kind in kinds for column in kind.blank)
        self._labelled: dict[str, tuple[LineKind, str]] = {}  # each label's kind and words

    def row(self, record: Record, words: str) -> tuple[dict[str, float | str], str] | None:
        """The record with every column, and its group's label; None if it is of another kind."""
        if (kind := closest(quantities_in(record), self.kinds)) is None:
            return None
        label = words = words if self._words_split else ""
        if not words or self._kinds_with_words[words] != 1 or kind.words[words] < ENOUGH:
            label = f"{words} {kind.name}".lstrip()
        self._labelled[label] = kind, words
        known = {column: record.get(column, blank) for column, blank in self._blank.items()}
        new = {column: value for column, value in record.items() if column not in kind.blank}
        return known | new, label

    def stranger(self, record: Record) -> Record:
        """One of another kind, less whatever would make it pass for a row."""
        return {column: value for column, value in record.items() if column not in self._blank}

    def has(self, label: str, column: str) -> bool:
        return column in self._labelled[label][0].blank

    def suffix(self, column: str, label: str) -> str:
        """As much of a label as it takes to tell the column from those of other groups."""
        return label if self._kinds_with_column[column] > 1 else self._labelled[label][1]
