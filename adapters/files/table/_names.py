"""Which columns a user means by a name."""

import re
from collections.abc import Callable, Sequence

from steadystream._errors import InputError
from steadystream.adapters.files.table._notes import listing

Label = Callable[[str], str]  # from a name as it is spelt to the name as it is shown


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[{].*[)\]}]$", "", name)


def matches(wanted: str, names: Sequence[str], label: Label = str) -> list[int]:
    """By name, in any case, without its unit, by * or by number."""
    if wanted in names:
        return [names.index(wanted)]
    if (shown := [label(name) for name in names]).count(wanted) == 1:
        return [shown.index(wanted)]
    folded = " ".join(wanted.split()).casefold()
    for spell in (str.casefold, lambda name: without_unit(name.casefold())):
        if found := [i for i, name in enumerate(names) if spell(name) == folded]:
            return found
    if "*" in wanted:
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", folded))))
        spellings = enumerate(zip(names, shown, strict=True))
        return [i for i, both in spellings if any(pattern.fullmatch(x.casefold()) for x in both)]
    return [int(wanted) - 1] if wanted.isdecimal() and 1 <= int(wanted) <= len(names) else []


def find(wanted: str, names: Sequence[str], label: Label = str) -> list[int]:
    """As `matches`, but there must be one, and only a pattern may have more."""
    found = matches(wanted, names, label)
    if not found:
        raise no_such_column(wanted, names)
    if len(found) > 1 and "*" not in wanted:
        raise ambiguous(wanted, [names[i] for i in found])
    return found


def find_one(wanted: str, names: Sequence[str], label: Label = str) -> int:
    if len(found := find(wanted, names, label)) > 1:
        raise ambiguous(wanted, [names[i] for i in found])
    return found[0]


def ambiguous(wanted: str, names: Sequence[str]) -> InputError:
    return InputError(f"{wanted!r} could be any of {listing(names)}")


def no_such_column(wanted: str, names: Sequence[str]) -> InputError:
    from difflib import get_close_matches

    close = get_close_matches(wanted, names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"there is no column {wanted!r}{hint}; the columns are {listing(names)}")
