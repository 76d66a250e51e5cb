"""Quantiles and other statistics, through each way in and out."""

import json

import emcee
import numpy as np
import pytest
import simpy
from click.testing import CliRunner
from series import noise

import steadystream as ss
from steadystream.adapters import emcee as adapter
from steadystream.adapters.cli import main
from steadystream.adapters.display import describe_method, write_html
from steadystream.adapters.simpy import Observer


def test_a_file(tmp_path):
    table = np.c_[np.arange(9000), noise(9000) + 9, noise(9000, 1) + 3]
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="Step,Total E,T", comments="")
    flags = ["--quantile", "90%", "--stat", "c=var('Total E')/mean(T>=3)", "--rel", "T.p90=0.1"]
    command = ["analyze", str(tmp_path / "a.csv"), "--json", "--warmup", "0"]
    done = CliRunner().invoke(main, [*command, *flags])
    found = json.loads(done.stdout)["metrics"]
    assert done.exit_code == 0 and list(found) == ["Total E", "T", "Total E.p90", "T.p90", "c"]
    assert found["c"]["mean"] == pytest.approx(table[:, 1].var(ddof=1) / np.mean(table[:, 2] >= 3))
    assert found["T.p90"]["target"] == pytest.approx(0.1 * found["T.p90"]["mean"])
    wrong = CliRunner().invoke(main, [*command, "--stat", "c=var(Temp)"])
    assert wrong.exit_code == 2 and "the metrics are 'Total E', 'T'" in wrong.stderr


def test_an_ensembles_quantiles_are_those_of_its_draws():
    np.random.seed(0)  # noqa: NPY002 (emcee copies the global state)
    sampler = emcee.EnsembleSampler(
        16, 1, lambda x: -0.5 * x[:, 0] ** 2, vectorize=True, moves=emcee.moves.DEMove()
    )
    start = np.random.default_rng(0).normal(5, 0.01, (16, 1))
    report = adapter.run(sampler, start, quantiles=[0.9], abs_precision={"x.p90": 0.05})
    found = report.metrics["x.p90"]
    assert report.converged and list(report.metrics) == ["x", "x.p90"]
    assert report.n == sampler.iteration and found.truncation <= report.discard < report.n / 2
    draws = sampler.get_chain(discard=found.truncation, flat=True)
    assert abs(found.value - np.quantile(draws, 0.9)) < 0.3 * found.standard_error
    assert abs(found.value - 1.28155) < 2 * found.half_width <= 0.1


def test_a_models_tallies_and_levels():
    env, rng = simpy.Environment(), np.random.default_rng(0)
    server = simpy.Resource(env)
    options = {"tallies": ["wait"], "levels": {"queue": lambda: len(server.queue)}}
    with pytest.raises(ss.InputError, match="mixes 'queue', 'wait'"):
        Observer(simpy.Environment(), **options, stats={"s": "mean(wait) / mean(queue)"})
    stats = {"p90": "quantile(wait, 0.9)", "long": "mean(queue > 1)"}
    observer = Observer(env, **options, stats=stats, rel_precision={"p90": 0.1}, warmup=50)

    def customer(arrived):
        with server.request() as turn:
            yield turn
            observer.tally("wait", env.now - arrived)
            yield env.timeout(rng.exponential())

    def arrivals():
        while True:
            yield env.timeout(rng.exponential(2))
            env.process(customer(env.now))

    env.process(arrivals())
    found = env.run(until=observer.stop).metrics
    assert found["p90"].truncation == found["wait"].truncation > 0
    for name, truth in ("p90", 2 * np.log(5)), ("long", 0.125):
        assert found[name].trusted and abs(found[name].value - truth) < 2 * found[name].half_width


def test_the_pictures_show_the_distribution_and_names_stay_text(tmp_path):
    name = r"<b>$\bad$"
    stats = {"r": f"mean('{name}') / mean(y)"}
    report = ss.analyze({name: noise(5000), "y": noise(5000, 1) > 0}, quantiles=[0.9], stats=stats)
    for row in f"{name}.p90", "y.p90", "r":
        figure = report.plot(row)
        figure.savefig(tmp_path / "row.png", dpi=20)
        assert "The distribution" in [axes.get_title("left") for axes in figure.axes]
    write_html(report, tmp_path / "report.html")
    assert name not in (tmp_path / "report.html").read_text()
    assert "Woodruff" in describe_method(report)
