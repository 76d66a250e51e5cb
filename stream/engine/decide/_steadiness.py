"""Whether each row looks steady at this look, and for how long it has."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.engine._constants import RULE
from steadystream.engine.decide._settings import Settings
from steadystream.engine.estimate._assessment import Assessment


@dataclass(frozen=True)
class Steadiness:
    knee_needed: float
    level: Bools  # the spectrum levels off, so there is an interval
    flat: Bools  # and it is flat far enough for trust
    largest_cut: float  # as a share of a chain
    fluke: Bools  # among so many rows, chance alone makes such a cut
    late: Bools  # rows × chains: the cut is larger than that
    drifting: Bools  # rows × chains
    calm: Bools

    @classmethod
    def of(cls, found: Assessment, settings: Settings) -> Self:
        cuts, knee = found.cuts, found.variance.knee
        rows, chains = cuts.at.shape
        # A lower `trust_ess` asks for a lower knee too.
        needed = RULE.trusted_knee * min(1.0, settings.stop_ess / RULE.trust_ess)
        # A random walk is worth only a few observations, so many need just better than even odds.
        plenty = found.variance.cautious.ess >= RULE.settled_ess
        level = found.variance.levels_off > np.where(plenty, 0.5, RULE.level_probability)
        level |= knee >= RULE.trusted_knee
        largest_cut = RULE.largest_cut if chains == 1 else RULE.largest_cut_of_chains
        fluke = (cuts.tentative > 0) & (cuts.tentative < chance_cut_z(rows))
        late, calm = cuts.shares > largest_cut, knee >= needed / RULE.calm_growth
        drifting = (cuts.endless & ~fluke[:, None]) | (late & ~calm[:, None])
        calm &= ~found.tail.heavy
        calm &= ~(found.agreement.stuck | drifting).any(axis=1)
        return cls(
            needed, level, level & (knee >= needed), largest_cut, fluke, late, drifting, calm
        )


@dataclass(frozen=True)
class CalmSpell:
    """A slow swing is bound to pass some check by luck, so calm must last while the data grows."""

    since: Floats  # what was kept when a row began to look steady, or inf if it does not
    growth: Floats  # the factor by which the kept data must still grow

    @classmethod
    def after(cls, since: Floats, found: Assessment, steadiness: Steadiness, n: int) -> Self:
        """From its `since` at the last check."""
        kept = np.where(steadiness.fluke, n, found.kept.count)
        # A check can fail by chance, so it ends a short calm spell but only sets back a long one.
        set_back = np.where(RULE.calm_setback * since < kept, RULE.calm_setback * since, np.inf)
        # What a deep cut leaves of a young run is too short a yardstick.
        yardstick = np.maximum(kept, min(n, RULE.first_check))
        since = np.where(steadiness.calm, np.minimum(since, yardstick), set_back)
        noisy = np.isnan(found.kept.left_to_change)
        return cls(since, RULE.calm_growth * np.minimum(since, yardstick) / kept * noisy)


def chance_cut_z(rows: int) -> float:
    """The evidence that chance alone gives for some cut, among so many rows.

    The power allows for the many shapes that each cut is chosen from.
    """
    return suspicious_z(rows**RULE.cut_multiplicity_power)


@lru_cache
def suspicious_z(trials: float) -> float:
    """The z that counts as suspicious when it is the largest of so many."""
    from scipy.special import ndtri

    return -float(ndtri(RULE.trend_false_alarm / 2 / trials))
