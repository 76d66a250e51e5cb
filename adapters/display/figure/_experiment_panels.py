"""The pictures of a comparison, a selection, a sweep and a search for the cheapest design."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

from steadystream._errors import InputError, listing
from steadystream._wording import percent, position, printable, significant
from steadystream.adapters.display._marks import (
    BAD,
    BLUE,
    GOOD,
    GREY,
    INK,
    MOST_IN_LEGEND,
    WARM,
    HeatMap,
    Mark,
    Panel,
    Range,
    Ticks,
    chain_colour,
    padded,
)
from steadystream.adapters.display._phrases import only_estimate
from steadystream.adapters.display._scales import common_range, ends, is_sound
from steadystream.adapters.display.figure._panels import POINTWISE, curve_panel
from steadystream.engine import Answer, Estimate, read_requirement
from steadystream.experiments import Choice, Comparison, Point, Selection, Sweep
from steadystream.experiments._results import Result, quoted
from steadystream.experiments.sweeps._result import label_of, shown_value

_MOST_PANELS, _MOST_INTERVALS, _MOST_TICKS = 9, 50, 12
_MOST_CELLS_WITH_TEXT = 100
_ANSWER_COLOURS = {Answer.YES: GOOD, Answer.NO: BAD, Answer.BORDERLINE: WARM}


def experiment_panels(result: Result, metric: str | None = None) -> list[Panel]:
    """`metric` picks one of a sweep's metrics, or one of the requirements of a choice."""
    if isinstance(result, Comparison):
        return _comparison(result)
    if isinstance(result, Selection):
        return _selection(result)
    if isinstance(result, Choice):
        names = _chosen(metric, list(result._limits), list(result._limits), "requirement")
        return [_against_cost(result, name) for name in names]
    if isinstance(result, Sweep):
        names = _chosen(metric, result._metrics, result._main_metrics, "metric")
        return [panel for name in names for panel in _response(result, name)][:_MOST_PANELS]
    return []


def _chosen(name: str | None, known: list[str], usual: list[str], kind: str) -> list[str]:
    if name is not None and name not in known:
        raise InputError(f"there is no {kind} {name!r} among {listing(known)}")
    return usual[:_MOST_PANELS] if name is None else [name]


def _comparison(result: Comparison) -> list[Panel]:
    what, baseline = printable(result.metric or "mean"), quoted(result.baseline)
    note = (
        f"With {percent(result.report.confidence)} intervals. One that crosses the dashed line "
        "shows no clear difference."
    )
    title, axis = f"The difference from {baseline}", f"difference in {what}"
    return [
        _side_by_side(title, note, axis, result.differences, reference=0.0),
        _side_by_side(
            "Each alternative",
            "Judge a gap by the differences: these intervals can overlap even when it is clear.",
            what,
            result.estimates,
        ),
    ]


def _selection(result: Selection) -> list[Panel]:
    estimates = {name: only_estimate(each) for name, each in result.reports.items()}
    axis = f"{result._metric or 'mean'} ({'lower' if result.minimize else 'higher'} is better)"
    note = f"The {'choice' if result.done else 'leader'} is green."
    panel = _side_by_side("The alternatives", note, axis, estimates, best=result.best)
    return [replace(panel, wide=True)] if estimates else []


def _side_by_side(
    title: str,
    note: str,
    axis: str,
    estimates: Mapping[Hashable, Estimate],
    best: Hashable | None = None,
    reference: float | None = None,
) -> Panel:
    shown = dict(list(estimates.items())[:_MOST_INTERVALS])
    if (span := common_range(shown.values())) is None:
        return Panel(title, note, axis, [])
    included = [*span, *([] if reference is None else [reference])]
    low, high = padded(min(included), max(included))
    marks, ticks = [], []
    for row, (name, each) in enumerate(shown.items()):
        label = f"{printable(str(name)):.30}"
        grade = "" if is_sound(each) else f" ({(each.grade or 'no data').replace('_', ' ')})"
        ticks.append((float(-row), label + grade))
        if each.mean is None:
            continue
        colour = GOOD if name == best else BLUE if is_sound(each) else GREY
        if low <= each.mean <= high:
            marks.append(Mark("line", label, colour, ends(each), [-row, -row]))
            marks.append(Mark("points", label, colour, [each.mean], [-row]))
        else:
            edge = _near_the_edge((low, high), each.mean > high)
            marks.append(Mark("crosses", "off the scale", WARM, [edge], [-row]))
    note += " A cross is off the scale." * any(mark.kind == "crosses" for mark in marks)
    note += f" These are the first {len(shown)}." * (len(shown) < len(estimates))
    rows = 0.5 - len(shown), 0.5
    if reference is not None:
        marks.append(Mark("dashes", "no difference", INK, [reference] * 2, rows))
    return Panel(title, note, axis, marks, [], (low, high), rows, y_ticks=ticks)


