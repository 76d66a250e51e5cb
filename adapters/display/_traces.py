"""Reading a report's bounded summary."""

import numpy as np

from steadystream._types import Floats
from steadystream.engine import Trace


def means_between(trace: Trace, edges: Floats) -> Floats:
    """The trace's mean between each edge and the next."""
    span, level = trace.edges[-1] - trace.edges[0], trace.means[-1]
    # Summed from the end, so that a huge start costs no precision later on.
    areas = ((trace.means - level) * (np.diff(trace.edges) / span))[::-1].cumsum()[::-1]
    after = np.interp(edges, trace.edges, np.append(areas, 0.0))
    with np.errstate(all="ignore"):
        means: Floats = level - np.diff(after) / (np.diff(edges) / span)
    return means
