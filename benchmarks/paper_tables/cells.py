"""One figure of a table, and the verdict on it."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

AGREES, DIFFERS, MATCHES, OUTSIDE, UNCHECKED = (
    "agrees",
    "differs",
    "matches",
    "OUTSIDE",
    "unchecked",
)


@dataclass(frozen=True)
class Expected:
    """The published figure (if any), an independent recomputation, and why they differ (if so)."""

    published: float | None
    recomputed: float | None
    reason: str | None = None

    @classmethod
    def of(cls, case):
        return cls(case["published"], case["reproduced"], case.get("reason"))

    @property
    def trusts_print(self):
        return self.published is not None and self.reason is None

    @property
    def target(self):
        return self.published if self.trusts_print else self.recomputed


@dataclass(frozen=True)
class Cell:
    label: str
    expected: Expected
    ours: float | None
    tolerance: float = 0.0
    random: bool = False

    @property
    def verdict(self):
        if self.ours is None:
            return UNCHECKED
        if not abs(self.ours - self.expected.target) <= self.tolerance:
            return OUTSIDE
        if self.expected.trusts_print:
            return AGREES
        return DIFFERS if self.expected.reason else MATCHES


@dataclass(frozen=True)
class Study:
    """The random numbers of one table, and the factor on its replications."""

    rng: np.random.Generator
    scale: float

    def replications(self, usual):
        return max(20, round(usual * self.scale))


def rounding(value):
    """Half a unit of the last digit given, plus a tenth for figures that were rounded twice."""
    return 0.51 * 10.0 ** Decimal(repr(value)).as_tuple().exponent


def derived(value):
    return Expected(None, value)


def exact(label, expected, ours, tolerance=None):
    """A figure with no sampling error. ``tolerance`` applies to a printed value only."""
    if tolerance is None or not expected.trusts_print:
        whole = isinstance(expected.target, int) and not expected.trusts_print
        tolerance = 0 if whole else rounding(expected.target)
    return Cell(label, expected, float(ours), tolerance)


def proportion(label, expected, hits, replications, printed_to=0.01):
    """Allow 3 standard errors of the difference, plus the rounding of both figures."""
    theirs = replications["published" if expected.trusts_print else "reproduced"]
    count, ours = len(hits), float(np.mean(hits))
    pooled = (ours * count + expected.target * theirs) / (count + theirs)
    error = math.sqrt(pooled * (1 - pooled) * (1 / count + 1 / theirs))
    step = printed_to if expected.trusts_print else 0.001
    return Cell(label, expected, ours, 3 * error + (step + 1 / count) / 2, random=True)


def average(label, expected, values, theirs):
    """As `proportion`, for a mean that they took over ``theirs`` replications."""
    error = np.std(values, ddof=1) * math.sqrt(1 / len(values) + 1 / theirs)
    tolerance = 3 * error + rounding(expected.target)
    return Cell(label, expected, float(np.mean(values)), tolerance, random=True)


def median(label, expected, values, theirs):
    """As `average`, with the error read from the order statistics on the side of their figure."""
    reach = min(0.5, 1.5 * math.sqrt(1 / len(values) + 1 / theirs))
    low, ours, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    tolerance = high - ours if expected.target > ours else ours - low
    return Cell(label, expected, float(ours), tolerance + 0.5, random=True)


def describe(case, *keys):
    return ", ".join(f"{key}={case[key]}" for key in keys if case.get(key) is not None)
