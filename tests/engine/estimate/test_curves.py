"""Curves, against NumPy's own figures and against known truths."""

import json

import numpy as np
import processes
import pytest
from click.testing import CliRunner
from scipy import stats
from series import take
from service_helpers import Rig

import steadystream as ss
from steadystream.adapters.cli import main
from steadystream.engine.decide._band import each_points_risk

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
RNG = np.random.default_rng(7)
N = 6000
DATA = {
    "x": RNG.normal(size=N),
    "y": RNG.exponential(size=N),
    "key": RNG.integers(5, size=N).astype(float),
    "g": RNG.normal(np.arange(4), size=(N, 4)),
}
X, Y, KEY = DATA["x"], DATA["y"], DATA["key"]
SEVERAL = {"h": "histogram(x, -3, 3, 12)", "q": "by(key, quantile(y, 0.9))", "g": "mean(g)"}


def curve_of(text, data=DATA, **options):
    return ss.analyze(data, curves={"c": text}, warmup=0, **options).curves["c"]


def by_key(function):
    return [function(key == KEY) for key in range(5)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("histogram(x, -2, 2, 8)", np.histogram(X, 8, (-2, 2))[0] / N),
        ("-log(histogram(x, -2, 2, 8))", -np.log(np.histogram(X, 8, (-2, 2))[0] / N)),
        ("cdf(y, 0, 3, 3)", [(edge >= Y).mean() for edge in (1, 2, 3)]),
        ("by(key, mean(y))", by_key(lambda own: Y[own].mean())),
        ("by(key, mean(y > 1))", by_key(lambda own: (Y[own] > 1).mean())),
        ("by(key, sd(x))", by_key(lambda own: X[own].std())),
        ("by(key, mean(x) / mean(y))", by_key(lambda own: X[own].mean() / Y[own].mean())),
        ("by(key, mean(y)) / mean(y)", by_key(lambda own: Y[own].mean() / Y.mean())),
        ("by(floor(t % 3), mean(y))", Y.reshape(-1, 3).mean(axis=0)),
        ("mean(g)", DATA["g"].mean(axis=0)),
        ("var(g)", DATA["g"].var(axis=0)),
    ],
)
def test_the_points_are_numpys(text, expected):
    curve = curve_of(text)
    assert curve.value == pytest.approx(expected, rel=1e-9)
    assert (curve.low <= curve.pointwise_low).all() and (curve.pointwise_low < curve.value).all()
    assert (curve.high >= curve.pointwise_high).all() and (curve.pointwise_high > curve.value).all()


def test_a_quantile_by_key_has_the_rank_that_it_should():
    values = curve_of("by(key, quantile(y, 0.9))").value
    ranks = [(Y[key == KEY] <= values[key]).mean() for key in range(5)]
    assert ranks == pytest.approx([0.9] * 5, abs=2 / (N / 5))


def test_what_lies_outside_a_histogram_is_counted_and_said():
    report = ss.analyze(X, curves={"c": "histogram(x, -1, 2, 6)"}, warmup=0)
    curve = report.curves["c"]
    assert (curve.below, curve.above) == pytest.approx(((X < -1).mean(), (X > 2).mean()))
    assert any("below" in note and "above" in note for note in report.notes)


def test_weights_and_times_weigh_the_points():
    expected = np.histogram(X, 4, (-2, 2), weights=Y)[0] / Y.sum()
    weighted = curve_of("histogram(x, -2, 2, 4)", {"x": X, "w": Y}, weights="w")
    times = np.append(0, Y.cumsum())
    held = curve_of("histogram(x, -2, 2, 4)", np.append(X, 0), times=times)
    assert weighted.value == pytest.approx(expected) and held.value == pytest.approx(expected)


