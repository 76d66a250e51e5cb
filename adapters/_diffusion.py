"""Diffusion in a molecular dynamics adapter: the atoms' paths, and the statistics made of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints

Diffusing = Sequence[int] | Mapping[str, Sequence[int]] | None
# Beyond this share of the box, a step might as well have been one the other way round.
_LONGEST_STEP = 0.4


@dataclass(frozen=True)
class Atoms:
    """What an adapter knows of them."""

    mobile: Sequence[bool]
    # From a state to its positions, and the vectors of its periodic box as rows, if it has one.
    locate: Callable[[Any], tuple[Floats, Floats | None]]
    timestep: float  # in picoseconds
    length: str  # the unit of the positions
    metres: float  # in that unit


class Diffusion:
    """Adds each group's positions to an observation. `stats` and `labels` are for its monitor."""

    def __init__(self, atoms: Atoms, diffusing: Diffusing, every: int) -> None:
        self._locate, self._interval = atoms.locate, every * atoms.timestep
        if not self._interval > 0:
            raise InputError("diffusion needs a time step of a fixed size")
        groups = diffusing if isinstance(diffusing, Mapping) else {"": diffusing}
        self._groups: dict[str, Ints] = {}
        self.stats, self.labels = dict[str, str](), dict[str, str]()
        for number, (label, indices) in enumerate(groups.items()):
            self._groups[entry := f"positions_{number}"] = _checked(indices, atoms.mobile)
            which = f"[{label}]" * bool(label)
            for row, unit, size in (
                (f"diffusion{which}", f"{atoms.length}²/ps", 1.0),
                (f"diffusion_SI{which}", "m²/s", atoms.metres**2 / 1e-12),
            ):
                self.stats[row] = f"{size / self._interval:.10g} * diffusion({entry})"
                self.labels[row] = f"diffusion{which} ({unit})"
        self._last: tuple[Floats, Floats | None, float] | None = None
        self._paths: Floats = np.zeros((len(atoms.mobile), 3))

    def entries(self, state: Any, time: float) -> dict[str, Floats]:
        positions, box = self._locate(state)
        if self._last is not None:
            before, old_box, earlier = self._last
            if not math.isclose(time - earlier, self._interval, rel_tol=1e-3):
                raise InputError("diffusion needs a time step of a fixed size")
            if box is None or old_box is None or np.array_equal(box, old_box):
                self._paths += positions - before
            else:
                self._paths += _steps_under_a_barostat(before, old_box, positions, box)
        self._last = positions, box, time
        return {entry: self._paths[indices] for entry, indices in self._groups.items()}


def _checked(indices: Any, mobile: Sequence[bool]) -> Ints:
    chosen = np.flatnonzero(mobile) if indices is None else np.asarray(indices)
    sound = chosen.ndim == 1 and chosen.size and chosen.dtype.kind in "iu"
    if not (sound and 0 <= chosen.min() <= chosen.max() < len(mobile)):
        raise InputError(
            f"diffusing must list one or more atoms by their indices, from 0 to {len(mobile) - 1}, "
            f"not {indices!r:.60}"
        )
    return np.unique(chosen)


def _steps_under_a_barostat(before: Floats, old_box: Floats, after: Floats, box: Floats) -> Floats:
    """Between positions within the box.

    A barostat scales every coordinate, so one that has wandered far outside the box would be
    shaken in proportion to that distance, and would seem to diffuse ever faster.
    """
    start = before @ np.linalg.inv(old_box) % 1 @ old_box
    shares = (after - start) @ np.linalg.inv(box)
    shares -= np.rint(shares)
    if np.abs(shares).max() > _LONGEST_STEP:
        raise InputError(
            "an atom crossed nearly half of the changing box from one observation to the next, so "
            "its path cannot be followed; make `every` smaller"
        )
    return np.asarray(shares @ box)
