"""--transport: what it finds in a file, what it asks for, and its units."""

import numpy as np
import pytest
from loading import command, load, saved
from programs import prepare_argon, run
from scipy import constants
from transport_bed import Flux, decay

import steadystream as ss

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")

# Argon in each of LAMMPS's systems: its units of length, time, energy and mass, in SI.
SIGMA, EPSILON, MASS = 3.4e-10, 120 * constants.k, 0.04 / constants.N_A
TAU = SIGMA * (MASS / EPSILON) ** 0.5
SYSTEMS = {
    "real": (1e-10, 1e-15, 4184 / constants.N_A, 1e-3 / constants.N_A),
    "metal": (1e-10, 1e-12, constants.e, 1e-3 / constants.N_A),
    "si": (1, 1, 1, 1),
    "cgs": (1e-2, 1, 1e-7, 1e-3),
    "electron": (5.2917721e-11, 1e-15, 4.3597447e-18, 1e-3 / constants.N_A),
    "micro": (1e-6, 1e-6, 1e-15, 1e-15),
    "nano": (1e-9, 1e-9, 1e-21, 1e-21),
}
IN_SI = {
    "viscosity": EPSILON * TAU / SIGMA**3,
    "diffusion": SIGMA**2 / TAU,
    "conductivity": constants.k / SIGMA / TAU,
}
LIQUID = """
units {units}
lattice fcc {lattice}
region box block 0 2 0 2 0 2
create_box 1 box
create_atoms 1 box
mass 1 {mass}
pair_style lj/cut {cutoff}
pair_coeff * * {epsilon} {sigma}
neighbor {skin} bin
variable dt equal {timestep}
timestep ${{dt}}
velocity all create {temperature} 1
fix move all nve
compute moved all msd
compute ke all ke/atom
compute pe all pe/atom
compute stress all stress/atom NULL virial
compute J all heat/flux ke pe stress
variable Jx equal c_J[1]/vol
variable Jy equal c_J[2]/vol
variable Jz equal c_J[3]/vol
{more}
thermo_style custom step {columns}
{modify}
thermo 2
run 200
"""
COLUMNS = "temp pxy pxz pyz c_moved[4] c_J[1] c_J[2] c_J[3]"


def liquid(folder, units="lj", columns=COLUMNS, more="", modify=""):
    """The same short path in any units, since it ends before rounding errors have grown."""
    length, time, energy, mass = SYSTEMS.get(units, (SIGMA, TAU, EPSILON, MASS))
    sigma, reduced = SIGMA / length, units == "lj"
    script = LIQUID.format(
        units=units,
        lattice=0.5 if reduced else 2 * sigma,
        mass=MASS / mass,
        cutoff=1.8 * sigma,
        skin=0.5 * sigma,
        epsilon=EPSILON / energy,
        sigma=sigma,
        timestep=0.004 * TAU / time,
        temperature=2 if reduced else 240,
        columns=columns,
        more=more,
        modify=modify,
    )
    run(folder, "lmp", "-log", log := f"{units}.log", "-screen", "screen.txt", text=script)
    return folder / log


def coefficient(path, what, *flags, si=False):
    result = command("analyze", path, "--transport", what, "--warmup", 0, *flags)
    assert result.report, result.stderr
    rows, name = result.report.metrics, what.rpartition("-")[2]
    return rows.get(f"{name}_SI", rows[name]).value if si else rows[name].value


def refusal(path, what, *flags):
    result = command("analyze", path, "--transport", what, *flags)
    assert result.exit_code == 2
    return " ".join(result.stderr.split())


@pytest.fixture(scope="module")
def reduced(tmp_path_factory):
    log = liquid(tmp_path_factory.mktemp("liquid"))
    return log, {what: coefficient(log, what) for what in IN_SI}


def test_the_formulas_in_reduced_units(reduced):
    log, found = reduced
    columns, volume, interval = load(log)[0], 32 / 0.5, 2 * 0.004
    stats = {
        "viscosity": f"{volume * interval} / mean(Temp) * green_kubo(Pxy, Pxz, Pyz)",
        "conductivity": f"{interval / volume} / mean(Temp)**2 * green_kubo(32 * c_J)",
        "diffusion": f"msd_slope(c_moved[4]) / 6 / {interval}",
    }
    expected = ss.analyze(columns, stats=stats, warmup=0).metrics
    assert found == pytest.approx({name: expected[name].value for name in stats}, rel=1e-5)


@pytest.mark.parametrize("units", SYSTEMS)
def test_every_unit_system_gives_the_same_si_values(tmp_path, reduced, units):
    log = liquid(tmp_path, units)
    for what, value in reduced[1].items():
        assert coefficient(log, what, si=True) == pytest.approx(
            value * IN_SI[what], rel=2e-3, abs=0
        )


@pytest.mark.parametrize(
    "script",
    [
        {"modify": "thermo_modify norm no"},
        {"columns": "temp vol v_Jx v_Jy v_Jz"},
        {"columns": "time temp c_J[*]"},
    ],
)
def test_a_heat_flux_is_understood_however_it_is_printed(tmp_path, reduced, script):
    found = coefficient(liquid(tmp_path, **script), "conductivity")
    assert found == pytest.approx(reduced[1]["conductivity"], rel=1e-4)


def test_what_a_screen_does_not_say_is_asked_for(reduced):
    screen = reduced[0].with_name("screen.txt")
    assert "--given volume=" in refusal(screen, "viscosity")
    found = coefficient(screen, "viscosity", "--given", "volume=64")
    assert found == pytest.approx(reduced[1]["viscosity"], rel=1e-5)
    assert "--given divisor=" in refusal(screen, "conductivity", "-c", "c_J*")


