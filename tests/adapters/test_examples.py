"""The libraries that need no adapter, and the guide's excerpts from the examples."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import steadystream as ss

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_ciw_in_slices_finds_the_erlang_wait():
    pytest.importorskip("ciw")
    report = runpy.run_path(str(EXAMPLES / "ciw_queue.py"))["report"]
    assert report.converged
    assert abs(report.mean - 1 / 3) < 4 * report.standard_error


def report_of(example, folder):
    """In its own process: JAX and nutpie start threads, which would make PyMC's forks unsafe."""
    script = "import runpy, sys; print(runpy.run_path(sys.argv[1])['report'].to_json())"
    command = [sys.executable, "-c", script, EXAMPLES / f"{example}.py"]
    output = subprocess.check_output(command, text=True, cwd=folder)
    return ss.Report.from_json(output.splitlines()[-1])


BETA, GAMMA = (8 / 22, (8 * 14 / 22**2 / 23) ** 0.5), (3, 3**0.5)


@pytest.mark.parametrize(
    ("example", "truth"),
    [
        ("numpyro_blocks", BETA),
        ("blackjax_blocks", GAMMA),
        ("nutpie_handle", BETA),
        ("cmdstanpy_files", BETA),
    ],
)
def test_each_samplers_recipe_finds_the_exact_posterior(example, truth, tmp_path):
    if "cmdstan" in example and "CMDSTAN" not in os.environ:
        pytest.skip("needs CmdStan, with its folder in CMDSTAN")
    report = report_of(example, tmp_path)
    rate = report.metrics["rate"]
    assert (report.converged, report.chains, report.divergences) == (True, 4, 0)
    assert rate.mean == pytest.approx(truth[0], abs=4 * rate.standard_error)
    assert rate.sd == pytest.approx(truth[1], rel=4 / rate.ess**0.5)


def test_the_adapters_import_without_their_libraries():
    script = (
        "import sys; from steadystream.adapters import emcee, pymc, simpy; "
        "assert not {'emcee', 'pymc', 'simpy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_guides_excerpts_are_lines_of_examples_that_run():
    known = {
        line.strip() for path in EXAMPLES.glob("*.py") for line in path.read_text().splitlines()
    }
    guide = (EXAMPLES.parent / "docs" / "mcmc.md").read_text()
    excerpts = "".join(re.findall(r"```py\n(.*?)```", guide, re.DOTALL))
    assert excerpts and {line.strip() for line in excerpts.splitlines()} <= known