def test_chains_are_pooled_and_one_that_differs_in_shape_is_not_trusted():
    options = {"curves": {"c": "histogram(x, -3, 3, 12)"}, "warmup": 0}
    alike = ss.analyze(chains=X.reshape(3, -1), **options).curves["c"]
    assert alike.value == pytest.approx(np.histogram(X, 12, (-3, 3))[0] / N)
    unlike = ss.analyze(chains=X.reshape(3, -1) * [[1], [1], [2]], **options)
    assert not unlike.metrics["c"].trusted


def test_the_band_holds_the_whole_curve_at_the_stop():
    runs, truth, held = 30, np.diff(stats.norm.cdf(np.linspace(-5, 5, 21))), 0
    for seed in range(runs):
        source = processes.ar(0.5, 5)(np.random.default_rng(seed))
        curves, target = {"c": "histogram(x, -5, 5, 20)"}, {"c": 0.02}
        report = ss.run(source, chunks=True, curves=curves, abs_precision=target)
        curve = report.curves["c"]
        # The outermost bins are empty, and hold nothing up.
        assert report.converged and curve.half_width <= 0.02 and curve.high[0] > 0
        held += ((curve.low <= truth) & (truth <= curve.high)).all()
    assert held >= stats.binom.ppf(0.001, runs, 0.95)


def test_a_points_risk_lies_between_one_points_and_sidaks():
    within = 4 / 250**0.5  # the simulation sees 250 misses
    assert each_points_risk(np.ones((50, 100)), 0.05) == pytest.approx(0.05, rel=within)
    assert each_points_risk(np.eye(50, 100), 0.05) == pytest.approx(1 - 0.95**0.02, rel=within)


def test_a_drift_in_one_entry_of_many_is_not_trusted():
    g = np.random.default_rng(1).normal(size=(N, 40))
    assert curve_of("mean(g)", {"g": g}).grade == "trusted"
    g[:, 17] += np.linspace(0, 2, N)
    assert curve_of("mean(g)", {"g": g}).grade != "trusted"


def test_a_curve_is_one_row_with_one_cut():
    g = np.random.default_rng(2).normal(size=(N, 30)) + 5 * (np.arange(N) < 300)[:, None]
    report = ss.analyze({"g": g}, curves={"c": "mean(g)"})
    assert list(report.metrics) == ["c"] and 300 <= report.metrics["c"].truncation < 700
    assert len(report.curves["c"].to_frame()) == 30
    assert ss.Report.from_json(report.to_json()) == report


def test_chunking_and_resuming_change_no_bit():
    whole, pieces = (ss.Monitor(curves=SEVERAL, auto_stop=False) for _ in range(2))
    whole.update_many(DATA)
    for start, stop in (0, 1), (1, 700), (700, 4097), (4097, N):
        pieces.update_many({name: each[start:stop] for name, each in DATA.items()})
        pieces = ss.Monitor.from_bytes(pieces.to_bytes())
    assert pieces.report().curves == whole.report().curves


def test_memory_is_bounded():
    monitor, sizes = ss.Monitor(curves={"c": "histogram(x, -3, 3, 100)"}, auto_stop=False), []
    for count in 2**15, 7 * 2**15:
        monitor.update_many(take(processes.ar(0.5), count, count))
        sizes.append(len(monitor.to_bytes()))
    assert sizes[1] < 1.5 * sizes[0]


def test_customers_of_many_days_and_runs_of_one_model():
    def day(rng):
        hour = rng.integers(4, size=rng.poisson(30))
        return {"wait": rng.exponential(1 + hour) + rng.normal(), "hour": hour}

    def steady(rng):
        while True:
            yield day(rng)

    for model, options in (day, {"terminating": True, "runs": 300}), (steady, {"length": 2000}):
        result = ss.replicate(model, curves={"c": "by(hour, mean(wait))"}, seed=1, **options)
        curve = result.curves["c"]
        assert curve.x.tolist() == [0, 1, 2, 3]
        assert (np.abs(curve.value - 1 - curve.x) < curve.high - curve.low).all()


