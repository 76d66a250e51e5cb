"""The output of other programs, from the programs themselves where they are installed."""

import json

import numpy as np
import pytest
from loading import chains_of, judge, load, status_of
from programs import prepare_argon, run

from steadystream import InputError
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files._settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
X = np.random.default_rng(1).normal(5, 1, 12).round(3).tolist()


def trickled(data, column, size=7):
    """As `follow` would meet the bytes."""
    reader = Reader(Settings(columns=(column,)))
    blocks = [b for at in range(0, len(data), size) for b in reader.feed(data[at : at + size])]
    return [x for block in [*blocks, *reader.finish()] for x in block.values[:, 0].tolist()]


DIMERS = """
units lj
atom_style bond
region box block 0 8 0 8 0 8
create_box 1 box bond/types 1 extra/bond/per/atom 1 extra/special/per/atom 2
mass 1 1
create_atoms 1 single 1 1 1
create_atoms 1 single 2 1 1
create_atoms 1 single 2 2.5 1
create_atoms 1 single 2 2.5 2
pair_style lj/cut 2.5
pair_coeff * * 1 1
bond_style harmonic
bond_coeff 1 100 1
create_bonds single/bond 1 1 2
create_bonds single/bond 1 3 4
velocity all create 1 7
fix move all nve
fix rigid all shake 1e-6 50 30 b 1
variable pe equal pe
fix truth all print 10 "${pe}" file truth.txt screen no title pe
"""


@pytest.mark.parametrize(
    ("style", "column"),
    [
        ("custom step temp pe press", "PotEng"),
        ("custom step temp pe", "PotEng"),
        ("multi", "PotEng"),
    ],
)
def test_lammps_thermo_styles_with_shake_figures_between_the_rows(tmp_path, style, column):
    run(tmp_path, "lmp", text=f"{DIMERS}thermo_style {style}\nthermo 10\nrun 200\n")
    truth, log = np.loadtxt(tmp_path / "truth.txt", skiprows=1), tmp_path / "log.lammps"
    assert "SHAKE stats" in log.read_text()
    values = load(log, column)[0][column]
    assert len(values) == 21
    assert values[-20:] == pytest.approx(truth[-20:], abs=6e-5)
    assert trickled(log.read_bytes(), column) == values
    assert all(each.explained for each in judge(log).left_out)


def test_lammps_averages_have_a_column_for_each_component(tmp_path):
    script = """
    compute middle all com
    compute slabs all chunk/atom bin/1d x lower 4
    fix a all ave/time 10 1 10 c_middle[*] file scalar.txt
    fix b all ave/time 10 1 10 c_middle mode vector file vector.txt
    fix c all ave/chunk 10 1 10 slabs vx file chunks.txt
    run 100
    """
    run(tmp_path, "lmp", text=DIMERS + script)
    truth = np.loadtxt(tmp_path / "scalar.txt")[:, 1:].T.tolist()
    named = {f"c_middle[{i}]": values for i, values in enumerate(truth, 1)}
    assert load(tmp_path / "scalar.txt")[0] == load(tmp_path / "vector.txt")[0] == named
    chunks = load(tmp_path / "chunks.txt")[0]
    assert list(chunks) == ["Ncount[1]", "vx[1]", "Ncount[2]", "vx[2]"]
    assert set(np.add(chunks["Ncount[1]"], chunks["Ncount[2]"])) == {4}


def test_gromacs_energy_file_and_log_agree_with_gmx_energy(tmp_path):
    prepare_argon(tmp_path, "nsteps = 200")
    run(tmp_path, "gmx", "mdrun", "-nt", "1")
    run(tmp_path, "gmx", "energy", text="Potential\nPressure\n")
    truth = load(tmp_path / "energy.xvg")[0]
    assert len(truth["Potential"]) == 21
    for name in ("ener.edr", "md.log"):
        for column in truth:
            (values,) = load(tmp_path / name, column)[0].values()
            assert values == pytest.approx(truth[column], rel=1e-5, abs=1e-6)
            assert trickled((tmp_path / name).read_bytes(), column) == values
        assert status_of(["follow", str(tmp_path / name), "--timeout", "0.1"]) == 3
    with pytest.raises(InputError, match="cut short in frame 21"):
        load((tmp_path / "ener.edr").read_bytes()[:-5])


def lines(form):
    return "".join(form.format(i=i, x=x) + "\n" for i, x in enumerate(X))


