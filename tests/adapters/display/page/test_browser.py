import re

import pytest

import steadystream as ss
from steadystream._wording import figure, printable
from steadystream.adapters.display import write_html
from steadystream.adapters.zmq import Publisher

expect = pytest.importorskip("playwright.sync_api").expect


def drawn(page, panel, part):
    """What Plotly holds for a panel."""
    return page.locator(".plot").nth(panel).evaluate(f"plot => plot.{part}")


def fits_a_phone(page):
    """No cell is out of sight, whether beyond the window or in a box that scrolls."""
    page.set_viewport_size({"width": 375, "height": 700})
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    return page.evaluate(
        "document.documentElement.scrollWidth <= innerWidth && [...document.querySelectorAll('td')]"
        ".every(cell => cell.getBoundingClientRect().right <= innerWidth)"
    )


def test_the_page_follows_a_run_from_before_its_start_to_after_the_server(serve, page, ar, nasty):
    server = serve()
    page.goto(server.url)
    expect(page.locator("#opening")).to_contain_text("No runs yet")
    expect(page.locator("#connection")).to_have_text("Live")

    options = {"run": nasty[:-4], "chains": 2, "abs_precision": 0.025}
    name, series = nasty[:-4], ar(10**5, start=40, metrics=2).T
    with (
        Publisher(server.address, chain=0, **options) as first,
        Publisher(server.address, chain=1, **options) as second,
    ):
        for start, end in ((0, 3000), (3000, 10**5)):
            for out, values in zip((first, second), series, strict=True):
                out.send_many({name: values[start:end]})
                out.flush()
            if not start:
                expect(page.locator("#heading")).to_contain_text("6,000 observations in 2 chains")
                expect(page.locator(".plot .cartesianlayer")).to_have_count(6)
        result = first.wait()
    expect(page.locator("#heading h2")).to_contain_text(f"{name} converged after")
    mean = figure(result.mean, result.half_width)
    expect(page.locator("#caption h3")).to_contain_text(f"{name} = {mean} ±")
    assert drawn(page, 2, "data[1].x.at(-1)") == result.n
    assert drawn(page, 2, "layout.xaxis.range") == [0, result.n]
    assert drawn(page, 0, "data.map(each => each.name)") == ["chain 0", "chain 1", "estimate"]
    assert drawn(page, 1, "layout.shapes.map(each => each.x1)") == list(result.truncations)
    assert page.locator("main img").count() == 0
    assert all(url.startswith(server.url) for url in page.requests_made)
    assert fits_a_phone(page)

    server.process.kill()
    expect(page.locator("#connection")).to_contain_text("Connection lost")
    expect(page.locator("#caption h3")).to_contain_text(mean)
    serve("--http", server.port)
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#opening")).to_contain_text("No runs yet")


def test_one_of_a_thousand_metrics_can_be_found_among_several_runs(serve, page, ar):
    server = serve()
    with Publisher(server.address, "small") as small, Publisher(server.address, "wide") as wide:
        for out, values in ((small, ar(100)), (wide, ar(100, metrics=1000))):
            out.send_many(values)
            out.flush()
        page.goto(server.url)
        page.get_by_role("link", name="wide").click()
        expect(page.locator("#metrics")).to_contain_text("... and 900 more metrics")
        page.get_by_role("searchbox").fill("X987")
        expect(page.locator("#metrics tbody tr:visible")).to_have_count(1)
        page.locator("#metrics tbody td:visible").first.click()
        expect(page.locator("#caption h3")).to_contain_text("x987 = ")
        page.get_by_role("searchbox").fill("nothing")
        expect(page.locator("#unmatched")).to_be_visible()


def test_a_served_selection_shows_its_intervals_side_by_side(serve, page, ar):
    server = serve("--select", 2, "--indifference", 0.2)
    page.goto(server.url)
    with Publisher(server.address, "low") as low, Publisher(server.address, "high") as high:
        for out, level in ((low, 0), (high, 2)):
            out.send_many(level + ar(20_000, phi=0.3, seed=level))
            out.flush()
        expect(page.locator("#overview h2")).to_contain_text("chose 'high'")
    best, _, other, _ = drawn(page, 0, "data.map(each => each.x)")
    assert other[0] < 0 < other[1] < best[0] < 2 < best[1]


def test_a_report_stands_alone_and_keeps_names_as_text(page, tmp_path, ar, nasty, selection):
    values = ar(3000, start=20, metrics=8)
    report = ss.analyze(values, metrics=[*"abcdefg", nasty])
    write_html({"first": ss.analyze([1.0]), nasty: report}, path := tmp_path / "report.html")
    page.goto(path.as_uri())
    page.locator("#overview a").last.click()
    page.get_by_role("searchbox").fill("<img")
    page.locator("#metrics a:visible").click()
    expect(page.locator("#caption h3")).to_contain_text(f"{printable(nasty)} = ")
    assert drawn(page, 0, "data[1].y[0]") == report.metrics[nasty].mean
    expect(page.locator("#method")).to_contain_text(re.compile(r"MSER.*After 3,000 observations"))
    assert page.locator("main img").count() == 0
    assert page.evaluate("window.hacked") is None
    assert page.requests_made == [path.as_uri()]
    assert fits_a_phone(page)

    write_html(selection, path := tmp_path / "selection.html")
    page.goto(path.as_uri())
    expect(page.locator("#overview tbody th")).to_have_text(["high", printable(nasty), "low"])
    assert fits_a_phone(page)
