"""When a run ends, and how."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

NEVER = 2**62
# Experiments without a budget give up a run that still cannot be trusted at this length.
PATIENCE = 10_000_000


class Status(StrEnum):
    WARMING_UP = "warming_up"
    SAMPLING = "sampling"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"


class Ending(Enum):
    READY = auto()
    DATA_ENDED = auto()
    BUDGET = auto()
    GIVEN_UP = auto()


@dataclass
class Stopping:
    """The limits of a run that grows by `step` observations at a time."""

    budget: int | None = None
    patience: int = NEVER
    step: int = 1
    trusted_at: int = 0  # the length of the run when it was last trusted, with its forecast
    futile: int = NEVER  # the length at which to give up a run that is still drifting or constant

    @property
    def limit(self) -> int:
        # Trust can lapse by chance, so a long run gets time to win it back.
        return self.budget or max(self.patience, 16 * self.trusted_at)

    def ending(self, n: int, ready: bool = False, ended: bool = False) -> Ending | None:
        """None if a run of `n` observations goes on."""
        if ready:
            return Ending.READY
        if n + self.step > self.limit:
            return Ending.BUDGET if self.budget else Ending.GIVEN_UP
        return Ending.DATA_ENDED if ended else None
