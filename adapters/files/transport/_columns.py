"""Finds the columns from which a transport coefficient is worked out."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from steadystream._errors import InputError
from steadystream.adapters.files.table._names import find, without_unit
from steadystream.adapters.files.table._notes import listing
from steadystream.adapters.files.table._setup import Setup

_SHEAR = re.compile(r"(?:v_)?p(?:res)?[-_]?(?:xy|xz|yz)", re.I)
_COMPUTE = re.compile(r"c_(\w+)\[(\d+)\](/vol)?")
_WHERE_TO_GET = {
    "viscosity": "the shear stress: pxy pxz pyz in LAMMPS's thermo_style, or an .edr file",
    "thermal": "a heat flux: the first three values of LAMMPS's compute heat/flux",
    "electrical": "a current, such as that of gmx current",
    "diffusion": "an MSD, as from LAMMPS's compute msd or gmx msd, or of the positions of gmx traj",
}


class Found(NamedTuple):
    """`kind` is "flux", "positions", "MSD" or "MSD over origins"."""

    kind: str
    columns: list[int]
    axes: int | None = None  # that each column of an MSD is summed over; None for all
    divisor: float | str | None = None  # of a flux's sum over the atoms; None if it is not known


class _Computed(NamedTuple):
    """A column that is one value of a LAMMPS compute, perhaps through a variable."""

    name: str
    style: str
    entry: int
    divisor: float | str | None


def find_columns(quantity: str, names: Sequence[str], setup: Setup, asked: Sequence[str]) -> Found:
    """Among those that were `asked` for, if any were, and otherwise among all."""
    named = list(dict.fromkeys(i for each in asked for i in find(each, names)))
    among = named or range(len(names))
    computed = {i: each for i in among if (each := _computed(names[i], setup))}
    if quantity == "viscosity":
        shear = [i for i in among if _SHEAR.fullmatch(_formula(names[i], setup))]
        found = Found("flux", named or shear or _of_one(computed, "pressure", 4, 5, 6))
    elif quantity == "diffusion":
        found = _motion(names, setup, named, computed)
    elif quantity == "thermal":
        columns = named or _of_one(computed, "heat/flux", 1, 2, 3)
        divisors = {computed[i].divisor if i in computed else None for i in columns}
        found = Found("flux", columns, divisor=divisors.pop() if len(divisors) == 1 else None)
    elif setup.title == "Current":
        found = Found("flux", named or list(range(1, len(names))), divisor=1.0)
    else:
        found = Found("flux", named)
    if setup.dimension == 2 and not named and found.kind == "flux":
        found = found._replace(columns=[i for i in found.columns if _in_plane(i, names, computed)])
    if not found.columns:
        raise InputError(
            f"found no column of {_WHERE_TO_GET[quantity]}. If it is there, name it with --column; "
            f"the columns are {listing(names)}"
        )
    return found


def column_called(pattern: str, names: Sequence[str]) -> int | None:
    match = re.compile(pattern, re.I).fullmatch
    return next((i for i, name in enumerate(names) if match(without_unit(name))), None)


def _formula(name: str, setup: Setup) -> str:
    return setup.variables.get(name[2:], name) if name.startswith("v_") else name


def _computed(column: str, setup: Setup) -> _Computed | None:
    formula = _formula(column, setup)
    if not (parts := _COMPUTE.fullmatch(formula)):
        return None
    name, index = parts[1], int(parts[2])
    if name not in setup.computes:
        # Without the script's commands, there is only its name to go by.
        style = "msd" if "msd" in name.lower() else "heat/flux" if "flux" in name.lower() else ""
        return _Computed(name, style, index, None)
    # LAMMPS divides a compute by the atoms as it prints it, but never a variable.
    divisor = "volume" if parts[3] else setup.divisor if formula == column else 1.0
    return _Computed(name, setup.computes[name], index, divisor)


def _of_one(computed: dict[int, _Computed], style: str, *indices: int) -> list[int]:
    """Each of those values of the one compute of that style."""
    fitting = {i: x for i, x in computed.items() if x.style == style and x.entry in indices}
    if len(owners := sorted({each.name for each in fitting.values()})) > 1:
        raise InputError(
            f"the computes {listing(owners)} are all of style {style}; name the columns of one "
            "with --column"
        )
    return sorted({each.entry: i for i, each in fitting.items()}.values())


def _in_plane(column: int, names: Sequence[str], computed: dict[int, _Computed]) -> bool:
    if column in computed:
        return computed[column].entry in (1, 2, 4)
    return "z" not in names[column].lower()


def _motion(
    names: Sequence[str], setup: Setup, named: list[int], computed: dict[int, _Computed]
) -> Found:
    everything = named or list(range(1, len(names)))
    if setup.title in ("Coordinate", "Velocity"):
        return Found("positions" if setup.title == "Coordinate" else "flux", everything)
    if re.match("Mean Squared? Displacement", setup.title):
        return Found("MSD over origins", _only(everything, names))
    if any(each.style == "msd average" for each in computed.values()):
        raise InputError("compute msd with `average yes` does not measure diffusion")
    if total := _of_one(computed, "msd", 4):
        return Found("MSD", total)
    if axes := _of_one(computed, "msd", *range(1, (setup.dimension or 3) + 1)):
        return Found("MSD", axes, axes=1)
    called = [
        i for i in named or range(len(names)) if "msd" in re.split("[^a-z]", names[i].lower())
    ]
    if len(named) > 1 and not called:
        return Found("positions", named)
    return Found("MSD", _only(named or called, names))


def _only(columns: list[int], names: Sequence[str]) -> list[int]:
    if len(columns) > 1:
        choices = listing([names[i] for i in columns])
        raise InputError(f"the MSD could be any of {choices}; name one with --column")
    return columns
