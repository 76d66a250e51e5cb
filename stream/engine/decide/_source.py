"""What a source, such as a file, knows beyond its numbers."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._sample import Sample
from steadystream.engine.decide._divergences import Divergences, Tally


@dataclass(frozen=True)
class LeftOut:
    """Some lines of a source that are not among the observations, and `why`.

    Those that are not `explained` looked like data. If there are too many for the run to be called
    converged, `remedy` is the flag that lets it be. A `fatal` one is the program's own error.
    """

    source: str
    why: str
    lines: int
    first_line: int
    explained: bool
    remedy: str | None = None
    unit: str = "line"
    fatal: bool = False

    def __str__(self) -> str:
        count = f"{self.lines:,} {self.unit}{'s' * (self.lines != 1)}"
        where = f"{f' of {self.source}' * bool(self.source)}, from {self.unit} {self.first_line}"
        if self.fatal:
            return f"The program failed at {self.unit} {self.first_line}: {self.why}"
        return f"{'Left out' if self.explained else 'Could not read'} {count}{where}: {self.why}"


@dataclass(frozen=True)
class SourceState:
    """The part of `SourceNotes` that the gates read, as it stands at one look."""

    misread: LeftOut | None
    has_burn_in: bool
    unseeded: bool
    rare_until: int
    looks_again: bool
    shares: tuple[int, ...]
    divergences: Tally | None


@dataclass
class SourceNotes:
    accounts: dict[Hashable, Callable[[], Sequence[LeftOut]]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # how to show a metric's name
    # Metrics that are not what the run is for: they hold it up only if they show it unsettled.
    minor: set[str] = field(default_factory=set)
    # Sentences for the report's notes, under keys by which their source can replace them.
    remarks: dict[Hashable, str] = field(default_factory=dict)
    files: dict[int, list[str]] = field(default_factory=dict)  # where each chain was read from
    has_burn_in: bool = False  # a sampler that does not tune itself first, such as an ensemble
    walkers: tuple[int, Sample] | None = None  # an ensemble's size, and its draws step by step
    unseeded: bool = False  # a model takes no notice of the generator that it is given
    rare_until: int = 0  # the replications in which an event that has yet to happen should show
    looks_again: bool = False  # the caller plans its own looks, and stops at one that it likes
    # Rows that are a share of each replication's customers, and rows that are made of such shares.
    shares: tuple[int, ...] = ()
    light_tailed: tuple[int, ...] = ()
    # Chains from which no more will come: why, and how many observations were set aside, if any.
    lost: dict[int, str] = field(default_factory=dict)
    aside: dict[int, int] = field(default_factory=dict)
    divergences: defaultdict[int, Divergences] = field(
        default_factory=lambda: defaultdict(Divergences)
    )

    def state(self, cuts: Floats, lengths: Sequence[int]) -> SourceState:
        tally = self._tally(cuts, lengths)
        return SourceState(
            self.misread(),
            self.has_burn_in,
            self.unseeded,
            self.rare_until,
            self.looks_again,
            self.shares,
            tally,
        )

    def _tally(self, by_metric: Floats, lengths: Sequence[int]) -> Tally | None:
        """The divergences after each chain's earliest cut; None if they are not reported."""
        if not self.divergences:
            return None
        cuts = np.nan_to_num(np.fmin.reduce(by_metric, axis=0)).tolist()
        counts = (each.between(cuts[i], lengths[i]) for i, each in self.divergences.items())
        return Tally(sum(counts), int(sum(lengths) - sum(cuts)))

    def left_out(self) -> tuple[LeftOut, ...]:
        aside = (
            LeftOut(f"chain {chain}", self.lost[chain], count, 0, True, unit="observation")
            for chain, count in self.aside.items()
            if count
        )
        return (*(each for account in self.accounts.values() for each in account()), *aside)

    def misread(self) -> LeftOut | None:
        """What bars a stop: a failure, or else the first loss."""
        barring = (x for x in self.left_out() if x.remedy or (x.fatal and not x.explained))
        return max(barring, key=lambda each: each.fatal, default=None)
