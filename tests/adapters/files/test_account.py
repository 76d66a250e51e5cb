"""No row is lost in silence: either it comes back, or the report says that it did not."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loading import as_file, chains_of, judge, load, status_of

import steadystream as ss
from steadystream.adapters.files import read

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
N = 3000
X = np.random.default_rng(1).normal(5, 1, N).round(4)
Y = np.random.default_rng(2).normal(-3, 1, N).round(4)


def table(header, *columns, gap=","):
    rows = (gap.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    return header + "\n" * bool(header) + "".join(rows)


def with_lines(text, changes):
    """Line numbers count from 1."""
    return "".join(changes.get(i, line) + "\n" for i, line in enumerate(text.splitlines(), 1))


CLEAN = table("step,x,y", range(N), X, Y)


def test_a_clean_file_converges_with_nothing_left_out():
    report = judge(CLEAN)
    assert (report.converged, report.left_out) == (True, ())


@pytest.mark.parametrize(
    ("lines", "converged"),
    [(range(100, 3000, 200), True), (range(100, 3000, 50), False), (range(700, 712), False)],
    ids=["a few", "over 1%", "a stretch"],
)
def test_lost_lines_are_in_the_report_and_enough_of_them_bar_the_stop(lines, converged):
    text = with_lines(CLEAN, dict.fromkeys(lines, "1,2,3,4,5"))
    report = judge(text)
    (lost,) = report.left_out
    assert (lost.lines, lost.first_line, lost.explained) == (len(lines), lines[0], False)
    assert report.converged == converged
    assert ss.Report.from_json(report.to_json()).left_out == report.left_out
    if not converged:
        assert report.metrics["x"].cause == ss.Cause.MISREAD
        assert f"line {lines[0]}" in str(report)
        assert "--skip-unreadable" in str(report)
        assert judge(text, skip_unreadable=True).converged


def test_the_command_gives_the_account_in_its_status_and_its_json(tmp_path, capsys):
    (path := tmp_path / "run.csv").write_text(
        with_lines(CLEAN, dict.fromkeys(range(700, 760), "1,2"))
    )
    assert status_of(["analyze", str(path), "--json"]) == 3
    (lost,) = json.loads(capsys.readouterr().out.splitlines()[-1])["left_out"]
    assert (lost["source"], lost["lines"], lost["first_line"]) == (str(path), 60, 700)
    assert status_of(["follow", str(path), "--timeout", "0.1", "--min-samples", "1500"]) == 3
    assert status_of(["analyze", str(path), "--skip-unreadable"]) == 0


def test_a_file_of_mostly_skipped_lines_is_never_converged():
    text = "x\n" + "".join(
        f"{x}\nsample {i} was {y}\nand then {y}\n"
        for i, (x, y) in enumerate(zip(X, Y, strict=True))
    )
    assert judge(text).metrics["x"].cause == ss.Cause.MISREAD


def test_fixed_width_fields_that_come_to_touch():
    energy = np.linspace(-900, -1200, 3000).round(4)
    for sign in (1, -10):
        values = (sign * energy).round(3)
        text = "".join(f"{i:6d}{e:10.4f}\n" for i, e in enumerate(values))
        assert load("  step    energy\n" + text)[0] == {"energy": values.tolist()}


def test_stars_from_some_row_on_are_named_and_bar_the_stop():
    text = table("step x y", range(N), X, [*Y[:2000], *["********"] * 1000], gap=" ")
    with pytest.raises(ss.InvalidObservation):
        judge(text)
    report = judge(text, on_invalid="skip")
    assert not report.converged
    assert report.left_out[0].first_line == 2002


@pytest.mark.parametrize(("cell", "gap"), [("********", " "), ("", ",")])
def test_a_column_whose_first_cells_are_invalid_is_still_watched(cell, gap):
    text = table(gap.join(["step", "x", "y"]), range(N), X, [cell] * 20 + list(Y[20:]), gap=gap)
    np.testing.assert_array_equal(load(text)[0]["y"], [math.nan] * 20 + list(Y[20:]))


def test_ids_in_order_of_departure_and_tied_times_lose_no_row():
    rng = np.random.default_rng(3)
    for start in (0, 50):
        ids = np.argsort(np.arange(N) + rng.exponential(2, N) * (np.arange(N) >= start))
        assert load(table("id,wait", ids, X), "wait")[0]["wait"] == X.tolist()
    assert load(table("time,wait", np.cumsum(rng.poisson(1, N)), X))[0]["wait"] == X.tolist()


RESTARTED = table("step,x", [*range(60), *range(40, 100)], X[:120])


@pytest.mark.parametrize(
    ("restart", "kept"),
    [
        (None, np.r_[:60, 80:120]),
        ("keep-first", np.r_[:60, 80:120]),
        ("keep-last", np.r_[:40, 60:120]),
        ("keep-all", np.r_[:120]),
    ],
)
def test_restart_says_which_rows_of_a_repeated_step_are_kept(restart, kept):
    assert load(RESTARTED, restart=restart)[0] == {"x": X[kept].tolist()}
    assert sum(each.lines for each in judge(RESTARTED, restart=restart).left_out) == 120 - len(kept)


FOUR = X[:400].reshape(4, 100)
CHAIN, DRAW = np.repeat(range(1, 5), 100), np.tile(range(1, 101), 4)
TURNS = np.lexsort([CHAIN, DRAW])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("chain,draw,mu", CHAIN, DRAW, X[:400]), {}),
        (table("mu,.chain,.iteration,.draw", X[:400], CHAIN, DRAW, range(1, 401)), {}),
        (table("draw,chain,mu", DRAW[TURNS], CHAIN[TURNS], X[TURNS]), {}),
        (pd.concat([pd.DataFrame({"mu": chain}) for chain in FOUR]).to_csv(), {}),
        (table("seed,mu", np.repeat(list("abcd"), 100), X[:400]), {"chain": "seed"}),
    ],
    ids=["stacked", "posterior", "in turns", "pd.concat", "named"],
)
def test_chains_in_one_file_are_split(text, options):
    assert chains_of(text, "mu", **options) == FOUR.tolist()
    report = judge(text, **options)
    assert (report.chains, report.n, list(report.metrics)) == (4, 400, ["mu"])


def test_a_plumed_clock_that_starts_again_under_a_new_header():
    parts = (table("#! FIELDS time d", np.arange(100) / 2, x, gap=" ") for x in FOUR[:2])
    values, notes = load("".join(parts))
    assert values == {"d": X[:200].tolist()}
    assert "both sides are read" in notes


def test_a_plumed_angle_has_a_circular_mean_and_an_idle_wall_is_no_headline():
    phi = (0.3 * (X - 5) + 2 * math.pi) % (2 * math.pi) - math.pi
    header = "#! FIELDS time uwall.bias phi\n#! SET min_phi -pi\n#! SET max_phi pi"
    report = judge(table(header, range(N), [0.0] * N, phi, gap=" "))
    truth = np.angle(np.exp(1j * phi[report.metrics["phi"].truncation :]).mean())
    assert abs(np.angle(np.exp(1j * (report.metrics["phi"].mean - truth)))) < 1e-3
    assert "uwall" not in "".join(str(report).splitlines()[:2])


def test_a_weighted_mean_can_be_a_statistic_of_two_columns(tmp_path, capsys):
    (path := tmp_path / "run.csv").write_text(table("x,weight", X, np.exp(Y / 4)))
    status_of(
        ["analyze", str(path), "--json", "--stat", "weighted=mean(weight * x) / mean(weight)"]
    )
    row = ss.Report.from_json(capsys.readouterr().out.splitlines()[-1]).metrics["weighted"]
    kept = slice(row.truncation, None)
    assert row.mean == pytest.approx(np.average(X[kept], weights=np.exp(Y / 4)[kept]))


def test_headers_that_look_like_rows_and_comments_that_look_like_headers():
    frame = pd.DataFrame(np.c_[X, Y])
    for index in (True, False):
        assert load(frame.to_csv(index=index))[0] == {"0": X.tolist(), "1": Y.tolist()}
    assert list(load(table("# Generated by mysim", X, Y, X, gap=" "))[0]) == ["x0", "x1", "x2"]


@pytest.mark.parametrize("method", ["variational", "optimize"])
def test_cmdstan_output_that_is_no_chain_is_refused(method):
    with pytest.raises(ss.InputError, match="not MCMC"):
        load(table(f"# stan_version_major = 2\n# method = {method}\nlp__,mu", Y, X))


MOMENTS = pd.date_range("2026-01-05 12:00:01", periods=50, freq="2s")
SECONDS = [moment.timestamp() for moment in MOMENTS]


@pytest.mark.parametrize(
    ("stamps", "gap"),
    [(SECONDS, ","), (MOMENTS, ","), (MOMENTS, " "), (MOMENTS.strftime("%Y-%m-%dT%H:%M:%SZ"), ",")],
)
def test_dates_are_times(stamps, gap):
    text = table(f"when{gap}load", stamps, X[:50], gap=gap)
    assert load(text)[0] == {"load": X[:50].tolist()}
    assert load(text, time="when")[0]["when"] == SECONDS


def test_json_lines_in_a_code_page_ask_for_it():
    records = [{"kind": "表" if i % 3 else "a", "x": x} for i, x in enumerate(X[:30])]
    data = "".join(json.dumps(r, ensure_ascii=False) + "\n" for r in records).encode("cp932")
    with pytest.raises(ss.InputError, match="--encoding"):
        load(data)
    assert load(data, encoding="cp932")[0] == {"x": X[:30].tolist()}


def test_a_greek_legend_is_shown_as_greek_and_keeps_its_key():
    raw = r"dH/d\xl\f{} coul"
    text = table(f'@ title "dH"\n@TYPE xy\n@ s0 legend "{raw}"', range(N), X, gap=" ")
    report = judge(text)
    assert list(report.metrics) == [raw]
    assert "dH/dλ coul" in str(report)
    assert load(text, raw)[0] == load(text, "dH/dλ*")[0] == {raw: X.tolist()}


@given(data=st.data())
def test_in_any_dialect_every_row_comes_back_or_is_accounted_for(data):
    draw = data.draw
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    length, width = draw(st.integers(30, 90)), draw(st.integers(1, 4))
    values = rng.normal(draw(st.sampled_from([0, -990, 5e4])), 30, (length, width)).round(2)
    gap = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|", ""]))
    spelling = (
        draw(st.sampled_from(["{:.2f}", "{:+.2f}", "{:.8e}", '"{:.2f}"'])) if gap else "{:8.2f}"
    )
    steps = draw(st.sampled_from([None, np.arange(length), np.arange(length) // 2]))
    if steps is not None and draw(st.booleans()):
        steps = np.argsort(np.arange(length) + rng.exponential(1, length))
    lines = [gap.join(map(spelling.format, row)) for row in values]
    names = list("abcd"[:width])
    if steps is not None:
        lines = [f"{step:4d}{gap}{line}" for step, line in zip(steps, lines, strict=True)]
        names.insert(0, "id")
    if gap in ";\t" and gap and draw(st.booleans()):
        lines = [line.replace(".", ",") for line in lines]
    damage = [
        lambda line: f"{line}{gap or ' '}7{gap or ' '}8",
        lambda line: line.replace("1", "1 / "),
    ]
    for at in draw(st.sets(st.integers(0, length - 1), max_size=4)):
        lines[at] = draw(st.sampled_from(damage))(lines[at])
    for at in draw(st.lists(st.integers(1, length), max_size=3)):
        lines.insert(at, draw(st.sampled_from(["", "# saved", "WARNING: slow at 12 s"])))
    top = [*draw(st.sampled_from([[], ["My model, run 3", ""]])), (gap or " ").join(names)]
    text = draw(st.sampled_from(["\n", "\r\n"])).join([*top, *lines, ""])
    encoded = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    try:
        blocks = list(read(as_file(encoded), "a"))
    except ss.InputError:
        return
    back = np.concatenate([block["a"] for block in blocks])
    report = judge(encoded, on_invalid="skip", columns="a")
    named = sum(each.lines for each in report.left_out if "comment" not in each.why)
    assert len(back) + named >= length
    assert np.isin(back[~np.isnan(back)], values[:, 0]).all()


def test_a_fall_is_seen_across_a_step_that_is_no_number():
    values, notes = load("step,a\n1,0\nnan,0\n0,0\n")
    assert len(values["a"]) == 3
    assert "from 1 back to 0" in notes


NOTES = [
    "ok",
    "two\nlines",
    'a "word",\nthen 3,\n\n4',
    "slow\nretry, then, ok",
    "[1.5\n 2.5 3\n 4]",
    "a\n90210\nb",
]


@pytest.mark.parametrize("gap", ",;\t")
@pytest.mark.parametrize("place", range(3))
def test_line_breaks_in_quoted_cells_lose_no_row(gap, place):
    frame = pd.DataFrame({"x\n(min)": X, "y": Y})
    frame.insert(place, "note", np.resize(NOTES, N))
    report = judge(frame.to_csv(sep=gap, index=False))
    assert (report.n, report.left_out, list(report.metrics)) == (N, (), ["x (min)", "y"])
    assert report.metrics == judge(table("x (min),y", X, Y)).metrics


def test_lines_keep_their_numbers_after_a_quoted_line_break():
    text = with_lines(table("x,y,note", X, Y, ["ok"] * N), {9: '1,2,"a\nb\nc"', 20: "1,2,3,4,5"})
    (lost,) = judge(text).left_out
    assert lost.first_line == 22


@pytest.mark.parametrize("closing", ['done"', "done"])
def test_stray_quotes_do_not_swallow_rows(closing):
    notes = ["ok"] * N
    notes[10], notes[14], notes[-2] = '"begun', closing, '"again'
    report = judge(table("x,y,note", X, Y, notes))
    assert (report.n, report.left_out) == (N, ())


@pytest.mark.parametrize("form", ["({})", "{}-"])
@pytest.mark.parametrize("header", ["x,y", "y"])
def test_a_spreadsheets_negatives_are_read(form, header):
    mixed = Y + 3
    spelt = [form.format(-y) if y < 0 else y for y in mixed]
    others = [X] * header.count(",")
    report = judge(table(header, *others, spelt))
    assert report.metrics == judge(table(header, *others, mixed)).metrics


def test_a_bracket_after_a_blank_is_no_negative():
    report = judge(table("x error", X, ["(0.05)"] * N, gap=" "))
    assert list(report.metrics) == ["x"]


def test_a_lone_quoted_empty_cell_is_a_missing_value():
    values = np.where(np.arange(N) % 7 == 6, np.nan, X)
    read_back = load(pd.Series(values, name="x").to_csv(index=False))[0]["x"]
    assert np.array_equal(read_back, values, equal_nan=True)


@pytest.mark.parametrize("orient", ["split", "columns", "table"])
def test_an_indented_json_object_is_refused(orient):
    with pytest.raises(ss.InputError, match="JSON"):
        load(pd.DataFrame({"x": X, "y": Y}).to_json(orient=orient, indent=2))


def test_a_large_rising_column_is_a_date_only_if_its_name_allows():
    rising = 2_000_000_000 + 4096 * np.arange(N)
    assert list(load(table("x,rss_bytes,logged_at", X, rising, rising))[0]) == ["x", "rss_bytes"]


@pytest.mark.parametrize("preamble", [6, 1000])
def test_a_table_below_lines_of_pairs_is_read(preamble):
    assert load("tuning: delta=0.5 acc=0.4\n" * preamble + CLEAN)[0] == load(CLEAN)[0]


def test_a_log_that_goes_on_under_other_names_is_not_converged():
    text = "".join(f"acc={x}\n" for x in X) + "".join(f"energy={y}\n" for y in Y[:900])
    assert judge(text).cause == ss.Cause.MISREAD


@pytest.mark.parametrize("restarted", [False, True])
def test_a_namd_job_that_exits_prematurely_has_failed(restarted):
    rows = [f"ENERGY: {i} {x}\n" for i, x in enumerate(X)]
    crash = "ERROR: Atoms moving too fast\nERROR: Exiting prematurely; see error messages above.\n"
    start = "Info: NAMD 2.14\nETITLE: TS TEMP\n"
    report = judge(
        start + "".join(rows[:2000]) + crash + (start + "".join(rows[2000:])) * restarted
    )
    assert (report.converged, "moving too fast" in str(report)) == (restarted, not restarted)


def test_openfoam_names_may_be_calls_and_rows_may_name_a_patch():
    text = "# Time\tpatch\tmean(p)\tmean(U)\n" + "".join(
        f"{i}\twall\t5\t(1 2 3)\n" for i in range(9)
    )
    assert load(text)[0] == {
        name: [x] * 9
        for name, x in {"mean(p)": 5, "mean(U).x": 1, "mean(U).y": 2, "mean(U).z": 3}.items()
    }