ZERO = [0.0] * len(X)
SAMPLES = {
    "lammps": (
        "LAMMPS (2 Aug 2023)\n---\nkeywords: ['Step', 'Temp', 'Press', ]\ndata:\n"
        + lines("  - [{i}, {x}, 0, ]")
        + "...\nLoop time of 0.5 on 1 procs for 11 steps with 4 atoms\n",
        {"Temp": X, "Press": ZERO},
    ),
    "namd": (
        "Info: NAMD 3.0 for Linux\nETITLE:  TS  BOND  TEMP\n\n"
        + lines("ENERGY:  {i}  {x}  0.0\nTIMING: {i}  CPU: 1.5, 0.01/step\n"),
        {"BOND": X, "TEMP": ZERO},
    ),
    "openfoam": (
        "# Forces\n# CofR : (0 0 0)\n# Time forces(pressure viscous)\n"
        + lines("{i}.1 (({x} 0 0) (0 0 {x}))"),
        {f"forces.{kind}.{axis}": ZERO for kind in ("pressure", "viscous") for axis in "xyz"}
        | {"forces.pressure.x": X, "forces.viscous.z": X},
    ),
    "pairs": (
        "seed=42 rate=0.5\n" + lines("INFO step={i} loss={x} phase=train took={x}ms"),
        {"loss": X, "took (ms)": X},
    ),
    "json": (json.dumps([{"id": i, "wait": x} for i, x in enumerate(X)], indent=2), {"wait": X}),
    "jmh": (
        "# JMH version: 1.37\n# Benchmark: a.b\n# Fork: 1 of 1\n# Warmup Iteration   1: 9.0 ms/op\n"
        + lines("Iteration   {i}: {x} ms/op"),
        {"ms/op": X},
    ),
}


@pytest.mark.parametrize("format", SAMPLES)
def test_samples_read_alike_detected_named_and_a_few_bytes_at_a_time(format):
    text, expected = SAMPLES[format]
    assert load(text)[0] == load(text, format=format)[0] == expected
    assert trickled(text.encode(), next(iter(expected))) == X


def test_a_json_array_of_numbers_is_a_series_and_one_cut_short_is_refused():
    for indent in (None, 2):
        assert load(json.dumps(X, indent=indent))[0] == {"x": X}
    with pytest.raises(InputError, match="cut short at record 12"):
        load(SAMPLES["json"][0][:-9])


@pytest.mark.parametrize("inner", [X, [{"id": i, "wait": x} for i, x in enumerate(X)]])
def test_json_of_another_shape_is_not_taken_for_a_table(inner):
    with pytest.raises(InputError, match="is JSON"):
        load(json.dumps({"results": inner}, indent=2))
    banner = json.dumps({"seed": 1, "rate": 2.5, "load": 0.8, "servers": 3}, indent=2)
    assert load(f"{banner}\nstep,x\n" + lines("{i},{x}"))[0] == {"x": X}


def test_jmh_forks_are_chains():
    forks = (f"# Fork: {i} of 2\n" + lines("Iteration   {i}: {x} ops/s") for i in (1, 2))
    assert chains_of("# JMH version: 1.37\n" + "".join(forks), "ops/s") == [X, X]


def test_real_jmh_output_agrees_with_its_own_summary(shared):
    path = shared / "data/jmh/HelmAstoAddBench.txt"
    (scores,) = load(path)[0].values()
    average = path.read_text().rpartition("(min, avg, max) = (")[2].split(", ")[1]
    assert np.mean(scores) == pytest.approx(float(average.replace(",", ".")), abs=1e-3)


def test_lammps_correlations_are_read_unless_they_are_running_averages(tmp_path):
    script = """
    fix a all ave/correlate 1 2 10 v_pe file one.txt
    fix b all ave/correlate 1 2 10 v_pe ave running file running.txt
    run 50
    """
    run(tmp_path, "lmp", text=DIMERS + script)
    rows = [line.split() for line in (tmp_path / "one.txt").read_text().splitlines()[6:]]
    truth = {f"v_pe*v_pe[{lag}]": [float(row[3]) for row in rows[lag::3]] for lag in (1, 2)}
    assert load(tmp_path / "one.txt")[0] == truth
    with pytest.raises(InputError, match="`ave one` in place of `ave running`"):
        load(tmp_path / "running.txt")
