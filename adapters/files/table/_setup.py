"""What a simulator's output says of the system behind a table."""

from collections.abc import Mapping
from typing import NamedTuple


class Setup(NamedTuple):
    """Quantities are in the program's own `units`, and None where the file does not say."""

    units: str | None = None
    timestep: float | None = None
    volume: float | None = None  # of a box that is known not to have changed
    temperature: float | None = None  # that a thermostat holds
    dimension: int | None = None
    title: str = ""  # of an .xvg file
    # These are from the commands that a LAMMPS log echoes.
    computes: Mapping[str, str] = {}  # each one's style
    variables: Mapping[str, str] = {}  # each one's formula
    divisor: float | None = None  # of an extensive column: the atoms, or 1
