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


HEATED_BAR = {
    "system/blockMeshDict": """
        vertices ((0 0 0) (1 0 0) (1 1 0) (0 1 0) (0 0 1) (1 0 1) (1 1 1) (0 1 1));
        blocks (hex (0 1 2 3 4 5 6 7) (4 1 1) simpleGrading (1 1 1));
        defaultPatch { name walls; type wall; } boundary ();""",
    "system/fvSchemes": """
        ddtSchemes { default Euler; } gradSchemes { default Gauss linear; }
        divSchemes { default none; } laplacianSchemes { default Gauss linear corrected; }""",
    "system/fvSolution": "solvers { T { solver PCG; preconditioner DIC; } } SIMPLE {}",
    "constant/transportProperties": "DT 1e-3;",
    "0/T": """
        dimensions [0 0 0 1 0 0 0]; internalField uniform 0;
        boundaryField { walls { type fixedValue; value uniform 1; } }""",
    "system/controlDict": """
        startFrom startTime; startTime 0; endTime 1e9; deltaT 1; timePrecision 10;
        writeControl timeStep; writeInterval 1000000000;
        functions {
            probe { type probes; libs ("libsampling.so"); fields (T); probeLocations ((.4 .5 .5)); }
            MORE
        }""",
}


def prepare_heated_bar(folder, function):
    """An OpenFOAM case that runs for ever and never writes its fields, with one more function."""
    for name, text in HEATED_BAR.items():
        kind = "volScalarField" if name == "0/T" else "dictionary"
        (path := folder / name).parent.mkdir(exist_ok=True)
        header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
        path.write_text(f"{header}\n{text.replace('MORE', function)}\n")
    run(folder, "blockMesh")
