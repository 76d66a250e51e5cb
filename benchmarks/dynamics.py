"""Measures what the molecular dynamics adapters cost, and how far `until="settled"` can be trusted.

python benchmarks/dynamics.py [overhead] [settled] [--runs N] [--seed S]
"""

import argparse
import time

import numpy as np
import processes
from tables import table

import steadystream as ss
from steadystream.adapters import ase, openmm

METRICS = ["potential_energy", "temperature", "density"]


def argon():
    import openmm as mm
    from openmm import app

    system, force = mm.System(), mm.NonbondedForce()
    force.setNonbondedMethod(force.CutoffPeriodic)
    system.setDefaultPeriodicBoxVectors(*(2.4 * np.eye(3)).tolist())
    for _ in range(64):
        system.addParticle(39.9)
        force.addParticle(0, 0.34, 0.99)
    system.addForce(force)
    integrator = mm.LangevinMiddleIntegrator(120, 1, 0.004)
    platform = mm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(app.Topology(), system, integrator, platform)
    simulation.context.setPositions(0.6 * np.indices((4, 4, 4)).reshape(3, -1).T)
    return simulation


def copper():
    from ase import build, units
    from ase.calculators.emt import EMT
    from ase.md import Langevin

    atoms = build.bulk("Cu", cubic=True)
    atoms.calc = EMT()
    return Langevin(atoms, 5 * units.fs, temperature_K=300, friction=0.02, fixcm=False)


def share_outside(adapter, simulation, method, observations):
    """The time spent outside the simulation's own stepping, over the time spent in it."""
    step, inside = getattr(simulation, method), []

    def timed(steps):
        began = time.process_time()
        step(steps)
        inside.append(time.process_time() - began)

    setattr(simulation, method, timed)
    began = time.process_time()
    adapter.run(simulation, 500, METRICS, max_samples=observations)
    return f"{(time.process_time() - began) / sum(inside) - 1:.2%}"


def overhead(args):
    ss.analyze(np.random.default_rng(0).random(50))  # loads SciPy, which a real run does once
    lines = [
        ["OpenMM, 64 argon atoms", share_outside(openmm, argon(), "step", 200)],
        ["ASE, 4 copper atoms", share_outside(ase, copper(), "run", 12)],
    ]
    table(["At `every=500`", "Time added"], lines)


def settled(args):
    def line(process):
        seeds = (np.random.default_rng([args.seed, i]) for i in range(args.runs))
        series = (processes.first(process.source(rng), 20_000) for rng in seeds)
        reports = [ss.run([x], chunks=True, until="settled") for x in series]
        stops = [report.n for report in reports if report.converged]
        return [
            process.name,
            f"{len(stops) / args.runs:.1%}",
            f"{np.median(stops):,.0f}" if stops else "-",
        ]

    rows = [processes.SHORT[i] for i in (2, 5, 6)] + processes.SHORT_NEVER_STEADY[::2]
    table(["Process", "Called settled within 20,000", "Median stop"], map(line, rows))


def main():
    studies = {"overhead": overhead, "settled": settled}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(studies), metavar="STUDY")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=6101)
    args = parser.parse_args()
    for name in args.studies:
        studies[name](args)


if __name__ == "__main__":
    main()
