"""The pictures of curves, answers, posteriors and experiments show their figures."""

from functools import partial

import numpy as np
import pytest
from rich.console import Console

import steadystream as ss
from steadystream.adapters.display import describe_method
from steadystream.adapters.display._board import Board, Shown
from steadystream.adapters.display._scales import common_range
from steadystream.adapters.display.figure._experiment_panels import experiment_panels
from steadystream.adapters.display.figure._panels import panels
from steadystream.adapters.display.terminal._frame import frame

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def everything(ar):
    luck = ar(8000, phi=0, seed=1)
    return ss.analyze(
        {"x": 0.9 * luck + 0.3 * ar(8000, phi=0), "luck": luck},
        controls={"luck": 0},
        require={"high": "mean(x > 1) >= 0.5"},
        curves={"h": "histogram(x, -3, 3, 30)"},
    )


def labelled(panel, label):
    return [mark for mark in panel.marks if mark.label == label]


def test_a_curve_is_drawn_with_its_band(everything):
    curve, stored = everything.curves["h"], ss.Report.from_json(everything.to_json())
    for figure in everything.plot("h"), stored.plot("h"), curve.plot():
        (axes,) = figure.axes
        np.testing.assert_array_equal(axes.lines[0].get_xydata().T, [curve.x, curve.value])
        heights = axes.collections[0].get_paths()[0].vertices[:, 1]
        assert heights.max() == curve.high.max()


def test_plot_has_the_answer_the_gain_and_the_notes(everything):
    assert "required >= 0.5: no" in everything.plot().get_suptitle()
    assert labelled(panels(everything, "high")[2], "limit")[0].y == [0.5, 0.5]
    figure = everything.plot("x")
    assert "gain from controls" in figure.get_suptitle()
    words = " ".join(text.get_text() for text in figure.texts).split()
    assert all(note in " ".join(words) for note in everything.notes)


def test_the_terminal_has_the_sketch_the_answer_the_gain_and_the_notes(everything):
    board = Board()
    board.runs = {None: Shown.final(None, everything)}
    lines = [line.plain for line in frame(board, Console(), 119, 40)]
    rows = {line.split()[0]: line.split() for line in lines[2:6]}
    sketch = rows["h"][1]
    assert sketch[0] == sketch[-1] == "▁" and "█" in sketch[len(sketch) // 3 : -len(sketch) // 3]
    assert "no" in rows["high"] and f"{everything.metrics['x'].gain:.1f}x" in rows["x"]
    assert all(note in " ".join(" ".join(lines).split()) for note in everything.notes)


def test_a_drift_is_all_on_the_scale_but_a_brief_start_is_not(ar):
    assert panels(ss.analyze(ar(4000) + np.arange(4000) / 40), "x")[0].y_range is None
    assert panels(ss.analyze(ar(4000, start=400)), "x")[0].y_range[1] < 10


def test_a_posteriors_density_and_ranks_are_those_of_its_draws():
    draws = np.random.default_rng(0).normal(size=(4, 2000))
    draws[3] *= 2
    report = ss.analyze(chains=draws, posterior=True, warmup=0)
    trace, density, ranks, *_ = panels(report, "x")
    for mark, chain in zip(trace.marks, draws, strict=True):
        np.testing.assert_array_equal(mark.y, chain[mark.x.astype(int)])
    (first,) = labelled(density, "chain 0")
    # A kernel of width 0.2 on 2,000 draws has a standard error of 0.017 at the peak.
    normal = np.exp(-(first.x**2) / 2) / (2 * np.pi) ** 0.5
    np.testing.assert_allclose(first.y, normal, rtol=0, atol=4 * 0.017)
    assert density.shades[0].start == report.credible_low
    wide = labelled(ranks, "chain 3")[0]
    lowest = (draws[3] < np.quantile(draws, 0.05)).mean() * 20
    assert lowest > 2 and wide.top[0] - wide.y[0] == pytest.approx(lowest)


def test_an_ensembles_density_is_of_all_its_walkers():
    emcee = pytest.importorskip("emcee")
    from steadystream.adapters.emcee import run

    sampler = emcee.EnsembleSampler(16, 1, lambda x: -(x[:, 0] ** 2) / 2, vectorize=True)
    sampler.random_state = np.random.RandomState(0).get_state()
    report = run(sampler, np.random.default_rng(0).normal(size=(16, 1)), max_samples=300)
    name = next(iter(report.metrics))
    x = panels(report, name)[1].marks[0].x
    # The walkers' average, which is what the checks see, has a quarter of their spread.
    assert x[0] < report.metrics[name].credible_low < -1 and x[-1] > 1


def test_a_wild_alternative_is_left_off_the_scale():
    def estimate(mean, width, grade="trusted"):
        return ss.Estimate(mean, mean - width, mean + width, width, grade=ss.Grade(grade))

    tame = [estimate(1, 0.25), estimate(2, 0.5)]
    for wild in estimate(500, 1, "drifting"), estimate(500, 100):
        assert common_range([*tame, wild]) == (0.75, 2.5)


def day(rng, clerks):
    return {"wait": rng.normal(12 / clerks, 0.5)}


def test_the_cheapest_is_drawn_as_cost_against_the_limit():
    models = {clerks: partial(day, clerks=clerks) for clerks in (1, 2, 3, 4)}
    choice = ss.cheapest(models, [10, 25, 40, 55], {"quick": "mean(wait) <= 5"}, seed=1)
    (panel,) = experiment_panels(choice)
    points = [(mark.x[0], mark.y[0]) for mark in panel.marks if mark.kind == "points"]
    means = [choice.reports[clerks].metrics["quick"].mean for clerks in (1, 2, 3)]
    assert points == list(zip([10, 25, 40], means, strict=True))
    assert labelled(panel, "limit")[0].y == [5, 5]
    method = describe_method(choice)
    assert all(
        words in method for words in ("order of cost", "'quick' (mean(wait) <= 5)", "common")
    )


def test_a_sweep_of_curves_draws_each_of_them():
    def values(rng, level):
        while True:
            yield rng.normal(level, size=1000)

    curves = {"h": "histogram(x, -3, 5, 8)"}
    result = ss.sweep(values, {"level": [0, 2]}, curves=curves, length=1000, seed=1)
    (panel,) = experiment_panels(result, "h")
    lines = [mark.y.tolist() for mark in panel.marks if mark.kind == "line"]
    assert lines == [point.report.curves["h"].value.tolist() for point in result.points]


def test_the_method_covers_all_that_was_used(everything, ar):
    method = describe_method(everything)
    assert all(words in method for words in ("Control variates", "Each curve", "'high' (mean(x"))
    weighted = ss.analyze({"x": ar(2000), "w": np.exp(ar(2000, seed=1) / 3)}, weights="w")
    assert "self-normalised" in describe_method(weighted)
    method = describe_method(ss.sweep(day, {"clerks": [2, 3]}, common_random_numbers=False, seed=1))
    assert "2 settings of clerks (2 and 3)" in method and "independent random numbers" in method


def test_a_design_that_failed_on_another_requirement_has_its_colour_explained():
    def design(wait):
        return lambda rng: {"wait": rng.normal(wait, 1), "late": rng.normal(0.9, 1)}

    require = {"quick": "mean(wait) <= 5", "punctual": "mean(late) <= 1"}
    choice = ss.cheapest({"a": design(50), "b": design(1)}, {"a": 1, "b": 2}, require, seed=1)
    assert ["Grey ones" in panel.note for panel in experiment_panels(choice)] == [False, True]
