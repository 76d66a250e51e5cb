"""Takes a cycle's shape out of cells whose edges take no notice of it."""

from dataclasses import replace

import numpy as np

from steadystream.accumulators._cells import Cells
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._assessment import Assessment
from steadystream.engine.intake._chain import Chain

_MOST_PHASES = 64


def without_cycle(cells: Cells, period: float | None) -> Cells:
    """Each cycle keeps its own mean. One that is shorter than two cells averages out unaided."""
    if period is None:
        return cells
    edges = cells.edges
    cycles = int(edges[-1] / period)
    phases = min(_MOST_PHASES, int(period / np.median(cells.weights[len(cells) // 2 :])))
    if cycles < RULE.fewest_cycles or phases < 2:
        return cells
    # The later half gives the shape, which a warm-up would distort.
    later = (cycles + 1) // 2
    marks = edges[-1] - period * np.linspace(later, 0, later * phases + 1)
    span = Span(cells, np.full(len(cells.means), cells.holding(marks[:1])[0]))
    sums = span.sums_at((marks - span.start[:, None]) / span.weight[:, None])
    shape = np.diff(sums).reshape(len(sums), later, phases).mean(axis=1)
    shape -= shape.mean(axis=1, keepdims=True)
    running = np.c_[np.zeros(len(sums)), shape.cumsum(axis=1)] * (span.weight * span.scale)[:, None]
    place = (edges - edges[-1]) / period % 1 * phases
    before = np.minimum(place.astype(int), phases - 1)
    reached = running[:, before] + (place - before) * np.diff(running)[:, before]
    swings = np.diff(reached) / np.where(cells.weights > 0, cells.weights, np.inf)
    # The cycle still counts in the spread of the observations.
    taken = np.sqrt((shape**2).mean(axis=1, keepdims=True)) * phases / period
    sds = np.hypot(cells.sds, taken * (span.weight * span.scale)[:, None])
    return replace(cells, means=cells.means - swings, sds=sds)


def in_whole_cycles(kept: Span, period: float | None) -> Span:
    """Cut to the edge that most nearly leaves a whole number of cycles."""
    if period is None:
        return kept
    edges, cycles = kept.edges, np.floor(kept.weight / period + 1e-9)
    wanted = edges[-1] - cycles * period
    nearest = np.abs(edges[:-1] - wanted[:, None]).argmin(axis=1)
    return Span(kept.cells, np.where(cycles > 0, np.maximum(nearest, kept.first), kept.first))


def with_cycles(
    found: Assessment, periods: list[float | None], present: list[int], holding: list[Chain]
) -> Assessment:
    """With the count of cycles that each row keeps. There is a period for each chain `present`."""
    if None in periods:
        return found
    lengths = [holding[i].record.batch_means._cells(slice(0)).edges[-1] for i in present]
    kept = (1 - found.cuts.shares[:, present]) * lengths / np.array(periods)
    return replace(found, kept=replace(found.kept, cycles=np.floor(kept + 0.01).sum(axis=1)))
