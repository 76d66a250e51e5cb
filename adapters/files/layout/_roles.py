"""What a column can be for, and what is decided of a table's columns."""

import enum
from dataclasses import dataclass

from steadystream.adapters.files.layout._clocks import Trust
from steadystream.adapters.files.layout._weights import Weight


class Role(enum.StrEnum):
    METRIC = "metric"
    CLOCK = "clock"
    WEIGHT = "weight"
    CHAIN = "chain"
    GROUP = "group"
    AXIS = "curve axis"
    BOOKKEEPING = "bookkeeping"
    TEXT = "text"


@dataclass(frozen=True)
class Column:
    name: str
    role: Role
    reason: str
    flag: str = ""  # that would give it another role


@dataclass(frozen=True)
class Layout:
    """Columns are given by their numbers, from 0."""

    columns: tuple[Column, ...]
    watched: list[int]
    asked: list[int]  # those of `watched` that the user named
    patterns: tuple[str, ...]  # the user's names for rows of groups, which are not yet known
    empty: list[int]  # left out only because they had no values at first
    rising: list[int]  # left out only because they rose at first
    time: int | None  # each row holds until the next one's time
    step: int | None  # by which restarts are seen
    trust: Trust  # in `step`
    counter: int | None  # in whose terms the cut is given too
    weight: Weight | None
    chain: int | None
    group: int | None
    diverging: int | None
    posterior: bool

    def having(self, role: Role) -> list[int]:
        return [i for i, column in enumerate(self.columns) if column.role is role]
