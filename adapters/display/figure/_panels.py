"""The six pictures of a metric, described once for both Plotly and Matplotlib to draw."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from steadystream._types import Floats
from steadystream.adapters.display._traces import means_between
from steadystream.engine import (
    Estimate,
    Histogram,
    Picture,
    Report,
    Trace,
    picture,
    position,
    printable,
)

MOST_CHAINS = 32
INK, WARM, GOOD = "ink", "#e08a1e", "#1a9c6b"  # ink is the colour of the text
_COLOURS = ("#2f7ed8", "#c2569b", "#17a5b5", "#8b6bd9", "#d9534f", "#7f9c1e", "#a9744f", "#7d8794")
_BRIDGE_BOUND = 1.36  # a Brownian bridge stays within this with probability 0.95

Range = tuple[float, float]


@dataclass(frozen=True)
class Mark:
    """A band runs from `y` up to `top`."""

    kind: Literal["line", "dashes", "dots", "band"]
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
class Panel:
    title: str
    note: str
    x_label: str
    marks: list[Mark]
    shades: list[Shade] = field(default_factory=list)
    x_range: Range | None = None
    y_range: Range | None = None
    log_x: bool = False
    log_y: bool = False


def chain_colour(chain: int) -> str:
    return _COLOURS[chain % len(_COLOURS)]


def panels(report: Report, metric: str) -> list[Panel]:
    """Empty if the report has no summary. A panel with nothing to show yet has no marks."""
    drawn = picture(report, metric, MOST_CHAINS)
    if drawn is None:
        return []
    estimate, traces = report.metrics[metric], drawn.traces
    timed = estimate.time_weighted
    with np.errstate(all="ignore"):
        if report.independent:
            note = "Each one, or means of several. The estimate is dashed."
            whole = _whole_run(traces, estimate, timed)
            dots = [replace(m, kind="dots") if m.kind == "line" else m for m in whole.marks]
            each = replace(
                whole, title="The replications", note=note, x_label="replication", marks=dots
            )
            shape = [_distribution(drawn.histogram, estimate, timed)] if drawn.histogram else []
            return [each, _running_mean(traces, estimate), *shape]
        return [
            _whole_run(traces, estimate, timed),
            _start(traces, estimate, timed),
            _history(drawn, estimate) if len(drawn.checks) > 2 else _running_mean(traces, estimate),
            _distribution(drawn.histogram, estimate, timed)
            if drawn.histogram
            # The curve of a constant is only rounding error.
            else _mser([] if estimate.sd == 0 else traces, timed),
            _cusum(traces, timed),
            _periodogram(drawn),
        ]


def _whole_run(traces: list[Trace], estimate: Estimate, timed: bool) -> Panel:
    marks, kept = [], []
    for trace in traces:
        # The summary's cells are finer near the start, which would look like more noise there.
        count = round((trace.edges[-1] - trace.edges[0]) / np.diff(trace.edges).max())
        count = min(len(trace.means), 256) if timed else count
        edges = np.linspace(trace.edges[0], trace.edges[-1], count + 1)
        means = means_between(trace, edges)
        marks.append(_line(trace, _middles(edges), means))
        kept += means[edges[:-1] >= trace.cut].tolist()
    # A far-off start would flatten all the rest, and the close-up has it in full.
    limits = None
    if kept and 0 < 3 * (spread := np.ptp(kept)) < np.ptp(np.hstack([each.y for each in marks])):
        limits = min(kept) - spread / 3, max(kept) + spread / 3
    span = _beginning(traces, timed), max(trace.edges[-1] for trace in traces)
    marks += _level(estimate, span)
    note = "Means of equal stretches. The warm-up is shaded, and the estimate is dashed."
    if estimate.statistic:
        note = "What each stretch says of the statistic, to first order. The warm-up is shaded."
    shades = _warm_ups(traces, span[0])
    return Panel("The whole run", note, _axis(timed), marks, shades, span, limits)


def _start(traces: list[Trace], estimate: Estimate, timed: bool) -> Panel:
    start, last = _beginning(traces, timed), max(trace.edges[-1] for trace in traces)
    cut = max(trace.cut for trace in traces) - start
    end = min(start + (4 * cut or (last - start) / 20), last)
    end = max(end, *(trace.edges[: 16 + 1][-1] for trace in traces))
    marks = []
    for trace in traces:
        cells = int(np.searchsorted(trace.edges, end)) + 1
        marks.append(_line(trace, _middles(trace.edges)[:cells], trace.means[:cells]))
    marks += _level(estimate, (start, end))
    which = "The latest cut" if len(traces) > 1 else "The cut"
    note = f"{which} is at {position(estimate.truncation)}." if cut else "Nothing is cut."
    note += " Points to the right average more data."
    shades = _warm_ups(traces, start)
    return Panel("The start, close up", note, _axis(timed), marks, shades, (start, end))


def _history(drawn: Picture, estimate: Estimate) -> Panel:
    note = "The mean and its interval at each check."
    return _funnel(drawn.checks, drawn.means, drawn.half_widths, estimate, note, "observations")


def _running_mean(traces: list[Trace], estimate: Estimate) -> Panel:
    """For finished data, which has no past checks to show."""
    steps = np.arange(1, 101)
    kept = [np.linspace(trace.cut, trace.edges[-1], len(steps) + 1) for trace in traces]
    weights = np.array([edges[-1] - edges[0] for edges in kept])
    means = weights / weights.sum() @ np.array(list(map(means_between, traces, kept)))
    running = means[-1] + (means - means[-1]).cumsum() / steps
    widths = (estimate.half_width or np.nan) * np.sqrt(len(steps) / steps)
    note = "The running mean, with the last interval rescaled."
    return _funnel(steps[1:], running[1:], widths[1:], estimate, note, "% of the kept data")


def _funnel(
    x: ArrayLike, means: Floats, widths: Floats, estimate: Estimate, note: str, axis: str
) -> Panel:
    x, known, mean = np.asarray(x), np.isfinite(widths), estimate.mean or 0.0
    low, high = (means - widths)[known], (means + widths)[known]
    marks = [
        Mark("band", "interval", _COLOURS[0], x[known], low, high),
        Mark("line", "mean", _COLOURS[0], x, means),
    ]
    if estimate.target:
        note += " The dashes show the width to reach."
        ends = [mean - estimate.target, mean + estimate.target]
        marks += [Mark("dashes", "target", GOOD, [x[0], x[-1]], [end, end]) for end in ends]
    # The first intervals can be so wide that the last would be a hairline.
    reach = max(6 * (estimate.half_width or 0.0), 2 * (estimate.target or 0.0))
    limits = (mean - reach, mean + reach) if mean - reach < mean else None
    return Panel("The estimate", note, axis, marks, [], (0, x[-1]), limits)


def _mser(traces: list[Trace], timed: bool) -> Panel:
    marks, shades = [], []
    for trace in traces:
        deleted = trace.edges[: len(trace.mser)] - trace.edges[0]
        usable = (deleted > 0) & np.isfinite(trace.mser)
        if np.count_nonzero(usable) > 1:
            marks.append(_line(trace, deleted[usable], trace.mser[usable]))
            first, cut = deleted[usable][0], trace.cut - trace.edges[0]
            shades += [_warm_up(first, cut, len(traces))] * bool(cut > first)
    note = "The squared error that each cut would leave, as a multiple of the least."
    steep = any(np.max(mark.y) > 20 for mark in marks)
    axis = "time deleted" if timed else "observations deleted"
    return Panel("MSER curve", note, axis, marks, shades, log_x=True, log_y=steep)


def _distribution(histogram: Histogram, estimate: Estimate, timed: bool) -> Panel:
    x, tops = histogram.edges.repeat(2)[1:-1], 100 * histogram.shares.repeat(2)
    marks = [
        Mark("band", "share", _COLOURS[0], x, 0 * tops, tops),
        Mark("line", "share", _COLOURS[0], x, tops),
    ]
    # The user's text goes in the note, since Plotly reads markup in an axis's title.
    what = f"{printable(histogram.label):.60}"
    note = f"Of {what}: the % of the kept {'time' if timed else 'observations'} in each bin."
    if histogram.marked and estimate.mean is not None:
        marks.append(Mark("dashes", "estimate", INK, [estimate.mean] * 2, [0, tops.max()]))
        note += " The estimate is dashed."
    return Panel("The distribution after the cut", note, "value", marks)


def _cusum(traces: list[Trace], timed: bool) -> Panel:
    marks = [
        _line(trace, trace.edges[kept], trace.cusum[kept])
        for trace in traces
        if (kept := (trace.edges >= trace.cut) & np.isfinite(trace.cusum)).any()
    ]
    span = min(trace.cut for trace in traces), max(trace.edges[-1] for trace in traces)
    if marks:
        bounds = (-_BRIDGE_BOUND, _BRIDGE_BOUND)
        marks += [Mark("dashes", "5% bound", INK, span, [bound, bound]) for bound in bounds]
    note = "Summed deviations, in standard errors. 95% of steady chains stay within the dashes."
    return Panel("Cusum", note, _axis(timed), marks, [], span)


def _periodogram(drawn: Picture) -> Panel:
    title, axis = "Low-frequency periodogram", "frequency (half-cycles in the kept data)"
    note = (
        "Shaded where flat; the dashed level sets the error. A rise at the left means slow swings."
    )
    if not np.isfinite(drawn.periodogram).all():
        return Panel(title, note, axis, [])
    powers, index = np.maximum(drawn.periodogram, 1e-4), np.arange(len(drawn.periodogram)) + 1
    smooth = [each.reshape(-1, 8).mean(axis=1) for each in (index, powers)]
    marks = [
        Mark("dots", "ordinate", _COLOURS[0], index, powers),
        Mark("line", "mean of 8", _COLOURS[0], *smooth),
        Mark("dashes", "level", INK, [0, drawn.band], [1, 1]),
    ]
    shades = [Shade(0, drawn.band, GOOD, 0.12)]
    return Panel(title, note, axis, marks, shades, (0, len(index) + 1), log_y=True)


def _line(trace: Trace, x: Floats, y: Floats) -> Mark:
    kind: Literal["line", "dots"] = "line" if len(x) > 1 else "dots"
    return Mark(kind, f"chain {trace.chain}", chain_colour(trace.chain), x, y)


def _level(estimate: Estimate, span: Range) -> list[Mark]:
    mean = estimate.mean
    return [] if mean is None else [Mark("dashes", "estimate", INK, span, [mean, mean])]


def _warm_ups(traces: list[Trace], start: float) -> list[Shade]:
    return [_warm_up(start, trace.cut, len(traces)) for trace in traces if trace.cut > start]


def _warm_up(start: float, cut: float, chains: int) -> Shade:
    """The chains' shades overlap, and add up to that of a lone chain."""
    return Shade(start, cut, WARM, 0.24 / chains)


def _beginning(traces: list[Trace], timed: bool) -> float:
    return min(float(trace.edges[0]) for trace in traces) if timed else 0.0


def _middles(edges: Floats) -> Floats:
    return edges[:-1] + np.diff(edges) / 2


def _axis(timed: bool) -> str:
    return "time" if timed else "observation"
