"""What the gates read: one look's numbers, set beside the run's targets and its past."""

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.engine.decide._settings import Settings, Targets
from steadystream.engine.estimate._assessment import Assessment
from steadystream.engine.intake._chain import Chain

FIRST_CHECK = 1000
# A periodogram that is flat this far looks settled; it takes twice as far to be trusted.
CALM_BAND = 32
# Whatever follows a warm-up must last at least as long before it counts as the steady state.
LARGEST_CUT = 0.5
# A slow swing is bound to pass some check by luck, so calm must last while the data grows by this.
CONFIRMATION = 2.5
_DENT = 4 / 3
# However low `min_samples` is, a chain with fewer observations cannot vouch for the others.
_FEWEST_PER_CHAIN = 16


class Evidence:
    """Arrays have a row for each metric.

    `calm_since` is what was kept when a metric began to look settled: inf if it does not, and
    zero for a look that needs no confirming.
    """

    def __init__(
        self,
        found: Assessment,
        chains: list[Chain],
        settings: Settings,
        targets: Targets,
        calm_since: Floats,
    ) -> None:
        self.found, self.settings, self.targets = found, settings, targets
        self.lengths = [chain.n for chain in chains]
        self.n = sum(self.lengths)
        self.chain_share = max(_FEWEST_PER_CHAIN, settings.min_samples // len(chains))
        self.laggard = self._laggard(chains)
        self.lopsided: Floats = np.minimum(found.bin_skew, 2.0)
        self.half_width, self.t_df = self._interval()
        self.target: Floats = np.fmax(targets.absolute, targets.relative * np.abs(found.mean))
        self.flat_band: Bools = found.band >= 2 * CALM_BAND
        self.late: Bools = found.cut_shares > LARGEST_CUT
        self.drifting: Bools = found.endless | (self.late & (found.band < CALM_BAND)[:, None])
        self.confirmation, self.calm_since = self._confirmation(calm_since)

    def _laggard(self, chains: list[Chain]) -> int:
        """The first chain that has not given its share; -1 if all have."""
        if len(chains) == 1:
            return -1
        if 0 in self.lengths:
            return self.lengths.index(0)
        for i, chain in enumerate(chains):
            kept = chain.record.n * chain.has_weight
            if chain.n < self.chain_share or kept < _FEWEST_PER_CHAIN:
                return i
        return -1

    def _interval(self) -> tuple[Floats, Floats]:
        """The half-width, and the degrees of freedom behind it."""
        from scipy.special import stdtrit

        found, settings = self.found, self.settings
        alpha = (1 - settings.confidence) / (len(found.mean) if settings.simultaneous else 1)
        # A run tends to stop when its variance estimate is luckily low; fewer df pay for that.
        df = np.minimum(found.df, np.maximum(4.0, found.df / 3))
        # Skewed output looks tamest when it has missed its large excursions, which is just when
        # the mean is off. So also allow for some skew that falls with the sample size alone.
        widening = 1 + 4 * found.skew**2 + self.lopsided / np.sqrt(found.ess)
        return -stdtrit(df, alpha / 2) * found.standard_error * widening, df

    def _confirmation(self, calm_since: Floats) -> tuple[Floats, Floats]:
        """The growth that a calm spell still needs, and the new `calm_since`."""
        found = self.found
        calm = ~(found.stuck | self.drifting).any(axis=1) & (found.band >= CALM_BAND)
        # A failed check ends a short calm spell, but only dents a long one: some fail by chance.
        dented = np.where(_DENT * calm_since < found.kept, _DENT * calm_since, np.inf)
        # What a deep cut leaves of a young run is too short a yardstick.
        yardstick = np.maximum(found.kept, min(self.n, FIRST_CHECK))
        calm_since = np.where(calm, np.minimum(calm_since, yardstick), dented)
        return CONFIRMATION * np.minimum(calm_since, yardstick) / found.kept, calm_since
