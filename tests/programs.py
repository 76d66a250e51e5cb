"""Real simulators, on tiny systems."""

import shutil
import subprocess

import numpy as np
import pytest


def need(program):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")


def run(folder, program, *arguments, text=""):
    need(program)
    subprocess.run(
        [program, *arguments], cwd=folder, input=text.encode(), check=True, capture_output=True
    )


ARGON = """
[ defaults ]
1 2
[ atomtypes ]
AR 39.948 0 A 0.34 0.99
[ moleculetype ]
AR 1
[ atoms ]
1 AR 1 AR AR 1 0
[ system ]
argon
[ molecules ]
AR 27
"""
MDP = """
nstlog = 10
nstenergy = 10
nstcalcenergy = 5
gen-vel = yes
gen-seed = 1
"""


def prepare_argon(folder, settings):
    places = 0.4 * np.indices((3, 3, 3)).reshape(3, -1).T
    atoms = [
        f"{i:5d}AR      AR{i:5d}{x:8.3f}{y:8.3f}{z:8.3f}" for i, (x, y, z) in enumerate(places, 1)
    ]
    (folder / "conf.gro").write_text("\n".join(["argon", "27", *atoms, "3 3 3", ""]))
    (folder / "topol.top").write_text(ARGON)
    (folder / "grompp.mdp").write_text(MDP + settings)
    run(folder, "gmx", "grompp", "-maxwarn", "3")


WELLS, KELVIN = 10, 300


def harmonic_wells():
    """Free particles in a 4 nm box, each tied to the origin and started far from it."""
    mm = pytest.importorskip("openmm")
    from openmm import app

    system, wells = mm.System(), mm.CustomExternalForce("500 * periodicdistance(x,y,z,0,0,0)^2")
    system.setDefaultPeriodicBoxVectors([4, 0, 0], [0, 4, 0], [0, 0, 4])
    for _ in range(WELLS):
        wells.addParticle(system.addParticle(12))
    system.addForce(wells)
    integrator = mm.LangevinMiddleIntegrator(KELVIN, 10, 0.004)
    integrator.setRandomNumberSeed(1)
    platform = mm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(app.Topology(), system, integrator, platform)
    simulation.context.setPositions(np.ones((WELLS, 3)))
    return simulation
