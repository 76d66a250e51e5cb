"""Numbers and names as a person would write them."""

import math


def figure(value: float | None, half_width: float | None = None) -> str:
    """With digits that match the interval: as far as the half-width's second."""
    if value is None:
        return "-"
    if not half_width:
        return f"{value:.6g}"
    last = math.floor(math.log10(half_width)) - 1
    lead = math.floor(math.log10(max(abs(value), half_width)))
    if lead > -6 and last < 6 and lead < 15:
        return f"{round(value, -last) + 0.0:.{max(0, -last)}f}"
    return f"{value:.{min(16, lead - last)}e}"


def position(cut: float | None) -> str:
    """A count of observations, or a time."""
    if cut is None:
        return "-"
    return f"{cut:,.0f}" if isinstance(cut, int) or 1e5 <= abs(cut) < 1e15 else f"{cut:,.6g}"


def roughly(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e15 else f"{count:.0e}"


def percent(share: float) -> str:
    return f"{share * 100:.6g}%"


def printable(text: str) -> str:
    """With control characters spelt out, so that a name cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
