"""The terminal, the notebook, the page and the methods paragraph say the same of a result."""

import re
from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner

import steadystream as ss
from steadystream.adapters.cli import main
from steadystream.adapters.display import describe_method, write_html

expect = pytest.importorskip("playwright.sync_api").expect

# The headline, sentences, rows and notes under some elements, in the order in which they stand.
LINES = """(roots, parts) => roots.flatMap((root) => [...root.querySelectorAll(parts)]).map(
    (each) => [...(each.cells ?? [each])].map((cell) => cell.textContent).join(" ")
)"""


def squeezed(lines):
    return [" ".join(line.split()) for line in lines]


def agree(page, printed, roots):
    """Gives the notes."""
    lines = page.locator(roots).evaluate_all(LINES, ".headline, p, tr, li")
    assert squeezed(lines) == squeezed(printed.splitlines())
    notes = page.locator(roots).locator("li").all_text_contents()
    assert all(note in page.locator("#method").text_content() for note in notes)
    return notes


def titles(page, grid="#panels"):
    expect(page.locator(f"{grid} .plot").last.locator(".cartesianlayer")).to_be_attached()
    return page.locator(f"{grid} figcaption strong").all_text_contents()


def marks(page, title, part):
    figure = page.locator("figure", has=page.locator("strong", has_text=title)).first
    return figure.locator(".plot").evaluate(f"plot => plot.data.map(each => each.{part})")


def write_stan_chains(folder, ar):
    """Twelve of their 4,000 draws diverge, which is too few to bar the stop."""
    paths = [folder / f"fit-{chain}.csv" for chain in "abcd"]
    for seed, path in enumerate(paths):
        divergent = np.isin(np.arange(1000), [300, 500, 700 + seed])
        draws = ar(1000, phi=0.1, seed=seed, metrics=3)
        header = "# stan_version_major = 2\n# method = sample\nlp__,divergent__,mu,tau"
        table = np.c_[draws[:, 0], divergent, draws[:, 1:]]
        np.savetxt(path, table, "%.6g", ",", header=header, comments="")
    return paths


def test_a_posterior_from_files(page, tmp_path, ar):
    paths, report = write_stan_chains(tmp_path, ar), tmp_path / "report.html"
    done = CliRunner().invoke(main, ["analyze", *map(str, paths), "--html", str(report)])
    assert done.exit_code == 0 and "95% credible" in done.stdout
    page.goto(report.as_uri())
    notes = agree(page, done.stdout, "#run > div")
    assert notes[0].startswith("Divergences among the kept draws: 12.")
    assert any(f"{paths[2]} (chain 2)" in note for note in notes)
    expect(page.locator("#heading .badge")).to_have_class("badge caution")
    expect(page.locator("#caption")).to_contain_text(f"chain 3 ({paths[3]})")
    expect(page.locator("#caption h3")).to_contain_text(re.compile(r"^mu = .*credible interval"))
    expected = [
        "The draws, chain by chain",
        "The posterior density",
        "Rank plot",
        "The divergences",
    ]
    assert titles(page)[:4] == expected
    assert len(marks(page, "The divergences", "x")[1]) == 12
    explained = page.locator(".meanings dt").all_text_contents()
    assert {"cut", "bulk ESS", "R-hat"} <= set(explained)


def test_answers_controls_and_a_curve(page, tmp_path, ar):
    luck = ar(8000, phi=0, seed=1)
    report = ss.analyze(
        {"x": 0.9 * luck + 0.3 * ar(8000, phi=0), "luck": luck},
        controls={"luck": 0},
        require={"high": "mean(x > 1) >= 0.5"},
        curves={"h": "histogram(x, -3, 3, 30)"},
    )
    assert all(word in str(report) for word in ("gain", "answer", "▇", "everywhere"))
    page.set_content(report._repr_html_())
    assert squeezed(page.locator("body").evaluate_all(LINES, "p, tr")) == squeezed(
        str(report).splitlines()
    )
    write_html(report, path := tmp_path / "report.html")
    page.goto(path.as_uri())
    assert any(
        note.startswith("Controls make 'x'") for note in agree(page, str(report), "#run > div")
    )
    expect(page.locator("#method blockquote")).to_have_text(describe_method(report))
    expect(page.locator("#caption h3")).to_contain_text("required >= 0.5: no")

    page.get_by_role("link", name="h", exact=True).click()
    expect(page.locator("#panels figure")).to_have_count(1)
    band, _, line = marks(page, "The curve", "y")
    curve = report.curves["h"]
    # The page keeps four digits or more.
    assert line == pytest.approx(curve.value, rel=1e-3)
    assert band[10:20] == pytest.approx(curve.low[10:20], rel=1e-3)

    page.goto(f"{path.as_uri()}#run=other")
    expect(page.locator("#missing")).to_have_text("There is no run named 'other' in this report.")
    expect(page.locator("#run")).to_be_hidden()


def day(rng, clerks=2, speed=1):
    return {"wait": rng.normal(12 / clerks / speed, 0.5)}


def test_a_long_sweep_hides_no_row_without_a_sign(page, tmp_path):
    result = ss.sweep(day, {"clerks": range(1, 10), "speed": range(1, 7)}, runs=10, seed=1)
    write_html(result, path := tmp_path / "sweep.html")
    page.goto(path.as_uri())
    agree(page, result._describe(None).text(), "#opening, #rows")
    assert "'wait' ranges from" in page.locator(".summary").first.text_content()
    assert titles(page, "#findings") == ["wait against clerks", "wait over clerks and speed"]
    expect(page.locator("#run")).to_be_hidden()
    expect(page.locator("#rows tbody tr:visible")).to_have_count(12)
    page.get_by_role("button", name="Show all 54 rows").click()
    page.locator("#rows tbody tr").last.locator("td").last.click()
    expect(page.locator("#heading .name")).to_have_text("clerks=9, speed=6")


def test_a_heat_maps_figures_keep_apart_on_a_phone(page, tmp_path):
    grid = {"clerks": range(1, 9), "speed": [1000, 2000, 3000]}
    result = ss.sweep(lambda rng, **at: day(rng, **at)["wait"] / 100, grid, runs=10, seed=1)
    write_html(result, path := tmp_path / "sweep.html")
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(path.as_uri())
    expect(labels := page.locator(".heatmap-label")).to_have_count(24)
    row = [label.bounding_box() for label in labels.all()[:8]]
    assert all(left["x"] + left["width"] <= right["x"] for left, right in pairwise(row))


def test_a_comparison(page, tmp_path):
    models = {"now": day, "<b>more": lambda rng: day(rng, 3)}
    result = ss.compare(models, metric="wait", common_random_numbers=False, runs=200, seed=1)
    write_html(result, path := tmp_path / "comparison.html")
    page.goto(path.as_uri())
    agree(page, str(result), "#opening, #rows")
    assert "With '<b>more', 'wait' is lower than with 'now' by" in str(result)
    difference = result.differences["<b>more"]
    assert marks(page, "The difference", "x")[0] == [difference.low, difference.high]
    expect(page.locator("#findings .ytick").first).to_have_text("<b>more")
    page.locator("#rows tbody td").last.click()
    expect(page.locator("#caption h3")).to_contain_text("<b>more - now = ")
