"""Where the whole run stands at one moment, and its report."""

import math

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._cells import Cells
from steadystream.engine._assessment import Assessment, Trouble, has_weight
from steadystream.engine._chain import Chain
from steadystream.engine._reasons import Explainer, sentence
from steadystream.engine._report import Estimate, Status
from steadystream.engine._settings import Settings, Targets
from steadystream.engine._summary import Summary
from steadystream.engine._verdict import judge
from steadystream.engine._wording import printable

# However low `min_samples` is, a chain with fewer observations cannot vouch for the others.
_FEWEST_PER_CHAIN = 16


class Standing:
    def __init__(
        self,
        found: Assessment,
        names: tuple[str, ...],
        chains: list[Chain],
        targets: Targets,
        settings: Settings,
        was_steady: Bools,
        calm_since: Floats,
    ) -> None:
        self.found, self.names, self.chains, self.settings = found, names, chains, settings
        self.n = sum(chain.n for chain in chains)
        self.timed = any(chain.last_time is not None for chain in chains)
        self.verdict = verdict = judge(found, targets, settings, self.n, calm_since)
        self.explainer = Explainer(names, found, verdict, targets, settings, self.n)
        self.laggard = self._laggard()
        # A test that fails by chance does not unsettle a metric; trouble or a shift does.
        self.settled: Bools = verdict.flat | (was_steady & (found.trouble == Trouble.NONE))
        self.ready = self.laggard is None and bool(verdict.ready.all())
        self.slowest = int(np.where(np.isnan(verdict.needed), np.inf, verdict.needed).argmax())

    @property
    def status(self) -> Status:
        if self.laggard is None and (self.settled | self.verdict.ready).all():
            return Status.SAMPLING
        return Status.WARMING_UP

    @property
    def remaining(self) -> int | None:
        return None if self.laggard else self.explainer.remaining(self.slowest)

    @property
    def clause(self) -> str:
        if self.laggard:
            return self.laggard
        if len(self.names) == 1:
            return self.explainer.clause(0)
        if not self.ready:
            waiting = np.count_nonzero(~self.verdict.ready)
            slowest = self.explainer.clause(self.slowest)
            return f"waiting for {waiting:,} of {len(self.names):,} metrics: {slowest}"
        constant = np.flatnonzero(self.found.trouble == Trouble.CONSTANT)
        listed = ", ".join(f"'{printable(self.names[i])}'" for i in constant[:5])
        aside = f" (constant, so not judged: {listed}{', ...' * (len(constant) > 5)})"
        return "every metric has settled and meets its targets" + aside * bool(listed)

    def cut(self, position: float) -> float:
        return float(position) if self.timed else round(position)

    def estimates(self) -> dict[str, Estimate]:
        return {name: self._estimate(metric) for metric, name in enumerate(self.names)}

    def summary(self, history: list[tuple[int, Floats, Floats]]) -> Summary:
        found = self.found
        chains = {
            i: (chain.origin, _outline(chain))
            for i, chain in enumerate(self.chains)
            if has_weight(chain)
        }
        past = [entry for entry in history if entry[0] < self.n]
        return Summary(
            self.names,
            chains,
            found.cuts,
            found.standard_error * np.sqrt(found.weight),
            found.periodogram,
            found.band.astype(float),
            [*past, (self.n, found.mean, self.verdict.half_width)],
        )

    def _laggard(self) -> str | None:
        if len(self.chains) == 1:
            return None
        share = max(_FEWEST_PER_CHAIN, self.settings.min_samples // len(self.chains))
        for i, chain in enumerate(self.chains):
            if chain.n == 0:
                return f"chain {i} has not reported yet"
        for i, chain in enumerate(self.chains):
            if chain.n < share:
                return f"chain {i} has {chain.n:,} observations, and each must have {share:,}"
            if not has_weight(chain) or chain.record.n < _FEWEST_PER_CHAIN:
                return f"chain {i} has too few observations after its warm-up"
        return None

    def _estimate(self, metric: int) -> Estimate:
        found, verdict = self.found, self.verdict
        mean, width = float(found.mean[metric]), float(verdict.half_width[metric])
        cuts = [None if math.isnan(cut) else self.cut(cut) for cut in found.cuts[metric].tolist()]
        enough = self.laggard is None and self.n >= self.settings.min_samples
        return Estimate(
            mean=mean,
            low=_known(mean - width),
            high=_known(mean + width),
            half_width=_known(width),
            truncation=max(cut for cut in cuts if cut is not None),
            ess=_known(found.ess[metric]),
            rhat=_known(found.rhat[metric]),
            sd=_known(found.sd[metric]),
            standard_error=_known(found.standard_error[metric]),
            df=None if math.isnan(width) else float(verdict.t_df[metric]),
            bridge_pvalue=_known(found.bridge_pvalue[metric]),
            truncations=tuple(cuts),
            target=_known(verdict.target[metric]),
            trusted=enough and bool(verdict.steady[metric]),
            ready=self.laggard is None and bool(verdict.ready[metric]),
            remaining=None if self.laggard else self.explainer.remaining(metric),
            reason=sentence(self.laggard or self.explainer.clause(metric)),
        )


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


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
