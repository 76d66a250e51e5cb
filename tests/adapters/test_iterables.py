import asyncio
import itertools
from datetime import timedelta

import numpy as np
import pytest
from series import noise, pieces

import steadystream as ss

X = 10 + noise(40_000) + 5 * (np.arange(40_000) < 200)
EXPECTED = ss.run([X], chunks=True, rel_precision=0.002)


async def asynchronous(items):
    for item in items:
        yield item


@pytest.mark.parametrize("items", [X, X.tolist(), X[:, None], [{"x": x} for x in X]])
def test_run_draws_nothing_past_the_stop(items):
    source = iter(items)
    assert ss.run(source, rel_precision=0.002) == EXPECTED
    assert EXPECTED.converged
    assert sum(1 for _ in source) == len(X) - EXPECTED.n


def test_run_draws_no_block_past_the_stop():
    source = pieces(X, [1000])
    assert ss.run(source, chunks=True, rel_precision=0.002) == EXPECTED
    assert sum(1 for _ in source) == (len(X) - EXPECTED.n) // 1000


def test_watch_yields_every_item_up_to_the_stop():
    source = iter(X)
    seen = list(watched := ss.watch(source, rel_precision=0.002))
    assert watched.report() == EXPECTED
    assert seen == X[: EXPECTED.n].tolist()
    assert list(watched) == []
    assert next(source) == X[EXPECTED.n]


def test_a_watch_can_be_left_and_taken_up_again():
    watched = ss.watch(iter(X), rel_precision=0.002)
    assert len(list(itertools.islice(watched, 500))) == watched.report().n == 500
    assert not watched.monitor.stopped
    assert len(list(watched)) == EXPECTED.n - 500


def test_async_sources():
    async def both():
        source = asynchronous(X)
        report = await ss.run(source, rel_precision=0.002)
        watched = ss.watch(asynchronous(pieces(X, [999])), chunks=True, rel_precision=0.002)
        blocks = [block async for block in watched]
        return report, await anext(source), watched.report(), len(blocks)

    assert asyncio.run(both()) == (EXPECTED, X[EXPECTED.n], EXPECTED, -(-EXPECTED.n // 999))


def test_a_source_that_ends_is_exhausted():
    report = ss.run(iter(X[:1234]), rel_precision=0.002)
    assert (report.status, report.n) == ("exhausted", 1234)
    assert report.mean == pytest.approx(X[report.truncation : 1234].mean())


@pytest.mark.parametrize("failure", [RuntimeError("model broke"), KeyboardInterrupt()])
@pytest.mark.parametrize("drive", [ss.run, lambda source: list(ss.watch(source))])
def test_an_error_passes_through_with_the_report(failure, drive):
    def model():
        yield from X[:777].tolist()
        raise failure

    vars(failure).clear()
    with pytest.raises(type(failure)) as caught:
        drive(model())
    assert caught.value is failure
    assert caught.value.report.n == 777


def test_an_invalid_item_stops_the_draws_at_once():
    source, monitor = iter([*X[:500].tolist(), float("nan"), 1.0]), ss.Monitor()
    with pytest.raises(ss.InvalidObservation, match="index 500"):
        ss.run(source, monitor=monitor)
    assert (monitor.report().n, list(source)) == (500, [1.0])


def test_analyze_uses_all_of_the_data():
    report = ss.analyze(X, rel_precision=0.002)
    assert (report.status, report.n) == ("converged", len(X))
    assert ss.analyze(pieces(X, [999]), chunks=True, rel_precision=0.002) == report


def test_analyze_spreads_a_budget_over_the_chains():
    report = ss.analyze(chains=noise(20_000).reshape(4, -1), max_samples=8000)
    assert (report.status, report.n) == ("converged", 8000)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ss.run(asynchronous), "call the generator function"),
        (lambda: ss.run("data.csv"), "expected an iterable"),
        (lambda: ss.run(X, monitor=ss.Monitor(), min_ess=5), "give min_ess to the Monitor"),
        (lambda: ss.run(pieces(X, [10, 20])), "chunks=True"),
        (lambda: ss.run(X, chains=2), "one source is one chain"),
        (lambda: ss.analyze("data.csv"), "reads a file"),
        (lambda: ss.analyze(), "one series"),
        (lambda: ss.analyze(3.0), "a block is 1-D"),
        (lambda: list(ss.watch(asynchronous([]))), "async for"),
    ],
)
def test_wrong_guesses_get_clear_errors(call, cause):
    with pytest.raises(ss.InputError, match=cause):
        call()


