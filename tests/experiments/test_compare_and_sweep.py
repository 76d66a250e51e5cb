import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from experiments import queue
from scipy import stats
from selection_models import day, fragile, two_outputs

import steadystream as ss
from steadystream.adapters.display import write_html

DAYS = {"now": day, "new": partial(day, mean=11), "far": partial(day, mean=20)}


def waits(name, n, seed=1):
    seeds = np.random.SeedSequence(seed).spawn(n)
    return np.array([DAYS[name](np.random.default_rng(each))["wait"] for each in seeds])


def test_differences_are_bonferroni_paired_t_intervals():
    result = ss.compare(DAYS, "new", metric="wait", runs=40, seed=1)
    assert (result.converged, result.n, list(result.differences)) == (True, 120, ["now", "far"])
    for name, each in result.differences.items():
        own, base = waits(name, 40), waits("new", 40)
        ends = stats.ttest_rel(own, base).confidence_interval(0.975)
        assert (each.low, each.high) == pytest.approx(ends)
        assert result.savings[name] == pytest.approx((own.var() + base.var()) / (own - base).var())


@pytest.mark.parametrize("model", [day, two_outputs])
def test_a_quantile_can_be_compared(model):
    models = {"a": model, "b": partial(model, mean=11)}
    options = {"quantiles": [0.8], "abs_precision": 0.2, "common_random_numbers": False, "seed": 1}
    result = ss.compare(models, metric="wait.p80", **options)
    assert result.converged
    assert result.differences["b"].value == pytest.approx(1, abs=0.4)
    assert result.estimates["a"].value == pytest.approx(10 + stats.norm.ppf(0.8), abs=0.4)


