"""A metric's pictures as a Matplotlib figure."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from steadystream._description import Description
from steadystream._errors import InputError, listing
from steadystream._wording import printable
from steadystream.adapters._optional import require
from steadystream.adapters.display._marks import INK, HeatMap, Mark, Panel
from steadystream.adapters.display._phrases import caption, chain_legend, opening_metric
from steadystream.adapters.display.figure._panels import curve_panel, panels
from steadystream.engine import Curve, Report, describe, extent, has_pictures, verdict, word_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names stay text
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.1},
    "dashes": {"linewidth": 1.1, "linestyle": "--"},
    "dots": {"linestyle": "", "marker": ".", "markersize": 3},
    "points": {"linestyle": "", "marker": "o", "markersize": 5},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 5},
}
# Inches: a panel's size, the narrowest figure, and the height of a row of intervals or of text.
_PANEL_WIDTH, _PANEL_HEIGHT, _NARROWEST, _ROW, _LINE = 4.0, 3.6, 8.0, 0.25, 0.16
_LETTERS_PER_INCH = 13  # of small text
_MOST_NOTES = 8


def plot(report: Report, metric: str | None = None) -> Figure:
    """A Matplotlib figure of one `metric` of a `report`, by default the slowest.

    >>> import numpy as np, steadystream as ss
    >>> figure = plot(ss.analyze(np.random.default_rng(1).normal(size=500)))  # or report.plot()
    """
    require("plot()", "matplotlib")
    if metric is not None and metric not in report.metrics:
        raise InputError(f"there is no metric {metric!r} among {listing(list(report.metrics))}")
    metric = opening_metric(report) if metric is None else metric
    if metric is None or not (has_pictures(report) or metric in report.curves):
        raise InputError(
            "this report has no pictures: it has no data yet, or it came from JSON, a saved state "
            "or a server, which keep only the figures"
        )
    drawn = panels(report, metric) or [Panel("", "", "", [])]
    title = f"{caption(report, metric, 60)}, {verdict(report)} after {extent(report)}"
    legend = () if metric in report.curves else chain_legend(report)
    return figure_of(drawn, title, describe(report, 0), legend)


def plot_curve(curve: Curve) -> Figure:
    require("plot()", "matplotlib")
    width = f" ± {curve.half_width:.2g} everywhere" if curve.half_width else ""
    title = f"{printable(curve.name):.60}{width} ({word_for(curve.grade)})"
    return figure_of([curve_panel(curve)], title)


def figure_of(
    drawn: Sequence[Panel],
    title: str,
    described: Description | None = None,
    legend: Sequence[tuple[str, str]] = (),
) -> Figure:
    """Up to three panels across, above the result's own sentences and notes."""
    from matplotlib import get_backend, pyplot

    rows, columns = -(-len(drawn) // 3), min(len(drawn), 3)
    width = max(_PANEL_WIDTH * columns, _NARROWEST)
    lines = _small_print(described, int(width * _LETTERS_PER_INCH)) if described else []
    most_ticks = max(len(panel.y_ticks or ()) for panel in drawn)
    foot = _LINE * (len(lines) + 1) * bool(lines)
    height = rows * max(_PANEL_HEIGHT, 1.8 + _ROW * most_ticks) + foot
    figure, grid = pyplot.subplots(rows, columns, figsize=(width, height), squeeze=False)
    figure.set_layout_engine("constrained", rect=(0, foot / height, 1, 1 - foot / height))
    for spare in grid.flat[len(drawn) :]:
        spare.remove()
    for axes, panel in zip(grid.flat, drawn, strict=False):
        _draw(axes, panel, int(width / columns * _LETTERS_PER_INCH))
    if legend:
        _add_legend(grid.flat[0], legend)
    title = textwrap.fill(title, int(9 * width), break_long_words=False, break_on_hyphens=False)
    figure.suptitle(title, fontweight="bold", **_PLAIN)
    figure.text(0.01, _LINE / 2 / height, "\n".join(lines), fontsize=9, va="bottom", **_PLAIN)
    if "inline" in get_backend():
        figure._ipython_display_ = partial(_display_once, figure)  # type: ignore[attr-defined]
    return figure


def _small_print(described: Description, letters: int) -> list[str]:
    notes = list(described.notes[:_MOST_NOTES])
    if more := len(described.notes) - len(notes):
        notes.append(f"... and {more:,} more notes, which print() shows.")
    texts = [described.summary, described.reason, *notes]
    return [line for text in texts for line in textwrap.wrap(text, letters, break_on_hyphens=False)]


def _display_once(figure: Figure) -> None:
    """As a cell's value, after which a notebook would show it again as an open figure."""
    from IPython.display import display
    from matplotlib import pyplot

    del figure._ipython_display_  # type: ignore[attr-defined]
    display(figure)  # type: ignore[no-untyped-call,unused-ignore]
    pyplot.close(figure)


def _draw(axes: Axes, panel: Panel, letters: int) -> None:
    note = textwrap.wrap(panel.note, letters)
    room = 6 + 10 * max(len(note), 3)  # points
    axes.set_title(
        panel.title, loc="left", fontsize="medium", fontweight="bold", pad=room, **_PLAIN
    )
    above: dict[str, Any] = {
        "xycoords": "axes fraction",
        "xytext": (0, room - 4),
        "textcoords": "offset points",
    }
    axes.annotate("\n".join(note), (0, 1), va="top", fontsize=8, alpha=0.7, **above, **_PLAIN)
    if not (panel.marks or panel.heat_map):
        axes.text(0.5, 0.5, "Too little varied data", ha="center", alpha=0.7)
        axes.set_axis_off()
        return
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize="small")
    axes.locator_params(axis="x", nbins=5)
    axes.ticklabel_format(useOffset=False)
    axes.set_xlabel(panel.x_label, **_PLAIN)
    axes.set_ylabel(panel.y_label, **_PLAIN)
    for shade in panel.shades:
        axes.axvspan(shade.start, shade.end, color=shade.colour, alpha=shade.opacity, linewidth=0)
    for mark in panel.marks:
        _draw_mark(axes, mark)
    if panel.heat_map:
        _draw_heat_map(axes, panel.heat_map)
    if panel.legend:
        _add_legend(axes, panel.legend)
    if panel.log_x:
        axes.set_xscale("log")
    if panel.log_y:
        axes.set_yscale("log")
    for axis, ticks in (axes.xaxis, panel.x_ticks), (axes.yaxis, panel.y_ticks):
        if ticks:
            axis.set_ticks([place for place, _ in ticks], [text for _, text in ticks], **_PLAIN)
    if panel.x_range:
        axes.set_xlim(panel.x_range)
    if panel.y_range:
        axes.set_ylim(panel.y_range)


