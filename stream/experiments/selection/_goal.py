"""What a selection is asked for."""

from dataclasses import dataclass

from steadystream.methods._checks import check_count, check_positive
from steadystream.methods._selection_constants import check_goal


@dataclass(frozen=True)
class Goal:
    """Pick the best of ``k`` with probability ``confidence`` if it leads by ``indifference``.

    ``max_samples`` bounds the measured run of each alternative.
    """

    k: int
    confidence: float
    indifference: float
    minimize: bool = False
    max_samples: int | None = None

    def __post_init__(self) -> None:
        check_goal(self.k, self.confidence)
        check_positive("indifference", self.indifference)
        if self.max_samples is not None:
            check_count("max_samples", self.max_samples, 1)

    @property
    def sign(self) -> int:
        return -1 if self.minimize else 1
