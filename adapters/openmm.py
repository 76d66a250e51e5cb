"""Run an OpenMM simulation until its averages can be trusted."""

from collections.abc import Callable
from typing import Any

from steadystream._errors import InputError
from steadystream.adapters._diffusion import Atoms, Diffusing
from steadystream.adapters._dynamics import Measure, Metrics, measures, run_dynamics
from steadystream.engine import Report

__all__ = ["run"]

_GAS_CONSTANT = 0.00831446261815324  # kJ/(mol K)
_GRAMS_PER_MILLILITRE = 0.00166053906660  # in a dalton per cubic nanometre


def run(
    simulation: Any,
    every: int = 500,
    metrics: Metrics = ("potential_energy",),
    *,
    diffusing: Diffusing = None,
    **options: Any,
) -> Report:
    """Step `simulation` until the stop. Its reporters go on as usual, and so can it afterwards.

    Args:
        simulation: an `openmm.app.Simulation`.
        every: the steps from one observation to the next.
        metrics: any of "potential_energy", "kinetic_energy", "total_energy" (kJ/mol),
            "temperature" (K), "volume" (nm^3), "density" (g/mL) and "diffusion" (nm^2/ps); or
            functions of a `State` that has energies, positions and velocities, in a list or as
            {name: function}.
        diffusing: the indices of the atoms whose "diffusion" is wanted, or {name: indices} for a
            row each. By default it is all that can move.
        options: those of `steadystream.run`. Counts, such as `max_samples`, are of observations.

    The report's `discard_at` is the cut in steps, and `discard_ps` in picoseconds.

    >>> import openmm as mm, openmm.app
    >>> system, integrator = mm.System(), mm.LangevinMiddleIntegrator(300, 10, 0.004)
    >>> atom = system.addParticle(12)
    >>> platform = mm.Platform.getPlatformByName("Reference")
    >>> simulation = mm.app.Simulation(mm.app.Topology(), system, integrator, platform)
    >>> simulation.context.setPositions([(0, 0, 0)])
    >>> run(simulation, every=10, metrics=["temperature"], max_samples=100).n
    100
    """
    known = _known(simulation)
    functions, diffuses = measures(metrics, known)
    atoms = _atoms(simulation) if diffuses or diffusing is not None else None
    periodic = simulation.system.usesPeriodicBoundaryConditions()
    if not periodic and any(f in (known["volume"], known["density"]) for f in functions.values()):
        raise InputError("this system is not periodic, so it has no volume or density")
    own = any(function not in known.values() for function in functions.values())

    def advance(steps: int) -> tuple[Any, int, float]:
        simulation.step(steps)
        state = simulation.context.getState(
            getEnergy=bool(functions),
            getPositions=own or atoms is not None,
            getVelocities=own,
            # A force that the integrator leaves out is no part of the energy that is sampled.
            groups=simulation.context.getIntegrator().getIntegrationForceGroups(),
        )
        return state, simulation.currentStep, _plain(state.getTime())

    plain = {name: _unitless(function) for name, function in functions.items()}
    return run_dynamics(advance, every, plain, options, atoms, diffusing)


def _atoms(simulation: Any) -> Atoms:
    system = simulation.system
    periodic = system.usesPeriodicBoundaryConditions()

    def locate(state: Any) -> tuple[Any, Any]:
        box = _plain(state.getPeriodicBoxVectors(asNumpy=True)) if periodic else None
        return _plain(state.getPositions(asNumpy=True)), box

    # A particle without mass is fixed, or is a virtual site.
    mobile = [_plain(system.getParticleMass(i)) > 0 for i in range(system.getNumParticles())]
    timestep = _plain(simulation.context.getIntegrator().getStepSize())
    return Atoms(mobile, locate, timestep, "nm", 1e-9)


def _known(simulation: Any) -> dict[str, Measure]:
    system, integrator = simulation.system, simulation.context.getIntegrator()
    masses = [_plain(system.getParticleMass(i)) for i in range(system.getNumParticles())]
    mass, freedom = sum(masses), _degrees_of_freedom(system, masses)

    def temperature(state: Any) -> Any:
        # A Drude integrator keeps some particles cold on purpose, and knows which.
        if hasattr(integrator, "computeSystemTemperature"):
            return integrator.computeSystemTemperature()
        return 2 * _plain(state.getKineticEnergy()) / (freedom * _GAS_CONSTANT)

    return {
        "potential_energy": lambda state: state.getPotentialEnergy(),
        "kinetic_energy": lambda state: state.getKineticEnergy(),
        "total_energy": lambda state: state.getPotentialEnergy() + state.getKineticEnergy(),
        "temperature": temperature,
        "volume": lambda state: state.getPeriodicBoxVolume(),
        "density": lambda s: _GRAMS_PER_MILLILITRE * mass / _plain(s.getPeriodicBoxVolume()),
    }


def _degrees_of_freedom(system: Any, masses: list[float]) -> int:
    pairs = (system.getConstraintParameters(i)[:2] for i in range(system.getNumConstraints()))
    constrained = sum(masses[a] > 0 or masses[b] > 0 for a, b in pairs)
    centred = any(type(force).__name__ == "CMMotionRemover" for force in system.getForces())
    return int(3 * sum(mass > 0 for mass in masses) - constrained - 3 * centred)


def _unitless(function: Measure) -> Callable[[Any], Any]:
    return lambda state: _plain(function(state))


def _plain(value: Any) -> Any:
    """In OpenMM's own units: nanometres, picoseconds, daltons and kJ/mol."""
    from openmm import unit

    return value.value_in_unit_system(unit.md_unit_system) if unit.is_quantity(value) else value
