"""How much has come in, beside how much must."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from steadystream.engine._constants import RULE
from steadystream.engine.decide._settings import Settings
from steadystream.engine.estimate._ensemble import is_ensemble
from steadystream.engine.intake._chain import Chain


@dataclass(frozen=True)
class Supply:
    lengths: list[int]  # of the chains
    n: int
    elapsed: float  # the time that every chain's times span
    min_samples: int
    chain_share: int  # of `min_samples`
    laggard: int  # the first chain that has yet to give its share; -1 if none has

    @classmethod
    def of(cls, chains: list[Chain], settings: Settings, last: bool, lost: Collection[int]) -> Self:
        lengths = [chain.n for chain in chains]
        elapsed = min((each.last_time or 0) - (each.first_time or 0) for each in chains)
        min_samples = (settings.min_samples or 0) if last else settings.fewest_live
        fewest = 1 if settings.independent else RULE.fewest_to_judge
        if is_ensemble(lengths) and not (settings.independent or chains[0].layout.timed):
            fewest = RULE.fewest_for_interval // 2
        share = max(fewest, min_samples // len(chains))
        behind = [
            i
            for i, chain in enumerate(chains if len(chains) > 1 else ())
            if i not in lost
            and (lengths[i] < share or (lengths[i] - chain.early) * chain.has_weight < fewest)
        ]
        # One that has not reported at all is the first to be named.
        laggard = min(behind, key=lambda i: lengths[i] > 0, default=-1)
        return cls(lengths, sum(lengths), elapsed, min_samples, share, laggard)
