"""Reading a report's bounded summary."""

from dataclasses import replace

import numpy as np

from steadystream._types import Floats
from steadystream.engine._report import Report
from steadystream.engine._summary import Picture, Trace


def origin(report: Report, metric: str) -> Report:
    """The report that holds a metric's summary: a SimPy model's is joined from several."""
    parts: dict[str, Report] = getattr(report, "_parts", {})
    return parts.get(metric, report)


def picture(report: Report, metric: str, most_chains: int) -> Picture | None:
    """Of too many chains, those with the latest cuts are drawn."""
    summary = origin(report, metric)._summary
    if summary is None or metric not in summary.names:
        return None
    cuts = summary.cuts[summary.names.index(metric)]
    chosen = sorted(summary.chains, key=lambda chain: -cuts[chain])[:most_chains]
    return replace(summary, chains={i: summary.chains[i] for i in sorted(chosen)}).picture(metric)


def means_between(trace: Trace, edges: Floats) -> Floats:
    """The trace's mean between each edge and the next."""
    span, level = trace.edges[-1] - trace.edges[0], trace.means[-1]
    # Summed from the end, so that a huge start costs no precision later on.
    areas = ((trace.means - level) * (np.diff(trace.edges) / span))[::-1].cumsum()[::-1]
    after = np.interp(edges, trace.edges, np.append(areas, 0.0))
    with np.errstate(all="ignore"):
        means: Floats = level - np.diff(after) / (np.diff(edges) / span)
    return means
