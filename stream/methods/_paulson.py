"""The boundary of Paulson's sequential elimination."""

import math
from dataclasses import dataclass

from steadystream.methods._checks import check_positive
from steadystream.methods._selection_constants import check_goal, observations_for


@dataclass(frozen=True)
class PaulsonBoundary:
    """At stage r ≤ ``stages``, drop whatever trails the best sum by over ``lead`` − r·``slope``."""

    lead: float
    slope: float
    stages: int


def paulson_boundary(
    sigma: float, k: int, confidence: float, indifference: float
) -> PaulsonBoundary:
    """The boundary for k alternatives, each sampled once a stage, with a known common σ.

    Observations are independent and normal. If several alternatives outlast the boundary, sample
    them once more and take the largest sum.

    >>> boundary = paulson_boundary(sigma=1, k=5, confidence=0.9, indifference=0.5)
    >>> round(boundary.lead, 3), boundary.slope, boundary.stages
    (9.837, 0.125, 78)

    Paulson (1964), with his advised slope of a quarter of the indifference zone.
    """
    check_positive("sigma", sigma)
    check_goal(k, confidence)
    observations_for(sigma, 1.0, indifference)  # Refuses a zone that is too small beside σ.
    slope = indifference / 4
    lead = sigma * (sigma / (indifference - slope)) * math.log((k - 1) / (1 - confidence))
    return PaulsonBoundary(lead, slope, math.floor(lead / slope))
