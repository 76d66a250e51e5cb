"""What the samplers' adapters share: their default target, names and divergences."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from steadystream._blocks import as_array
from steadystream._errors import InputError, listing
from steadystream._types import Ints
from steadystream.adapters._hamiltonian import HamiltonianNotes
from steadystream.engine import BY_ROW, Event, Intake, Nouns, Settings, StopLoop

# Vehtari et al. (2021) ask for 400. A relative target would never be met by a mean near zero.
DEFAULT_ESS = 400

Variables = Mapping[str, Sequence[str]]  # a variable's name, and those of its elements


class Transitions(NamedTuple):
    """What a Hamiltonian sampler says of its draws: each is chains × draws, or None if unknown."""

    diverging: Any = None
    saturated: Any = None  # the trajectory reached the greatest tree depth
    energy: Any = None


def with_default_target(options: Mapping[str, Any]) -> dict[str, Any]:
    if any(options.get(target) is not None for target in BY_ROW):
        return dict(options)
    return {**options, "min_ess": DEFAULT_ESS}


def by_element(options: Mapping[str, Any], variables: Variables) -> dict[str, Any]:
    """The options, with each variable in `metrics` and the targets replaced by its elements."""
    everything = [element for elements in variables.values() for element in elements]
    known = {element: [element] for element in everything} | dict(variables)

    def elements(option: str, name: str) -> Sequence[str]:
        if name not in known:
            raise InputError(
                f"{option} names {name!r}, but the variables are {listing(list(variables))}"
            )
        return known[name]

    expanded = {**options, "metrics": everything}
    if (wanted := options.get("metrics")) is not None:
        wanted = [wanted] if isinstance(wanted, str) else wanted
        chosen = (each for name in wanted for each in elements("metrics", name))
        expanded["metrics"] = list(dict.fromkeys(chosen))
    added = Settings.of_rows(options)
    expanded |= {"stats": added.stats, "require": added.require}
    for row in added.rows(expanded["metrics"]):
        known.setdefault(row, [row])
    for option in BY_ROW:
        if isinstance(target := expanded.get(option), Mapping):
            # An element's own target overrides its variable's.
            names = sorted(target, key=lambda name: name not in variables)
            expanded[option] = {
                each: target[name] for name in names for each in elements(option, name)
            }
    return expanded


def element_names(name: str, axes: Sequence[Sequence[object]]) -> list[str]:
    """As ArviZ labels them; by position if the labels are not distinct."""
    if any(len(set(map(str, axis))) < len(axis) for axis in axes):
        axes = [range(len(axis)) for axis in axes]
    places = (", ".join(map(str, place)) for place in itertools.product(*axes))
    return [f"{name}[{place}]" for place in places] if axes else [name]


def numbered(samples: Mapping[str, Any]) -> Variables:
    """The variables of {name: chains × draws × ...}, with their elements labelled by position."""
    return {
        name: element_names(name, [range(size) for size in each.shape[2:]])
        for name, each in samples.items()
    }


def picked(variables: Variables, elements: Sequence[str]) -> tuple[list[str], Ints]:
    """The variables that hold these elements, and the elements' places in them, laid flat."""
    wanted = set(elements)
    used = [name for name in variables if wanted.intersection(variables[name])]
    place = {each: i for i, each in enumerate(itertools.chain(*map(variables.__getitem__, used)))}
    return used, np.array([place[each] for each in elements])


def loop_of_draws(
    options: Mapping[str, Any], chains: int, live: bool
) -> tuple[StopLoop, Intake[Event]]:
    """For chains that keep in step. One that is not `live` looks once."""
    settings = Settings(chains=chains, auto_stop=live, **{**options, "posterior": True})
    loop = StopLoop(settings, Nouns(observation="draw"), step=chains)
    return loop, Intake(loop.add(settings.part(options["metrics"])))


class Posterior:
    """Judges blocks of draws."""

    def __init__(
        self, variables: Variables, chains: int, given: Mapping[str, Any], live: bool
    ) -> None:
        options = by_element(with_default_target(given), variables)
        self._used, self._columns = picked(variables, options["metrics"])
        self.loop, self._intake = loop_of_draws(options, chains, live)
        self.length, self._live = 0, live
        self.notes = HamiltonianNotes(self.loop.narrator.source.remarks)

    def add(self, samples: Mapping[str, Any], transitions: Transitions) -> None:
        """Each sample is chains × draws × ..."""
        arrays = (as_array(samples[name]) for name in self._used)
        draws = np.concatenate(
            [x.reshape(*x.shape[:2], math.prod(x.shape[2:])) for x in arrays], axis=2
        )
        room = self.loop.stopping.limit // len(draws) - self.length
        draws = draws[:, :room, self._columns]
        if not self._live:
            # A sampler that is still running pads its slower chains with NaN.
            padded = np.logical_and.accumulate(np.isnan(draws).all(axis=2).any(axis=0)[::-1])
            draws = draws[:, : len(padded) - int(padded.sum())]
        length = draws.shape[1]
        self._note(transitions, len(draws), length)
        turn = max(16, self.length // 32) if self._live else max(1, length)
        for start, chain in itertools.product(range(0, length, turn), range(len(draws))):
            self._intake.update_many(draws[chain, start : start + turn], chain)
        self.length += length

    def _note(self, transitions: Transitions, chains: int, length: int) -> None:
        diverging, saturated, energy = (
            np.empty((chains, 0)) if each is None else np.asarray(each)[:, :length]
            for each in transitions
        )
        for chain in range(chains):
            if transitions.diverging is not None:
                self.loop.narrator.source.divergences[chain].add(diverging[chain])
            self.notes.add(chain, (saturated[chain] > 0).tolist(), energy[chain].tolist())
        self.notes.revise()


def scaled(target: Any, factor: float) -> Any:
    if isinstance(target, Mapping):
        return {name: value * factor for name, value in target.items()}
    return None if target is None else target * factor
