"""What a picture is made of. Plotly and Matplotlib each draw this, and decide nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

INK = "ink"  # the colour of the text
BLUE, WARM, GOOD, BAD, GREY = "#2f7ed8", "#e08a1e", "#1a9c6b", "#d62f2f", "#7d8794"
_CHAIN_COLOURS = (BLUE, "#c2569b", "#17a5b5", "#8b6bd9", "#c9a227", "#7f9c1e", "#a9744f", GREY)
MOST_IN_LEGEND = len(_CHAIN_COLOURS)

Kind = Literal["line", "dashes", "dots", "points", "crosses", "band"]
Range = tuple[float, float]
Ticks = Sequence[tuple[float, str]]


@dataclass(frozen=True)
class Mark:
    """A band runs from `y` up to `top`. A line breaks at NaN. Dots are faint, and points bold."""

    kind: Kind
    label: str
    colour: str
    x: ArrayLike
    y: ArrayLike
    top: ArrayLike = ()


@dataclass(frozen=True)
class Shade:
    start: float
    end: float
    colour: str
    opacity: float


@dataclass(frozen=True)
class HeatMap:
    """Row i and column j are centred on y = i and x = j. An unknown value is NaN."""

    values: Sequence[Sequence[float]]
    texts: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Panel:
    """One that is `wide` takes a whole row. `legend` has pairs of a label and a colour."""

    title: str
    note: str
    x_label: str
    marks: list[Mark]
    shades: list[Shade] = field(default_factory=list)
    x_range: Range | None = None
    y_range: Range | None = None
    log_x: bool = False
    log_y: bool = False
    y_label: str = ""
    x_ticks: Ticks | None = None
    y_ticks: Ticks | None = None
    legend: Sequence[tuple[str, str]] = ()
    heat_map: HeatMap | None = None
    wide: bool = False


def chain_colour(chain: int) -> str:
    return _CHAIN_COLOURS[chain % len(_CHAIN_COLOURS)]


def padded(low: float, high: float) -> Range:
    margin = (high - low) / 15 or abs(high) / 10 or 1.0
    return low - margin, high + margin
