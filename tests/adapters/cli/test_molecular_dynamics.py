"""Real programs are stopped while they run, and then restarted from what they wrote."""

import json
import re
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from loading import judge, load
from programs import need, prepare_argon, run

import steadystream as ss
from steadystream.adapters.cli._lammps_script import Script, script_of
from steadystream.adapters.files.formats.programs._openmm import OpenMM

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
FOREVER = 10**9
GAS = """
units lj
lattice sc 0.3
region box block 0 3 0 3 0 3
create_box 1 box
create_atoms 1 box
mass 1 1
pair_style lj/cut 2.5
pair_coeff * * 1 1
velocity all create 1 7
fix move all nve
fix bath all langevin 2 2 0.1 7
thermo 20
thermo_modify flush yes
"""
HALT = "variable stop equal is_file(STOP)\nfix stop all halt 100 v_stop > 0 error continue\n"
STAGES = f"{GAS}{HALT}run 200000\nfix bath all langevin 3 3 0.1 7\nrun {FOREVER}\n"
STAGES += "write_restart final.restart\n"
TEMP = ["-c", "Temp", "--trust-ess", "40", "--json"]


def command(folder, *arguments):
    code = "from steadystream.adapters.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=120,
        stdin=subprocess.DEVNULL,
    )
    lines = done.stdout.splitlines()
    assert lines, done.stderr
    return done.returncode, ss.Report.from_dict(json.loads(lines[-1])), done.stderr


