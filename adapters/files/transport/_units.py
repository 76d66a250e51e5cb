"""The unit systems of LAMMPS and GROMACS, as their manuals define them."""

from typing import NamedTuple

_AVOGADRO, _BOLTZMANN, _CHARGE = 6.02214076e23, 1.380649e-23, 1.602176634e-19


class Unit(NamedTuple):
    name: str
    size: float  # in SI units


class Units(NamedTuple):
    length: Unit
    time: Unit
    energy: Unit
    pressure: Unit
    charge: Unit

    @property
    def reduced(self) -> bool:
        """So it has no sizes in SI units."""
        return self.length.name == "σ"

    @property
    def boltzmann(self) -> float:
        return 1.0 if self.reduced else _BOLTZMANN / self.energy.size

    @property
    def pressure_volume(self) -> float:
        """The energy in a unit of pressure times a unit of volume."""
        return self.pressure.size * self.length.size**3 / self.energy.size


_ANGSTROM, _NANOMETRE, _BOHR = Unit("Å", 1e-10), Unit("nm", 1e-9), Unit("bohr", 5.29177210903e-11)
_FS, _PS, _NS, _US = Unit("fs", 1e-15), Unit("ps", 1e-12), Unit("ns", 1e-9), Unit("µs", 1e-6)
_SECOND, _PASCAL, _BAR = Unit("s", 1.0), Unit("Pa", 1.0), Unit("bar", 1e5)
_E, _ESU = Unit("e", _CHARGE), Unit("esu", 0.1 / 299_792_458)

SECONDS = {each.name: each.size for each in (_FS, _PS, _NS, _US, _SECOND)} | {
    "us": 1e-6,
    "ms": 1e-3,
}
SYSTEMS = {
    "lj": Units(*(Unit(name, 1.0) for name in ("σ", "τ", "ε", "ε/σ³", "q"))),
    "real": Units(_ANGSTROM, _FS, Unit("kcal/mol", 4184 / _AVOGADRO), Unit("atm", 101_325), _E),
    "metal": Units(_ANGSTROM, _PS, Unit("eV", _CHARGE), _BAR, _E),
    "si": Units(Unit("m", 1.0), _SECOND, Unit("J", 1.0), _PASCAL, Unit("C", 1.0)),
    "cgs": Units(Unit("cm", 1e-2), _SECOND, Unit("erg", 1e-7), Unit("dyn/cm²", 0.1), _ESU),
    "electron": Units(_BOHR, _FS, Unit("Ha", 4.3597447222e-18), _PASCAL, _E),
    "micro": Units(Unit("µm", 1e-6), _US, Unit("fJ", 1e-15), Unit("kPa", 1e3), Unit("pC", 1e-12)),
    "nano": Units(_NANOMETRE, _NS, Unit("zJ", 1e-21), Unit("MPa", 1e6), _E),
    "gromacs": Units(_NANOMETRE, _PS, Unit("kJ/mol", 1e3 / _AVOGADRO), _BAR, _E),
}
