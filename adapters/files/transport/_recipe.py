"""The statistic for a transport coefficient, in a program's own units and in SI."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, NamedTuple

from steadystream._errors import InputError, listing
from steadystream.adapters.files.table._rows import Rows
from steadystream.adapters.files.table._setup import Setup
from steadystream.adapters.files.transport._columns import Found, column_called, find_columns
from steadystream.adapters.files.transport._given import missing, parse_given
from steadystream.adapters.files.transport._spacing import HEAD, Spacing, clocks_in, time_unit
from steadystream.adapters.files.transport._units import SYSTEMS, Unit, Units

_MOST_NAMED = 9  # more components than this are written as a pattern


@dataclass(frozen=True)
class Recipe:
    columns: list[int]  # to be watched
    stats: dict[str, str]  # the first is in the program's own units
    labels: dict[str, str]
    remark: str
    spacing: Spacing | None

    def added_to(self, options: dict[str, Any]) -> dict[str, Any]:
        """A monitor's. The temperature holds up the stop only through the coefficient."""
        stats = options.get("stats") or {}
        if taken := sorted(stats.keys() & self.stats.keys()):
            raise InputError(f"--transport adds a row called {taken[0]!r}, so no --stat can be")
        awaited = [next(iter(self.stats)), *stats, *(options.get("require") or ())]
        return {"stop_on": awaited, **options, "stats": self.stats | stats}


class _Formula(NamedTuple):
    """The coefficient is `factor` × `state` × `aggregate`, in `unit`."""

    factor: float
    state: str  # ends in * unless it is empty
    aggregate: str
    unit: Unit
    si_unit: str
    words: str


def recipe_for(
    rows: Rows, quantity: str, asked: Sequence[str], facts: Sequence[str], final: bool
) -> Recipe | None:
    """From a table's first rows, and --column and --given; None if more rows are needed."""
    setup = rows.table.setup or Setup()
    given: dict[str, Any] = parse_given(facts)
    setup = setup._replace(**{name: given[name] for name in given if name in Setup._fields})
    quantity = quantity.removesuffix("-conductivity")
    if quantity == "conductivity":
        quantity = "electrical" if setup.units == "gromacs" else "thermal"
    found = find_columns(quantity, rows.table.names, setup, asked)
    if len(rows) < HEAD and not final:
        return None
    return _Derivation(rows, setup, given, found).recipe(quantity)


