"""What the gates read: one look's numbers, set beside the run's targets and its past."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.engine._constants import RULE
from steadystream.engine.decide._control import Control, controlled_interval
from steadystream.engine.decide._interval import (
    Interval,
    interval_of,
    margin_of_a_series,
    margin_of_replications,
    risks,
    with_bands,
)
from steadystream.engine.decide._settings import Settings, Targets
from steadystream.engine.decide._source import SourceNotes, SourceState
from steadystream.engine.decide._steadiness import CalmSpell, Steadiness, chance_cut_z, suspicious_z
from steadystream.engine.decide._supply import Supply
from steadystream.engine.estimate._assessment import Assessment
from steadystream.engine.estimate._shapes import Shapes
from steadystream.engine.intake._chain import Chain


@dataclass(frozen=True)
class Evidence:
    """A `last` look is at a length that the rule did not pick, so it needs no confirming."""

    settings: Settings
    targets: Targets
    last: bool
    source: SourceState
    supply: Supply
    found: Assessment
    shapes: Shapes  # ranking is slow, so these are unknown until they can matter
    steadiness: Steadiness
    calm: CalmSpell
    one_look: Bools  # a last look with no calm spell behind it
    fewest_effective: Floats
    interval: Interval
    control: Control | None

    @classmethod
    def of(
        cls,
        found: Assessment,
        chains: list[Chain],
        settings: Settings,
        targets: Targets,
        calm_since: Floats,
        last: bool,
        notes: SourceNotes,
    ) -> Self:
        if notes.light_tailed:
            found = replace(found, tail=found.tail.bounded(notes.light_tailed))
        supply = Supply.of(chains, settings, last, notes.lost)
        steadiness = Steadiness.of(found, settings)
        calm = CalmSpell.after(calm_since, found, steadiness, supply.n)
        confirmed = (calm.growth <= 1) & (not last) | settings.sequential | settings.independent
        one_look = last & ~confirmed
        # A calm spell does not show a slow relaxation that hides in a transport spectrum.
        unconfirmed = one_look | ~np.isnan(found.plateaus.ordinates)
        strictness = steadiness.knee_needed / RULE.trusted_knee * unconfirmed
        fewest = settings.stop_ess * (1 + found.variance.bin_skew**2)
        fewest *= 1 + RULE.one_look_extra * strictness
        # Uneven weights have a gate of their own, and are not held against the ESS again.
        fewest *= np.fmin(found.weights.ess / found.kept.count, 1.0)
        # Many short chains are like replications, whose number is all that their error needs.
        fewest *= ~found.in_ensemble | (settings.trust_ess > RULE.trust_ess)
        risk = partial(risks, settings=settings, targets=targets, looks_again=notes.looks_again)
        aimed = ~np.isnan(np.fmax(targets.absolute, targets.relative))
        # Other chains, or a posterior's ranks, are a second check on slow swings.
        checked = confirmed | settings.posterior | (len(chains) > 1)

        def interval(found: Assessment) -> Interval:
            if settings.independent:
                stopped = (aimed | targets.asked) & (settings.sequential or not last)
                margin = margin_of_replications(found, risk, stopped)
            else:
                flat = found.variance.knee >= RULE.trusted_knee
                margin = margin_of_a_series(found, risk, checked & flat)
            return interval_of(found, margin, settings.confidence, notes.shares)

        best, control = interval(found), None
        if settings.curves:
            flat = found.variance.knee >= RULE.trusted_knee
            best = with_bands(best, found, risk(best.margin.ess), checked & flat)
        if settings.controls is not None:
            best, control = controlled_interval(
                chains, found, settings, targets.known, steadiness.level, best, interval
            )
        return cls(
            settings=settings,
            targets=targets,
            last=last,
            source=notes.state(found.cuts.at, [chain.offered for chain in chains]),
            supply=supply,
            found=found,
            shapes=Shapes.unknown(len(fewest)),
            steadiness=steadiness,
            calm=calm,
            one_look=one_look,
            fewest_effective=fewest,
            interval=best,
            control=control,
        )

    @property
    def ess(self) -> Floats:
        return self.interval.margin.ess

    @property
    def is_share(self) -> Bools:
        """Its values lie between 0 and 1, so they vary no more than a probability's do."""
        return self.found.kept.probability | np.isin(np.arange(len(self.ess)), self.source.shares)

    @property
    def least_ess(self) -> Floats:
        """A posterior is quoted by its quantiles too."""
        ranks = np.fmin(self.shapes.bulk_ess, self.shapes.tail_ess)
        return np.fmin(self.ess, ranks) if self.settings.posterior else self.ess

    @property
    def target(self) -> Floats:
        """The half-width to reach."""
        return np.fmax(self.targets.absolute, self.targets.relative * np.abs(self.interval.value))

    @property
    def loose(self) -> Bools:
        """No target has carried the run on, as one that has only just been met has."""
        near = self.interval.half_width > RULE.loose_target * self.target
        return ~(near | (self.targets.ess > RULE.loose_target**2 * self.ess))

    @property
    def divergent(self) -> float:
        """The share of the kept draws that diverged, unless that is allowed."""
        tally = self.source.divergences
        return tally.share if tally and not self.settings.allow_divergences else 0.0

    @property
    def divergent_excess(self) -> float:
        """Over 1 if the divergences are too many, or pull some metric too far to one side."""
        if not self.source.divergences or self.settings.allow_divergences:
            return 0.0
        pull = np.fmax.reduce(self.shapes.pull, initial=0.0) / RULE.largest_divergence_pull
        return float(max(self.divergent / RULE.most_divergent, pull))

    @property
    def may_be_hopeless(self) -> bool:
        """Enough draws have diverged for their pull, which takes the ranks, to end the run."""
        tally = self.source.divergences
        return bool(tally and tally.certain > 0 and not self.settings.allow_divergences)

    @property
    def hopeless(self) -> bool:
        """Too many draws have diverged, or a known mean is too plainly wrong, for more to help."""
        if self.control and (self.control.discord * self.steadiness.flat > RULE.firm_z).any():
            return True
        certain = self.source.divergences.certain if self.source.divergences else 0.0
        return self.divergent_excess * certain > 1 and not self.found.cuts.endless.any()

    def in_separate_modes(self, ess: float) -> Bools:
        """Each chain has stayed in its own for that many effective draws.

        Only a sampler that has tuned itself is known to be past its warm-up.
        """
        tuned = self.source.divergences is not None and self.supply.n >= self.supply.min_samples
        return (self.found.agreement.ess_apart >= ess) & tuned

    @property
    def confirmation(self) -> Floats:
        """The growth that a calm spell still needs."""
        trend, error = self.found.kept.trend, self.interval.margin.standard_error
        suspect = self.loose & (np.abs(trend) > suspicious_z(len(trend)) * 12**0.5 * error)
        growth: Floats = self.calm.growth * (1 + RULE.trend_calm_weight * suspect)
        return growth * (not (self.last or self.settings.independent))

    @property
    def discard(self) -> Floats:
        """Each row's cut. Among many, one that may be chance counts as no more than the median."""
        cuts = self.found.cuts
        by_chance = (cuts.z < chance_cut_z(len(cuts.z))) & self.settings.rules.is_default
        if len(cuts.z) < RULE.fewest_to_judge or not by_chance.any():
            return cuts.discard
        usual = np.nanquantile(cuts.discard, 0.5, method="higher")
        return np.where(by_chance, np.minimum(cuts.discard, usual), cuts.discard)

    @property
    def knee_needed(self) -> Floats:
        """A slow swing under fast noise can lie quiet through one look at one chain."""
        needed, lone = self.steadiness.knee_needed, self.one_look & (len(self.supply.lengths) == 1)
        return needed * (1 + RULE.one_look_extra * lone * needed / RULE.trusted_knee)

    @property
    def in_two_states(self) -> Bools:
        """A run that has visited another state is sound only once such visits average out.

        A sampler's draws, after its own tuning, cannot have begun in one as a mere warm-up.
        """
        state, skew = self.found.other_state, self.found.variance.skew
        mixed = self.steadiness.flat & (skew <= RULE.largest_skew)
        after_tuning = self.settings.posterior and not self.source.has_burn_in
        return (state.returned & ~mixed) | (state.crossed & after_tuning)

    @property
    def second_stay_needed(self) -> Floats:
        """What must follow a single crossing, before a way back is taken not to exist."""
        state = self.found.other_state
        return RULE.second_stay_ratio * (state.end - state.start) * state.crossed

    @property
    def unsure_of_cut(self) -> Bools:
        """What was cut as a decay may have been a slow swing, and nothing else prolongs the run."""
        # Independent chains do not swing together.
        early = self.one_look & (len(self.supply.lengths) == 1) if self.last else self.loose
        return early & (self.found.cuts.tentative > 0) & ~self.steadiness.fluke

    def unfit_chains(self, among: Collection[int]) -> list[int]:
        """Those that are unsettled, or too short to be past the warm-up that the others had."""
        found, steadiness, lengths = self.found, self.steadiness, self.supply.lengths
        troubled = steadiness.drifting | steadiness.late | found.agreement.stuck
        unsettled = troubled[~found.kept.constant]
        longest = np.fmax.reduce(found.cuts.shares * lengths, axis=None)
        fewest = max(self.supply.chain_share, 2 * longest)
        return [i for i in sorted(among) if unsettled[:, i].any() or lengths[i] < fewest]
