"""Reads requirements, such as "mean(wait > 30) <= 0.05", into a statistic and its limits."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from steadystream._errors import InputError
from steadystream.engine.statistics._expression import LONGEST, parse, refusal

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[()\[\]]|[<>]=?|[=!]=?""")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_QUANTILE_ROW = re.compile(r"(.+)\.p(\d+(?:\.\d+)?)")
_EXAMPLE = "'mean(wait > 30) <= 0.05'"


class Limit(NamedTuple):
    sign: str  # with the statistic on its left
    value: float


@dataclass(frozen=True)
class Requirement:
    """Without a `subject`, it is about the row that has its name."""

    subject: str | None
    limits: tuple[Limit, ...]

    @property
    def low(self) -> float:
        return next((self._edge(x, math.inf) for x in self.limits if ">" in x.sign), -math.inf)

    @property
    def high(self) -> float:
        return next((self._edge(x, -math.inf) for x in self.limits if "<" in x.sign), math.inf)

    @staticmethod
    def _edge(limit: Limit, inwards: float) -> float:
        """The last value that meets it. That matters to a quantile of whole numbers."""
        return limit.value if "=" in limit.sign else math.nextafter(limit.value, inwards)

    def spelt(self, subject: str = "") -> str:
        limits = (f"{sign} {repr(value).removesuffix('.0')}" for sign, value in self.limits)
        return f"{subject} {' and '.join(limits)}".strip()


def separated(require: Any, stats: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each requirement's limits alone; and the `stats`, with a row for each that needs one."""
    if not (isinstance(require, Mapping) and all(isinstance(x, str) and x for x in require)):
        raise InputError(
            f"require must be {{name: inequality}}, such as {{'late': {_EXAMPLE}}}, "
            f"not {require!r:.60}"
        )
    limits, rows = {}, dict(stats)
    for name, text in require.items():
        requirement = read_requirement(name, text)
        limits[name] = requirement.spelt()
        if requirement.subject is None or _is_its_own_row(name, requirement.subject):
            continue
        expression = _expression(requirement.subject, stats)
        root = parse(name, expression, "require")
        if parse(name, rows.setdefault(name, expression)) != root:
            raise InputError(f"require[{name!r}] needs a name of its own, and stats has that one")
    return limits, rows


def read_requirement(name: str, text: Any) -> Requirement:
    if not isinstance(text, str) or len(text) > LONGEST:
        raise InputError(
            f"require[{name!r}] must be text of up to {LONGEST} characters, such as {_EXAMPLE}, "
            f"not {text!r:.60}"
        )
    text = text.strip().replace("≤", "<=").replace("≥", ">=")
    sides, signs = _sides(name, text)
    numbers = list(map(_number, sides))
    match sides, numbers:
        case [subject, _], [None, float(value)]:
            return Requirement(subject or None, (Limit(signs[0], value),))
        case [_, subject], [float(value), None] if subject:
            return Requirement(subject, (Limit(_MIRRORED[signs[0]], value),))
        case [left, right], [None, None] if left and right:
            return Requirement(f"({left}) - ({right})", (Limit(signs[0], 0.0),))
        case [_, subject, _], [float(first), None, float(second)] if subject:
            limits = Limit(_MIRRORED[signs[0]], first), Limit(signs[1], second)
        case [subject, middle, _], [None, None, float(second)] if middle.endswith(" and") and (
            (before := _number(middle.removesuffix("and"))) is not None
        ):
            limits = Limit(signs[0], before), Limit(signs[1], second)
        case _:
            problem = f"it must compare a statistic with a limit, as {_EXAMPLE} does"
            raise refusal(name, text, 0, problem, "require")
    between = Requirement(subject or None, limits)
    if not -math.inf < between.low < between.high < math.inf:
        raise refusal(name, text, 0, "two limits must leave a range between them", "require")
    return between


def _sides(name: str, text: str) -> tuple[list[str], list[str]]:
    """What lies around the signs of inequality that are outside all brackets and quotes."""
    sides, signs, depth, start = [], [], 0, 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in ("(", "[")) - (token[0] in (")", "]"))
        if depth == 0 and token[0][0] in "=!":
            problem = "no run can show two numbers to be equal; use <, <=, > or >="
            raise refusal(name, text, token.start(), problem, "require")
        if depth == 0 and token[0] in _MIRRORED:
            sides.append(text[start : token.start()].strip())
            signs.append(token[0])
            start = token.end()
    return [*sides, text[start:].strip()], signs


def _number(text: str) -> float | None:
    text = text.strip()
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _is_its_own_row(name: str, subject: str) -> bool:
    spellings = name, f"'{name}'", f'"{name}"'
    return any(subject.replace(" ", "") == f"mean({x})".replace(" ", "") for x in spellings) or (
        subject in spellings and not _QUANTILE_ROW.fullmatch(name)
    )


def _expression(subject: str, stats: Mapping[str, str]) -> str:
    """The name of a statistic, or of a quantile's row, stands for its expression."""
    if subject in stats:
        return stats[subject]
    if "(" not in subject and (row := _QUANTILE_ROW.fullmatch(subject)):
        return f"quantile({row[1]}, {float(row[2]) / 100:.14g})"
    return subject