def _draw_mark(axes: Axes, mark: Mark) -> None:
    from matplotlib import rcParams

    colour = rcParams["text.color"] if mark.colour == INK else mark.colour
    if mark.kind == "band":
        axes.fill_between(mark.x, mark.y, mark.top, color=colour, alpha=0.2, linewidth=0)
    else:
        axes.plot(mark.x, mark.y, color=colour, label=mark.label, **_STYLES[mark.kind])


def _draw_heat_map(axes: Axes, heat_map: HeatMap) -> None:
    values = np.array(heat_map.values)
    axes.imshow(values, cmap="Blues", origin="lower", aspect="auto")
    middle = (np.nanmin(values) + np.nanmax(values)) / 2
    for (row, column), value in np.ndenumerate(values):
        if text := heat_map.texts[row][column]:
            colour = "white" if value > middle else "black"
            axes.text(column, row, text, ha="center", va="center", fontsize=7, color=colour)


def _add_legend(axes: Axes, entries: Sequence[tuple[str, str]]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], color=colour) for _, colour in entries]
    labels = [label if len(label) <= 40 else f"{label[:10]}…{label[-29:]}" for label, _ in entries]
    legend = axes.legend(handles, labels, fontsize="x-small", framealpha=0.8, loc="best")
    for text in legend.get_texts():
        text.update(_PLAIN)
