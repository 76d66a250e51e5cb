"""Makes run.png: the demo's HTML report, as Chromium shows it. Needs the `test` extra."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    report = Path(folder) / "demo.html"
    subprocess.run([sys.executable, "-m", "steadystream", "demo", "--html", report], check=True)
    browser = playwright.chromium.launch(
        executable_path=shutil.which("chromium"),
        args=["--disable-gpu", "--disable-quic", "--disable-sync", "--disable-lcd-text"],
    )
    page = browser.new_page(viewport={"width": 1180, "height": 900})
    page.goto(report.as_uri())
    page.wait_for_selector("figure:nth-child(6) .main-svg")
    page.add_style_tag(content="header, #method { display: none } main { padding: 12px 12px 1px }")
    shot = Image.open(io.BytesIO(page.locator("main").screenshot())).convert("RGB")
palette = shot.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
palette.save(Path(__file__).with_suffix(".png"), optimize=True)
