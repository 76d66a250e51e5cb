"""The bounded picture of a run that goes with each report, for displays to draw."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._mser import MserCurve
from steadystream.accumulators._periodogram import ORDINATES
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine.decide._check import Check
from steadystream.engine.decide._source import SourceNotes
from steadystream.engine.estimate._spread import early_and_late_spread
from steadystream.engine.intake._chain import Chain, slabs
from steadystream.engine.statistics._distribution import Histogram

if TYPE_CHECKING:
    from steadystream.engine.estimate._transport import Transport
    from steadystream.engine.report._draws_picture import DrawsPicture
    from steadystream.engine.report._transport import IntegralPicture

History = list[tuple[int, Floats, Floats]]  # the count, means and half-widths at each check
Samples = dict[int, tuple[float, float, Floats]]  # by chain: the first place, stride and points


@dataclass(frozen=True)
class Trace:
    """One metric of one chain. Positions are counts of observations, or times."""

    chain: int
    cut: float
    edges: Floats  # cells + 1; cells are finer near the start
    means: Floats
    sds: Floats
    mser: Floats  # for a cut at each of the first edges, as a multiple of its minimum
    cusum: Floats  # at each edge, of what is kept; in standard errors, so ±1.36 is the 5% bound


@dataclass(frozen=True)
class Picture:
    """Everything there is to draw about one metric."""

    traces: list[Trace]
    periodogram: Floats  # ordinates 1 to 128, as multiples of the estimate at frequency zero
    band: int  # the periodogram is about flat up to this ordinate
    checks: Floats  # observations at each past check, and now
    means: Floats  # the estimate at each of those
    half_widths: Floats
    histogram: Histogram | None  # of what a statistic is made of, after its cut
    integral: "IntegralPicture | None"  # of a transport statistic
    draws: "DrawsPicture | None"  # of a posterior's parameter


@dataclass(frozen=True)
class Summary:
    names: tuple[str, ...]
    # For each slab of metrics, by its first: each chain's first position, and its cells.
    outlines: dict[int, dict[int, tuple[float, Cells]]]
    cuts: Floats  # metrics × chains
    noise: Floats  # σ, the standard error of the mean of one unit of weight
    periodograms: Floats
    knees: Floats
    history: History
    histograms: dict[int, Histogram]
    transports: dict[int, "Transport"]
    sample: Floats | None  # metrics × points, from after the latest cuts
    draws: Samples  # of a posterior; the arrays are the chains' own, and are never changed
    divergent: dict[int, Ints]
    of_walkers: bool

    @classmethod
    def of(
        cls,
        names: tuple[str, ...],
        chains: list[Chain],
        check: Check,
        history: History,
        source: SourceNotes,
    ) -> "Summary":
        found, past = check.found, [entry for entry in history if entry[0] < check.n]
        outlines = {slab.start: _outlines(chains, slab) for slab in slabs(chains)}
        derived = dict(enumerate(found.derived[(first := chains[0].layout.metrics) :], first))
        for row, each in derived.items():
            series = each.series.items() if each else ()
            outlines[row] = {
                i: (start, _thinned(cells, len(names))) for i, (start, cells) in series
            }
        return cls(
            names,
            outlines,
            found.cuts.at,
            check.evidence.interval.margin.standard_error * np.sqrt(found.kept.weight),
            (found.ordinates.signed / check.evidence.interval.margin.standard_error[:, None]) ** 2,
            found.variance.knee,
            [*past, (check.n, check.evidence.interval.value, check.evidence.interval.half_width)],
            {row: each.histogram for row, each in derived.items() if each and each.histogram},
            {row: each.transport for row, each in derived.items() if each and each.transport},
            _sample(chains, found.cuts.at),
            _draws(chains, source) if check.evidence.settings.posterior else {},
            {chain: each.indices for chain, each in source.divergences.items()},
            source.walkers is not None,
        )

    def picture(self, name: str, most_chains: int) -> Picture | None:
        """Of too many chains, those with the latest cuts are drawn."""
        metric = self.names.index(name)
        first = max(start for start in self.outlines if start <= metric)
        if not (chains := self.outlines[first]):
            return None
        chosen = sorted(chains, key=lambda chain: -self.cuts[metric, chain])[:most_chains]
        with np.errstate(all="ignore"):
            traces = [self._trace(metric, first, chain) for chain in sorted(chosen)]
        checks, means, half_widths = (
            np.array([(n, means[metric], widths[metric]) for n, means, widths in self.history])
            .reshape(-1, 3)
            .T
        )
        band = int(np.fmin(self.knees[metric], ORDINATES))
        periodogram, histogram = self.periodograms[metric], self.histograms.get(metric)
        integral = None
        if metric in self.transports:
            from steadystream.engine.report._transport import IntegralPicture

            integral = IntegralPicture(self.transports[metric])
        history, draws = (checks, means, half_widths), self._draws_picture(metric)
        return Picture(traces, periodogram, band, *history, histogram, integral, draws)

    def _draws_picture(self, metric: int) -> "DrawsPicture | None":
        """A statistic has no draws of its own."""
        if not any(metric < len(points) for _, _, points in self.draws.values()):
            return None
        from steadystream.engine.report._draws_picture import DrawsPicture

        cuts = self.cuts[metric]
        return DrawsPicture(self.names, metric, cuts, self.draws, self.divergent, self.of_walkers)

    @np.errstate(all="ignore")
    def spreads(self) -> Floats:
        """Rows × 2: the standard deviation early and late, if that changed in every chain."""
        found = np.full((len(self.names), 2), np.nan)
        for first, chains in self.outlines.items():
            each = []
            for chain, (origin, cells) in chains.items():
                rows = slice(first, first + len(cells.means))
                span = Span(cells, cell_at(cells.edges, self.cuts[rows, chain] - origin))
                each.append(early_and_late_spread(span))
                found[rows] = np.mean(each, axis=0)
                if np.isnan(found[rows]).all():
                    break
        return found

    def _trace(self, metric: int, first: int, chain: int) -> Trace:
        (origin, cells), row = self.outlines[first][chain], metric - first
        cells, cut = cells.select(slice(row, row + 1)), float(self.cuts[metric, chain])
        edges = cells.edges
        span = Span(cells, cell_at(edges, np.array([cut - origin])))
        cusum = -span.sums[0] * span.scale / self.noise[metric] * np.sqrt(span.weight)
        mser = MserCurve.of(cells).statistic(0.75)[0]
        means, sds = cells.means[0], cells.sds[0]
        return Trace(chain, cut, origin + edges, means, sds, mser / mser.min(), cusum)


def _sample(chains: list[Chain], cuts: Floats) -> Floats | None:
    parts = [
        chain.sample.since(max(0, int(cut) - chain.absorbed + chain.sample.n))
        for chain, cut in zip(chains, np.fmax.reduce(cuts, axis=0).tolist(), strict=True)
        if chain.sample and chain.sample.n >= chain.sample.stride and cut >= 0
    ]
    return np.hstack(parts) if parts else None


def _draws(chains: list[Chain], source: SourceNotes) -> Samples:
    if source.walkers:  # the series itself has only their average
        count, sample = source.walkers
        return {0: (0, sample.stride / count, sample.points)}
    held = ((i, chain.draws) for i, chain in enumerate(chains) if chain.draws)
    return {i: (x.origin, x.sample.stride, x.sample.points) for i, x in held if x.sample.n}


def _outlines(chains: list[Chain], slab: slice) -> dict[int, tuple[float, Cells]]:
    outlines = {}
    for i, (chain, rows) in enumerate(whole.holder(slab) for whole in chains):
        if chain.has_weight:
            cells, _ = chain.cells(rows)
            if chain.cycles:
                cells = replace(cells, counts=np.arange(len(cells) + 1))
            outlines[i] = chain.origin, _thinned(cells, chain.layout.metrics)
    return outlines


def _thinned(cells: Cells, rows: int) -> Cells:
    """A few hundred cells, or about a hundred when there are many rows."""
    size = 1 << max(0, int(cells.counts[-1]).bit_length() - (9 if rows <= SLAB else 7))
    return cells.coarsened(size, per_doubling=8)
