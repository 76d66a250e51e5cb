"""What the gates read: one look's numbers, set beside the run's targets and its past."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.engine.decide._divergences import LARGEST_PULL, MOST_DIVERGENT
from steadystream.engine.decide._settings import FIRST_CHECK, Settings, Targets
from steadystream.engine.decide._source import SourceNotes
from steadystream.engine.estimate._assessment import Assessment
from steadystream.engine.estimate._error import FEWEST_EFFECTIVE
from steadystream.engine.estimate._shapes import Shapes
from steadystream.engine.estimate._spectrum import FLAT_BAND, largest_second_scale
from steadystream.engine.intake._chain import Chain

# Whatever follows a warm-up must last at least as long before it counts as the steady state.
# Several chains show a drift sooner, and may each cut somewhat more.
_LARGEST_CUT = 0.5
# A slow swing is bound to pass some check by luck, so calm must last while the data grows by this;
# and twice as long if it shows a trend that chance gives in one run of `1 / _SUSPICIOUS`.
CONFIRMATION, _SUSPICIOUS = 2.5, 0.2
_DENT, _LOOSE = 4 / 3, 0.75
# One look has no calm spell behind it, and asks for this much more effective data instead.
_ONE_LOOK = 0.3
# Most runs that only just pass it do so by luck, so their intervals are this much wider.
_LUCK = 0.2
# So are those that hint at a second time scale: by the root of its excess over the first of these.
_HINT = 1.2, 2.0
# The weight of the spectra that level off: enough for an interval, and too little for a steady run.
LEVEL, WANDERING = 0.7, 0.1
# However low `min_samples` is, a chain with fewer observations cannot vouch for the others.
_FEWEST_PER_CHAIN = 16
# A ratio is far from linear in a denominator that is within this many standard errors of zero.
_CLEARANCE = 5.0
# Replications that stop at a target do so soonest when their variance is luckily low. It is taken
# to be twice as large at this number, and the allowance fades with the square.
_LUCKY_UNTIL, _SKEWED = 18, 2.0
_TAIL, _FEWEST_BEYOND = 0.1, 4


class Evidence:
    """Arrays have a row for each metric.

    `calm_since` is what was kept when a metric began to look settled, or inf if it does not.
    A `last` look is at a length that the rule did not pick, so it needs no confirming.
    """

    standard_error: Floats
    half_width: Floats
    t_df: Floats
    ess: Floats
    shared_ess: Floats

    def __init__(
        self,
        found: Assessment,
        chains: list[Chain],
        settings: Settings,
        targets: Targets,
        calm_since: Floats,
        last: bool,
        source: SourceNotes,
    ) -> None:
        self.misread, self.unseeded = source.misread(), source.unseeded
        self.rare_until = source.rare_until
        self.shapes = Shapes.unknown(len(found.mean))  # dear, so found only when they can matter
        self.divergences = source.tally(found.cuts, [chain.offered for chain in chains])
        self._barring = None if settings.allow_divergences else self.divergences
        self.divergent = self._barring.share if self._barring else 0.0
        self.found, self.settings, self.targets, self.last = found, settings, targets, last
        self.lengths = [chain.n for chain in chains]
        self.n = sum(self.lengths)
        self.min_samples = (settings.min_samples or 0) if last else settings.fewest_live
        self.elapsed = min((each.last_time or 0) - (each.first_time or 0) for each in chains)
        self._fewest_per_chain = 1 if settings.independent else _FEWEST_PER_CHAIN
        self.chain_share = max(self._fewest_per_chain, self.min_samples // len(chains))
        self.laggard = self._laggard(chains, source.lost)

        # A lower `trust_ess` asks for a narrower band too, if the spectrum is seen to level off.
        self.band_needed = FLAT_BAND * min(1.0, settings.stop_ess / FEWEST_EFFECTIVE)
        band = found.shared_band
        self.level: Bools = (band >= FLAT_BAND) | (found.levels_off > LEVEL)
        self.flat_band: Bools = self.level & (band >= self.band_needed)
        self.largest_cut = min(_LARGEST_CUT * len(chains) ** 0.15, 2 / 3)
        # The cut makes no allowance for many metrics, so some lose much by chance. The stop does.
        # The power allows for the many shapes that a cut is chosen from.
        self._fluke: Bools = (found.tentative > 0) & (found.tentative < _z(len(band) ** 1.5))
        self.late: Bools = found.cut_shares > self.largest_cut
        calm_band = band >= self.band_needed / 2
        self.drifting: Bools = (found.endless & ~self._fluke[:, None]) | (
            self.late & ~calm_band[:, None]
        )
        calm = calm_band & ~(found.stuck | self.drifting).any(axis=1)
        self.calm_growth, self.calm_since = self._calm_spell(calm, calm_since)
        confirmed = (self.calm_growth <= 1) | settings.sequential | settings.independent
        self.one_look: Bools = last & ~confirmed
        strictness = self.band_needed / FLAT_BAND * self.one_look
        self.fewest_effective: Floats = (
            settings.stop_ess * (1 + found.lopsided**2) * (1 + _ONE_LOOK * strictness)
        )
        if settings.independent:
            self._set_replications_interval()
        else:
            self._set_interval(confirmed)
        self._set_ends()
        self.target: Floats = np.fmax(targets.absolute, targets.relative * np.abs(found.mean))
        # A target that has only just been met has itself carried the run on.
        self.loose: Bools = ~(
            (self.half_width > _LOOSE * self.target) | (targets.ess > _LOOSE**2 * self.ess)
        )

    @property
    def divergent_excess(self) -> float:
        """Over 1 if the divergences are too many, or pull some metric too far to one side."""
        pull = np.fmax.reduce(self.shapes.pull, initial=0.0) * bool(self._barring)
        return float(max(self.divergent / MOST_DIVERGENT, pull / LARGEST_PULL))

    @property
    def hopeless(self) -> bool:
        """Too many draws have diverged for more of them to help."""
        certain = self._barring.certain if self._barring else 0.0
        return self.divergent_excess * certain > 1 and not self.found.endless.any()

    @property
    def least_ess(self) -> Floats:
        """A posterior is quoted by its quantiles too."""
        ranks = np.fmin(self.shapes.bulk_ess, self.shapes.tail_ess)
        return np.fmin(self.ess, ranks) if self.settings.posterior else self.ess

    @property
    def confirmation(self) -> Floats:
        """The growth that a calm spell still needs."""
        critical = _z(len(self.found.mean)) * 12**0.5 * self.standard_error
        growth: Floats = self.calm_growth * (
            1 + (self.loose & (np.abs(self.found.trend) > critical))
        )
        return growth * (not (self.last or self.settings.independent))

    @property
    def unsure_of_cut(self) -> Bools:
        """What was cut as a decay may have been a slow swing, and nothing else prolongs the run."""
        # Independent chains do not swing together.
        early = self.one_look & (len(self.lengths) == 1) if self.last else self.loose
        return early & (self.found.tentative > 0) & ~self._fluke

    @property
    def two_scales(self) -> Bools:
        """A slow swing that lay quiet by luck passes for a flat band, in one look."""
        seen = self.found.second_scale > largest_second_scale(len(self.one_look))
        return self.one_look & seen & (self.band_needed == FLAT_BAND)

    def unfit_chains(self, among: Collection[int]) -> list[int]:
        """Those that are unsettled, or too short to be past the warm-up that the others had."""
        found = self.found
        unsettled = (self.drifting | self.late | found.stuck)[~found.constant]
        longest = np.fmax.reduce(found.cut_shares * self.lengths, axis=None)
        fewest = max(self.chain_share, 2 * longest)
        return [i for i in sorted(among) if unsettled[:, i].any() or self.lengths[i] < fewest]

    def _laggard(self, chains: list[Chain], lost: Collection[int]) -> int:
        """The first chain that has yet to give its share; -1 if none has."""
        awaited = [i for i in range(len(chains)) if i not in lost and len(chains) > 1]
        for i in sorted(awaited, key=lambda i: self.lengths[i] > 0):
            chain = chains[i]
            kept = (chain.n - chain.early) * chain.has_weight
            if chain.n < self.chain_share or kept < self._fewest_per_chain:
                return i
        return -1

    def _calm_spell(self, calm: Bools, calm_since: Floats) -> tuple[Floats, Floats]:
        """The growth that confirms it, and the new `calm_since`."""
        kept = np.where(self._fluke, self.n, self.found.kept)
        # A failed check ends a short calm spell, but only dents a long one: some fail by chance.
        dented = np.where(_DENT * calm_since < kept, _DENT * calm_since, np.inf)
        # What a deep cut leaves of a young run is too short a yardstick.
        yardstick = np.maximum(kept, min(self.n, FIRST_CHECK))
        calm_since = np.where(calm, np.minimum(calm_since, yardstick), dented)
        return CONFIRMATION * np.minimum(calm_since, yardstick) / kept, calm_since

    def _t(self, df: Floats) -> Floats:
        from scipy.special import stdtrit

        intervals = len(df) if self.settings.simultaneous else 1
        return np.asarray(-stdtrit(df, (1 - self.settings.confidence) / 2 / intervals))

    def _set_replications_interval(self) -> None:
        """Student's, unless they are plainly skewed, or a target chose their number."""
        found, targets = self.found, self.targets
        self.standard_error, self.t_df, count = found.standard_error, found.df, found.kept
        self.ess = self.shared_ess = found.ess
        # The square of a normal mean's skewness is 6/n² on average.
        widening = 1 + _SKEWED * np.maximum(found.skew**2 - 3 * 6 / count**2, 0.0)
        if self.settings.sequential or not self.last:
            aimed = ~np.isnan(np.fmax(targets.absolute, targets.relative))
            widening *= np.sqrt(1 + aimed * (_LUCKY_UNTIL / count) ** 2)
        self.half_width = self._t(found.df) * found.standard_error * widening

    def _set_interval(self, confirmed: Bools) -> None:
        found, settings = self.found, self.settings
        # Among many metrics some always fail a check by chance; those long calm are excused.
        # So are a posterior's, whose ranks are a second check.
        excused = (confirmed | settings.posterior) & (found.shared_error > 0)
        self.standard_error = np.where(excused, found.shared_error, found.standard_error)
        self.shared_ess = found.ess * (found.standard_error / found.shared_error) ** 2
        self.ess = np.where(excused, self.shared_ess, found.ess)
        short, df = found.short & ~excused, np.where(excused, FLAT_BAND / 2, found.df)
        # A run tends to stop when its variance estimate is luckily low; fewer df pay for that.
        self.t_df = np.where(short, df, np.minimum(df, np.maximum(4.0, df / 3)))
        width = self._t(self.t_df) * self.standard_error
        doubt = np.where(confirmed, 0.0, np.where(found.tentative, 1.0, found.doubt))
        cautious = (
            np.fmax(self._t(found.knee_df) * found.knee_error, width) if doubt.any() else width
        )
        # Skewed output looks tamest when it has missed its large excursions, which is just when
        # the mean is off. So also allow for some skew that falls with the sample size alone.
        widening = 1 + 4 * found.skew**2 + found.lopsided / np.sqrt(self.ess)
        passes = ~confirmed & ~short & (self.ess >= self.fewest_effective)
        widening += _LUCK * found.doubt * passes * self.band_needed / FLAT_BAND
        widening *= np.where(
            passes,
            np.sqrt(np.fmin(np.fmax(found.second_scale, _HINT[0]), _HINT[1]) / _HINT[0]),
            1.0,
        )
        self.half_width = (width + doubt * (cautious - width)) * widening

    def _set_ends(self) -> None:
        """A quantile's interval is mapped back through its distribution, which `stretch`es it."""
        found, linear = self.found, self.half_width
        self.near_pole: Bools = found.clearance < _CLEARANCE
        self.half_width = np.where(self.near_pole, np.nan, linear)
        self.low, self.high = found.mean - self.half_width, found.mean + self.half_width
        tails = np.full(len(linear), np.nan)
        for row in np.flatnonzero(found.derived.astype(bool)).tolist():
            if quantile := found.derived[row].quantile:
                self.low[row], self.high[row] = quantile.interval(linear[row])
                self.half_width[row] = (self.high[row] - self.low[row]) / 2
                tails[row] = min(quantile.share, 1 - quantile.share)
            elif (steps := found.derived[row].steps) and np.isfinite(self.half_width[row]):
                reach = linear[row] / self.standard_error[row] / self.ess[row] ** 0.5
                width = max(linear[row], sum(slope * each.leap(reach) for slope, each in steps))
                self.half_width[row] = width
                self.low[row], self.high[row] = found.mean[row] - width, found.mean[row] + width
        # A long wait for the next value beyond a quantile does not mean that it is stuck.
        waiting = (tails < _TAIL) & found.stuck.any(axis=1)
        self.few_beyond: Bools = (tails * found.kept < _FEWEST_BEYOND) | waiting
        self.stretch: Floats = self.half_width / linear
        self.too_far_out: Bools = np.isfinite(linear) & np.isnan(self.low) & ~self.near_pole


@lru_cache
def _z(trials: float) -> float:
    """The z that counts as suspicious when it is the largest of so many."""
    from scipy.special import ndtri

    return -float(ndtri(_SUSPICIOUS / 2 / trials))
