"""An experiment's pictures as a Matplotlib figure."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from steadystream.adapters._optional import require
from steadystream.adapters.display._marks import Panel
from steadystream.adapters.display.figure import _plot
from steadystream.adapters.display.figure._experiment_panels import experiment_panels
from steadystream.experiments import Comparison, Replications
from steadystream.experiments._results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Result, metric: str | None) -> Figure:
    require("plot()", "matplotlib")
    if isinstance(result, Replications) or (isinstance(result, Comparison) and metric):
        return _plot.plot(replace(result.report, notes=result.notes), metric)
    described = result._describe(0)
    panels = experiment_panels(result, metric) or [Panel("", "", "", [])]
    return _plot.figure_of(panels, described.headline, described)