def _against_cost(choice: Choice, name: str) -> Panel:
    requirement, marks = choice._limits[name], []
    tried = {design: x.metrics[name] for design, x in choice._runs().items() if name in x.metrics}
    limits = [limit.value for limit in read_requirement(name, requirement).limits]
    included = [*(common_range(tried.values()) or ()), *limits]
    low, high = padded(min(included), max(included))
    for design, each in tried.items():
        cost, label = choice.costs[design], printable(str(design))
        colour = _ANSWER_COLOURS.get(each.answer or Answer.UNDECIDED, GREY)
        if each.mean is not None and low <= each.mean <= high:
            marks.append(Mark("line", label, colour, [cost, cost], ends(each)))
            marks.append(Mark("points", label, colour, [cost], [each.mean]))
        elif each.mean is not None:
            edge = _near_the_edge((low, high), each.mean > high)
            marks.append(Mark("crosses", f"{label}: off the scale", colour, [cost], [edge]))
    costs = [choice.costs[design] for design in tried]
    span = padded(min(costs), max(costs))
    marks += [Mark("dashes", "limit", INK, span, [limit, limit]) for limit in limits]
    note = "Green designs meet it, and red ones do not. The limit is dashed."
    colours = {mark.colour for mark in marks}
    note += " Amber ones are too close to call." * (WARM in colours)
    note += " Grey ones were not run until that was known." * (GREY in colours)
    note += " A cross is off the scale." * any(mark.kind == "crosses" for mark in marks)
    if choice.best in tried:
        note += f" The choice, {quoted(choice.best)}, costs {position(choice.costs[choice.best])}."
    title = f"{printable(name)} {requirement}"
    return Panel(title, note, "cost", marks, [], span, (low, high), y_label=printable(name))


def _response(sweep: Sweep, metric: str) -> list[Panel]:
    """Curves; and over two parameters a heat map, which serves alone if there are too many."""
    if any(_estimate(point, metric).curve for point in sweep.points):
        return [_overlaid(sweep, metric)]
    values = {name: _values_of(sweep, name) for name in sweep._parameters}
    across, *others = [name for name in values if len(values[name]) > 1] or [*values][:1]
    lines: dict[str, list[Point]] = {}
    for point in sweep.points:
        setting = {name: x for name, x in point.parameters.items() if name in others}
        lines.setdefault(label_of(setting), []).append(point)
    title = "mean" if sweep._metrics == ["x"] else printable(metric)
    curves = _curves(lines, across, values[across], metric, title)
    if len(others) != 1 or min(len(values[across]), len(lines)) < 3:
        return [curves]
    axes = {name: values[name] for name in (across, *others)}
    return [*[curves] * (len(lines) <= MOST_IN_LEGEND), _heat_map(sweep, axes, metric, title)]


def _overlaid(sweep: Sweep, metric: str) -> Panel:
    """Of a metric that is itself a curve."""
    found = [(label_of(x.parameters), c) for x in sweep.points if (c := _estimate(x, metric).curve)]
    shown = found[:: math.ceil(len(found) / MOST_IN_LEGEND)]
    panels = [curve_panel(curve) for _, curve in shown]
    marks = [
        replace(mark, label=label, colour=chain_colour(i))
        for i, (label, _) in enumerate(shown)
        for mark in panels[i].marks
        if mark.label != POINTWISE
    ]
    limits = [end for panel in panels for end in panel.y_range or ()]
    note = "Each band holds its whole curve at once."
    note += f" These are {len(shown)} of the {len(found):,} points." * (len(shown) < len(found))
    return Panel(
        printable(metric),
        note,
        "",
        marks,
        y_range=(min(limits), max(limits)) if limits else None,
        legend=[(label, chain_colour(i)) for i, (label, _) in enumerate(shown)],
    )


def _values_of(sweep: Sweep, parameter: str) -> dict[str, Any]:
    """By how they are written; in order, if they are numbers."""
    found = {shown_value(x := point.parameters.get(parameter, "")): x for point in sweep.points}
    return dict(sorted(found.items(), key=lambda pair: pair[1])) if _are_numbers(found) else found


def _are_numbers(values: Mapping[str, Any]) -> bool:
    return all(
        isinstance(each, Real) and not isinstance(each, bool) and math.isfinite(each)
        for each in values.values()
    )


