"""Follows the commands and messages in a LAMMPS log, for what they say of the system."""

import math
import re

from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.table._setup import Setup

_DEFAULT_TIMESTEPS = {
    "lj": 0.005,
    "real": 1.0,
    "metal": 0.001,
    "si": 1e-8,
    "cgs": 1e-8,
    "electron": 0.001,
    "micro": 2.0,
    "nano": 0.00045,
}
_BOX = re.compile(r"(?:Created )?(?:orthogonal|triclinic) box = \(([^)]*)\) to \(([^)]*)\)")
_ATOMS = re.compile(r"(?:Loop time of .* with |Deleted .* new total = )?(\d+)(?: atoms)?")
_RESIZES = re.compile(r"np[th]|deform|press/|box/relax|msst|bocs")
_RECOUNTS = re.compile(r"deposit|evaporate|gcmc|pour|append/atoms")
_THERMOSTATS = ("langevin", "temp/berendsen", "temp/csvr", "temp/csld")
_MOST_NAMES = 10_000


class SetupFollower:
    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self._units: str | None = None
        self._timestep: float | None = None
        self._dimension: int | None = None
        self._sides: list[float] = []
        self._atoms: float | None = None
        self._norm: bool | None = None  # None leaves it to the units
        self._from_the_start = False  # so a default holds wherever no command says otherwise
        self._echoes = self._shrinks = False
        self._fixes: dict[str, list[str]] = {}
        self._computes: dict[str, str] = {}
        self._variables: dict[str, str] = {}

    def see(self, line: str) -> None:
        line = line.partition("#")[0].strip()
        if line.startswith("LAMMPS (") or line == "clear":
            self._clear()
            self._from_the_start = True
        elif box := _BOX.match(line):
            low, high = (map(_cells.number_or_nan, corner.split()) for corner in box.groups())
            self._sides = [b - a for a, b in zip(low, high, strict=False)]
        elif "atoms" in line and (atoms := _ATOMS.fullmatch(line)):
            self._atoms = float(atoms[1])
        elif "$" not in line:  # such a line is echoed again, with its variables filled in
            self._command(line.split())

    def _command(self, words: list[str]) -> None:
        match words:
            case ["units", style]:
                self._units, self._timestep = style, _DEFAULT_TIMESTEPS.get(style)
            case ["Unit", "style", ":", style]:
                self._units = style
            case ["timestep", size] | ["Time", "step", ":", size]:
                self._timestep = _cells.number(size)
            case ["dimension", "2" | "3" as count]:
                self._dimension = int(count)
            case ["boundary", *faces]:
                self._shrinks = bool(set("".join(faces)) & set("sm"))
            case ["create_box" | "read_data", *_] if self._from_the_start:
                self._atoms = self._atoms or 0.0
                if self._units is None:
                    self._units, self._timestep = "lj", self._timestep or _DEFAULT_TIMESTEPS["lj"]
            case ["read_restart", *_]:
                self._timestep, self._from_the_start = None, False
            case ["Created", count, "atoms"] if self._atoms is not None:
                self._atoms += _cells.number_or_nan(count)
            case ["thermo_style", *_]:
                self._norm = None
            case ["thermo_modify", *options] if "norm" in options[:-1]:
                self._norm = options[options.index("norm") + 1] in ("yes", "on", "true", "1")
            case ["fix", name, _, *arguments] if arguments and len(self._fixes) < _MOST_NAMES:
                self._fixes[name] = arguments
            case ["unfix", name]:
                self._fixes.pop(name, None)
            case ["compute", name, _, style, *options] if len(self._computes) < _MOST_NAMES:
                # Its reference positions follow the atoms, so it no longer grows as 2dDt.
                self._computes[name] = style + " average" * ("average yes" in " ".join(options))
            case ["variable", name, "equal", *formula] if len(self._variables) < _MOST_NAMES:
                self._variables[name] = "".join(formula).strip("\"'")
            case ["run" | "minimize", count, *_] if _cells.number(count) is not None:
                self._begin_run()

    def _begin_run(self) -> None:
        self._echoes, styles = True, " ".join(fix[0] for fix in self._fixes.values())
        if self._shrinks or _RESIZES.search(styles):
            self._sides = []
        if _RECOUNTS.search(styles):
            self._atoms = None
        if "dt/reset" in styles:
            self._timestep = None

    def setup(self) -> Setup:
        """Without the commands, as on the screen, the box may have changed unseen."""
        if not self._echoes:
            return Setup(self._units, self._timestep)
        per_atom = self._units == "lj" if self._norm is None else self._norm
        divisor = self._atoms if per_atom else 1.0
        held = set(filter(None, map(_held_temperature, self._fixes.values())))
        return Setup(
            self._units,
            self._timestep,
            math.prod(self._sides[: self._dimension or 3]) if self._sides else None,
            held.pop() if len(held) == 1 else None,
            self._dimension,
            computes={"thermo_press": "pressure", **self._computes},
            variables=dict(self._variables),
            divisor=divisor if divisor and self._units else None,
        )


def _held_temperature(fix: list[str]) -> float | None:
    """Its first and last temperatures, if they are the same."""
    if fix[0] in _THERMOSTATS:
        ends = fix[1:3]
    elif re.search("nvt|npt", fix[0]) and "temp" in fix:
        ends = fix[fix.index("temp") + 1 :][:2]
    else:
        return None
    numbers = set(map(_cells.number, ends))
    return numbers.pop() if len(numbers) == 1 else None
