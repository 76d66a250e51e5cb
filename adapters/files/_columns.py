"""Which columns of a table are watched."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.adapters.files._dialects import Dialect
from steadystream.adapters.files._notes import Notes, listing
from steadystream.adapters.files._rows import Table
from steadystream.adapters.files._steps import Role, is_step, role_of

HEAD = 8  # rows on which a column's role is judged, where its name leaves doubt
_CHAIN = re.compile(r"\.?(chain|walker|replica|replication)(_?id)?", re.I)


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]
    watched: Ints
    time: int | None
    step: int | None  # the column by which restarts are seen
    rising: list[int]  # left out only because they rose at first
    counter: int | None  # the column in whose terms the cut is given too


def find(wanted: str, names: Sequence[str]) -> list[int]:
    """The columns that a user means: by name, in any case, without its unit, by * or by number."""
    if wanted in names:
        return [names.index(wanted)]
    folded = " ".join(wanted.split()).casefold()
    for spell in (str.casefold, lambda name: re.sub(r"\s*[(\[].*[)\]]$", "", name.casefold())):
        found = [i for i, name in enumerate(names) if spell(name) == folded]
        if len(found) > 1:
            raise InputError(f"{wanted!r} could be any of {listing([names[i] for i in found])}")
        if found:
            return found
    if "*" in wanted:
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", folded))))
        if found := [i for i, name in enumerate(names) if pattern.fullmatch(name.casefold())]:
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
    table: Table,
    head: Floats,
    dialect: Dialect,
    columns: Sequence[str],
    time: str | None,
    notes: Notes,
    *,
    final: bool,
) -> Choice | None:
    """Decide from a table's first rows; None if more of them are needed."""
    names, head = table.names, head[:HEAD]
    asked = list(dict.fromkeys(i for wanted in columns for i in _numeric(wanted, table)))
    clocks = _numeric(time, table) if time is not None else []
    if len(clocks) > 1:
        raise InputError(f"{time!r} could be any of {listing([names[i] for i in clocks])}")
    clock = clocks[0] if clocks else None
    numeric = [i for i in range(len(names)) if i not in table.text]
    empty = [i for i in numeric if np.isnan(head[:, i]).all()] if not asked else []
    patient = len(head) < HEAD and not final
    if empty and patient:
        return None

    roles: dict[int, Role] = {}
    for i in numeric if len(numeric) > 1 else []:
        name = "" if i in table.unnamed else names[i]
        if dialect.step is not None and re.fullmatch(dialect.step, name):
            roles[i] = Role.STEP
        elif dialect.guess_steps and i not in asked and i != clock:
            role = role_of(name, i == 0, head[:, i], patient=patient)
            if role is None:
                return None
            if role is not Role.METRIC:
                roles[i] = role

    steps = [i for i, role in roles.items() if role is Role.STEP]
    step = min(steps, key=lambda i: not is_step(names[i]), default=clock)
    counter = min(roles, default=None) if step is None else step
    chains = [i for i in numeric if dialect.guess_steps and _CHAIN.fullmatch(names[i])]
    if chains:
        notes.warn(
            f"the column {names[chains[0]]!r} does not split the rows into chains: "
            "give each chain a file of its own"
        )
    if asked:
        return Choice(tuple(names[i] for i in asked), np.array(asked), clock, step, [], counter)
    aside = {*roles, *empty, *chains, clock}
    watched = {
        names[i]: i
        for i in numeric
        if i not in aside and not re.fullmatch(dialect.bookkeeping, names[i])
    }
    if not watched:
        raise InputError(f"no column looks like a metric; name one with --column: {listing(names)}")
    if left := [name for i, name in enumerate(names) if name not in watched and i != clock]:
        notes.tell(f"not watching {listing(left, 12)}")
    rising = [i for i, role in roles.items() if role is Role.RISING]
    return Choice(tuple(watched), np.array(list(watched.values())), clock, step, rising, counter)


def _numeric(wanted: str, table: Table) -> list[int]:
    found = find(wanted, table.names)
    if numeric := [i for i in found if i not in table.text]:
        return numeric
    raise InputError(f"the column {table.names[found[0]]!r} holds text, not numbers")
