"""Run ASE's molecular dynamics until its averages can be trusted."""

from typing import Any

from steadystream.adapters._diffusion import Atoms, Diffusing
from steadystream.adapters._dynamics import Measure, Metrics, measures, run_dynamics
from steadystream.engine import Report

__all__ = ["run"]

_GRAMS_PER_MILLILITRE = 1.66053906660  # in a dalton per cubic ångström
_KNOWN: dict[str, Measure] = {
    "potential_energy": lambda atoms: atoms.get_potential_energy(),
    "kinetic_energy": lambda atoms: atoms.get_kinetic_energy(),
    "total_energy": lambda atoms: atoms.get_total_energy(),
    "temperature": lambda atoms: atoms.get_temperature(),
    "volume": lambda atoms: atoms.get_volume(),
    "density": lambda atoms: _GRAMS_PER_MILLILITRE * atoms.get_masses().sum() / atoms.get_volume(),
}


def run(
    dynamics: Any,
    every: int = 10,
    metrics: Metrics = ("potential_energy",),
    *,
    diffusing: Diffusing = None,
    **options: Any,
) -> Report:
    """Step `dynamics` until the stop. Its observers go on as usual, and so can it afterwards.

    Args:
        dynamics: an ASE `MolecularDynamics`, such as `Langevin`.
        every: the steps from one observation to the next.
        metrics: any of "potential_energy", "kinetic_energy", "total_energy" (eV), "temperature"
            (K), "volume" (Å^3), "density" (g/mL) and "diffusion" (Å^2/ps); or functions of the
            `Atoms`, in a list or as {name: function}.
        diffusing: the indices of the atoms whose "diffusion" is wanted, or {name: indices} for a
            row each. By default it is all that can move.
        options: those of `steadystream.run`. Counts, such as `max_samples`, are of observations.

    The report's `discard_at` is the cut in steps, and `discard_ps` in picoseconds.

    >>> from ase import build, md, units
    >>> from ase.calculators.emt import EMT
    >>> atoms = build.bulk("Cu", cubic=True)
    >>> atoms.calc = EMT()
    >>> dynamics = md.Langevin(atoms, 5 * units.fs, temperature_K=300, friction=0.05, fixcm=False)
    >>> run(dynamics, every=2, metrics=["temperature"], max_samples=20).n
    20
    """
    from ase.units import fs

    def advance(steps: int) -> tuple[Any, int, float]:
        dynamics.run(steps)
        return dynamics.atoms, dynamics.nsteps, dynamics.get_time() / (1000 * fs)

    functions, diffuses = measures(metrics, _KNOWN)
    atoms = _atoms(dynamics) if diffuses or diffusing is not None else None
    return run_dynamics(advance, every, functions, options, atoms, diffusing)


def _atoms(dynamics: Any) -> Atoms:
    from ase.constraints import FixAtoms
    from ase.units import fs

    def locate(atoms: Any) -> tuple[Any, Any]:
        return atoms.get_positions(), atoms.cell.complete().array if atoms.pbc.any() else None

    fixes = (each for each in dynamics.atoms.constraints if isinstance(each, FixAtoms))
    fixed = {int(i) for each in fixes for i in each.get_indices()}
    mobile = [i not in fixed for i in range(len(dynamics.atoms))]
    return Atoms(mobile, locate, dynamics.dt / (1000 * fs), "Å", 1e-10)
