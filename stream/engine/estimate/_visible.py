"""The warm-up that stands out from the noise; and visits, which only look like one."""

from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._mser import MserCurve
from steadystream.accumulators._periodogram import Ordinates
from steadystream.accumulators._span import Span
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._spectrum import SpectrumFit


class Visible(NamedTuple):
    end: Ints  # the first cell to keep
    visit: Floats  # rows × 2: where a run left its level, and where it came back; NaN if it did not


def visible_end(cells: Cells, movable: Bools, chains: int = 1) -> Visible:
    """This is MSER, with each cell's say capped so that it cannot cut a queue's busy spells.

    MSER deletes a stretch whose mean square is over twice the steady variance. One early burst can
    pay for deleting all the sound data before it, which biases the mean and the variance low.
    """
    curve = MserCurve.of(cells)
    statistic, edges = curve.statistic(RULE.deepest_cut), cells.edges
    rows = np.arange(len(statistic))
    best: Ints = statistic.argmin(axis=1) * movable
    visit = np.full((len(rows), 2), np.nan)
    if not best.any():
        return Visible(best, visit)
    gains = _capped_gains(curve, best, cells.weights)
    capped = gains.argmax(axis=1)
    if (costly := np.flatnonzero(edges[capped] > RULE.cheap_cut * edges[-1])).size:
        # Correlated noise stays high or low for long stretches, and is no warm-up for that.
        # The more chains there are, the longer is the longest such stretch among them.
        needed = (
            RULE.mser_gain_needed
            * (1 + np.log(chains))
            * _inefficiency(cells.select(costly), capped[costly])
        )
        by_chance = costly[gains[costly, capped[costly]] < needed]
        cheap = int(edges.searchsorted(RULE.cheap_cut * edges[-1], side="right"))
        capped[by_chance] = gains[by_chance, :cheap].argmax(axis=1)
    for row, settled, left, back in _visits(cells, gains, best):
        capped[row], visit[row] = min(capped[row], settled), edges[[left, back]]
    return Visible(capped, visit)


def _capped_gains(curve: MserCurve, best: Ints, weights: Floats) -> Floats:
    """Rows × edges: what a cut there gains, in variances of what is left after the `best` one.

    It rises by up to 2 for each observation away from that level, and falls by about 1 at it.
    """
    rows, reach = np.arange(len(best)), int(best.max())
    mean, variance = curve.means[rows, best, None], curve.variances[rows, best, None]
    squares = (curve.offsets[:, :reach] - mean) ** 2 + curve.spreads[:, :reach]
    each = (np.minimum(squares / variance, RULE.mser_influence_cap) - 2) * weights[:reach]
    gains = np.zeros((len(rows), reach + 1))
    counted = (np.arange(reach) < best[:, None]) & (variance > 0)
    np.cumsum(np.where(counted, each, 0.0), axis=1, out=gains[:, 1:])
    return gains


def _visits(cells: Cells, gains: Floats, best: Ints) -> list[tuple[int, int, int, int]]:
    """Each row that dwelt at its last level, left it and came back; and the three edges.

    The gain falls during the first stay and rises during the visit, each by more than chance.
    """
    peaks = np.maximum.accumulate(gains, axis=1)
    dwelt = peaks - gains
    away = np.maximum.accumulate(gains[:, ::-1], axis=1)[:, ::-1] - gains
    shorter = np.minimum(dwelt, away)
    one_observation = cells.edges[-1] / cells.counts[-1]
    suspects = np.flatnonzero(shorter.max(axis=1) > RULE.shortest_stay * one_observation)
    if not suspects.size:
        return []
    memory = np.fmax(_inefficiency(cells.select(suspects), best[suspects]), one_observation)
    visits = []
    for row, least in zip(suspects.tolist(), RULE.shortest_stay * memory, strict=True):
        settled = np.maximum.accumulate(np.arange(gains.shape[1]) * (dwelt[row] == 0))
        stays = shorter[row] > least
        for first in np.unique(settled[stays]).tolist():
            deepest = int(np.where(stays & (settled == first), shorter[row], 0.0).argmax())
            back = deepest + int(gains[row, deepest:].argmax())
            left = first + int(gains[row, first:back].argmin())
            own = cells.select(slice(row, row + 1))
            away_for = _time_away(own, best[row], left, back, least / RULE.shortest_stay)
            if away_for > least and not _passes_through(own, first, left):
                visits.append((row, first, left, back))
                break
    return visits


def _time_away(cells: Cells, steady_from: int, left: int, back: int, memory: float) -> float:
    """For how long one row was far from its last level, between those two edges.

    A cell in a long run has many values, and a single spike is enough to make its mean square
    large. Such a cell counts as one independent observation, which lasts for `memory`.
    """
    rest, visit = Span(cells, np.array([steady_from])), cells.between(left, back)
    offsets = ((visit.means[0] - rest.mean) / rest.scale) ** 2
    squares = offsets + (visit.sds[0] / rest.scale) ** 2
    away = np.clip(visit.weights * offsets / squares, memory, None)
    return float(np.minimum(away, visit.weights)[squares > 2 * rest.variance].sum())


def _passes_through(cells: Cells, arrived: int, left: int) -> bool:
    """Whether a stay is only a swing on its way from one side of the level to the other."""
    (means,), length = cells.means, left - arrived
    if not arrived or cells.edges[left] > 2 * cells.edges[arrived]:
        return False
    level, before = means[arrived:left].mean(), means[max(0, arrived - length) : arrived].mean()
    return bool((before > level) != (means[left : left + length].mean() > level))


def _inefficiency(cells: Cells, first: Ints) -> Floats:
    """The weight for each independent observation, after a cut."""
    rest = Span(cells, first)
    spectrum = SpectrumFit(Ordinates.of(rest.bins, rest.count)).likely()
    return np.asarray(spectrum.variance / rest.variance * rest.weight)
