"""Run ASE's molecular dynamics until its averages can be trusted."""

from typing import Any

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
    dynamics: Any, every: int = 10, metrics: Metrics = ("potential_energy",), **options: Any
) -> Report:
    """Step `dynamics` until the stop. Its observers go on as usual, and so can it afterwards.

    Args:
        dynamics: an ASE `MolecularDynamics`, such as `Langevin`.
        every: the steps from one observation to the next.
        metrics: any of "potential_energy", "kinetic_energy", "total_energy" (eV), "temperature"
            (K), "volume" (Å^3) and "density" (g/mL); or functions of the `Atoms`, in a list or as
            {name: function}.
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

    return run_dynamics(advance, every, measures(metrics, _KNOWN), options)