class _Derivation:
    """Notes what it uses and what it lacks, so that all that is missing is asked for at once."""

    def __init__(self, rows: Rows, setup: Setup, given: dict[str, Any], found: Found) -> None:
        self._rows, self._names = rows, rows.table.names
        self._setup, self._given, self._found = setup, given, found
        self._columns, self._facts, self._missing = list(found.columns), list[str](), list[str]()
        self._spacing: Spacing | None = None
        self._dimension = int(setup.dimension or 3)
        if setup.units not in SYSTEMS:
            self._missing.append("units")
        self._units = SYSTEMS.get(setup.units or "", SYSTEMS["lj"])

    def recipe(self, quantity: str) -> Recipe:
        interval, units = self._interval(), self._units
        if quantity == "diffusion":
            formula = self._diffusion(interval, units)
        elif quantity == "viscosity":
            formula = self._viscosity(interval, units)
        else:
            formula = self._conductivity(interval, units, thermal=quantity == "thermal")
        if self._missing:
            raise missing(list(dict.fromkeys(self._missing)))
        name = quantity if quantity in ("viscosity", "diffusion") else "conductivity"
        forms = {name: (1.0, formula.unit.name)}
        # A sheet has no viscosity or conductivity in SI units until it is given a thickness.
        has_size = self._dimension == 3 or quantity == "diffusion"
        if has_size and not units.reduced and self._setup.units != "si":
            forms[f"{name}_SI"] = formula.unit.size, formula.si_unit
        system = (
            "reduced units, which have no SI values"
            if units.reduced
            else f"{self._setup.units} units"
        )
        return Recipe(
            list(dict.fromkeys(self._columns)),
            {
                row: f"{formula.factor * size:.7g} * {formula.state}{formula.aggregate}"
                for row, (size, _) in forms.items()
            },
            {row: f"{name} ({unit})" for row, (_, unit) in forms.items()},
            f"{formula.words}. It takes {', '.join(self._facts)}, and {system}.",
            self._spacing,
        )

    def _viscosity(self, interval: float, units: Units) -> _Formula:
        volume, temperature = self._volume(), self._temperature()
        pressure, time = units.pressure, units.time
        return _Formula(
            interval * units.pressure_volume / units.boltzmann,
            f"{volume} / {temperature} * ",
            self._aggregate("green_kubo"),
            Unit(
                "ε·τ/σ³" if units.reduced else f"{pressure.name}·{time.name}",
                pressure.size * time.size,
            ),
            "Pa·s",
            f"The viscosity is V/kT times the Green-Kubo integral of {self._listed()}",
        )

    def _conductivity(self, interval: float, units: Units, thermal: bool) -> _Formula:
        volume, temperature = self._volume(), self._temperature()
        divisor = self._given.get("divisor", self._found.divisor)
        if divisor is None:
            self._missing.append("divisor")
        elif divisor != 1:
            by = "the volume" if divisor == "volume" else f"{divisor:g}"
            self._facts.append(f"a flux that was divided by {by}")
        factor = interval / units.boltzmann
        if divisor != "volume":
            factor, volume = factor * (divisor or 1) ** 2, f"1 / {volume}"
        state = f"{volume} / {temperature}{' ** 2' * thermal} * "
        length, time, energy, _, charge = units
        if thermal:
            name = f"{energy.name}/({time.name}·{length.name}·K)"
            unit = Unit("k/(σ·τ)" if units.reduced else name, energy.size / time.size / length.size)
            words = (
                "thermal conductivity is 1/(VkT²) times the Green-Kubo integral of the heat flux"
            )
        else:
            name = f"{charge.name}²/({energy.name}·{time.name}·{length.name})"
            unit = Unit(name, charge.size**2 / energy.size / time.size / length.size)
            words = (
                "electrical conductivity is 1/(VkT) times the Green-Kubo integral of the current"
            )
        aggregate, si_unit = self._aggregate("green_kubo"), "W/(m·K)" if thermal else "S/m"
        return _Formula(factor, state, aggregate, unit, si_unit, f"The {words} in {self._listed()}")

    def _diffusion(self, interval: float, units: Units) -> _Formula:
        kind, listed = self._found.kind, self._listed()
        if kind == "flux":
            factor, aggregate = interval, self._aggregate("green_kubo")
            words = f"the Green-Kubo integral of the velocities in {listed}"
        elif kind == "positions":
            factor, aggregate = 1 / interval, self._aggregate("diffusion")
            words = f"that of the positions in {listed}"
        else:
            axes, count = self._found.axes or self._dimension, ""
            if kind == "MSD over origins" or "molecules" in self._given:
                self._missing += ["molecules"] * ("molecules" not in self._given)
                count = f", {axes * self._given.get('molecules', 1):g}"
            factor, aggregate = 1 / (2 * axes * interval), self._aggregate("msd_slope", count)
            words = f"the slope of the MSD in {listed}, over {2 * axes}"
        unit = Unit(
            f"{units.length.name}²/{units.time.name}", units.length.size**2 / units.time.size
        )
        words = f"The diffusion coefficient is {words}, with no correction for the size of the box"
        return _Formula(factor, "", aggregate, unit, "m²/s", words)

    def _interval(self) -> float:
        (steps, times), timestep = clocks_in(self._names), self._setup.timestep
        clock = steps if steps is not None and (timestep or times is None) else times
        if clock is not None:
            self._spacing = Spacing(clock, self._names[clock], self._rows.values)
        if "interval" in self._given:
            interval = float(self._given["interval"])
        elif self._spacing is None or (clock == steps and not timestep):
            self._missing.append("interval" if clock is None else "timestep")
            return 1.0
        elif clock == steps and timestep:
            interval = self._spacing.gap * timestep
        else:
            interval = self._spacing.gap * time_unit(self._names[self._spacing.column], self._units)
        self._facts.append(f"rows {interval:.7g} {self._units.time.name} apart")
        return interval

    def _volume(self) -> str:
        return self._state("volume", "(v_)?vol(ume)?|box volume", self._setup.volume)

    def _temperature(self) -> str:
        return self._state("temperature", "(v_|c_thermo_)?temp(erature)?", self._setup.temperature)

    def _state(self, name: str, pattern: str, stated: float | None) -> str:
        """What the user gives; or else the mean of a column; or else what the file states."""
        if name not in self._given and (column := column_called(pattern, self._names)) is not None:
            self._columns.append(column)
            self._facts.append(f"the mean of {self._names[column]!r}")
            return f"mean({_quoted(self._names[column])})"
        if stated is None or not stated > 0:
            self._missing.append(name)
            return "1"
        self._facts.append(f"a {name} of {stated:.7g}")
        return f"{stated:.7g}"

    def _aggregate(self, function: str, more: str = "") -> str:
        names = [self._names[i] for i in self._found.columns]
        if len(names) > _MOST_NAMED:
            # Only they and the state are watched, so the start that they share finds them again.
            shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
            names = ["".join(letters[0] for letters in shared) + "*"]
            if names == ["*"] and len(self._columns) > len(self._found.columns):
                raise InputError(f"over {_MOST_NAMED} components need names that begin alike")
        return f"{function}({', '.join(map(_quoted, names))}{more})"

    def _listed(self) -> str:
        return listing([self._names[i] for i in self._found.columns], 4)


def _quoted(name: str) -> str:
    return (
        name
        if name.isidentifier() and name != "pi"
        else f"'{name}'"
        if '"' in name
        else f'"{name}"'
    )
