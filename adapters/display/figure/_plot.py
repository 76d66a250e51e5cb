"""A metric's pictures as a Matplotlib figure."""

from __future__ import annotations

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

from steadystream._errors import InputError, listing
from steadystream.adapters.display._extra import require
from steadystream.adapters.display._phrases import grade, interval_name, plus_minus, status
from steadystream.adapters.display.figure._panels import INK, Panel, panels
from steadystream.engine import Report, extent, has_pictures, printable, slowest_first

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_LEGEND = 8
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names stay text


def plot(report: Report, metric: str | None = None) -> Figure:
    """A Matplotlib figure of one `metric` of a `report`, by default the slowest.

    >>> import numpy as np, steadystream as ss
    >>> figure = plot(ss.analyze(np.random.default_rng(1).normal(size=500)))  # or report.plot()
    """
    require("plot()", "matplotlib")
    if metric is not None and metric not in report.metrics:
        raise InputError(f"there is no metric {metric!r} among {listing(list(report.metrics))}")
    if not has_pictures(report):
        raise InputError(
            "this report has no pictures: it has no data yet, or it came from JSON, a saved state "
            "or a server, which keep only the figures"
        )
    metric = slowest_first(report.metrics)[0] if metric is None else metric
    drawn = panels(report, metric)
    figure, grid = subplots(len(drawn))
    for axes, panel in zip(grid, drawn, strict=True):
        _draw(axes, panel)
    if 1 < report.chains <= _MOST_IN_LEGEND:
        chains = grid[0].lines[:-1]
        figure.legend(handles=chains, loc="outside lower center", ncols=len(chains), frameon=False)
    estimate = report.metrics[metric]
    level = f" ({interval_name(report)}, {grade(estimate)})" if estimate.half_width else ""
    figure.suptitle(
        f"{printable(estimate.label or metric):.60} = {plus_minus(estimate)}{level}, "
        f"{status(report)} after {extent(report)}",
        fontweight="bold",
        **PLAIN,
    )
    return figure


def subplots(count: int, size: tuple[float, float] = (4, 3.6)) -> tuple[Figure, list[Axes]]:
    """Up to three across, each of that size."""
    from matplotlib import get_backend, pyplot

    rows, columns = -(-count // 3), min(count, 3)
    whole = max(size[0] * columns, 7), size[1] * rows
    figure, grid = pyplot.subplots(
        rows, columns, figsize=whole, layout="constrained", squeeze=False
    )
    for spare in grid.flat[count:]:
        spare.remove()
    if "inline" in get_backend():
        figure._ipython_display_ = partial(_display_once, figure)  # type: ignore[attr-defined]
    return figure, list(grid.flat[:count])


def _display_once(figure: Figure) -> None:
    """As a cell's value, after which a notebook would show it again as an open figure."""
    from IPython.display import display
    from matplotlib import pyplot

    del figure._ipython_display_  # type: ignore[attr-defined]
    display(figure)  # type: ignore[no-untyped-call,unused-ignore]
    pyplot.close(figure)


def _draw(axes: Axes, panel: Panel) -> None:
    from matplotlib import rcParams

    axes.set_title(panel.title, loc="left", fontsize="medium", fontweight="bold", pad=36)
    note = textwrap.fill(panel.note, 54)
    above: dict[str, Any] = {
        "xycoords": "axes fraction",
        "xytext": (0, 32),
        "textcoords": "offset points",
    }
    axes.annotate(note, (0, 1), va="top", fontsize=8, alpha=0.7, **above, **PLAIN)
    if not panel.marks:
        axes.text(0.5, 0.5, "Too little varied data", ha="center", alpha=0.7)
        axes.set_axis_off()
        return
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize="small")
    axes.locator_params(axis="x", nbins=5)
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel=panel.x_label)
    for shade in panel.shades:
        axes.axvspan(shade.start, shade.end, color=shade.colour, alpha=shade.opacity, linewidth=0)
    for mark in panel.marks:
        colour = rcParams["text.color"] if mark.colour == INK else mark.colour
        if mark.kind == "band":
            axes.fill_between(mark.x, mark.y, mark.top, color=colour, alpha=0.2, linewidth=0)
        else:
            style = {"line": "-", "dashes": "--", "dots": "."}[mark.kind]
            axes.plot(mark.x, mark.y, style, color=colour, label=mark.label, lw=1.1, ms=3)
    if panel.log_x:
        axes.set_xscale("log")
    if panel.log_y:
        axes.set_yscale("log")
    if panel.x_range:
        axes.set_xlim(panel.x_range)
    if panel.y_range:
        axes.set_ylim(panel.y_range)
