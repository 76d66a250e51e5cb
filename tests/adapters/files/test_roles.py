"""What each column means: groups, other readings of a plain table, and `inspect`."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from loading import Pipe, as_file, chains_of, command, judge, load, saved, series_of

import steadystream as ss
from steadystream.adapters.cli import main
from steadystream.adapters.files import read

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
N = 6000
RNG = np.random.default_rng(1)
E = RNG.normal(size=N).round(4)
LABELS = RNG.choice(["login", "search, all", "pay"], N, p=[0.5, 0.3, 0.2])
LEVELS = {"login": 10, "search, all": 20, "pay": 40}
MIXED = pd.DataFrame({"step": range(N), "label": LABELS, "wait": E + pd.Series(LABELS).map(LEVELS)})
BY_LABEL = {f"wait[{label}]": part.wait.tolist() for label, part in MIXED.groupby("label")}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def figures(note):
    return [float(each) for each in re.findall(r"(?:about|to) (-?\d[\d.]*\d|\d)", note)]


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_each_label_is_judged_as_its_rows_alone_would_be(tmp_path, suffix):
    path = tmp_path / f"run.{suffix}"
    if suffix == "parquet":
        MIXED.to_parquet(path, row_group_size=1000)
    else:
        text = MIXED.to_csv(index=False)
        path.write_text(text if suffix == "csv" else MIXED.to_json(orient="records", lines=True))
    found = series_of(path, by="label")
    assert found == {name: pytest.approx(values) for name, values in BY_LABEL.items()}
    for report in judge(path, by="label"), command("analyze", path, "--by", "label").report:
        assert (report.n, report.skipped, report.notes) == (N, 0, ())
        for name, values in found.items():
            row, alone = report.metrics[name], ss.analyze(values)
            assert (row.mean, row.low, row.n) == (alone.mean, alone.low, len(values))


def test_labels_are_read_alike_by_pyarrow_and_numpy_and_line_by_line():
    frame = pd.concat([MIXED] * 4).drop(columns="step").replace("search, all", "café (2)")
    expected = {f"wait[{label}]": part.wait.tolist() for label, part in frame.groupby("label")}
    text = frame.to_csv(index=False)
    assert series_of(text, by="label") == series_of(text.encode("cp1252"), by="label") == expected
    assert series_of(frame.to_csv(index=False, quoting=1), by="label") == expected


@given(st.lists(st.sampled_from(["a", "b c", "7", "x,y", 'q"']), min_size=3, max_size=600))
def test_every_row_goes_to_its_own_group_in_order(labels):
    values = E[: len(labels)]
    expected = {f"v[{x}]": values[np.array(labels) == x].tolist() for x in set(labels)}
    found = series_of(csv(v=values, kind=labels), "v", by="kind")
    assert {name.replace('"', ""): x for name, x in found.items()} == {
        name.replace('"', ""): x for name, x in expected.items()
    }


def test_targets_and_statistics_serve_every_group_or_the_one_they_name(tmp_path):
    path = saved(tmp_path, MIXED.to_csv(index=False))
    flags = "--by label --quantile 0.5 --stat v=var(wait) --abs wait[pay]=0.001 --abs wait=0.5"
    report = command("analyze", path, *flags.split(), "--abs", "wait.p50=0.25").report
    assert [report.metrics[name].target for name in sorted(BY_LABEL)] == [0.5, 0.001, 0.5]
    assert report.metrics["wait[pay].p50"].target == 0.25
    assert report.metrics["v[pay]"].mean == pytest.approx(1, abs=4 * (2 / 1200) ** 0.5)
    assert "wait[pay]" in report.waiting
    wrong = command("analyze", path, "--by", "label", "--abs", "wait[logout]=1")
    assert (wrong.exit_code, "'wait[logout]'" in wrong.stderr) == (2, True)
    unused = ss.analyze(read(path, by="label"), chunks=True, abs_precision={"wait[logout]": 1})
    assert "'wait[logout]'" in unused.notes[0]


def test_joint_intervals_share_the_risk_among_the_groups():
    source = read(as_file(MIXED.to_csv(index=False)), by="label")
    joint = ss.analyze(source, chunks=True, simultaneous=True).metrics["wait[pay]"]
    alone = ss.analyze(BY_LABEL["wait[pay]"], confidence=1 - 0.05 / 3)
    assert joint.half_width == pytest.approx(alone.half_width)


def test_a_column_flag_picks_groups_by_their_rows_names():
    text = MIXED.to_csv(index=False)
    assert list(series_of(text, "wait[PAY]", by="label")) == ["wait[pay]"]
    assert list(series_of(text, "*[s*", by="label")) == ["wait[search, all]"]
    with pytest.raises(ss.InputError, match=r"did you mean 'wait\[login\]'"):
        series_of(text, "wait[logon]", by="label")


def test_a_live_run_waits_for_the_last_of_stacked_groups_and_keeps_to_its_budget(tmp_path):
    x = np.random.default_rng(2).normal(size=60_000)
    path = saved(tmp_path, csv(server=np.repeat([1, 2], 30_000), x=x + np.repeat([0, 5], 30_000)))
    live = command("follow", path, "--by", "server", "--timeout", 0).report
    for report in live, ss.run(read(path, by="server"), chunks=True):
        assert (report.converged, list(report.metrics)) == (True, ["x[1]", "x[2]"])
        assert 30_000 < report.n < 60_000
    assert ss.run(read(path, by="server"), chunks=True, max_samples=700).n == 700


def test_files_are_chains_within_each_group(tmp_path):
    halves = MIXED[: N // 2], MIXED[N // 2 :].assign(step=range(N // 2))
    paths = [saved(tmp_path, x.to_csv(index=False), f"{i}.csv") for i, x in enumerate(halves)]
    row = command("analyze", *paths, "--by", "label").report.metrics["wait[pay]"]
    alone = ss.analyze(chains=[x.wait[x.label == "pay"].to_numpy() for x in halves])
    assert (row.mean, row.rhat) == pytest.approx((alone.mean, alone.rhat))


def test_too_many_groups_are_refused_with_the_way_out():
    text = csv(user=[f"u{i // 3}" for i in range(N)], x=E)
    with pytest.raises(ss.InputError, match=r"over 1,000 labels.*--by none"):
        series_of(text, by="user")
    assert series_of(text, "x[u1999]", by="user") == {"x[u1999]": E[-3:].tolist()}


def queue_lengths(events=40_000):
    """M/M/1 at load 0.5, with a row at each change. The mean is 1 over time, and 1.5 by row."""
    rng, time, length, rows = np.random.default_rng(3), 0.0, 0, []
    for gap, coin in zip(rng.exponential(size=events), rng.random(events), strict=True):
        rows.append((round(time, 5), length))
        time += gap / (1.5 if length else 0.5)
        length += 1 if not length or coin < 1 / 3 else -1
    return pd.DataFrame(rows, columns=["time", "qlen"]).to_csv(index=False)


@pytest.mark.parametrize("columns", [(), ("-c", "qlen")])
def test_levels_at_events_get_both_means_and_a_flag_that_works(tmp_path, columns):
    path = saved(tmp_path, queue_lengths())
    report = command("analyze", path, *columns).report
    (note,) = report.notes
    assert figures(note) == pytest.approx([1.5, 1], abs=2 * report.half_width)
    timed = command("analyze", path, *shlex.split(note.rpartition("pass ")[2][:-1])).report
    assert (timed.notes, timed.time_weighted) == ((), True)
    assert timed.mean == pytest.approx(1, abs=2 * timed.half_width)
    assert judge(path).notes == report.notes
    assert judge(path, time="time").mean == timed.mean


@pytest.mark.parametrize(
    ("name", "weights", "flag"),
    [
        ("weight", np.exp(E / 2), "--weights weight"),
        ("w", np.exp(E / 2), "--weights w"),
        ("log_weight", E / 2 + 1000, "--log-weights log_weight"),
    ],
)
def test_a_weight_that_would_move_the_mean_gets_both_means(name, weights, flag):
    (note,) = judge(csv(**{name: weights, "x": E}), columns="x").notes
    assert figures(note) == pytest.approx([0, 0.5], abs=4 * (1.6 / N) ** 0.5)
    assert note.endswith(f"pass {flag}.")


@pytest.mark.parametrize("order", ["step", "label"])
def test_labels_that_differ_get_their_means_whatever_is_watched(order):
    frame = MIXED.sort_values(order, kind="stable").drop(columns="step")
    text, waits = frame.to_csv(index=False), frame[["wait"]]
    note, *of_the_series = judge(text, columns="wait").notes
    assert figures(note) == pytest.approx([MIXED.wait.mean(), 10, 40], abs=0.5)
    assert note.endswith("pass --by label.")
    assert judge(text, by="none").notes == tuple(of_the_series) == ss.analyze(waits).notes


def test_readings_that_change_nothing_seldom_bring_a_note():
    """Three tests at 3.5 standard errors or more, on 40 tables: over 3 notes has odds of 1e-4."""
    rng, notes = np.random.default_rng(4), 0
    for _ in range(40):
        text = csv(
            time=rng.exponential(size=1000).cumsum().round(3),
            label=rng.choice(list("abc"), 1000),
            w=rng.random(1000).round(3),
            x=rng.normal(size=1000).round(3),
        )
        notes += load(text, "x")[1].count("averages about")
    assert notes <= 3


def test_inspect_gives_each_role_its_reason_and_its_flag(tmp_path):
    frame = MIXED.assign(chain=np.arange(N) // 3000, note="\x1b]0;x", stepsize__=0.1, w=1.5)
    path = saved(tmp_path, frame.to_csv(index=False))
    facts = json.loads(command("inspect", path, "--by", "label", "--weights", "w").stdout)
    assert {each["name"]: each["role"] for each in facts["columns"]} == {
        "step": "clock",
        "label": "group",
        "wait": "metric",
        "chain": "chain",
        "note": "text",
        "stepsize__": "bookkeeping",
        "w": "weight",
    }
    assert all(each["reason"] for each in facts["columns"])
    rows = {each["metrics"][0]: (each["rows"], each["chains"]) for each in facts["series"]}
    assert rows == {name: (len(values), 2) for name, values in BY_LABEL.items()}
    shown = CliRunner().invoke(main, ["inspect", str(path)]).stdout
    assert f"{path}: csv, 6,000 rows in 2 chains" in shown
    assert re.search(r"^chain +chain +it is named like a chain.* --chain none$", shown, re.M)
    assert "pass --by label." in shown


def test_kinds_of_line_in_a_log_are_series_of_their_own():
    train = [f"12:00:01 INFO epoch={i} train loss={x} lr={x}\n" for i, x in enumerate(E[:2000])]
    for i in range(1500, 2000, 50):
        train[i] += f"12:00:02 WARNING epoch={i} valid loss={E[i] + 9:.4f}\n"
    assert series_of("".join(train)) == {
        "loss[train]": E[:2000].tolist(),
        "lr[train]": E[:2000].tolist(),
        "loss[valid]": pytest.approx(E[1500:2000:50] + 9),
    }
    assert list(series_of("".join(train[:1500]))) == ["loss", "lr"]
    assert len(series_of("".join(train), "loss", by="none")["loss"]) == 2010


TABLE = csv(step=range(300), wait=E[:300], cost=E[300:600], total=E[600:900])


@pytest.mark.parametrize(
    "box",
    [
        "Summary,,,\nMean,5.0,,\nSD,1.0,,\nN,3000,,\n,,,\n",
        "stat,wait,cost,total\nmean,5.0,9.0,14\nsd,1,1,1.4\nmin,1,5,8\nmax,9,12,19\n,,,\n",
        "mean,sd,min,max\n5.0,1.0,1.2,9.1\n,,,\n",
        "Metric,Mean,SD,\nwait,5.0,1.0,\ncost,9.0,1.0,\ntotal,14,1.4,\n,,,\n",
    ],
)
def test_a_box_of_summaries_above_a_table_is_no_part_of_it(box):
    named = re.sub(r"(?m)^(?=\d)", "c", TABLE).replace("step", "customer")
    for table in TABLE, named, csv(wait=E[:300]):
        assert load(box + table)[0] == load(table)[0]


@pytest.mark.parametrize("units", ["-,,$,-", ",minutes,USD,USD", "count,s,$/h,kg/m3", "-,1/s,£,%"])
def test_a_row_of_units_is_not_the_header(units):
    assert load(TABLE.replace("\n", f"\n{units}\n", 1))[0] == load(TABLE)[0]


@pytest.mark.parametrize("name", ["Date", "logged at", "Start"])
def test_a_spreadsheets_serial_dates_are_a_clock(name):
    days = 45_000 + np.abs(E[:300]).cumsum() / 100
    assert list(load(csv(wait=E[:300], **{name: days}))[0]) == ["wait"]
    assert list(load(csv(wait=E[:300], volume=days))[0]) == ["wait", "volume"]


def test_time_stamps_slightly_out_of_order_are_a_clock():
    stamps = 1_767_000_000_000 + 10 * np.arange(300) + (E[:300] * 40).astype(int)
    assert load(csv(timestamp=stamps, wait=E[:300]))[0] == {"wait": E[:300].tolist()}


@pytest.mark.parametrize("chains", [4, 1500])
@pytest.mark.parametrize("in_turns", [False, True])
def test_chains_of_three_rows_are_chains(chains, in_turns):
    values = E[: 3 * chains].reshape(chains, 3)
    labels = np.indices(values.shape)[0]
    order = "F" if in_turns else "C"
    text = csv(chain=labels.ravel(order), x=values.ravel(order))
    assert chains_of(text, "x") == values.tolist()


@pytest.mark.parametrize("gap", [",", " "])
def test_too_many_columns_are_refused_before_they_are_read(gap):
    with pytest.raises(ss.InputError, match="100,001 columns, and the limit is 100,000"):
        load(gap.join(["1.5"] * 100_001) + "\n")


@pytest.mark.parametrize("source", [as_file, Pipe])
def test_too_many_chains_are_refused_before_the_monitor_has_them(source):
    text = csv(chain=np.arange(10_001).repeat(20), x=np.resize(E, 200_020))
    monitor = ss.Monitor(auto_stop=False)
    with pytest.raises(ss.InputError, match="over 10,000 chains"):
        ss.run(read(source(text.encode())), chunks=True, monitor=monitor)
    assert monitor.chains <= 101


def test_many_stacked_chains_come_through_a_pipe_whole():
    values = E.reshape(150, 40)
    text = csv(step=np.tile(np.arange(40), 150), x=values.ravel())
    assert chains_of(Pipe(text.encode()), "x") == values.tolist()


def test_a_pipe_with_many_walkers_is_not_held_back_until_its_end():
    pipe = Pipe(csv(walker=np.arange(300_000) % 150, x=np.resize(E, 300_000)).encode())
    assert any(block.chain == 149 for block in read(pipe))
    assert pipe.read(1)


FRAMES = "".join("9\nframe\n" + f"1 {x} 0.5 0.5\n" * 9 for x in E[:200])
DUMP = "".join(
    f"ITEM: TIMESTEP\n{i}\nITEM: BOX\n0 4.5\n0 4.5\nITEM: ATOMS\n1 1 .5\n" for i in range(50)
)


@pytest.mark.parametrize(
    "text",
    [FRAMES, DUMP, "Energy is 5 after one step\n" * 50, json.dumps({"runs": [{"t": [*E[:9]]}]})],
    ids=["trajectory", "dump", "prose", "json"],
)
def test_a_layout_that_is_not_known_is_called_that(tmp_path, text):
    result = command("analyze", saved(tmp_path, text))
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.search("layout that steadystream (does not know|knows)", result.stderr)
    assert re.search("awk|jq", result.stderr)
    assert not re.search("damaged|mend", result.stderr)


def test_named_weights_are_supplied_whatever_is_watched_and_in_every_group(tmp_path):
    frame = MIXED.assign(W=np.exp(E / 4).round(4))
    path, pay = saved(tmp_path, frame.to_csv(index=False)), frame[frame.label == "pay"]
    truth = ss.analyze(pay[["wait", "W"]], weights="W").mean
    for report in (
        command("analyze", path, "-c", "wait", "--by", "label", "--weights", "w").report,
        ss.analyze(read(path, "wait", by="label"), chunks=True, weights="w"),
    ):
        assert report.metrics.keys() == BY_LABEL.keys()
        assert report.metrics["wait[pay]"].mean == truth
    negative = command("analyze", saved(tmp_path, csv(x=E, w=E)), "--weights", "w")
    assert re.search(r"line \d+: 'w'.*--log-weights", negative.stderr)


def test_stop_on_may_name_one_groups_row(tmp_path):
    path = saved(tmp_path, MIXED.to_csv(index=False))
    flags = "analyze", path, "--by", "label", "--abs", "wait[pay]=0.001"
    assert "wait[pay]" in command(*flags).report.waiting
    assert command(*flags, "--stop-on", "wait[PAY]").report.waiting == ("wait[pay]",)
    assert set(command(*flags, "--stop-on", "wait[LOGIN]").report.waiting) <= {"wait[login]"}


def test_names_that_could_be_units_are_not_given_up_for_a_comment():
    assert list(load("# my data\ncount h\n3 4\n1 5\n2 2\n")[0]) == ["count", "h"]


@pytest.mark.parametrize("name", ["now", "time_ms", "event_time_s", "minutes", "Zeit"])
def test_levels_get_both_means_whatever_their_time_is_called(name):
    report = judge(queue_lengths().replace("time", name), columns="qlen")
    (note,) = report.notes
    assert figures(note) == pytest.approx([1.5, 1], abs=2 * report.half_width)
    assert note.endswith(f"pass --time {name}.")


def test_a_time_with_a_unit_is_a_clock_only_if_it_keeps_rising():
    assert list(load(csv(time_ms=np.abs(E).cumsum(), x=E))[0]) == ["x"]
    assert list(load(csv(time_ms=np.sort(E.round()), x=E))[0]) == ["time_ms", "x"]


def test_requests_stamped_out_of_order_are_not_taken_for_levels():
    waits = 200 + 60 * E
    stamps = (1_767_000_000_000 + 50 * np.arange(N) - waits).astype(int)
    assert judge(csv(timestamp=stamps, wait=waits)).notes == ()


def test_serial_dates_under_the_name_date_need_not_be_in_order():
    assert list(load(csv(**{"Order date": 45_000 + (9 * E).round(), "wait": E}))[0]) == ["wait"]


def test_a_header_keeps_its_row_of_units_below_a_box():
    box = "stat,wait,cost,total\nmean,5.0,9.0,14\nsd,1,1,1.4\nmin,1,5,8\n,,,\n"
    assert load(box + TABLE.replace("\n", "\n-,min,EUR,$\n", 1))[0] == load(TABLE)[0]


def test_a_first_row_with_a_remark_is_no_header():
    text = "".join(f"{i},{'' if i else 'warm'},{x}\n" for i, x in enumerate(E[:300]))
    assert load(text, "3")[0] == {"x2": E[:300].tolist()}


def test_commas_in_quoted_names_do_not_count_towards_the_limit():
    names = ",".join(f'"a[1,2,3,4,5,6,7,8,9,{i}]"' for i in range(11_000))
    assert load(f"{names}\n{','.join(['1.5'] * 11_000)}\n", "2")[0] == {
        "a[1,2,3,4,5,6,7,8,9,1]": [1.5]
    }


def log(*forms):
    return "".join(
        form.format(i=i, train=x, valid=round(x + 9, 4)) + "\n"
        for i, x in enumerate(E[:1000])
        for form in forms
    )


TRAIN, VALID = E[:1000].tolist(), (E[:1000] + 9).round(4).tolist()


@pytest.mark.parametrize(
    "forms",
    [("loss={train} (train)", "loss={valid} (valid)"), ("gpu0 x={train}", "gpu1 x={valid}")],
)
def test_words_that_may_tell_kinds_of_line_apart_bring_a_note(forms):
    assert judge(log(*forms)).notes[0].endswith("pass --by 'line words'.")
    assert list(series_of(log(*forms), by="line words").values()) == [TRAIN, VALID]


def test_a_name_that_comes_twice_on_a_line_is_two_columns():
    text = log("step={i} train loss={train} acc=1 valid loss={valid}")
    assert series_of(text, "*loss") == {"train loss": TRAIN, "valid loss": VALID}


@pytest.mark.parametrize("step", ["", "step={i} "])
@pytest.mark.parametrize("trains", [1, 2])
def test_kinds_of_line_with_names_of_their_own_can_each_be_read(step, trains):
    text = log(*[step + "train_loss={train}"] * trains, step + "valid_loss={valid}")
    assert series_of(text, "valid_loss") == {"valid_loss": VALID}
    both = {"train_loss": np.repeat(TRAIN, trains).tolist(), "valid_loss": VALID}
    assert series_of(text, restart="keep-all") == both
    assert series_of(text, "train_loss", "valid_loss", restart="keep-all") == both
    assert series_of(Pipe(text.encode()), restart="keep-all") == both


def test_a_name_that_kinds_of_line_share_is_kept_apart():
    text = log("step={i} loss={train} lr=1 took={train}", "epoch={i} acc={valid} took={valid}")
    assert series_of(text) == {
        "loss": TRAIN,
        "lr": [1] * 1000,
        "took[loss]": TRAIN,
        "acc": VALID,
        "took[acc]": VALID,
    }
    assert series_of(text, "took[acc]") == {"took[acc]": VALID}
    assert judge(text).metrics["acc"].mean == ss.analyze(VALID).mean


def test_a_kind_of_line_that_comes_late_is_read_from_a_file_and_told_of_in_a_pipe():
    text = "step=0 train_loss=1\n" * 1500 + log("train_loss={train}", "valid_loss={valid}")
    assert series_of(text, restart="keep-all")["valid_loss"] == VALID
    assert judge(Pipe(text.encode())).notes[0].startswith("'valid_loss' was not read")


def test_kinds_of_line_may_share_their_clocks_and_a_duration():
    text = log("epoch={i} train_loss={train} time={valid}", "epoch={i} acc={valid} time={train}")
    found = series_of(text)
    assert found == {
        "train_loss": TRAIN,
        "time[train_loss]": VALID,
        "acc": VALID,
        "time[acc]": TRAIN,
    }
    assert len(series_of(text, "time")["time"]) == 2000


def test_kinds_of_line_in_a_preamble_give_way_to_a_table_in_a_pipe_too():
    text = "cells=40\nlayers=3\n" * 20 + log("{i} {train}")
    assert series_of(text) == series_of(Pipe(text.encode())) == {"x1": TRAIN}


def test_json_keys_that_are_not_read_are_told_of_in_the_report():
    text = log('{{"step": {i}, "loss": {train}}}', '{{"step": {i}, "eval_loss": {valid}}}')
    assert judge(text).notes[0].startswith("'eval_loss' was not read")
    assert judge(text, columns="loss").notes == ()


@pytest.mark.parametrize("cell", ["aGk=", "/item?size=7"])
def test_an_equals_sign_in_a_cell_does_not_make_a_table_a_log_of_pairs(cell):
    assert series_of(log(f"{{i}},200,{{train}},{cell},GET"), "3") == {"x2": TRAIN}


def test_netlogos_box_may_be_as_wide_as_its_table():
    head = (
        '"BehaviorSpace results (NetLogo 7.0.3)"\n"model.nlogox"\n'
        '"min-pxcor","max-pxcor","min-pycor","max-pycor"\n"0","11","0","11"\n'
        '"[run number]","density","[step]","count turtles"\n'
    )
    text = head + log('"1","50","{i}","{train}"', '"2","60","{i}","{valid}"')
    note = judge(text, columns="count turtles").notes[0]
    assert note.endswith("pass --by '[run number]'.")
    found = series_of(text, by="[run number]")
    assert list(found) == ["density[1]", "count turtles[1]", "density[2]", "count turtles[2]"]
    assert (found["count turtles[1]"], found["count turtles[2]"]) == (TRAIN, VALID)


@pytest.mark.parametrize("name", ["response_time", "n"])
def test_a_record_with_other_keys_keeps_the_measurement_that_it_shares(name):
    records = [{name: x, "errno" if i % 9 == 8 else "bytes": 1} for i, x in enumerate(TRAIN)]
    assert series_of("\n".join(map(json.dumps, records)), name) == {name: TRAIN}
