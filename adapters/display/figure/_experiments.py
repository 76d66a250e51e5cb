"""The figures of comparisons, selections and sweeps."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from steadystream._errors import InputError, listing
from steadystream.adapters.display._extra import require
from steadystream.adapters.display._phrases import interval_name, only_estimate
from steadystream.adapters.display.figure import _plot
from steadystream.adapters.display.figure._panels import GOOD, WARM, chain_colour
from steadystream.adapters.display.figure._plot import PLAIN, subplots
from steadystream.engine import Estimate, has_settled, printable
from steadystream.experiments import Comparison, Point, Replications, Selection, Sweep
from steadystream.experiments._results import MOST_ROWS, Result
from steadystream.experiments.sweeps._result import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_IN_LEGEND = 9, 12


def plot(result: Result, metric: str | None) -> Figure:
    require("plot()", "matplotlib")
    if isinstance(result, Sweep):
        return _sweep(result, metric)
    if isinstance(result, Replications) or (isinstance(result, Comparison) and metric):
        return _plot.plot(result.report, metric)
    if isinstance(result, Comparison):
        label = f"difference from {result.baseline} ({interval_name(result.report)})"
        figure, axes = _intervals(result, result.differences, None, label)
        axes.axvline(0, color="grey", linewidth=1, linestyle="--")
        return figure
    assert isinstance(result, Selection)
    estimates = {name: only_estimate(each) for name, each in result.reports.items()}
    label = f"{'lower' if result.minimize else 'higher'} is better"
    return _intervals(result, estimates, result.best, label)[0]


def _intervals(
    result: Result, estimates: Mapping[Any, Estimate], best: object, label: str
) -> tuple[Figure, Axes]:
    """One that has not settled is named, but not drawn: it could flatten all the others."""
    shown = list(estimates.items())[:MOST_ROWS]
    figure, (axes,) = subplots(1, (7, 1.4 + 0.35 * len(shown)))
    names = []
    for row, (name, each) in enumerate(shown):
        drawn = _is_drawable(each)
        names.append(f"{printable(str(name)):.40}" + f" ({each.grade or 'no data'})" * (not drawn))
        if drawn:
            colour = GOOD if name == best else chain_colour(0)
            axes.plot(_ends(each), [row, row], color=colour)
            axes.plot([each.mean or 0.0], [row], "o", color=colour)
    axes.set_yticks(range(len(shown)), names, **PLAIN)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.set_xlabel(printable(label), **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(result._table().heading, fontweight="bold", fontsize="medium", **PLAIN)
    return figure, axes


def _sweep(sweep: Sweep, metric: str | None) -> Figure:
    """Each metric against the first parameter, with a line for each setting of the others."""
    metrics, (across, *_) = sweep._metrics, sweep._parameters
    if metric is not None and metric not in metrics:
        raise InputError(f"there is no metric {metric!r} among {listing(metrics)}")
    lines: dict[str, list[Point]] = {}
    for point in sweep.points:
        others = {name: x for name, x in point.parameters.items() if name != across}
        lines.setdefault(label_of(others), []).append(point)
    values: list[Any] = [point.parameters.get(across) for point in sweep.points]
    numeric = all(isinstance(each, Real) and abs(float(each)) < float("inf") for each in values)
    names = list(dict.fromkeys(map(str, values)))
    chosen = [metric] if metric else metrics[:_MOST_PANELS] or ["x"]
    figure, grid = subplots(len(chosen))
    for axes, name in zip(grid, chosen, strict=True):
        for i, (label, points) in enumerate(lines.items()):
            places: list[Any] = [each.parameters.get(across) for each in points]
            x = [float(each) if numeric else names.index(str(each)) for each in places]
            estimates = [each.report.metrics.get(name, Estimate()) for each in points]
            _line(axes, sorted(zip(x, estimates, strict=True), key=lambda p: p[0]), label, i)
        if not numeric:
            axes.set_xticks(range(len(names)), [f"{printable(x):.20}" for x in names], **PLAIN)
        elif len(names) <= _MOST_IN_LEGEND:
            axes.set_xticks(sorted({float(each) for each in values}))
        axes.set_xlabel(printable(across), **PLAIN)
        axes.set_title(printable(name), loc="left", fontweight="bold", fontsize="medium", **PLAIN)
        axes.spines[["top", "right"]].set_visible(False)
    if 1 < len(lines) <= _MOST_IN_LEGEND:
        for text in grid[0].legend(frameon=False, fontsize="small").get_texts():
            text.update(PLAIN)
    figure.suptitle(sweep._table().heading, fontweight="bold", **PLAIN)
    return figure


def _line(axes: Axes, points: list[tuple[float, Estimate]], label: str, number: int) -> None:
    """A point with no answer is a cross at the top."""
    colour, drawn = chain_colour(number), [(x, each) for x, each in points if _is_drawable(each)]
    means = [each.mean or 0.0 if _is_drawable(each) else float("nan") for _, each in points]
    axes.plot([x for x, _ in points], means, "o-", color=colour, label=label, ms=4, lw=1.1)
    for x, each in drawn:
        axes.plot([x, x], _ends(each), color=colour)
    missing = [x for x, each in points if not _is_drawable(each)]
    axes.plot(missing, [0.97] * len(missing), "x", color=WARM, transform=axes.get_xaxis_transform())


def _ends(each: Estimate) -> list[float]:
    return [float("nan") if end is None else end for end in (each.low, each.high)]


def _is_drawable(each: Estimate) -> bool:
    return each.mean is not None and (has_settled(each) or each.grade in (None, "constant"))
