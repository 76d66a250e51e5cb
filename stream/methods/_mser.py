"""The marginal standard error rule."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from steadystream._types import Floats
from steadystream.methods._checks import as_series, check_choice, check_count
from steadystream.methods._series import TIE, batch_means, mean_of, read_only, standardize


@dataclass(frozen=True)
class Mser:
    """A cut of ``truncation`` observations, and the ``mean`` of all those after it.

    ``settled`` is False if the cut is the last that the rule allows, which suggests too short a
    run. ``curve[k]`` is the statistic after deleting k batch means, in squared data units.
    """

    truncation: int
    mean: float
    settled: bool
    curve: Floats = field(repr=False, compare=False)


def mser(x: ArrayLike, rule: str = "gm", batch: int = 1, overlapping: bool = False) -> Mser:
    """Cut where the squared standard error of what remains is least, in O(n) time.

    With L values kept and SS their sum of squared deviations, ``rule`` is:

    - "gm": the global minimum of SS/L² over the first half;
    - "llm": the left-most local minimum of SS/(L(L − 1)). It is 0 whenever the first step of
      the curve is upward, however large the transient that follows;
    - "llm2": the left-most local minimum that is no higher than the next one.

    ``batch=5`` gives MSER-5, which works on means of 5 values and cuts at a multiple of 5. With
    ``overlapping`` a batch starts at every observation, and the cut may fall anywhere.

    MSER assumes that the series settles, and does not test it. On skewed output it tends to
    cut away busy spells.

    >>> mser([9, 6, 3, 1, 0, 1, 0, 1, 0, 1, 0, 1])
    Mser(truncation=3, mean=0.5555555555555556, settled=True)

    Pasupathy and Schmeiser (2010). The sum starts at k + 1, where the paper prints 1. Ties go to
    the smaller cut, and the local rules keep at least two values.
    """
    check_choice("rule", rule, ("gm", "llm", "llm2"))
    check_count("batch", batch, 1)
    values = as_series(x, batch + 1 if overlapping else 2 * batch, f"MSER with batch={batch}")
    z, scale = standardize(values)
    means = _moving_means(z, batch) if overlapping and batch > 1 else batch_means(z, batch)

    kept = np.arange(means.size, 0, -1.0)
    squares = _tail_squares(means)
    if rule == "gm":
        curve, limit = squares / kept**2, means.size // 2
        cut = int((curve <= curve[: limit + 1].min() * (1 + TIE)).argmax())
    else:
        curve, limit = squares[:-1] / (kept[:-1] * kept[1:]), means.size - 2
        cut = _local_minimum(curve, compare_with_next=rule == "llm2")

    truncation = cut if overlapping else cut * int(batch)
    with np.errstate(over="ignore", under="ignore"):
        curve = curve * scale * scale
    return Mser(truncation, mean_of(values[truncation:]), cut < limit, read_only(curve))


def _moving_means(z: Floats, size: int) -> Floats:
    # Summed from the end, so that a huge first value does not round away the rest.
    totals: Floats = np.concatenate(([0.0], z[::-1].cumsum()))[::-1]
    return (totals[:-size] - totals[size:]) / size


def _tail_squares(z: Floats) -> Floats:
    """The sum of squared deviations of z[k:] for every k, by Welford's update run backwards."""
    backward = z[::-1] - z[-1]
    count = np.arange(1.0, z.size)
    surprise = backward[1:] - backward[:-1].cumsum() / count
    squares = np.zeros(z.size)
    squares[1:] = (surprise**2 * count / (count + 1)).cumsum()
    return squares[::-1]


def _local_minimum(curve: Floats, compare_with_next: bool) -> int:
    falling = np.concatenate(([True], curve[1:] < curve[:-1] * (1 - TIE), [False]))
    minima = np.flatnonzero(falling[:-1] & ~falling[1:])
    if not compare_with_next:
        return int(minima[0])
    depths = curve[minima]
    return int(minima[np.append(depths[:-1] <= depths[1:] * (1 + TIE), True).argmax()])
