"""What the chains say together, and whether they agree."""

from functools import cached_property

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._cusum import Cusum
from steadystream.accumulators._periodogram import Ordinates
from steadystream.accumulators._span import BIN_EDGES, BINS, Span
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._spectrum import SpectrumFit

_RAMP = ((np.arange(BINS) + 0.5) / BINS - 0.5) * 12 / BINS


class Pool:
    """The kept parts of all chains, laid end to end.

    Chains that agree then look like one long steady run, and the same gates serve for both.
    Arrays are chains × metrics, or metrics; spreads are in units of `scale`.
    """

    def __init__(self, spans: list[Span]) -> None:
        self.spans = spans
        if len(spans) == 1:  # what follows comes to this, in many more calls
            (span,) = spans
            self.weight, self.count, self.mean = span.weight, span.count, span.mean
            self.scale, self.variance = span.scale, span.variance
            self.shares = self.units = np.ones((1, len(span.mean)))
            self.offsets = np.zeros(self.shares.shape)
            return
        weights = np.array([span.weight for span in spans])
        means = np.array([span.mean for span in spans])
        scales = np.array([span.scale for span in spans])
        self.weight = weights.sum(axis=0)
        self.count = np.sum([span.count for span in spans], axis=0)
        self.shares = weights / self.weight
        self.mean = means[0] + ((means - means[0]) * self.shares).sum(axis=0)
        self.scale = np.maximum(scales, np.abs(means - self.mean)).max(axis=0)
        self.offsets = (means - self.mean) / self.scale
        self.units = scales / self.scale
        spreads = np.array([span.variance for span in spans]) * self.units**2
        self.variance = ((spreads + self.offsets**2) * self.shares).sum(axis=0)

    @cached_property
    def bins(self) -> Floats:
        if len(self.spans) == 1:
            return self.spans[0].bins
        sums = np.zeros((len(self.mean), BINS + 1))
        starts = self.shares.cumsum(axis=0) - self.shares
        for i, span in enumerate(self.spans):
            share = self.shares[i, :, None]
            fractions = ((BIN_EDGES - starts[i, :, None]) / share).clip(0.0, 1.0)
            within = span.sums_at(fractions) * self.units[i, :, None]
            sums += (within + fractions * self.offsets[i, :, None]) * share
        return np.diff(sums) * BINS

    def trend(self) -> Floats:
        """A straight line's rise over each chain's kept part, averaged over the chains."""
        rises = np.array([np.vecdot(span.bins, _RAMP) * span.scale for span in self.spans])
        trend: Floats = (rises * self.shares).sum(axis=0)
        return trend

    def evidence_for_cuts(self, standard_error: Floats) -> Floats:
        """How far what is cut lies from what is kept, as a z: on average, or at its very start."""
        total, weight, first = np.zeros((3, len(self.mean)))
        for span in self.spans:
            if head := int(span.first.max()):
                is_cut = np.arange(head) < span.first[:, None]
                offsets = (span.cells.means[:, :head] - self.mean[:, None]) * is_cut
                total, weight = total + offsets @ span.cells.weights[:head], weight + span.start
                first = np.maximum(first, np.abs(offsets[:, 0]))
        on_average = np.abs(total) / np.sqrt(weight * (weight + self.weight)) / standard_error
        return np.asarray(np.fmax(on_average, first / self.scale / np.sqrt(self.variance)))

    def split_rhat(self) -> Floats:
        """The classic split R-hat, with each half weighted by its length."""
        first_halves = np.array([span.bins[:, : BINS // 2].mean(axis=1) for span in self.spans])
        squares = self.offsets**2 + (first_halves * self.units) ** 2
        between = (squares * self.shares).sum(axis=0)
        halves = 2 * len(self.spans)
        within = np.maximum(self.variance - between, 1e-12 * self.variance)
        kept = np.maximum(1 - halves / self.count, 0.0)
        rhat: Floats = np.sqrt(kept * (1 + between * halves / (halves - 1) / within))
        return rhat

    def superchains(self, count: int | None) -> Ints | None:
        """The first chain of each, if there are chains enough for two to a group."""
        chains = len(self.spans)
        return np.arange(count) * chains // count if count and chains >= 2 * count else None

    def nested_rhat(self, superchains: int | None, multiplicity: int) -> tuple[Floats, Bools]:
        """That of Margossian and others (2024), and whether it is higher than chance explains."""
        from scipy.special import fdtrc

        if (groups := self.superchains(superchains)) is None:
            return np.full(len(self.mean), np.nan), np.zeros(len(self.mean), dtype=bool)
        sizes = np.diff(groups, append=len(self.spans))
        means = np.add.reduceat(self.offsets, groups) / sizes[:, None]
        between, df = means.var(axis=0, ddof=1), len(self.spans) - len(groups)
        among_chains = ((self.offsets - means.repeat(sizes, axis=0)) ** 2).sum(axis=0) / df
        unbiased = [x.variance * x.count / np.maximum(x.count - 1, 1) for x in self.spans]
        within_chains = (unbiased * self.units**2).mean(axis=0)
        chance = fdtrc(len(groups) - 1, df, between / np.mean(1 / sizes) / among_chains)
        rhat = np.sqrt(1 + between / (among_chains + within_chains))
        return rhat, chance < RULE.false_alarm / multiplicity

    def bridge_pvalue(self, standard_error: Floats) -> Floats:
        """Schruben's test on the least steady chain, allowing for there being several."""
        from scipy.special import kolmogorov

        sizes = np.array([Cusum(span).excursion()[0] for span in self.spans]) * np.sqrt(self.shares)
        pvalue: Floats = 1 - (1 - kolmogorov(sizes.max(axis=0) / standard_error)) ** len(sizes)
        return pvalue

    def dissent(self, multiplicity: int, skip: bool = False) -> tuple[Bools, Ints]:
        """Whether the chains' means differ beyond their own errors, and the furthest out."""
        from scipy.special import fdtrc

        chains = len(self.spans)
        if chains == 1 or skip:
            return np.zeros(len(self.mean), dtype=bool), np.zeros(len(self.mean), dtype=np.int64)
        own = np.array([each.likely(multiplicity * chains) for each in self._own_fits])
        noises, df = own[:, 0] * self.units**2 * self.shares, own[:, 1]
        # Satterthwaite's degrees of freedom for the average of the chains' own estimates.
        within_df = noises.sum(axis=0) ** 2 / (noises**2 / df).sum(axis=0)
        squares = self.offsets**2 * self.shares
        ratio = squares.sum(axis=0) / (chains - 1) / noises.mean(axis=0)
        differ = fdtrc(chains - 1, within_df, ratio) < RULE.false_alarm / multiplicity
        return differ, (squares / (1 - self.shares)).argmax(axis=0)

    def least_own_ess(self) -> Floats:
        """The effective sample size of the chain that has the least, about its own mean."""
        pairs = zip(self.spans, self._own_fits, strict=True)
        return np.asarray(
            np.min([x.variance / fit.spectrum().variance for x, fit in pairs], axis=0)
        )

    @cached_property
    def _own_fits(self) -> list[SpectrumFit]:
        return [SpectrumFit(Ordinates.of(span.bins, span.count)) for span in self.spans]
