"""Two signs that a Hamiltonian sampler is struggling. Unlike divergences, they bar no stop."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

USUAL_TREE_DEPTH = 10  # the default limit in Stan, PyMC and NumPyro
_MOST_SATURATED = 0.01  # the share of draws that may reach the greatest tree depth unremarked
_LEAST_BFMI = 0.3  # as in CmdStan and ArviZ
_FEWEST_FOR_BFMI = 100  # draws of a chain


@dataclass
class _Energy:
    """Running sums for one chain's energy Bayesian fraction of missing information (E-BFMI)."""

    count: int = 0
    mean: float = 0.0
    latest: float = 0.0
    squared_deviations: float = 0.0
    squared_changes: float = 0.0

    def add(self, energy: float) -> None:
        change = energy - self.latest if self.count else 0.0
        deviation = energy - self.mean
        self.count, self.latest = self.count + 1, energy
        self.mean += deviation / self.count
        self.squared_deviations += deviation * (energy - self.mean)
        self.squared_changes += change * change

    @property
    def bfmi(self) -> float:
        """How far the energy moves in one draw, beside its whole spread; inf until it is known."""
        if self.count < _FEWEST_FOR_BFMI or not self.squared_deviations:
            return math.inf
        return self.squared_changes / self.squared_deviations


class HamiltonianNotes:
    """Keeps a report's `remarks` on tree depth and energy up to date, over all the draws."""

    def __init__(self, remarks: dict[Hashable, str]) -> None:
        self._remarks = remarks
        self._energies: defaultdict[int, _Energy] = defaultdict(_Energy)
        self._trees = self._saturated = 0
        self.depth = "the greatest tree depth that the sampler allows"

    def add(self, chain: int, saturated: Iterable[bool], energies: Iterable[float]) -> None:
        """For a chain's next draws. Either may be empty, if the sampler does not report it."""
        for flag in saturated:
            self._trees += 1
            self._saturated += flag
        for energy in filter(math.isfinite, energies):
            self._energies[chain].add(energy)

    def revise(self) -> None:
        """Call it before the run may stop."""
        for key, sentence in ("tree depth", self._on_depth()), ("E-BFMI", self._on_energy()):
            if sentence:
                self._remarks[key] = sentence
            else:
                self._remarks.pop(key, None)

    def _on_depth(self) -> str | None:
        if self._saturated <= _MOST_SATURATED * self._trees:
            return None
        return (
            f"{self._saturated / self._trees:.1%} of the draws reached {self.depth}. "
            "Trajectories that are cut short make sampling slow; rescale or reparameterise the "
            "model, or allow deeper trees."
        )

    def _on_energy(self) -> str | None:
        bfmi = sorted((each.bfmi, chain) for chain, each in self._energies.items())
        if not (low := [each for each in bfmi if each[0] < _LEAST_BFMI]):
            return None
        (lowest, chain), others = low[0], len(low) - 1
        return (
            "The sampler may not be reaching the posterior's tails, since its energy changes too "
            f"slowly (the E-BFMI of chain {chain} is {lowest:.2g}, which is below "
            f"{_LEAST_BFMI}{f', as it is in {others:,} more' * bool(others)}). Reparameterise the "
            "model."
        )
