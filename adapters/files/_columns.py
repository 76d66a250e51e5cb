"""Which columns of a table are watched."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.adapters.files._notes import Notes, listing
from steadystream.adapters.files._rows import CHAIN, Table
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files._steps import Role, is_clock, is_step, role_of
from steadystream.adapters.files.formats._xvg import legible
from steadystream.adapters.files.text._dialect import Dialect

HEAD = 8  # rows on which a column's role is judged, where its name leaves doubt
PATIENCE = 1000  # rows in which an empty column may yet fill, or chains come round again
_DIVERGING = re.compile(r"divergent__|(.*sample_stats\W*)?diverging\W*")
_TURNS = 16  # the most steps over which rows must take turns, to be chains
_WEIGHT = re.compile(r"(log[_ ]?)?(weights?|wt)", re.I)


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]
    watched: Ints
    time: int | None
    step: int | None  # the column by which restarts are seen
    rising: list[int]  # left out only because they rose at first
    counter: int | None  # the column in whose terms the cut is given too
    sure: bool  # `step` is a program's own count
    chain: int | None
    empty: list[int]  # left out only because they had no values at first
    labels: dict[str, str]  # how names are shown, where that is not as they are spelt
    minor: set[str]  # watched, but not what the run is for
    angles: dict[str, tuple[float, float]]
    posterior: bool
    diverging: int | None

    @cached_property
    def picker(self) -> slice | Ints:
        """`watched`, as a slice if it can be one: that copies nothing."""
        together = (np.diff(self.watched) == 1).all()
        return slice(self.watched[0], self.watched[-1] + 1) if together else self.watched


def find(wanted: str, names: Sequence[str]) -> list[int]:
    """The columns that a user means: by name, in any case, without its unit, by * or by number."""
    if wanted in names:
        return [names.index(wanted)]
    if (shown := [legible(name) for name in names]).count(wanted) == 1:
        return [shown.index(wanted)]
    folded = " ".join(wanted.split()).casefold()
    for spell in (str.casefold, lambda name: re.sub(r"\s*[(\[].*[)\]]$", "", name.casefold())):
        found = [i for i, name in enumerate(names) if spell(name) == folded]
        if len(found) > 1:
            raise InputError(f"{wanted!r} could be any of {listing([names[i] for i in found])}")
        if found:
            return found
    if "*" in wanted:
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", folded))))
        spellings = enumerate(zip(names, shown, strict=True))
        if found := [
            i for i, both in spellings if any(pattern.fullmatch(x.casefold()) for x in both)
        ]:
            return found
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [int(wanted) - 1]
    from difflib import get_close_matches

    close = get_close_matches(wanted, names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(
        f"there is no column {wanted!r}{hint}; the columns are {listing(tuple(names))}"
    )


def choose(
    table: Table, rows: Floats, dialect: Dialect, settings: Settings, notes: Notes, *, final: bool
) -> Choice | None:
    """Decide from a table's first rows; None if more of them are needed."""
    names, rows = table.names, rows[:PATIENCE]
    waiting = len(rows) < PATIENCE and not final
    asked = list(dict.fromkeys(i for wanted in settings.columns for i in _numeric(wanted, table)))
    clock = None if settings.time is None else _only(settings.time, table)
    numeric = [i for i in range(len(names)) if i not in table.text]
    empty = [] if asked else [i for i in numeric if np.isnan(rows[:, i]).all()]
    guess = dialect.guess_steps and not table.only_metrics
    candidates = [i for i in numeric if guess and CHAIN.fullmatch(names[i]) and i not in asked]
    chain = dialect.chain if settings.chain is None else settings.chain
    column = None
    if chain is not None:
        column = None if chain == "none" and chain not in names else _only(chain, table)
    elif candidates:
        labels = rows[:, candidates[0]]
        stacked = len(rows) >= HEAD and (labels[:HEAD] == labels[0]).all()
        if waiting and not stacked:
            return None
        # A table of replications has a row for each, and is one series.
        column = candidates[0] if stacked or 4 * len(np.unique(labels)) <= len(labels) else None
    counter = next((i for i in numeric[:2] if is_clock(names[i])), None)
    if chain is None and column is None and guess and len(names) > 2 and counter is not None:
        if waiting and (len(rows) < 2 or rows[0, counter] == rows[1, counter]):
            return None
        column = _taking_turns(table, rows, counter, asked, notes)
    if column is not None:
        rows = rows[rows[:, column] == rows[0, column]]
    if empty and waiting:
        return None
    patient = len(rows) < HEAD and waiting
    diverging = next((i for i in numeric if _DIVERGING.fullmatch(names[i])), None)
    aside = {*empty, *candidates, column, clock, diverging}
    others = [i for i in numeric if i not in aside and i not in asked]
    roles = _roles(table, rows[:HEAD], others if guess else [], patient)
    if roles is None:
        return None
    roles = dict.fromkeys(table.dates - {*asked, clock}, Role.RISING) | roles
    own = [i for i in numeric if dialect.step and re.fullmatch(dialect.step, names[i])]
    steps = own or [i for i, role in roles.items() if role is Role.STEP]
    step = min(steps, key=lambda i: not is_step(names[i]), default=clock)

    aside |= {*roles, *own} if len(numeric) > 1 else set()
    watched = asked or [
        i for i in numeric if i not in aside and not re.fullmatch(dialect.bookkeeping, names[i])
    ]
    if not watched:
        raise InputError(f"no column looks like a metric; name one with --column: {listing(names)}")
    chosen = tuple(names[i] for i in watched)
    used = {*watched, clock, column}
    if not asked and (left := [name for i, name in enumerate(names) if i not in used]):
        notes.tell(f"not watching {listing(left, 12)}")
    if column is not None:
        notes.tell(f"the column {names[column]!r} splits the rows into chains")
    _mention_weights(chosen, notes)
    return Choice(
        chosen,
        np.array(watched),
        clock,
        step,
        rising=[] if asked else [i for i, role in roles.items() if role is Role.RISING],
        counter=min(roles, default=None) if step is None else step,
        sure=bool(own),
        chain=column,
        empty=empty,
        labels={name: dialect.label(name) for name in chosen if dialect.label(name) != name},
        minor=set() if asked else {name for name in chosen if re.fullmatch(dialect.minor, name)},
        angles={name: span for name, span in dialect.angles().items() if name in chosen},
        posterior=dialect.posterior or table.posterior or diverging is not None,
        diverging=diverging,
    )


