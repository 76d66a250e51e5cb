"""One scale for several estimates, on which a wild one cannot flatten the others."""

import math
from collections.abc import Iterable
from statistics import median_low

from steadystream.engine import Estimate, Grade, has_settled

# An interval this many times as wide as the usual one is left off the scale.
_WILD = 25


def is_sound(estimate: Estimate) -> bool:
    """A published procedure gives no grade."""
    graded = has_settled(estimate) or estimate.grade in (None, Grade.CONSTANT)
    return estimate.mean is not None and graded


def ends(estimate: Estimate) -> tuple[float, float]:
    """Those of its interval, or else its value."""
    value = math.nan if estimate.mean is None else estimate.mean
    low, high = estimate.low, estimate.high
    return value if low is None else low, value if high is None else high


def common_range(estimates: Iterable[Estimate]) -> tuple[float, float] | None:
    known = [each for each in estimates if each.mean is not None]
    sound = [each for each in known if is_sound(each)] or known
    if not sound:
        return None
    usual = median_low([each.half_width for each in sound if each.half_width] or [0.0])
    tame = [ends(each) for each in sound if (each.half_width or 0.0) <= _WILD * usual]
    return min(low for low, _ in tame), max(high for _, high in tame)
