import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_a_wheel_holds_everything_and_runs_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for folder in "stream", "adapters":
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {
        str(path.relative_to(source)).replace("adapters", "stream/adapters", 1)
        for path in source.rglob("*.*")
    }
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
    assert packed == {"steady" + name for name in expected}

    use = "import steadystream as ss; print(ss.__file__, ss.analyze([1, 2, 3]).mean)"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", use], cwd=tmp_path, env=environment)
    assert printed.decode().split() == [str(tmp_path / "site/steadystream/__init__.py"), "2.0"]


@pytest.mark.parametrize(
    "code",
    [
        "import steadystream",
        "from steadystream.adapters.cli import main; main(['--help'], standalone_mode=False)",
    ],
)
def test_starting_loads_nothing_heavy(code):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    )
    ours = "methods", "experiments", "engine.estimate._curves", "engine.estimate._transport"
    heavy = {"scipy", "river", "zmq", "rich", "plotly", *(f"steadystream.{each}" for each in ours)}
    assert not heavy & set(loaded.decode().split())
