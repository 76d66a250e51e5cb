"""Numbers and names as a person would write them."""

import math
from collections.abc import Sequence


def figure(value: float | None, half_width: float | None = None) -> str:
    """With digits that match the interval: as far as the half-width's second."""
    return figures([value], half_width)[0]


def figures(values: Sequence[float | None], half_width: float | None) -> list[str]:
    """As `figure`, for numbers that stand side by side: all have an exponent, or none has."""
    if not half_width:
        return ["-" if value is None else f"{value:.6g}" for value in values]
    last = math.floor(math.log10(half_width)) - 1

    def lead(value: float | None) -> int:
        return math.floor(math.log10(max(abs(value or 0.0), half_width)))

    is_plain = last < 6 and -5 < max(map(lead, values)) < 15

    def written(value: float) -> str:
        if is_plain:
            return f"{round(value, -last) + 0.0:.{max(0, -last)}f}"
        return f"{value:.{min(16, lead(value) - last)}e}"

    return ["-" if value is None else written(value) for value in values]


def significant(value: float | None, digits: int) -> str:
    """To so many digits, with no exponent for thousands."""
    if value is None:
        return "-"
    short = f"{value:.{digits}g}"
    return f"{float(short):.0f}" if "e+" in short and abs(value) < 1e7 else short


def two_levels(first: float, second: float) -> tuple[str, str]:
    """With just the digits that tell them apart."""
    one, other = figures([first, second], abs(first - second) / 2)
    return one, other


def position(cut: float | None) -> str:
    """A count of observations, or a time."""
    if cut is None:
        return "-"
    return f"{cut:,.0f}" if isinstance(cut, int) or 1e5 <= abs(cut) < 1e15 else f"{cut:,.6g}"


def roughly(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e15 else f"{count:.0e}"


def times(factor: float) -> str:
    return f"{factor:,.0f}" if factor >= 10 else f"{factor:.1f}"


def percent(share: float) -> str:
    """A confidence that was shared out, such as 1 − 0.05/12, keeps two digits of its risk."""
    if 0.9 < share < 1 and f"{share:.6g}" != f"{share:.10g}":
        share = 1 - float(f"{1 - share:.2g}")
    return f"{share * 100:.6g}%"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some_of(names: Sequence[str], last_word: str = "and", most: int = 3) -> str:
    """Such as "a, b and c", or "a, b, c and 7 more"."""
    shown = (
        list(names) if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} more"]
    )
    return f" {last_word} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
