"""What is to be estimated from the runs of some models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from steadystream.engine import PATIENCE, Estimate, Nouns, Settings, StopLoop
from steadystream.experiments._outputs import Rows
from steadystream.experiments._pace import Pace
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._workers import Study
from steadystream.luck._tap import LuckRows

Revise = Callable[[dict[str, Estimate]], dict[str, Estimate]]
Join = Callable[[Sequence[Rows]], Rows]

# Among many systems some are unstable, and one of those should not take all day.
FUTILE = 1_000_000


def alone(rows: Sequence[Rows]) -> Rows:
    return rows[0]


@dataclass(frozen=True)
class Design:
    """The models run in step, and `join` makes one series of their rows.

    `options` are the engine's. With `only_statistics`, the series itself is not reported. The
    `minor` rows need no trust, and the others' intervals hold `jointly` if that is their number.
    """

    recipes: Sequence[Recipe]
    options: dict[str, Any]
    join: Join = alone
    only_statistics: bool = False
    minor: frozenset[str] = frozenset()
    jointly: int = 1
    futile: int = PATIENCE  # the length at which a run that drifts, or never varies, is given up
    one_failure_is_enough: bool = False  # end at the first requirement that fails
    pace: Pace | None = None  # once converged, go on to the length of others

    @property
    def owners(self) -> list[str]:
        return [each.owner or each.label for each in self.recipes]

    def joined(self, parts: Sequence[Rows]) -> Rows:
        """Replications, with their luck."""
        lucks = [each.luck for each in parts if each.luck]
        luck = LuckRows.side_by_side(lucks, self.owners) if lucks else None
        return replace(self.join(parts), luck=luck)

    def settings(self, **own: Any) -> Settings:
        return Settings(**{**self.options, **own}, auto_stop=False)

    def loop(
        self, settings: Settings, step: int, patience: int, revise: Revise | None = None
    ) -> StopLoop:
        """With its one series, which has not begun."""
        loop = StopLoop(settings, Nouns(chain="run"), step=step, patience=patience, revise=revise)
        loop.stopping.futile = self.futile
        loop.narrator.source.minor |= self.minor
        level = 1 - (1 - settings.confidence) / self.jointly
        own = replace(settings, confidence=level, simultaneous=False)
        series = loop.add(own if self.jointly > 1 else settings)
        series.auxiliary = self.only_statistics
        return loop

    def catch_up(self, loop: StopLoop, length: int) -> Study[int | None]:
        """For a run that has ended at `length`: a greater one at which to judge it again."""
        if not (self.pace and loop.result and loop.result.converged):
            return None
        longer = yield from self.pace.wait(length)
        if longer is None or self.recipes[0].deadline.passed:
            return None
        loop.result = None
        loop.stopping.trusted_at = max(loop.stopping.trusted_at, longer * loop.stopping.step)
        return longer