def _curves(
    lines: dict[str, list[Point]], across: str, values: dict[str, Any], metric: str, what: str
) -> Panel:
    numeric = _are_numbers(values)
    places = {text: float(x if numeric else i) for i, (text, x) in enumerate(values.items())}
    estimates = [_estimate(point, metric) for points in lines.values() for point in points]
    requirement = next((each.requirement for each in estimates if each.requirement), None)
    limits = [x.value for x in read_requirement(metric, requirement).limits] if requirement else []
    included = [*(end for each in estimates if is_sound(each) for end in ends(each)), *limits]
    heights = padded(min(included, default=0.0), max(included, default=1.0))
    span, marks = padded(min(places.values()), max(places.values())), []
    for i, (label, points) in enumerate(lines.items()):
        line = [
            (places[shown_value(point.parameters.get(across, ""))], _estimate(point, metric))
            for point in points
        ]
        marks += _curve(sorted(line, key=lambda pair: pair[0]), label or what, i, heights)
    marks += [Mark("dashes", "limit", INK, span, [limit, limit]) for limit in limits]
    note = "Each point has its interval." + " The limit is dashed." * bool(limits)
    note += " A cross at the top has no answer." * any(mark.kind == "crosses" for mark in marks)
    ticks = [(place, f"{text:.20}") for text, place in places.items()]
    legend = [(label, chain_colour(i)) for i, label in enumerate(lines)]
    return Panel(
        f"{what} against {printable(across)}",
        note,
        printable(across),
        marks,
        x_range=span,
        y_range=heights,
        y_label=what,
        x_ticks=None if numeric and not _are_few_and_even(ticks) else _thinned(ticks),
        legend=legend if 1 < len(lines) <= MOST_IN_LEGEND else (),
    )


def _curve(line: list[tuple[float, Estimate]], label: str, i: int, heights: Range) -> list[Mark]:
    colour, x = chain_colour(i), [place for place, _ in line]
    means = [each.mean or 0.0 if is_sound(each) else math.nan for _, each in line]
    sound = [(place, each) for place, each in line if is_sound(each)]
    marks = [
        Mark("line", label, colour, x, means),
        Mark("points", label, colour, x, means),
        Mark(
            "line",
            "interval",
            colour,
            [place for place, _ in sound for _ in range(3)],
            [end for _, each in sound for end in (*ends(each), math.nan)],
        ),
    ]
    if missing := [place for place, each in line if not is_sound(each)]:
        top = [_near_the_edge(heights, upper=True)] * len(missing)
        marks.append(Mark("crosses", "no answer", WARM, missing, top))
    return marks


def _heat_map(sweep: Sweep, axes: dict[str, dict[str, Any]], metric: str, what: str) -> Panel:
    (across, columns), (up, rows) = axes.items()
    means = {
        tuple(shown_value(point.parameters.get(name, "")) for name in axes): each.mean or 0.0
        for point in sweep.points
        if is_sound(each := _estimate(point, metric))
    }
    title = f"{what} over {printable(across)} and {printable(up)}"
    if not means:
        return Panel(title, "", printable(across), [])
    values = [[means.get((column, row), math.nan) for column in columns] for row in rows]
    is_small = len(rows) * len(columns) <= _MOST_CELLS_WITH_TEXT
    texts = [[significant(x, 3) * (is_small and not math.isnan(x)) for x in row] for row in values]
    least, most = (significant(pick(means.values()), 3) for pick in (min, max))
    note = f"From {least} (pale) to {most} (dark)."
    note += " A blank cell has no answer." * (len(means) < len(rows) * len(columns))
    x_ticks, y_ticks = (
        _thinned([(float(i), f"{text:.20}") for i, text in enumerate(each)])
        for each in (columns, rows)
    )
    return Panel(
        title,
        note,
        printable(across),
        [],
        y_label=printable(up),
        x_ticks=x_ticks,
        y_ticks=y_ticks,
        heat_map=HeatMap(values, texts),
    )


def _are_few_and_even(ticks: Ticks) -> bool:
    """So that their labels cannot collide."""
    places = [place for place, _ in ticks]
    gaps = [after - before for before, after in pairwise(places)]
    return min(gaps, default=math.inf) * _MOST_TICKS >= places[-1] - places[0]


def _thinned(ticks: Sequence[tuple[float, str]]) -> Ticks:
    return ticks[:: math.ceil(len(ticks) / (2 * _MOST_TICKS))]


def _near_the_edge(span: Range, upper: bool) -> float:
    low, high = span
    return high - (high - low) / 40 if upper else low + (high - low) / 40


def _estimate(point: Point, metric: str) -> Estimate:
    return point.report.metrics.get(metric, Estimate())