def test_pairing_two_close_queues_saves_most_of_the_cost():
    models = {load: partial(queue, load=load) for load in (0.7, 0.72)}
    run = partial(ss.compare, models, abs_precision=0.03, seed=1)
    paired, apart = run(), run(common_random_numbers=False)
    assert paired.converged and apart.converged and paired.n < apart.n / 5
    for gap in paired.differences[0.72], apart.differences[0.72]:
        assert gap.mean == pytest.approx(0.72**2 / 0.28 - 0.7**2 / 0.3, abs=4 * gap.standard_error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "choose one with metric="),
        ({"baseline": "old", "metric": "wait"}, "'old' is not among"),
        ({"metric": "wait", "abs_precision": {"now": 1}}, "names 'now'"),
        ({"quantiles": [0.5]}, "name the statistic"),
        ({"models": [day, two_outputs], "metric": "wait"}, "all be terminating"),
    ],
)
def test_a_comparisons_mistakes_are_named(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.compare(**{"models": DAYS, **options})


@pytest.mark.parametrize("at_once", [64, 2])
def test_the_points_of_a_paired_sweep_differ_as_their_paired_replications_do(at_once, monkeypatch):
    monkeypatch.setattr("steadystream.experiments.sweeps._sweep.AT_ONCE", at_once)
    result = ss.sweep(day, {"mean": [20, 11, 10, 5]}, metric="wait", rel_precision=0.03, seed=1)
    assert result.converged and len({point.report.n for point in result.points}) == 1
    _, new, now, _ = (point.report for point in result.points)
    assert new.mean - now.mean == pytest.approx(np.mean(waits("new", new.n) - waits("now", new.n)))


def test_steady_points_keep_in_step_but_one_that_fails_holds_none_back():
    result = ss.sweep(queue, {"load": [0.2, -1, 0.6]}, rel_precision=0.1, seed=1)
    light, failed, heavy = result.points
    assert failed.failed and light.report.converged and heavy.report.converged
    assert light.report.n == heavy.report.n
    apart = ss.sweep(queue, {"load": [0.2, 0.6]}, common_random_numbers=False, seed=1)
    assert apart.points[0].report.n < apart.points[1].report.n


def test_raw_frames_have_each_replications_values():
    options = {"metric": "wait", "seed": 1}
    frames = [
        ss.compare(DAYS, **options).to_frame(raw=True),
        ss.compare(DAYS, on_invalid="skip", **options).to_frame(raw=True),
        ss.select_best(DAYS, 0.5, common_random_numbers=True, **options).to_frame(raw=True),
        ss.compare(DAYS, metric="s", stats={"s": "sd(wait)"}, seed=1).to_frame(raw=True),
    ]
    frames = [each[each.alternative == "new"] for each in frames]
    swept = ss.sweep(day, {"mean": [10, 11]}, **options).to_frame(raw=True)
    frames += [swept[swept["mean"] == 11], ss.replicate(DAYS["new"], seed=1).to_frame(raw=True)]
    for frame in frames:
        assert list(frame.replication) == list(range(len(frame))) and len(frame) >= 10
        assert list(frame.wait) == pytest.approx(waits("new", len(frame)))


def test_the_raw_value_of_a_steady_run_is_its_mean_after_the_cut():
    result = ss.replicate(partial(queue, load=0.5), 3, 4096, warmup=100, seed=1)
    runs = (queue(np.random.default_rng(x), 0.5) for x in np.random.SeedSequence(1).spawn(3))
    assert list(result.to_frame(raw=True).x) == pytest.approx([next(x)[100:].mean() for x in runs])
    with pytest.raises(ss.InputError, match="JSON does not store"):
        ss.Replications.from_json(result.to_json()).to_frame(raw=True)


def test_each_point_of_a_sweep_is_a_replicate():
    result = ss.sweep(day, {"mean": np.array([10, 20])}, rel_precision=0.03, seed=1)
    for point in result.points:
        alone = ss.replicate(partial(day, **point.parameters), point.report.n, seed=1)
        for name, each in point.report.metrics.items():
            assert each.mean == pytest.approx(alone.metrics[name].mean)
    frame = result.to_frame()
    assert list(frame)[:6] == ["parameter_mean", "metric", "mean", "low", "high", "status"]
    assert list(frame.metric) == ["wait", "served"] * 2


def test_a_point_that_fails_or_never_settles_is_marked_and_the_rest_are_kept():
    result = ss.sweep(fragile, {"mean": [1, 2, 3]}, abs_precision=0.3, seed=1)
    assert list(result.to_frame().status) == ["converged", "failed", "converged"]
    assert "mean=2 raised Awkward: jam" in str(result)
    loads = ss.sweep(queue, [{"load": 0.5}, {"load": 1.1}], rel_precision=0.1, seed=1)
    assert list(loads.to_frame().grade) == ["trusted", "drifting"] and not loads.converged
    assert loads.n < 3_000_000


@pytest.mark.parametrize(
    ("grid", "error", "message"),
    [
        ({"mean": []}, ss.InputError, "has 0"),
        ({"mean": range(10**12)}, ss.InputError, "10,000 points"),
        ([1, 2], ss.InputError, "list of dicts"),
        ({"maen": [1, 2]}, ss.ModelError, "unexpected keyword"),
    ],
)
def test_a_sweeps_mistakes_are_named(grid, error, message):
    with pytest.raises(error, match=message):
        ss.sweep(day, grid)


HOSTILE = {"<b>$a^$</b>": day, "\x1b[2J": partial(day, mean=11)}
EXPERIMENTS = {
    "replications": partial(ss.replicate, day),
    "comparison": partial(ss.compare, HOSTILE, metric="wait"),
    "selection": partial(ss.select_best, HOSTILE, 0.5, metric="wait"),
    "choice": partial(ss.cheapest, HOSTILE, [1, 2], {"<b>$a^$</b>": "mean(wait) >= 10.5"}),
    "constrained": partial(
        ss.select_best, HOSTILE, 0.5, metric="served", require={"<b>": "mean(wait) >= 10.5"}
    ),
    "checked": partial(ss.compare, HOSTILE, metric="wait", require={"<b>": "mean(wait) >= 10.5"}),
    "sweep": partial(
        ss.sweep, lambda rng, mean, tag: fragile(rng, mean), {"mean": [1, 2], "tag": list(HOSTILE)}
    ),
}


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_every_result_can_be_shown_and_stored(kind, tmp_path, capsys):
    from matplotlib import pyplot

    result = EXPERIMENTS[kind](seed=1, progress=True)
    shown = str(result) + result._repr_html_() + capsys.readouterr().err
    assert "replications" in shown and "\x1b" not in shown and "<b>" not in result._repr_html_()
    assert type(result).from_json(result.to_json()) == result
    assert len(result.to_frame()) == len(result.to_frame("polars")) > 0
    result.plot().savefig(tmp_path / "figure.png")
    pyplot.close("all")
    write_html(result, tmp_path / "report.html")
    assert "<b>$a" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("kind", ["replications", "comparison", "sweep"])
def test_format_1_of_each_result_opens(kind):
    stored = json.loads((Path(__file__).parent / "fixtures" / f"{kind}-1.json").read_text())
    again = getattr(ss, kind.title()).from_dict(stored)
    assert again.n == stored["n"] and again.seed == 1
    assert again.to_frame()["mean"].notna().any()


def test_a_figure_is_shown_once_in_a_notebook():
    manager = pytest.importorskip("jupyter_client.manager")
    kernel, client = manager.start_new_kernel()
    try:
        for ending in "report.plot()", "figure = report.plot()":
            kinds = []
            client.execute_interactive(
                f"import steadystream as ss; report = ss.analyze([1, 3, 2] * 50); {ending}",
                output_hook=lambda message, k=kinds: k.extend(message["content"].get("data", ())),
                timeout=120,
            )
            assert kinds.count("image/png") == 1
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


def test_a_sweep_has_a_methods_paragraph():
    from steadystream.adapters.display import describe_method

    result = ss.sweep(lambda rng, n: rng.normal(6 / n), {"n": [0, 1, 2]}, abs_precision=1, seed=1)
    text = describe_method(result)
    assert "3 points" in text and "2 converged" in text and "independent replications" in text