def _roles(table: Table, head: Floats, columns: list[int], patient: bool) -> dict[int, Role] | None:
    """Those of the columns that are no metrics; None if more rows are needed."""
    roles: dict[int, Role] = {}
    for i in columns if len(table.names) - len(table.text) > 1 else []:
        name = "" if i in table.unnamed else table.names[i]
        # Only a column that names the chain may stand before the first.
        first = i == 0 or (i == 1 and bool(CHAIN.fullmatch(table.names[0])))
        if (role := role_of(name, first, head[:, i], patient=patient)) is None:
            return None
        if role is not Role.METRIC:
            roles[i] = role
    return roles


def _taking_turns(
    table: Table, rows: Floats, step: int, asked: list[int], notes: Notes
) -> int | None:
    """The column that tells apart several series, each of which has a row at every step."""
    width = int((rows[:, step] != rows[0, step]).argmax())
    if width < 2 or (count := min(_TURNS, PATIENCE // width)) < 3 or len(rows) < count * width:
        return None
    turns = np.sort(rows[: count * width].reshape(count, width, -1), axis=1)
    steps = turns[..., step]
    if (steps != steps[:, :1]).any() or len(np.unique(steps)) < count:
        return None
    for i in np.flatnonzero((turns == turns[0]).all(axis=(0, 1))).tolist():
        if i not in asked and len(np.unique(turns[0, :, i])) == width:
            return int(i)
    if np.isnan(turns).all(axis=(0, 1)).any():  # a column of words, which may name them
        why = f"each step has {width} rows, perhaps of series that --chain COLUMN would tell apart"
        notes.account.lose(why, 1, stretch=True, table=table.number, remedy="--chain none")
    return None


def _mention_weights(names: tuple[str, ...], notes: Notes) -> None:
    weight = next((found for name in names if (found := _WEIGHT.fullmatch(name))), None)
    if weight and (other := next((name for name in names if name != weight[0]), None)):
        w, x = (name if name.isidentifier() else f'"{name}"' for name in (weight[0], other))
        w = f"exp({w})" if weight[1] else w
        notes.warn(
            f"the means are not weighted by the column {weight[0]!r}; for one that is, add "
            f"--stat {shlex.quote(f'weighted=mean({w} * {x}) / mean({w})')}"
        )


def _only(wanted: str, table: Table) -> int:
    if len(found := _numeric(wanted, table)) > 1:
        raise InputError(f"{wanted!r} could be any of {listing([table.names[i] for i in found])}")
    return found[0]


def _numeric(wanted: str, table: Table) -> list[int]:
    found = find(wanted, table.names)
    if numeric := [i for i in found if i not in table.text]:
        return numeric
    raise InputError(f"the column {table.names[found[0]]!r} holds text, not numbers")