def test_chains_given_as_rows_get_a_hint():
    assert "see chains=" in ss.analyze(X[:400].reshape(4, 100)).reason


@pytest.mark.parametrize("maker", ["pandas.DataFrame", "polars.DataFrame", "pyarrow.table"])
def test_a_data_frame_gives_its_rows(maker):
    library, _, function = maker.partition(".")
    ticks = np.round(1e9 * X[:3000]).astype("timedelta64[ns]")
    frame = getattr(pytest.importorskip(library), function)({"a": X[-3000:], "wait": ticks})
    columns = {"a": X[-3000:], "wait": ticks.astype(float) / 1e9}
    assert ss.run(frame) == ss.run(frame, chunks=True) == ss.run([columns], chunks=True)
    assert ss.analyze(frame) == ss.analyze(frame, chunks=True) == ss.analyze(columns)
    assert next(iter(ss.watch(frame))) == {name: x[0] for name, x in columns.items()}


def test_a_frame_with_numbered_columns_gives_its_rows_and_not_those_numbers():
    frame = pytest.importorskip("pandas").DataFrame(X[-600:].reshape(200, 3))
    assert ss.run(frame).metrics["2"].mean == ss.analyze(frame).metrics["2"].mean
    assert ss.run(frame).n == 200


@pytest.mark.parametrize("form", [list, tuple, iter])
def test_the_masks_of_rows_are_kept(form):
    rows = np.ma.masked_greater(np.where(X[-900:] > 11, 1e6, X[-900:]).reshape(300, 3), 100)
    report = ss.analyze(form(rows), on_invalid="skip", warmup=0)
    assert [each.mean for each in report.metrics.values()] == pytest.approx(rows.mean(axis=0))
    with pytest.raises(ss.InvalidObservation):
        ss.analyze(form(rows))


@pytest.mark.parametrize("unit", ["ns", "us", "s", "m"])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        list,
        iter,
        np.ma.masked_array,
        lambda x: x.astype("timedelta64[us]").tolist(),
        lambda x: ({"x": each} for each in x),
        lambda x: list(np.stack([x, x], axis=1)),
        lambda x: [[each, 3] for each in x],
        lambda x: ([each, 3] for each in x),
    ],
)
def test_durations_are_in_seconds(unit, form):
    minutes = np.arange(40) % 4
    durations = minutes.astype("timedelta64[m]").astype(f"timedelta64[{unit}]")
    first, *others = ss.analyze(form(durations), warmup=0).metrics.values()
    assert first.mean == pytest.approx(90)
    assert all(each.mean in (first.mean, 3) for each in others)


def test_durations_serve_as_times_and_are_never_taken_as_ticks():
    times = [timedelta(minutes=each) for each in (0, 1, 4)]
    assert ss.analyze([1, 5, 0], times=times, warmup=60).mean == 5
    for unknown in np.array([1, "NaT"], "timedelta64[s]"), np.array([1, 2], "timedelta64[M]"):
        with pytest.raises(ss.InvalidObservation):
            ss.analyze(unknown)
    with pytest.raises(ss.InputError, match="divide it by"):
        ss.run([{"wait": np.timedelta64(5, "ns"), "queue": 1.0}] * 3)


@pytest.mark.parametrize("library", [None, "pandas", "polars"])
def test_the_columns_of_a_table_can_be_chains(library):
    columns = {"first": noise(2000, 1), "second": noise(2000, 2)}
    table = pytest.importorskip(library).DataFrame(columns) if library else columns
    assert ss.analyze(chains=table) == ss.analyze(chains=list(columns.values()))
