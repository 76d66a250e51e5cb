"""The libraries that need no adapter, and the guide's excerpts from the examples."""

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


def test_numpyro_in_blocks_finds_the_beta_posterior():
    pytest.importorskip("numpyro")
    # In its own process: JAX starts threads, which would make PyMC's forks unsafe.
    script = "import runpy, sys; print(runpy.run_path(sys.argv[1])['report'].to_json())"
    command = [sys.executable, "-c", script, EXAMPLES / "numpyro_blocks.py"]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    report = ss.Report.from_json(output.splitlines()[-1])
    assert report.converged and report.ess >= 1000
    assert abs(report.mean - 8 / 22) < 4 * report.standard_error
    assert report.sd == pytest.approx((8 * 14 / 22**2 / 23) ** 0.5, rel=4 / report.ess**0.5)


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
