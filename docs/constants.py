"""Draws the table of constants in rule.md from the code: python docs/constants.py"""

import dataclasses
from fractions import Fraction
from pathlib import Path

from steadystream.engine import RULE

PAGE = Path(__file__).with_name("rule.md")
HEADER = "| Constant | Value | Why | Switched off |\n|---|---|---|---|\n"


def value(number):
    if float(f"{number:.3g}") == number or number > 10:
        return f"{number:,g}"
    return str(Fraction(number).limit_denominator(100))


def line(constant):
    kind, why, without = (constant.metadata[key] for key in ("kind", "why", "without"))
    mark = "" if kind == "tuned" else f" ({kind})"
    return f"| `{constant.name}` | {value(constant.default)}{mark} | {why} | {without} |\n"


def redrawn():
    """The page, whose last part is the table."""
    return (
        PAGE.read_text().partition(HEADER)[0]
        + HEADER
        + "".join(map(line, dataclasses.fields(RULE)))
    )


if __name__ == "__main__":
    PAGE.write_text(redrawn())
