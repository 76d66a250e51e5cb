"""What the live page keeps, and what it says when something goes wrong."""

import re
import subprocess
import sys

import numpy as np
import pytest

from steadystream.adapters.zmq import Publisher

expect = pytest.importorskip("playwright.sync_api").expect

FOCUSED = "document.activeElement.textContent"
PUBLISH_AND_DIE = """
import os, sys
from steadystream.adapters.zmq import Publisher
out = Publisher(sys.argv[1], "doomed")
out.send_many([float(i % 7) for i in range(50)])
out.flush()
os._exit(1)
"""


def test_a_zoom_and_the_focus_hold_while_the_run_goes_on(serve, page, ar):
    server, values = serve(), ar(12_000, phi=0.3, metrics=2)
    # So 'a' is the slower at first, and 'b' later.
    values[:, 0] *= 2
    values[4000:, 1] *= 6
    options = {"abs_precision": 1e-4, "curves": {"h": "histogram(a, -3, 3, 30)"}, "warmup": 0}
    options["require"] = {"rare": "mean(a > 4) <= 0.5"}

    def send(start, end):
        out.send_many({"a": values[start:end, 0], "b": values[start:end, 1]})
        out.flush()
        expect(page.locator("#heading")).to_contain_text(f"after {end:,} observations")

    def order():
        return [name for name in page.locator("#metrics a").all_text_contents() if name in "ab"]

    with Publisher(server.address, metrics=["a", "b"], **options) as out:
        page.goto(server.url)
        send(0, 4000)
        expect(page.locator("tr[data-metric=rare] .badge")).to_have_text(["trusted", "yes"])
        page.get_by_role("link", name="h", exact=True).click()
        expect(page.locator("#panels strong")).to_have_text(["The curve"])
        plot = page.locator("#panels .plot").first
        assert plot.evaluate("plot => plot.data.map(each => each.x.length)") == [60, 60, 30]

        page.get_by_role("link", name="a", exact=True).click()
        expect(page.locator("#panels .cartesianlayer")).to_have_count(6)
        plot.scroll_into_view_if_needed()
        box = plot.bounding_box()
        page.mouse.move(box["x"] + 120, box["y"] + 40)
        page.mouse.down()
        page.mouse.move(box["x"] + 240, box["y"] + 120, steps=4)
        page.mouse.up()
        zoom = plot.evaluate("plot => plot.layout.xaxis.range")
        assert 0 < zoom[0] < zoom[1] < 4000

        page.get_by_role("link", name="b", exact=True).focus()
        page.keyboard.press("Shift+Tab")
        focused, before = page.evaluate(FOCUSED), order()
        header = page.locator("header").bounding_box()
        assert page.locator(":focus").bounding_box()["y"] >= header["y"] + header["height"]
        send(4000, 12_000)
        assert (page.evaluate(FOCUSED), order()) == (focused, before) and before == ["a", "b"]
        sent = server.view()["run"]["parts"]["metrics"]
        assert sent.index(">b</a>") < sent.index(">a</a>")
        assert plot.evaluate("plot => plot.layout.xaxis.range") == zoom
        plot.dblclick(position={"x": 150, "y": 80})
        page.wait_for_function(
            "() => document.querySelector('#panels .plot').layout.xaxis.range[1] === 12000"
        )


def test_finished_silent_and_missing_runs_after_a_restart(serve, page, ar, tmp_path):
    flags = "--state", tmp_path / "state", "--html", tmp_path / "out.html", "--silence", 0.5
    server = serve(*flags)
    for name in "first", "second", "second":
        with Publisher(server.address, name) as out:
            out.send_many(ar(5000, phi=0))
            assert out.wait().converged
    server.process.kill()
    server.process.wait()

    server = serve(*flags)
    subprocess.run([sys.executable, "-c", PUBLISH_AND_DIE, server.address])
    page.goto(server.url)
    names = ["first", "second (#2, replaced)", "second", "doomed"]
    expect(page.locator("#rows tbody th")).to_have_text(names)
    expect(page.locator("#heading h2")).to_contain_text(re.compile(r"doomed silent for \d+ s"))
    expect(page.locator("#opening")).to_contain_text("'doomed' needs attention")
    page.goto(f"{server.url}#run=third")
    expect(page.locator("#missing")).to_contain_text("There is no run named 'third'")
    expect(page.locator("#run")).to_be_hidden()

    server.process.terminate()
    assert server.process.wait(60) == 0
    written = (tmp_path / "out.html").read_text()
    assert all(f'<tr data-run="{name}"' in written for name in names)


def test_the_error_that_ends_a_command_is_shown(page, ar, tmp_path, until):
    np.savetxt(data := tmp_path / "data.csv", ar(300), header="wait", comments="")
    words = ["follow", data, "--abs", 1e-6, "--http", 0, "--html", tmp_path / "out.html"]
    with (log := tmp_path / "log").open("w") as file:
        command = [sys.executable, "-m", "steadystream", *map(str, words)]
        process = subprocess.Popen(command, stdout=file, stderr=file)
    try:
        page.goto(until(lambda: re.search(r"Live page: (\S+)", log.read_text()))[1])
        expect(page.locator("#heading")).to_contain_text("300 observations")
        with data.open("a") as file:
            file.write("nan\n1.0\n")
        expect(page.locator("#error")).to_contain_text("line 302: 'wait' is not a usable number")
        expect(page.locator("#connection")).to_have_text("The command has failed")
        assert process.wait(60) == 2
    finally:
        process.kill()
        process.wait()
    assert "is not a usable number" in (tmp_path / "out.html").read_text()
