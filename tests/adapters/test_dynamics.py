"""OpenMM and ASE against equipartition: each quadratic degree of freedom holds kT/2."""

import io

import numpy as np
import pytest
from programs import KELVIN, WELLS, harmonic_wells
from series import noise

import steadystream as ss
from steadystream.adapters import ase, openmm

R = 0.008314462618


def near(estimate, truth):
    return abs(estimate.mean - truth) <= 4 * estimate.standard_error


def test_openmm_finds_equipartition_and_leaves_the_simulation_as_it_was():
    simulation = harmonic_wells()
    from openmm.app import StateDataReporter

    simulation.reporters.append(StateDataReporter(log := io.StringIO(), 70, step=True))
    simulation.step(7)
    report = openmm.run(
        simulation,
        every=50,
        metrics={
            "U": "potential_energy",
            "T": "temperature",
            "rho": "density",
            "x": lambda state: state.getPositions()[0][0],
        },
        stats={"Cv": f"var(U) / {R * KELVIN}**2"},
    )
    found = report.metrics
    assert report.converged
    assert near(found["U"], 1.5 * WELLS * R * KELVIN)
    assert near(found["T"], KELVIN)
    assert near(found["Cv"], 1.5 * WELLS)
    assert near(found["x"], 0)
    assert found["rho"].mean == pytest.approx(12 * WELLS / 6.02214076e23 / 64e-21)
    assert report.discard_at == 7 + 50 * (report.discard + 1)
    assert report.discard_ps == pytest.approx(0.004 * report.discard_at)
    assert f"{report.discard_ps:g} ps" in str(report)
    assert ss.Report.from_json(report.to_json()) == report
    assert simulation.currentStep == 7 + 50 * report.n
    simulation.step(70)
    steps = list(map(int, log.getvalue().split()[1:]))
    assert steps == list(range(70, simulation.currentStep + 1, 70))


def test_bad_arguments_fail_before_any_step():
    simulation = harmonic_wells()
    for arguments, cause in [({"metrics": ["heat"]}, "'density'"), ({"every": 0}, "every")]:
        with pytest.raises(ss.InputError, match=cause):
            openmm.run(simulation, **arguments)
    assert simulation.currentStep == 0


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_ase_settles_and_then_produces():
    units = pytest.importorskip("ase.units")
    from ase import Atoms
    from ase.calculators.harmonic import SpringCalculator
    from ase.md import Langevin

    atoms = Atoms(f"C{WELLS}", np.ones((WELLS, 3)))
    atoms.calc = SpringCalculator(np.zeros((WELLS, 3)), 1)
    rng, seen = np.random.default_rng(1), []
    dynamics = Langevin(
        atoms, 5 * units.fs, temperature_K=KELVIN, friction=0.5, fixcm=False, rng=rng
    )
    dynamics.attach(lambda: seen.append(dynamics.nsteps), 7)
    settled = ase.run(dynamics, every=5, until="settled")
    assert settled.converged
    assert settled.discard_ps == pytest.approx(0.005 * settled.discard_at)
    report = ase.run(dynamics, 5, ["potential_energy", "temperature"], max_samples=600)
    assert near(report.metrics["potential_energy"], 1.5 * WELLS * units.kB * KELVIN)
    assert near(report.metrics["temperature"], KELVIN)
    assert seen == list(range(0, 5 * (settled.n + report.n) + 1, 7))


def test_until_settled_waits_for_the_warm_up_and_not_for_precision():
    x = np.convolve(noise(100_000), np.ones(20) / 20**0.5, "valid")
    x += 8 * np.exp(-np.arange(len(x)) / 100)
    settled = ss.run(iter(x), until="settled", abs_precision=1e-6)
    assert settled.converged
    assert settled.n < ss.run(iter(x)).n
    bias_left = 8 * np.exp(-np.arange(settled.truncation, settled.n) / 100).mean()
    assert bias_left < settled.standard_error
    assert settled.grade == ("provisional" if settled.ess < 200 else "trusted")
    assert not ss.run(iter(x.cumsum()), until="settled").converged


def test_openmm_leaves_out_a_force_that_is_not_integrated_as_its_reporter_does():
    simulation = harmonic_wells()
    from openmm import CustomExternalForce
    from openmm.app import StateDataReporter

    probe = CustomExternalForce("75")
    probe.addParticle(0)
    probe.setForceGroup(1)
    simulation.system.addForce(probe)
    simulation.integrator.setIntegrationForceGroups({0})
    simulation.context.reinitialize(preserveState=True)
    simulation.reporters.append(StateDataReporter(log := io.StringIO(), 5, potentialEnergy=True))
    report = openmm.run(simulation, every=5, warmup=0, max_samples=50)
    assert report.mean == pytest.approx(np.loadtxt(io.StringIO(log.getvalue())).mean())


def free_particles(barostat):
    mm = pytest.importorskip("openmm")
    from openmm import app

    system, nothing = mm.System(), mm.CustomExternalForce("0 * periodicdistance(x,y,z,0,0,0)")
    system.setDefaultPeriodicBoxVectors([4, 0, 0], [0, 4, 0], [0, 0, 4])
    for mass in [10] * 15 + [40] * 15:
        nothing.addParticle(system.addParticle(mass))
    system.addForce(nothing)
    if barostat:
        system.addForce(pressure := mm.MonteCarloBarostat(20, KELVIN, 25))
        pressure.setRandomNumberSeed(1)
    integrator = mm.LangevinMiddleIntegrator(KELVIN, 5, 0.01)
    integrator.setRandomNumberSeed(1)
    platform = mm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(app.Topology(), system, integrator, platform)
    # Far outside the box, where a barostat moves them most.
    simulation.context.setPositions(np.random.default_rng(0).uniform(400, 404, (30, 3)))
    return simulation


@pytest.mark.parametrize("barostat", [False, True])
def test_openmm_finds_einsteins_diffusion_coefficient_for_each_group(barostat):
    groups = {"light": range(15), "heavy": range(15, 30)}
    report = openmm.run(
        free_particles(barostat), 10, "diffusion", diffusing=groups, max_samples=1500
    )
    for name, mass in ("light", 10), ("heavy", 40):
        assert near(report.metrics[f"diffusion[{name}]"], R * KELVIN / mass / 5)
        assert near(report.metrics[f"diffusion_SI[{name}]"], R * KELVIN / mass / 5 * 1e-6)


def test_ase_finds_it_too_and_leaves_out_fixed_atoms():
    pytest.importorskip("ase")
    from ase import Atoms, units
    from ase.calculators.idealgas import IdealGas
    from ase.constraints import FixAtoms
    from ase.md import Langevin

    atoms = Atoms("Ar60", calculator=IdealGas(), constraint=FixAtoms(range(30)))
    friction, rng = 50 / (1000 * units.fs), np.random.default_rng(0)
    dynamics = Langevin(
        atoms, 4 * units.fs, temperature_K=KELVIN, friction=friction, fixcm=False, rng=rng
    )
    report = ase.run(dynamics, every=2, metrics=["temperature", "diffusion"], max_samples=600)
    assert near(report.metrics["diffusion"], 100 * R * KELVIN / 39.948 / 50)
    assert "diffusion (m²/s)" in str(report)
    with pytest.raises(ss.InputError, match="from 0 to 59"):
        ase.run(dynamics, diffusing=[60])
