"""The pictures of a posterior's draws."""

import math

import numpy as np

from steadystream._types import Floats
from steadystream._wording import percent, printable
from steadystream.adapters.display._marks import (
    BAD,
    BLUE,
    GOOD,
    GREY,
    INK,
    MOST_IN_LEGEND,
    WARM,
    Kind,
    Mark,
    Panel,
    Shade,
    chain_colour,
    padded,
)
from steadystream.engine import DrawsPicture, Estimate, Report

# Points in all, which is about as many as a picture can show.
_TRACE_POINTS, _SCATTER_POINTS = 1600, 600
_RANK_BINS, _FEWEST_IN_A_BIN = 20, 10
_DENSITY_BINS = 80
_DENSITY_TAIL = 0.002  # the share at each end that is not drawn, lest one draw flatten the rest


def posterior_panels(draws: DrawsPicture, metric: str, report: Report, most: int) -> list[Panel]:
    """Of up to `most` chains, although the ranks and the density are of all."""
    estimate = report.metrics[metric]
    panels = [_trace(draws, most), _density(draws, estimate, report), _ranks(draws)]
    return panels + ([_divergences(draws, metric, report)] if report.divergences else [])


def _trace(draws: DrawsPicture, most: int) -> Panel:
    chains, marks, shades = draws.chains[:most], [], []
    picked_few = any(len(each.at) > _TRACE_POINTS // len(chains) for each in chains)
    for each in chains:
        picked = _every(len(each.at), _TRACE_POINTS // len(chains))
        label, colour = f"chain {each.chain}", chain_colour(each.chain)
        kind: Kind = "dots" if draws.of_walkers else "line"
        marks.append(Mark(kind, label, colour, each.at[picked], each.values[picked]))
        if each.cut > 0:
            shades.append(Shade(0, each.cut, WARM, 0.24 / len(chains)))
    if len(at := np.hstack([each.at[each.divergent] for each in chains])):
        values = np.hstack([each.values[each.divergent] for each in chains])
        picked = _every(len(at), _SCATTER_POINTS)
        marks.append(Mark("crosses", "divergent", BAD, at[picked], values[picked]))
    note = "The chains should overlap like fuzz, with no trend and no flat stretch."
    if draws.of_walkers:
        note = "A sample of all the walkers' positions. It should be a level band."
    note += " Not every draw is shown." * (picked_few or draws.is_thinned)
    note += " The warm-up is shaded." * bool(shades) + " Red crosses diverged." * bool(len(at))
    # A far-off start would flatten the rest.
    kept = np.hstack([each.kept for each in chains])
    brief = len(kept) > 0.85 * sum(len(each.at) for each in chains) and np.ptp(kept) > 0
    limits = padded(kept.min(), kept.max()) if brief else None
    axis = "step" if draws.of_walkers else "draw"
    return Panel("The draws, chain by chain", note, axis, marks, shades, None, limits)


def _density(draws: DrawsPicture, estimate: Estimate, report: Report) -> Panel:
    title, level = "The posterior density", percent(report.confidence)
    note = f"The {level} credible interval is shaded."
    pooled = np.hstack([each.kept for each in draws.chains])
    low, high = np.quantile(pooled, [_DENSITY_TAIL, 1 - _DENSITY_TAIL]) if len(pooled) else (0, 0)
    edges = np.linspace(low, high, _DENSITY_BINS + 1)
    if not (np.diff(edges) > 0).all():
        return Panel(title, note, "value", [])
    x, whole = (edges[:-1] + edges[1:]) / 2, _smoothed(pooled, edges)
    marks = [Mark("band", "all chains", GREY, x, 0 * whole, whole)]
    if 1 < len(draws.chains) <= MOST_IN_LEGEND:
        note += " Each chain has a line, and they should agree."
        for each in (each for each in draws.chains if len(each.kept)):
            heights = _smoothed(each.kept, edges)
            marks.append(Mark("line", f"chain {each.chain}", chain_colour(each.chain), x, heights))
    else:
        marks.append(Mark("line", "density", BLUE, x, whole))
    shades = []
    if estimate.credible_low is not None and estimate.credible_high is not None:
        shades = [Shade(estimate.credible_low, estimate.credible_high, GOOD, 0.12)]
    return Panel(title, note, "value", marks, shades)


def _smoothed(values: Floats, edges: Floats) -> Floats:
    """A kernel estimate with Silverman's width, reflected so that a bound stays sharp."""
    from scipy.ndimage import gaussian_filter1d

    step, (first, third) = edges[1] - edges[0], np.quantile(values, [0.25, 0.75])
    width = 0.9 * (third - first) / 1.34 * len(values) ** -0.2
    heights = np.histogram(values, edges)[0] / len(values) / step
    return np.asarray(gaussian_filter1d(heights, np.clip(width / step, 0.5, 20), mode="reflect"))


def _ranks(draws: DrawsPicture) -> Panel:
    """After Vehtari and others (2021). A lone chain is judged by its two halves."""
    title, axis = "Rank plot", "rank among all the draws (%)"
    note = "If the chains agree, each has an even share of low and high draws, as dashed."
    parts = [(f"chain {each.chain}", chain_colour(each.chain), each.kept) for each in draws.chains]
    if len(parts) == 1:
        halves = zip(("first half", "second half"), np.array_split(parts[0][2], 2), strict=True)
        parts = [(label, BLUE, half) for label, half in halves]
        note = note.replace("chains", "halves of the run")
    parts = [part for part in parts if len(part[2]) >= 2 * _FEWEST_IN_A_BIN]
    if not parts or np.ptp(pooled := np.hstack([values for _, _, values in parts])) == 0:
        return Panel(title, note, axis, [])
    lengths = [len(values) for _, _, values in parts]
    bins = min(_RANK_BINS, min(lengths) // _FEWEST_IN_A_BIN)
    # Ties are broken at random, or a parameter with few values would look uneven.
    order = np.lexsort((np.random.default_rng(0).random(len(pooled)), pooled))
    places = np.split(order.argsort() * bins // len(pooled), np.cumsum(lengths)[:-1])
    shares = np.array([np.bincount(each, minlength=bins) * bins / len(each) for each in places])
    shown = np.sort(np.argsort(-shares.var(axis=1))[:MOST_IN_LEGEND])
    note += " These are the least even." * (len(shown) < len(parts))
    x, height = np.linspace(0, 100, bins + 1).repeat(2)[1:-1], 1.15 * max(shares.max(), 1.5)
    marks, ticks = [], []
    for row, i in enumerate(shown):
        (label, colour, _), floor, tops = parts[i], -row * height, shares[i].repeat(2)
        marks.append(Mark("band", label, colour, x, floor + 0 * tops, floor + tops))
        marks.append(Mark("line", label, colour, x, floor + tops))
        marks.append(Mark("dashes", "even", INK, [0, 100], [floor + 1] * 2))
        ticks.append((floor + 1, label))
    return Panel(title, note, axis, marks, x_range=(0, 100), y_ticks=ticks)


def _divergences(draws: DrawsPicture, metric: str, report: Report) -> Panel:
    """Against the parameter in which they stand out most, which is where the trouble is."""
    others = [name for name, each in report.metrics.items() if name != metric and not each.minor]
    partner, partners = draws.partner(others)

    def kept(series: list[np.ndarray]) -> np.ndarray:
        pairs = zip(series, draws.chains, strict=True)
        return np.hstack([values[each.at >= each.cut] for values, each in pairs])

    y = kept([each.values for each in draws.chains])
    x = kept(partners or [each.at for each in draws.chains])
    divergent = kept([each.divergent for each in draws.chains])
    sound, bad = (
        np.flatnonzero(chosen)[_every(int(chosen.sum()), _SCATTER_POINTS)]
        for chosen in (~divergent, divergent)
    )
    marks = [
        Mark("dots", "draw", GREY, x[sound], y[sound]),
        Mark("crosses", "divergent", BAD, x[bad], y[bad]),
    ]
    note = "Red draws diverged. If they gather in one place, the sampler cannot explore it."
    note += " In so long a run, each is shown by a draw near it." * draws.is_thinned
    axis = printable(partner) if partner else "draw"
    return Panel("The divergences", note, axis, marks, y_label=printable(metric))


def _every(count: int, most: int) -> slice:
    return slice(None, None, max(1, math.ceil(count / max(most, 1))))