@contextmanager
def running(folder, *arguments):
    need(arguments[0])
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(arguments, cwd=folder, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def lammps(folder, script):
    (folder / "in.gas").write_text(script)
    return running(folder, "lmp", "-in", "in.gas")


def assert_stopped_in_the_last_stage_and_restarts(folder, report):
    # The thermostat heats all 81 degrees of freedom, and LAMMPS divides by 78.
    assert report.mean == pytest.approx(3 * 81 / 78, abs=2.5 * report.half_width)
    run(folder, "lmp", "-log", "again.log", text="read_restart final.restart\nrun 10\n")
    assert 200_000 < load(folder / "again.log", "Step")[0]["Step"][0] < FOREVER


def test_follow_halts_only_the_last_stage_of_lammps(tmp_path):
    with lammps(tmp_path, STAGES) as process:
        status, report, notes = command(
            tmp_path, "follow", "log.lammps", *TEMP, "--pid", process.pid, "--grace", 60
        )
        assert (status, process.wait(60)) == (0, 0)
    assert re.search(r"process \d+ (has ended|ended with exit status 0)", notes)
    assert "sent SIG" not in notes
    assert_stopped_in_the_last_stage_and_restarts(tmp_path, report)


def test_exec_takes_the_same_care(tmp_path):
    need("lmp")
    (tmp_path / "in.gas").write_text(STAGES)
    status, report, notes = command(tmp_path, "exec", *TEMP, "--", "lmp", "-in", "in.gas")
    assert status == 0
    assert "lmp ended with exit status 0" in notes
    assert_stopped_in_the_last_stage_and_restarts(tmp_path, report)


def test_lammps_with_no_halt_is_left_running_and_the_lines_are_printed(tmp_path):
    with lammps(tmp_path, f"{GAS}run {FOREVER}\n") as process:
        status, _, notes = command(tmp_path, "follow", "log.lammps", *TEMP, "--pid", process.pid)
        assert (status, process.poll()) == (0, None)
        assert all(line in notes for line in HALT.splitlines())
        forced = "--pid", process.pid, "--signal", "TERM"
        _, _, notes = command(tmp_path, "follow", "log.lammps", *TEMP, *forced)
        assert process.wait(60) != 0


def test_a_stage_that_may_not_be_the_last_waits_to_be_named(tmp_path):
    with lammps(tmp_path, f"{GAS}{HALT}run {FOREVER}\n") as process:
        follow = "follow", "log.lammps", *TEMP, "--stop-file", "STOP"
        while not (log := tmp_path / "log.lammps").exists() or log.stat().st_size < 150_000:
            time.sleep(0.1)
        _, _, notes = command(tmp_path, *follow, "--max-seconds", 2)
        assert "may not be the last; to stop in it, pass --table 1 or --stage any" in notes
        assert not (tmp_path / "STOP").exists()
        assert command(tmp_path, *follow, "--stage", "any")[0] == process.wait(60) == 0


def test_equilibration_ends_when_settled_and_production_follows(tmp_path):
    with lammps(tmp_path, f"{GAS}{HALT}run {FOREVER}\nunfix stop\nrun 2000\n") as process:
        flags = "-c", "Temp", "--json", "--until", "settled", "--table", 1, "--pid", process.pid
        assert command(tmp_path, "follow", "log.lammps", *flags)[0] == process.wait(60) == 0
    assert len(load(tmp_path / "log.lammps", "Temp")[0]["Temp"]) >= 100


def test_a_log_that_ends_in_an_error_is_not_converged(tmp_path):
    script = f"{GAS}run 40000\nchange_box all boundary f f f\nrun 10000\n"
    with lammps(tmp_path, script) as process:
        assert process.wait(60) != 0
    for verb in ("analyze", "follow"):
        status, report, _ = command(tmp_path, verb, "log.lammps", *TEMP, "--table", 1)
        assert (status, report.cause) == (3, ss.Cause.FAILED)
        assert "ERROR: Lost atoms" in report.reason
    assert (
        command(tmp_path, "analyze", "log.lammps", *TEMP, "--table", 1, "--skip-unreadable")[0] == 0
    )


@pytest.mark.parametrize("style", ["one", "multi"])
def test_a_loop_of_runs_is_one_series_until_a_setting_changes(tmp_path, style):
    loop = (
        "label again\nvariable i loop 5\nrun 200\nprint 'done with $i'\nnext i\njump SELF again\n"
    )
    script = f"{GAS}thermo_style {style}\nrun 100\ntimestep 0.004\n{loop}"
    with lammps(tmp_path, script) as process:
        assert process.wait(60) == 0
    log = tmp_path / "log.lammps"
    assert load(log, "Step")[0]["Step"] == list(range(100, 1101, 20))
    assert load(log, "Step", table=3)[0]["Step"] == list(range(300, 501, 20))
    assert all(each.explained for each in judge(log).left_out)


@pytest.mark.parametrize(
    ("text", "stages"),
    [
        ("minimize 0 0 9 9\n# run 5\n  run &\n 100\nrun ${n}\n", 3),
        ("run 5\njump SELF top\n", None),
        ("run 5\ninclude more.in\n", None),
        ('run 5\nif "$a > 1" then "run 5"\n', None),
        ('run 100 every 10 "print x"\n', None),
    ],
)
def test_stages_are_counted_only_where_the_script_leaves_no_doubt(tmp_path, text, stages):
    (tmp_path / "in.x").write_text(text)
    assert script_of(["mpirun", "lmp", "-i", "in.x"], tmp_path, Path()) == Script(stages)


def test_a_silent_log_brings_a_hint_about_buffering(tmp_path):
    (tmp_path / "log.lammps").write_text("LAMMPS (1 Jan 2024)\nStep Temp\n0 1\n")
    notes = command(tmp_path, "follow", "log.lammps", "--json", "--timeout", 5.5)[2]
    assert "thermo_modify flush yes" in notes


def test_gromacs_checkpoints_at_the_stop_and_goes_on_from_there(tmp_path):
    bath = "integrator = sd\ndt = 0.01\ntc-grps = System\ntau-t = 0.1\nref-t = 300\nld-seed = 1"
    prepare_argon(tmp_path, f"nsteps = -1\ncomm-mode = none\n{bath}")
    with running(tmp_path, "gmx", "mdrun", "-nt", "1") as process:
        flags = "-c", "Temperature", "--json", "--pid", process.pid, "--grace", 60
        status, report, _ = command(tmp_path, "follow", "ener.edr", *flags)
        process.wait(60)
    assert status == 0
    assert report.mean == pytest.approx(300, abs=2.5 * report.half_width)
    reached = load(tmp_path / "ener.edr", "Step")[0]["Step"][-1]
    run(tmp_path, "gmx", "mdrun", "-nt", "1", "-cpi", "state.cpt", "-nsteps", "100")
    assert load(tmp_path / "ener.edr", "Step")[0]["Step"][-1] == reached + 100


OPENMM = """
import sys
from programs import harmonic_wells
from openmm.app import StateDataReporter

simulation = harmonic_wells()
simulation.reporters.append(StateDataReporter(sys.stdout, 50, step=True, potentialEnergy=True))
most_steps = 10**9
""" + textwrap.dedent(OpenMM.stop_advice.partition("\n")[2])


def test_an_openmm_script_that_follows_the_advice_saves_its_state(tmp_path, monkeypatch):
    from programs import harmonic_wells

    simulation = harmonic_wells()
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    status, report, notes = command(tmp_path, "exec", "--json", "--", sys.executable, "-c", OPENMM)
    assert status == 0
    assert "ended with exit status 0" in notes
    simulation.loadCheckpoint(str(tmp_path / "final.chk"))
    assert simulation.currentStep >= 50 * report.n
    simulation.step(10)


def test_follow_stops_lammps_once_its_viscosity_is_known(tmp_path):
    # The bath makes the gas ideal, with a viscosity of ρkT times half of its damping time.
    script = GAS.replace("pair_style lj/cut 2.5\npair_coeff * * 1 1", "atom_modify sort 0 0")
    script = script.replace("thermo 20", "thermo_style custom step temp pxy pxz pyz\nthermo 2")
    with lammps(tmp_path, f"{script}{HALT}run {FOREVER}\nwrite_restart final.restart\n") as process:
        flags = ["--transport", "viscosity", "--rel", "15%", "--pid", process.pid, "--json"]
        status, report, _ = command(tmp_path, "follow", "log.lammps", *flags)
        assert (status, process.wait(30)) == (0, 0) and (tmp_path / "final.restart").exists()
    found = report.metrics["viscosity"]
    # LAMMPS's temperature leaves out 3 of the 81 degrees of freedom that the bath heats.
    assert abs(found.value - 0.3 * 2 * 0.1 / 2 * 78 / 81) < 4 * found.standard_error