def test_a_box_that_a_barostat_has_changed_is_not_taken_from_the_log(tmp_path):
    more = "fix squeeze all press/berendsen iso 1 1 1\nrun 10\nunfix squeeze"
    assert "--given volume=" in refusal(liquid(tmp_path, more=more), "viscosity")


def test_runs_with_different_time_steps_are_not_joined(tmp_path):
    log = liquid(tmp_path, modify="thermo 2\nrun 200\ntimestep 0.002")
    assert "another time step" in refusal(log, "viscosity", "--table", "all")


def test_a_thermostats_temperature_serves_without_a_column(tmp_path):
    log = liquid(tmp_path, columns="pxy pxz pyz", more="fix bath all langevin 1.5 1.5 1 1")
    (note, *_) = command("analyze", log, "--transport", "viscosity").report.notes
    assert "a temperature of 1.5" in note and "a volume of 64" in note


def test_gromacs_viscosity_from_an_energy_file(tmp_path):
    prepare_argon(tmp_path, "nsteps = 3000\ndt = 0.005")
    run(tmp_path, "gmx", "mdrun", "-nt", "1")
    edr = tmp_path / "ener.edr"
    assert "--given volume=" in refusal(edr, "viscosity")
    found = coefficient(edr, "viscosity", "--given", "volume=27", si=True)
    table = load(edr)[0]
    pascals = 1e5 * np.array([table[f"Pres-{each}"] for each in ("XY", "XZ", "YZ")]).T
    integral = ss.analyze(pascals, stats={"g": "green_kubo(x)"}, warmup=0).value * 0.05e-12
    expected = 27e-27 / (constants.k * np.mean(table["Temperature"])) * integral
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


def xvg(folder, title, axis, times, values, legends=()):
    lines = [f'@    title "{title}"', f'@    xaxis  label "{axis}"']
    lines += [f'@ s{i} legend "{name}"' for i, name in enumerate(legends)]
    rows = (" ".join(f"{x:.8g}" for x in row) for row in np.column_stack([times, values]))
    return saved(folder, "\n".join([*lines, *rows, ""]), "out.xvg")


def test_the_files_of_gmx_current_traj_and_msd(tmp_path):
    x = Flux("", lambda f: decay(f, 3), 4000, components=12).sample(np.random.default_rng(0))
    times, integral = 0.1 * np.arange(4000), ss.analyze(x, stats={"g": "green_kubo(x)"}, warmup=0)
    legends = [f"atom {i // 3} {'XYZ'[i % 3]}" for i in range(12)]

    path = xvg(tmp_path, "Current", "Time (ps)", times, x)
    found = coefficient(
        path, "conductivity", "--given=volume=8", "--given=temperature=300", si=True
    )
    amperes = (constants.e * 1e-9 / 1e-12) ** 2 * integral.value * 0.1e-12
    assert found == pytest.approx(amperes / (8e-27 * constants.k * 300), rel=1e-5)

    path = xvg(tmp_path, "Velocity", "Time (ps)", times, x, legends)
    assert coefficient(path, "diffusion") == pytest.approx(0.1 * integral.value, rel=1e-5)
    path = xvg(tmp_path, "Coordinate", "Time (ns)", times / 1000, x.cumsum(axis=0), legends)
    error = 4 * integral.standard_error
    assert coefficient(path, "diffusion", si=True) * 1e5 == pytest.approx(0.5, abs=error)

    path = xvg(tmp_path, "Mean Squared Displacement", "tau (ps)", times, 0.1 + 6 * 0.002 * times)
    assert "--given molecules=" in refusal(path, "diffusion")
    assert coefficient(path, "diffusion", "--given=molecules=500") == pytest.approx(0.002)


def plain_table(folder, steps):
    values = np.random.default_rng(0).normal(size=len(steps))
    rows = (f"{step},{value}\n" for step, value in zip(steps, values, strict=True))
    return saved(folder, "step,pxy\n" + "".join(rows))


GIVEN = [f"--given={each}" for each in ("units=lj", "timestep=1", "volume=1", "temperature=1")]


def test_all_that_is_missing_is_asked_for_at_once(tmp_path):
    said = refusal(plain_table(tmp_path, range(99)), "viscosity")
    assert all(
        f"--given {name}=" in said for name in ("units", "timestep", "volume", "temperature")
    )


def test_rows_must_stay_evenly_spaced_but_for_the_first_and_last(tmp_path):
    assert coefficient(plain_table(tmp_path, [3, *range(5, 999, 5), 997]), "viscosity", *GIVEN)
    path = plain_table(tmp_path, [*range(0, 1000, 5), *range(1000, 3000, 10)])
    assert "equal intervals" in refusal(path, "viscosity", *GIVEN)


@pytest.mark.parametrize(
    ("what", "flags", "words"),
    [
        ("diffusion", [], "found no column of an MSD"),
        ("viscosity", ["--given", "volume=-1"], "positive number"),
        ("viscosity", ["--given", "units=imperial"], "one of lj"),
        ("viscosity", ["--given", "pressure=1"], "NAME=VALUE"),
        ("viscosity", ["--time", "step"], "no --time"),
        ("viscosity", [*GIVEN, "--stat", "viscosity=var(pxy)"], "adds a row called"),
    ],
)
def test_bad_requests_name_their_cause(tmp_path, what, flags, words):
    assert words in refusal(plain_table(tmp_path, range(99)), what, *flags)
