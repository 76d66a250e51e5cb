"""One parameter's draws, chain by chain, for the pictures of a posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from steadystream._types import Bools, Floats, Ints


@dataclass(frozen=True)
class ChainDraws:
    chain: int
    cut: float
    at: Floats  # each draw's place in its chain
    values: Floats
    divergent: Bools  # it diverged, or one of the draws that it stands for did

    @property
    def kept(self) -> Floats:
        return self.values[(self.at >= self.cut) & np.isfinite(self.values)]


class DrawsPicture:
    """`samples` has each chain's first place, its stride, and its points as metrics × draws."""

    def __init__(
        self,
        names: Sequence[str],
        row: int,
        cuts: Floats,
        samples: Mapping[int, tuple[float, float, Floats]],
        divergent: Mapping[int, Ints],
        of_walkers: bool,
    ) -> None:
        self.of_walkers = of_walkers  # there is one chain, with every walker's draws
        self.is_thinned = any(stride > 1 for _, stride, _ in samples.values())
        self._names, self._points = names, [points for _, _, points in samples.values()]
        self.chains = []
        for chain, (origin, stride, points) in samples.items():
            places = np.arange(points.shape[1])
            marked = np.isin(places, (np.asarray(divergent.get(chain, ())) - origin) // stride)
            cut = float(np.nan_to_num(cuts[chain]))
            self.chains.append(
                ChainDraws(chain, cut, origin + stride * places, points[row], marked)
            )

    @np.errstate(all="ignore")
    def partner(self, among: Sequence[str]) -> tuple[str | None, list[Floats]]:
        """Which of those parameters is most unusual at the divergences, and its draws by chain."""
        wanted, recorded = set(among), self._names[: len(self._points[0])]
        if not (rows := [row for row, name in enumerate(recorded) if name in wanted]):
            return None, []
        pooled = np.hstack([points[rows] for points in self._points])
        marked = np.hstack([each.divergent for each in self.chains])
        # By rank, since a funnel's neck is close to its bound but far out among the draws.
        middles = np.median(pooled[:, marked], axis=1, keepdims=True) if marked.any() else np.nan
        row = rows[int(np.abs((pooled < middles).mean(axis=1) - 0.5).argmax())]
        return self._names[row], [points[row] for points in self._points]
