import json

import numpy as np
import pytest
from click.testing import CliRunner
from series import noise

from steadystream.adapters.cli import main


def analyze(*arguments):
    result = CliRunner().invoke(main, ["analyze", "--json", *map(str, arguments)])
    return json.loads(result.stdout.splitlines()[-1])


@pytest.mark.parametrize("n", [600, 150_000])
def test_the_cut_is_given_in_the_files_own_steps_even_where_they_change_pace(n, tmp_path):
    steps = 5000 + np.where(np.arange(n) < 40, 100, 250).cumsum()
    table = np.c_[steps, noise(n) + 9 * (np.arange(n) < n // 10)]
    np.savetxt(tmp_path / "run.csv", table, "%.9g", ",", header="Step,E", comments="")
    report = analyze(tmp_path / "run.csv")
    assert report["clock"] == "Step" and report["discard"] >= n // 10
    assert report["discard_at"] == report["metrics"]["E"]["truncation_at"]
    assert report["discard_at"] == steps[report["discard"]]


def test_the_new_flags_reach_the_rule(tmp_path):
    t = np.arange(150)
    table = np.c_[t / 2, noise(150)]
    np.savetxt(path := tmp_path / "run.csv", table, delimiter=",", header="time,x", comments="")
    assert analyze(path)["grade"] == "provisional"
    assert analyze(path, "--trust-ess", 40)["status"] == "converged"
    held = analyze(path, "--trust-ess", 40, "--time", "time", "--min-time", 900)
    assert held["metrics"]["x"]["cause"] == "min_time"
    assert analyze(path, "--period", 100)["metrics"]["x"]["cause"] == "few_cycles"


@pytest.mark.parametrize(
    ("file", "column", "grades"),
    [
        ("cmdstan/bern1.csv", "theta", "trusted provisional"),
        ("cmdstan/blocker.1.csv", "d", "trusted provisional"),
        ("gromacs/lambda_0.xvg", "Potential Energy (kJ/mol)", "trusted provisional"),
        ("openmm/openmm_statistics.csv", "Density (g/mL)", "trusted provisional"),
        ("beast/tutorial_run2.log", "posterior", "trusted provisional"),
        ("mrbayes/balnibarbinae.run1.p", "LnL", "trusted"),
        ("lammps/nucleate.log", "Temp", "drifting"),
    ],
)
def test_real_runs_get_their_answer(shared, file, column, grades):
    for flags in [], ["--column", column]:
        assert analyze(shared / "data" / file, *flags)["metrics"][column]["grade"] in grades.split()
