"""The bounded picture of a run that goes with each report, for displays to draw."""

from dataclasses import dataclass

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._mser import MserCurve
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine.decide._check import Check
from steadystream.engine.intake._chain import Chain

History = list[tuple[int, Floats, Floats]]  # the count, means and half-widths at each check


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
    band: int  # the periodogram is flat up to this ordinate; the lower half gives the estimate
    checks: Floats  # observations at each past check, and now
    means: Floats  # the estimate at each of those
    half_widths: Floats


@dataclass(frozen=True)
class Summary:
    names: tuple[str, ...]
    chains: dict[int, tuple[float, Cells]]  # the position of the first cell, and the cells
    cuts: Floats  # metrics × chains
    noise: Floats  # σ, the standard error of the mean of one unit of weight
    periodograms: Floats
    bands: Ints
    history: History

    @classmethod
    def of(
        cls, names: tuple[str, ...], chains: list[Chain], check: Check, history: History
    ) -> "Summary":
        found, past = check.found, [entry for entry in history if entry[0] < check.n]
        return cls(
            names,
            {i: (each.origin, _outline(each)) for i, each in enumerate(chains) if each.has_weight},
            found.cuts,
            found.standard_error * np.sqrt(found.weight),
            found.periodogram,
            found.band,
            [*past, (check.n, found.mean, check.evidence.half_width)],
        )

    def picture(self, name: str, most_chains: int) -> Picture:
        """Of too many chains, those with the latest cuts are drawn."""
        metric = self.names.index(name)
        chosen = sorted(self.chains, key=lambda chain: -self.cuts[metric, chain])[:most_chains]
        with np.errstate(all="ignore"):
            traces = [self._trace(metric, chain) for chain in sorted(chosen)]
        checks, means, half_widths = (
            np.array([(n, means[metric], widths[metric]) for n, means, widths in self.history])
            .reshape(-1, 3)
            .T
        )
        band = int(self.bands[metric])
        return Picture(traces, self.periodograms[metric], band, checks, means, half_widths)

    def _trace(self, metric: int, chain: int) -> Trace:
        origin, cells = self.chains[chain]
        cells, cut = cells.select(slice(metric, metric + 1)), float(self.cuts[metric, chain])
        edges = cells.edges
        span = Span(cells, cell_at(edges, np.array([cut - origin])))
        cusum = -span.sums[0] * span.scale / self.noise[metric] * np.sqrt(span.weight)
        mser = MserCurve.of(cells).statistic(0.75)[0]
        means, sds = cells.means[0], cells.sds[0]
        return Trace(chain, cut, origin + edges, means, sds, mser / mser.min(), cusum)


def _outline(chain: Chain) -> Cells:
    """The chain in a few hundred cells, or about a hundred when there are many metrics."""
    batch_means = chain.record.batch_means
    size = 1 << max(0, batch_means.n.bit_length() - (9 if batch_means.metrics <= SLAB else 7))
    slabs = [
        batch_means._cells(slice(start, start + SLAB)).coarsened(size, per_doubling=8)
        for start in range(0, batch_means.metrics, SLAB)
    ]
    means = np.concatenate([slab.means for slab in slabs])
    sds = np.concatenate([slab.sds for slab in slabs])
    return Cells(slabs[0].counts, slabs[0].weights, means, sds)
