"""A curve's points and band, as plain frozen data."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pkgutil import resolve_name
from typing import Any, Literal

import numpy as np

from steadystream._frames import frame
from steadystream._types import Floats
from steadystream.engine.decide._band import Band
from steadystream.engine.decide._gates import Grade

_PLOTTER = "steadystream.adapters.display.figure._plot:plot_curve"
_COLUMNS = ("x", "value", "low", "high", "pointwise_low", "pointwise_high")
_SKETCH_WIDTH = 20


@dataclass(frozen=True, eq=False)
class Curve:
    """`low` and `high` hold the whole true curve at once. A figure that is not known is NaN."""

    x: Floats  # a bin's middle, a key, an array's index or its coordinate
    value: Floats
    low: Floats
    high: Floats
    pointwise_low: Floats  # these two hold each point on its own
    pointwise_high: Floats
    nearly_empty: np.ndarray = field(repr=False)  # such points are not held to the target
    name: str = ""
    grade: Grade | None = None
    half_width: float | None = None  # the band's widest, where it is not nearly empty
    below: float | None = None  # the shares that fall outside a histogram's range
    above: float | None = None

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """A data frame with a row for each point."""
        return frame(points_of(self), library)

    def plot(self) -> Any:
        """A Matplotlib figure of the curve and its band. Needs the `plot` extra."""
        return resolve_name(_PLOTTER)(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and plain_curve(self) == plain_curve(other)

    def __hash__(self) -> int:
        return hash((self.name, self.half_width))


def curve_of(band: Band, name: str, grade: Grade) -> Curve:
    width = band.half_width if math.isfinite(band.half_width) else None
    (low, high), (each_low, each_high) = band.ends, band.pointwise
    below, above = band.outside or (None, None)
    points = band.x, band.value, low, high, each_low, each_high, ~band.counted
    return Curve(*points, name, grade, width, below, above)


def points_of(curve: Curve) -> list[dict[str, Any]]:
    names = (*_COLUMNS, "nearly_empty")
    rows = zip(*(getattr(curve, name).tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def plain_curve(curve: Curve) -> dict[str, Any]:
    """For JSON, which has null for NaN, and "inf" or "-inf" for an end that is unbounded."""

    def number(x: float) -> float | str | None:
        return x if math.isfinite(x) else None if math.isnan(x) else str(x)

    plain = {name: list(map(number, getattr(curve, name).tolist())) for name in _COLUMNS}
    words = {"nearly_empty": curve.nearly_empty.tolist(), "grade": curve.grade and str(curve.grade)}
    return {**vars(curve), **plain, **words}


def curve_from(plain: Mapping[str, Any]) -> Curve:
    values = {each.name: plain[each.name] for each in fields(Curve)}
    values |= {name: np.array(plain[name], dtype=object).astype(float) for name in _COLUMNS}
    values["nearly_empty"] = np.array(plain["nearly_empty"], dtype=bool)
    values["grade"] = next((each for each in Grade if each == plain["grade"]), None)
    return Curve(**values)


def sketch(curve: Curve, width: int = _SKETCH_WIDTH) -> str:
    """Its shape in a few characters. Each stands for the point furthest from the usual level."""
    values = np.where(np.isfinite(curve.value), curve.value, np.nan)
    if np.isnan(values).all():
        return "-"
    is_unicode = (getattr(sys.stdout, "encoding", None) or "utf").lower().startswith("utf")
    steps, usual = "▁▂▃▄▅▆▇█" if is_unicode else "_.-=+*#@", np.nanmedian(values)
    stretches = np.array_split(values, min(len(values), width))
    picked = np.array([x[np.nan_to_num(np.abs(x - usual), nan=-1).argmax()] for x in stretches])
    heights = (picked - np.nanmin(picked)) / ((np.nanmax(picked) - np.nanmin(picked)) or 1.0)
    return "".join(" " if np.isnan(x) else steps[round(x * (len(steps) - 1))] for x in heights)
