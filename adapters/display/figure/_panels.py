"""The pictures of a metric, described once for both Plotly and Matplotlib to draw."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from steadystream._types import Floats
from steadystream._wording import position, printable
from steadystream.adapters.display._marks import (
    BAD,
    BLUE,
    GOOD,
    INK,
    WARM,
    Kind,
    Mark,
    Panel,
    Range,
    Shade,
    chain_colour,
    padded,
)
from steadystream.adapters.display._traces import means_between
from steadystream.adapters.display.figure._posterior_panels import posterior_panels
from steadystream.engine import (
    Curve,
    Estimate,
    Histogram,
    Picture,
    Report,
    Trace,
    picture,
    read_requirement,
)

MOST_CHAINS = 32
POINTWISE = "each point"  # the label of a curve's narrower band
_BRIDGE_BOUND = 1.36  # a Brownian bridge stays within this with probability 0.95
_MOST_OFF_THE_SCALE = 0.15  # of a run


def panels(report: Report, metric: str) -> list[Panel]:
    """Empty if the report has no summary. A panel with nothing to show yet has no marks."""
    if curve := report.metrics[metric].curve:
        return [curve_panel(curve)]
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
        if drawn.integral:
            return _of_transport(drawn, estimate)
        course = [
            _start(traces, estimate, timed),
            _history(drawn, estimate) if len(drawn.checks) > 2 else _running_mean(traces, estimate),
        ]
        if drawn.draws:
            return [*posterior_panels(drawn.draws, metric, report, MOST_CHAINS), *course]
        return [
            _whole_run(traces, estimate, timed),
            *course,
            _distribution(drawn.histogram, estimate, timed)
            if drawn.histogram
            # The curve of a constant is only rounding error.
            else _mser([] if estimate.sd == 0 else traces, timed),
            _cusum(traces, timed),
            _periodogram(drawn),
        ]


def curve_panel(curve: Curve) -> Panel:
    note = "The band holds the whole true curve at once; the darker one, each point on its own."
    order = curve.x.argsort(kind="stable")
    x, value = curve.x[order], np.where(np.isfinite(curve.value), curve.value, np.nan)[order]
    ends = np.array([curve.low, curve.high, curve.pointwise_low, curve.pointwise_high])[:, order]
    if not np.isfinite(value).any():
        return Panel("The curve", note, "", [])
    # The band of a nearly empty point may have no end, and must not flatten the rest.
    shown = np.append(value, ends[:, ~curve.nearly_empty[order]])
    low, high = shown[np.isfinite(shown)].min(), shown[np.isfinite(shown)].max()
    margin = (high - low) / 20 or 1.0
    known, ends = ~np.isnan(ends).any(axis=0), ends.clip(low - 2 * margin, high + 2 * margin)
    marks = [
        Mark("band", "all at once", BLUE, x[known], *ends[:2, known]),
        Mark("band", POINTWISE, BLUE, x[known], *ends[2:, known]),
        Mark("line" if len(x) > 1 else "dots", "estimate", BLUE, x, value),
    ]
    limits = low - margin, high + margin
    return Panel("The curve", note, "", marks, y_range=limits, wide=True)


def _of_transport(drawn: Picture, estimate: Estimate) -> list[Panel]:
    note = "The power of the flux in each stretch, scaled to the statistic. The warm-up is shaded."
    whole = replace(_whole_run(drawn.traces, estimate, timed=False), note=note)
    history = [_history(drawn, estimate)] if len(drawn.checks) > 2 else []
    start = _start(drawn.traces, estimate, timed=False)
    return [whole, start, *history, _spectrum(drawn), _running_integral(drawn, estimate)]


def _spectrum(drawn: Picture) -> Panel:
    integral = drawn.integral
    assert integral is not None
    title, axis = "The spectrum", "frequency (cycles per observation)"
    note = "Its plateau at the left is the estimate. The line is the fit, over the shaded part."
    if integral.slopes:
        note = "Of the noise in the MSD. Its plateau at the left sets the error."
    if not len(integral.fit):
        return Panel(title, note, axis, [])
    x, heights = integral.frequencies, np.abs(integral.heights)
    marks = [
        Mark("dots", "band", BLUE, x, np.maximum(heights, 1e-6 * heights.max())),
        Mark("line", "fit", INK, x[: len(integral.fit)], np.abs(integral.fit)),
    ]
    shades = [Shade(x[0], min(integral.cutoff, x[-1]), GOOD, 0.12)]
    return Panel(title, note, axis, marks, shades, log_x=True, log_y=True)


def _running_integral(drawn: Picture, estimate: Estimate) -> Panel:
    integral = drawn.integral
    assert integral is not None
    title, axis = "The running integral", "lag (observations)"
    note = "The autocovariance, integrated up to each lag. It should level off at the dashes."
    if not len(integral.fit):
        return Panel(title, note, axis, [])
    marks, shades = [], []
    for chain, (times, slopes, start) in enumerate(integral.slopes[:MOST_CHAINS]):
        note = "The MSD over the time. It should level off at the dashes, in the shaded part."
        marks.append(Mark("line", f"chain {chain}", chain_colour(chain), times, slopes))
        shades = [Shade(start, times[-1], GOOD, 0.12)]
    marks = marks or [Mark("line", "integral", BLUE, *integral.running_integral())]
    span = np.asarray(marks[0].x)[[0, -1]]
    if integral.in_own_units and estimate.low is not None and estimate.high is not None:
        marks.append(Mark("band", "interval", GOOD, span, [estimate.low] * 2, [estimate.high] * 2))
    marks.append(Mark("dashes", "estimate", INK, span, [integral.level] * 2))
    return Panel(title, note, axis, marks, shades, log_x=True)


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
    limits, everything = None, np.hstack([each.y for each in marks])
    if kept and 0 < 3 * (spread := np.ptp(kept)) < np.ptp(everything):
        low, high = min(kept) - spread / 3, max(kept) + spread / 3
        # But a drift is the very thing to be seen.
        if np.mean((everything < low) | (everything > high)) <= _MOST_OFF_THE_SCALE:
            limits = low, high
    span = _beginning(traces, timed), max(trace.edges[-1] for trace in traces)
    marks += _level(estimate, span)
    note = "Means of equal stretches. The warm-up is shaded, and the estimate is dashed."
    if estimate.statistic:
        note = "What each stretch says of the statistic, to first order. The warm-up is shaded."
    note += " The start is off the scale." * bool(limits)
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
    note += " The line grows smoother, as each point averages more."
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
    width = estimate.plain_half_width if estimate.controls else estimate.half_width
    widths = (width or np.nan) * np.sqrt(len(steps) / steps)
    note = "The mean so far. The band shows how its interval narrows with more data."
    panel = _funnel(steps[1:], running[1:], widths[1:], estimate, note, "% of the kept data")
    if not (estimate.controls and estimate.low is not None and estimate.high is not None):
        return panel
    controlled = Mark(
        "band", "with controls", GOOD, [0, 100], [estimate.low] * 2, [estimate.high] * 2
    )
    note = f"{panel.note} Controls narrow it to the green band."
    return replace(panel, note=note, marks=[*panel.marks, controlled])


def _funnel(
    x: ArrayLike, means: Floats, widths: Floats, estimate: Estimate, note: str, axis: str
) -> Panel:
    x, known, mean = np.asarray(x), np.isfinite(widths), estimate.mean or 0.0
    low, high = (means - widths)[known], (means + widths)[known]
    marks = [
        Mark("band", "interval", BLUE, x[known], low, high),
        Mark("line", "mean", BLUE, x, means),
    ]
    if estimate.target:
        note += " The dashes show the width to reach."
        ends = [mean - estimate.target, mean + estimate.target]
        marks += [Mark("dashes", "target", GOOD, [x[0], x[-1]], [end, end]) for end in ends]
    # The first intervals can be so wide that the last would be a hairline.
    reach = max(6 * float(widths[-1] if known[-1] else 0.0), 2 * (estimate.target or 0.0))
    in_view = [mean - reach, mean + reach]
    if np.mean(np.abs(means - mean) > reach) > _MOST_OFF_THE_SCALE:
        in_view += padded(np.nanmin(means), np.nanmax(means))
    if estimate.requirement:
        note += f" The red line is the limit ({estimate.requirement})."
        for limit in read_requirement("", estimate.requirement).limits:
            marks.append(Mark("line", "limit", BAD, [0, x[-1]], [limit.value] * 2))
            in_view += padded(*sorted([mean, limit.value]))
    limits = (min(in_view), max(in_view)) if mean - reach < mean else None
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
    note = "The error that each cut would leave, squared, where 1 is the least. Lower is better."
    steep = any(np.max(mark.y) > 20 for mark in marks)
    axis = "time deleted" if timed else "observations deleted"
    return Panel("Where to cut (MSER)", note, axis, marks, shades, log_x=True, log_y=steep)


def _distribution(histogram: Histogram, estimate: Estimate, timed: bool) -> Panel:
    x, tops = histogram.edges.repeat(2)[1:-1], 100 * histogram.shares.repeat(2)
    marks = [
        Mark("band", "share", BLUE, x, 0 * tops, tops),
        Mark("line", "share", BLUE, x, tops),
    ]
    what = f"{printable(histogram.label):.60}"
    note = f"Of {what}: the % of the kept {'time' if timed else 'observations'} in each bin."
    if histogram.marked and estimate.mean is not None:
        marks.append(Mark("dashes", "estimate", INK, [estimate.mean] * 2, [0, tops.max()]))
        note += " The estimate is dashed."
    return Panel("The distribution", note, "value", marks)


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
    return Panel("Steadiness (cusum)", note, _axis(timed), marks, [], span)


def _periodogram(drawn: Picture) -> Panel:
    title, axis = "Slow swings (periodogram)", "frequency (half-cycles in the kept data)"
    note = (
        "Shaded where flat; the dashed level sets the error. A rise at the left means slow swings."
    )
    if not np.isfinite(drawn.periodogram).all():
        return Panel(title, note, axis, [])
    powers, index = np.maximum(drawn.periodogram, 1e-4), np.arange(len(drawn.periodogram)) + 1
    smooth = [each.reshape(-1, 8).mean(axis=1) for each in (index, powers)]
    marks = [
        Mark("dots", "ordinate", BLUE, index, powers),
        Mark("line", "mean of 8", BLUE, *smooth),
        Mark("dashes", "level", INK, [0, drawn.band], [1, 1]),
    ]
    shades = [Shade(0, drawn.band, GOOD, 0.12)]
    return Panel(title, note, axis, marks, shades, (0, len(index) + 1), log_y=True)


def _line(trace: Trace, x: Floats, y: Floats) -> Mark:
    kind: Kind = "line" if len(x) > 1 else "dots"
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
