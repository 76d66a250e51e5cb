"""No job loses its state to our stop, or ends for a reason that is not said."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from programs import need, prepare_heated_bar

from steadystream.adapters.cli import main
from steadystream.adapters.cli._lammps_script import Script, script_of
from steadystream.adapters.cli._openfoam_case import STOP_ADVICE
from steadystream.adapters.cli._processes import await_ends

HALTING = "variable s equal is_file(STOP)\nfix s all halt 100 v_s > 0 error continue\nrun 9\n"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def cli(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def start():
    processes = []

    def start(*command, **how):
        processes.append(subprocess.Popen(command, **how))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def steady_table(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.random.default_rng(1).normal(size=6000))
    return path


def test_a_script_on_standard_input_is_left_for_the_command(tmp_path, monkeypatch):
    (script := tmp_path / "in.x").write_text(HALTING)
    with script.open("rb") as shared:
        # As on macOS, where opening /dev/stdin duplicates the descriptor.
        monkeypatch.setattr(Path, "open", lambda _, *a, **k: open(os.dup(shared.fileno()), *a, **k))  # noqa: SIM115
        assert script_of(["lmp"], tmp_path, script) == Script(1, tmp_path / "STOP")
        assert shared.read() == HALTING.encode()


def test_exec_starts_no_job_that_a_leftover_stop_file_would_end(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("STOP").touch()
    job = "--", sys.executable, "-c", "open('started', 'w'); print('1\\n2\\n3')", "-in", "in.x"
    Path("in.x").write_text(HALTING)
    assert "STOP exists already" in cli("exec", *job).stderr
    assert not Path("started").exists()
    Path("in.x").write_text(f"shell rm STOP\n{HALTING}")
    assert cli("exec", *job).exit_code == 3


def test_follow_names_the_leftover_stop_file_that_ended_a_job(tmp_path):
    need("lmp")
    (tmp_path / "STOP").touch()
    box = "region box block 0 1 0 1 0 1\ncreate_box 1 box\nmass 1 1\n"
    (tmp_path / "in.x").write_text(box + HALTING.replace("run 9", "run 1000000000"))
    with subprocess.Popen(["lmp", "-in", "in.x", "-screen", "none"], cwd=tmp_path) as job:
        assert job.wait(60) == 0
    notes = cli("follow", tmp_path / "log.lammps", "--pid", job.pid).stderr
    assert notes.startswith(f"the stop file {tmp_path / 'STOP'} exists already")


@linux_only
@pytest.mark.parametrize("handler", ["signal.SIG_DFL", "lambda *_: sys.exit()"])
def test_follow_warns_of_a_process_that_cannot_save(tmp_path, start, handler):
    code = f"import signal, sys; signal.signal(signal.SIGTERM, {handler}); print(); signal.pause()"
    job = start(sys.executable, "-uc", code, stdout=subprocess.PIPE)
    job.stdout.readline()
    notes = cli("follow", steady_table(tmp_path / "a"), "--pid", job.pid).stderr
    assert ("has no handler for SIGTERM" in notes) == (job.wait(60) == -signal.SIGTERM)


@pytest.mark.parametrize("known_by", [pytest.param("command", marks=linux_only), "folder"])
def test_openfoam_is_sent_no_signal_unless_one_is_chosen(tmp_path, start, known_by):
    table = steady_table(tmp_path / "postProcessing/forceCoeffs/0/coefficient.dat")
    if known_by == "folder":
        steady_table(tmp_path / "system/controlDict")
    words = ["pimpleFoam", "-parallel"] * (known_by == "command")
    job = start(sys.executable, "-c", "import signal; signal.pause()", *words)
    result = cli("follow", table, "--pid", job.pid)
    assert (result.exit_code, job.poll()) == (0, None)
    assert "type abort;" in result.stderr
    cli("follow", table, "--pid", job.pid, "--signal", "TERM")
    assert job.wait(60) == -signal.SIGTERM


def test_an_openfoam_case_that_follows_the_advice_saves_its_fields(tmp_path, start, monkeypatch):
    monkeypatch.setenv("WM_PROJECT_DIR", os.environ.get("WM_PROJECT_DIR", "/usr/share/openfoam"))
    stop = tmp_path / "STOP"
    prepare_heated_bar(tmp_path, STOP_ADVICE.splitlines()[1].replace("{stop_path}", str(stop)))
    job = start("laplacianFoam", cwd=tmp_path, stdout=subprocess.DEVNULL)
    flags = "--pid", job.pid, "--stop-file", stop, "--max-samples", 100, "--grace", 60
    notes = cli("follow", tmp_path / "postProcessing/probe/0/T", *flags).stderr
    assert job.wait(60) == 0, notes
    assert len(list(tmp_path.glob("[1-9]*/T"))) == 1


@linux_only
def test_a_script_that_halts_gets_its_stop_file_whatever_file_is_followed(tmp_path, start):
    (tmp_path / "in").write_text(HALTING)
    job = start(sys.executable, "-c", "import signal; signal.pause()", "-in", "in", cwd=tmp_path)
    watcher = start(
        *(sys.executable, "-m", "steadystream", "follow", steady_table(tmp_path / "averages")),
        *("--pid", str(job.pid)),
        stderr=subprocess.PIPE,
    )
    assert any(line.startswith(b"created") for line in watcher.stderr)
    assert (tmp_path / "STOP").exists() and job.poll() is None
    watcher.stderr.close()


def test_a_process_that_was_meant_to_go_on_is_not_said_to_have_failed_to_end():
    (asked,) = await_ends([os.getpid()], 0, None)
    (told,) = await_ends([os.getpid()], 0, signal.SIGTERM)
    assert "go on with its script" in asked and "has not ended 0 s after SIGTERM" in told
