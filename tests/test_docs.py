"""The code in the README, the docs and the docstrings runs, and their links lead somewhere."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import steadystream
import steadystream.adapters

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MADE_BY_USERS = {"Monitor", "Observer", "Callback", "SteadyMean", "Publisher"}


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def modules_with_examples():
    for package in steadystream, steadystream.adapters:
        yield package.__name__
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            source = Path(module.module_finder.find_spec(module.name).origin).read_text()
            if ">>> " in source:
                yield module.name


def public_calls():
    adapters = "ase display emcee files numpyro openmm pymc river simpy zmq"
    packages = ["steadystream", "steadystream.methods", "steadystream.accumulators"]
    for package in packages + [f"steadystream.adapters.{each}" for each in adapters.split()]:
        module = importlib.import_module(package)
        for name in module.__all__:
            each = getattr(module, name)
            if inspect.isfunction(each) or name in MADE_BY_USERS or "accumulators" in package:
                yield each


@pytest.mark.parametrize("page", [p for p in PAGES if code_of(p)], ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(code_of(page)))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("name", sorted(set(modules_with_examples())))
def test_docstring_examples(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def test_the_table_of_constants_is_the_codes():
    drawing = runpy.run_path(str(ROOT / "docs" / "constants.py"))
    assert drawing["redrawn"]() == drawing["PAGE"].read_text(), "run python docs/constants.py"


def test_an_examples_output_is_rewritten_and_nothing_else():
    page = (
        "```python\nx = 6\nprint('not shown')\n```\n\nProse.\n\n```text\nkept\n```\n\n"
        "```python\nprint(7 * x)\nopen('made', 'w').write('a file\\n')\n```\n\n```text\n{}```\n\n"
        "```console\n$ cat made\n{}```\n"
    )
    rewritten = runpy.run_path(str(ROOT / "docs" / "outputs.py"))["rewritten"]
    assert rewritten(page.format("stale\n", "")) == page.format("42\n", "a file\n")
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        rewritten("```python\n1 / 0\n```\n")


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\S+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(steadystream.__all__) <= {name.removeprefix("steadystream.") for name in listed}


def test_the_generator_example_converges():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/generator.py"], text=True)
    assert "converged after" in printed


@pytest.mark.parametrize("call", list(public_calls()), ids=lambda c: f"{c.__module__}.{c.__name__}")
def test_help_has_every_argument_and_an_example(call):
    text = inspect.getdoc(call)
    assert ">>> " in text or call.__name__ == "Publisher"  # whose example needs a server
    assert [name for name in inspect.signature(call).parameters if name not in text] == []
