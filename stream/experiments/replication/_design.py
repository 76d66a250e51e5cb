"""What is to be estimated from the runs of some models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from steadystream.engine import PATIENCE, Nouns, Settings, StopLoop
from steadystream.experiments._outputs import Rows
from steadystream.experiments._recipes import Recipe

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

    def settings(self, **own: Any) -> Settings:
        return Settings(**{**self.options, **own}, auto_stop=False)

    def loop(self, settings: Settings, step: int, patience: int) -> StopLoop:
        """With its one series, which has not begun."""
        loop = StopLoop(settings, Nouns(chain="run"), step=step, patience=patience)
        loop.stopping.futile = self.futile
        loop.narrator.source.minor |= self.minor
        level = 1 - (1 - settings.confidence) / self.jointly
        own = replace(settings, confidence=level, simultaneous=False)
        series = loop.add(own if self.jointly > 1 else settings)
        series.auxiliary = self.only_statistics
        return loop