def test_the_command_line_takes_a_curve(tmp_path):
    np.savetxt(path := tmp_path / "run.csv", X, header="x", comments="")
    command = ["analyze", path, "--curve", "c=histogram(x, -2, 2, 4)", "--warmup", "0", "--json"]
    printed = CliRunner().invoke(main, list(map(str, command))).stdout
    curve = ss.Report.from_json(printed).curves["c"]
    assert curve.value == pytest.approx(np.histogram(X, 4, (-2, 2))[0] / N)
    assert json.loads(printed)["metrics"]["c"]["grade"] == "trusted"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mean(x)", "only one point"),
        ("histogram(z, 0, 1, 5)", "no metric 'z'"),
        ("histogram(x, 1, 0, 5)", "low, high, bins"),
        ("histogram(x, 0, 1, 5) + by(key, mean(x))", "one axis"),
        ("by(key, mean(g))", "already has an axis"),
        ("histogram(x, 0, 1, 1000000000)", "may have 10,000"),
    ],
)
def test_a_bad_curve_is_marked(text, message):
    with pytest.raises(ss.InputError, match=message) as refusal:
        curve_of(text)
    assert "^" in str(refusal.value)


def test_too_many_keys_are_refused_and_nothing_is_lost():
    monitor = ss.Monitor(curves={"c": "by(key, quantile(y, 0.5))"}, auto_stop=False)
    monitor.update_many({"key": KEY, "y": Y})
    before = monitor.report()
    with pytest.raises(ss.InputError, match="coarser key"):
        monitor.update_many({"key": np.arange(N), "y": Y})
    assert monitor.report() == before


def test_an_entry_with_no_mean_is_not_taken_for_a_nearly_empty_one():
    g = np.c_[DATA["g"], np.random.default_rng(3).standard_cauchy(N)]
    assert curve_of("mean(g)", {"g": g}).grade != "trusted"
    g[:, -1] = np.arange(N) == 3000
    curve = curve_of("mean(g)", {"g": g})
    assert curve.grade == "trusted" and curve.nearly_empty.tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("steady", [True, False])
def test_a_models_arrays_are_profiles_where_a_curve_takes_them_so(steady):
    def profile(rng):
        return {"g": rng.normal(np.arange(5))}

    model = (lambda rng: (profile(rng) for _ in range(500))) if steady else profile
    curve = ss.replicate(model, 20, curves={"c": "mean(g)"}, seed=1).curves["c"]
    assert (np.abs(curve.value - np.arange(5)) < curve.high - curve.low).all()


def test_over_a_socket_and_with_too_many_keys_there():
    rig, rows = Rig(), np.c_[KEY, Y]
    options = {"curves": {"c": "by(key, quantile(y, 0.5))"}}
    for run in "sound", "endless":
        rig.hello(run, run=run, metrics=["key", "y"], options=options)
    assert "coarser key" in str(rig.say("endless", "data", np.c_[np.arange(N), Y].ravel(), seq=0))
    report = rig.say("sound", "data", rows.ravel(), seq=0)["stop"]["report"]
    assert report["metrics"]["c"]["curve"]["x"] == [0, 1, 2, 3, 4]


def test_a_lammps_profile_is_a_curve_against_its_coordinate(tmp_path):
    lines = ["# Chunk-averaged data", "# Timestep Number-of-chunks Total-count"]
    lines.append("# Chunk Coord1 Ncount vx")
    for step, row in enumerate(DATA["g"][:600]):
        lines.append(f"{100 * step} 4 40")
        lines += [f"  {i + 1} {i / 2 + 0.25} {10 + value} {value}" for i, value in enumerate(row)]
    (path := tmp_path / "profile.dat").write_text("\n".join(lines) + "\n")
    printed = CliRunner().invoke(main, ["analyze", str(path), "--warmup", "0", "--json"]).stdout
    curves = ss.Report.from_json(printed).curves
    assert list(curves) == ["Ncount", "vx"] and curves["vx"].x.tolist() == [0.25, 0.75, 1.25, 1.75]
    assert curves["vx"].value == pytest.approx(DATA["g"][:600].mean(axis=0))
