"""Makes the pictures in this folder from real runs. Needs the `test` extra, and Chromium."""

import io
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "examples"
COMMAND = [sys.executable, "-m", "steadystream"]


def keep(image, name):
    pixels = Image.open(image).convert("RGB")
    palette = pixels.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(HERE / name, optimize=True)


def photograph(report, name, figures=6):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--disable-quic", "--disable-sync", "--disable-lcd-text"],
        )
        page = browser.new_page(viewport={"width": 1180, "height": 900})
        page.goto(Path(report).resolve().as_uri())
        page.wait_for_selector(f"figure:nth-child({figures}) .main-svg")
        page.add_style_tag(content="header, #method { display: none } main { padding: 12px }")
        keep(io.BytesIO(page.locator("main").screenshot()), name)


def from_page(page, *names):
    blocks = re.findall(r"^```python\n(.*?)^```", (HERE.parent / page).read_text(), re.S | re.M)
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], check=True)
    for name in names:
        keep(name, name)


def run():
    subprocess.run([*COMMAND, "demo", "--html", "demo.html"], check=True)
    photograph("demo.html", "run.png")


def cluster():
    address = "ipc://socket"
    with subprocess.Popen([*COMMAND, "serve", "--bind", address, "--once", "--html", "run.html"]):
        subprocess.run([sys.executable, EXAMPLES / "requeued_job.py", address, "job"], check=True)
    photograph("run.html", "cluster.png")


def clinic():
    from_page("clinic.md", "clinic.png", "hours.png")


def dynamics():
    from_page("molecular-dynamics.md", "dynamics.png")


def schools():
    fits = runpy.run_path(str(EXAMPLES / "eight_schools.py"), run_name="__main__")
    fits["report"].plot("tau").savefig("schools.png", dpi=80)
    keep("schools.png", "schools.png")


def transport():
    """Needs LAMMPS, and several minutes."""
    with subprocess.Popen(["lmp", "-in", EXAMPLES / "in.viscosity", "-screen", "none"]) as lammps:
        flags = f"--transport viscosity --rel 10% --pid {lammps.pid} --html run.html".split()
        subprocess.run([*COMMAND, "follow", "log.lammps", *flags], check=True)
    subprocess.run([*COMMAND, "analyze", "log.lammps", "--transport", "diffusion"], check=True)
    photograph("run.html", "transport.png", figures=5)


if __name__ == "__main__":
    pictures = {
        each.__name__: each for each in (run, cluster, clinic, dynamics, schools, transport)
    }
    for picture in sys.argv[1:] or pictures:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            pictures[picture]()
