"""The kinds of line in a log, told apart by their names, such as train_loss and valid_loss."""

from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, field

ENOUGH = 5  # lines with the same names, since a banner of settings looks like one
MOST_KINDS = 12  # more are names of users or hosts, and not of quantities
_MOST_REMEMBERED = 200


def resemble(names: Set[str], others: Set[str]) -> bool:
    """Whether two records that measure these are of one kind."""
    return 2 * len(names & others) > min(len(names), len(others))


@dataclass(eq=False)
class LineKind:
    blank: dict[str, float | str]  # its first line's columns, with no values in them
    measured: frozenset[str]  # those that are no text, and count no steps
    first_line: int
    words: Counter[str] = field(default_factory=Counter)  # the lines that each label has had
    lines: int = 0
    last_line: int = 0

    @property
    def name(self) -> str:
        return next(column for column in self.blank if column in self.measured)

    def count(self, line: int, words: str) -> None:
        self.lines, self.last_line = self.lines + 1, line
        if words in self.words or len(self.words) < _MOST_REMEMBERED:
            self.words[words] += 1


class LineKinds:
    def __init__(self) -> None:
        self.lines = 0
        self._kinds: list[LineKind] = []

    def count(self, line: LineKind, words: str) -> None:
        """`line` is the kind that a line would begin, if it belongs to no other."""
        self.lines += 1
        if (kind := closest(line.measured, self._kinds)) is None:
            if len(self._kinds) == _MOST_REMEMBERED:
                self._kinds.remove(min(self._kinds, key=lambda each: each.lines))
            self._kinds.append(kind := line)
        kind.count(line.first_line, words)

    def recurring(self) -> list[LineKind]:
        return [kind for kind in self._kinds if kind.lines >= ENOUGH]


def closest(measured: Set[str], kinds: list[LineKind]) -> LineKind | None:
    alike = (kind for kind in kinds if resemble(measured, kind.measured))
    return min(alike, key=lambda kind: len(measured ^ kind.measured), default=None)
