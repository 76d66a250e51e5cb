"""What steps that come again, and columns of labels, say about a file's rows."""

import numpy as np
import pandas as pd
import pytest
from loading import as_file, chains_of, command, judge, load, saved

import steadystream as ss
from steadystream.adapters.files import read

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
X = np.random.default_rng(1).normal(5, 1, 32_000).round(4)


def stepped(steps, header="step x", **more):
    frame = pd.DataFrame({**more, "step": steps, "x": X[: len(steps)]})
    return header + "\n" + frame.to_csv(sep=" ", index=False, header=False)


@pytest.mark.parametrize("header", ["step x", "#! FIELDS time x", "Sample posterior"])
@pytest.mark.parametrize("resumed", [2001, 1501])
def test_one_damaged_step_does_not_make_a_restart_of_the_rest(header, resumed):
    steps = np.r_[:2000, 201_500, resumed:6000]
    (values,) = load(stepped(steps, header))[0].values()
    assert values == X[: len(steps)][(np.arange(len(steps)) <= 2000) | (steps > 1999)].tolist()


@pytest.mark.parametrize(
    "steps",
    [np.r_[100:3000, 150:3000], np.r_[:3000, 900_000, 950_000, 3000:4000]],
    ids=["another run", "steps never seen"],
)
def test_rows_that_no_restart_explains_bar_the_stop_until_the_user_says(steps):
    text = stepped(steps, '#"Step" "x"')
    report = judge(text)
    assert (report.converged, report.cause) == (False, ss.Cause.MISREAD)
    assert "--restart keep-first" in report.reason
    assert judge(text, restart="keep-first").converged
    assert judge(text, restart="keep-all").n == len(steps)


def test_a_restart_that_repeats_a_third_of_the_run_needs_no_flag():
    report = judge(stepped(np.r_[:3000, 1000:4000]))
    assert (report.converged, report.n) == (True, 4000)
    assert [(each.lines, each.explained) for each in report.left_out] == [(2000, True)]


def test_one_chains_restart_supersedes_no_row_of_another():
    text = stepped(np.r_[:100, :60, 40:100], "chain step x", chain=np.repeat([0, 1], [100, 120]))
    kept = chains_of(text, "x", restart="keep-last")
    assert kept == [X[:100].tolist(), [*X[100:140], *X[160:220]]]


@pytest.mark.parametrize("name", ["seed", "chain__"])
def test_series_that_take_turns_are_chains(name):
    text = stepped(np.arange(400) // 4, f"{name} step x", seed=np.arange(400) % 4)
    assert chains_of(text, "x") == X[:400].reshape(-1, 4).T.tolist()
    assert len(chains_of(text, "x", chain="none")) == 1


def test_many_series_may_come_in_any_order_at_each_time():
    ranks = np.random.default_rng(2).permuted(np.tile(np.arange(100), (20, 1)), axis=1).ravel()
    text = stepped(np.arange(2000) // 100, "rank time x", rank=ranks)
    assert chains_of(text, "x") == [X[:2000][ranks == each].tolist() for each in ranks[:100]]


def test_series_that_only_words_tell_apart_need_the_users_say():
    text = stepped(np.arange(4000) // 2, "patch step x", patch=["upper", "lower"] * 2000)
    assert "--chain" in judge(text).reason
    assert judge(text, chain="none").converged
    assert judge(text, chain="patch").chains == 2


@pytest.mark.parametrize("by", ["chain", "step"])
@pytest.mark.parametrize("shift", [0, 3])
def test_a_live_run_does_not_stop_on_the_first_of_stacked_chains(shift, by):
    chain, step = np.divmod(np.arange(32_000), 8000)
    first = {"chain": chain} if by == "chain" else {"step": step}
    text = pd.DataFrame({**first, "x": X + shift * (chain == 2)}).to_csv(index=False)
    report = ss.run(read(as_file(text)), chunks=True)
    assert (report.chains, report.converged) == (4, not shift)


def test_cmdstan_files_that_are_joined_are_chains():
    parts = [
        "# stan_version_major = 2\n# method = sample\nlp__,theta\n"
        + "".join(f"-1,{x}\n" for x in each)
        + "#  Elapsed Time: 1 seconds\n"
        for each in X[:300].reshape(3, -1)
    ]
    assert chains_of("".join(parts), "theta") == X[:300].reshape(3, -1).tolist()


@pytest.mark.parametrize("echoed", [True, False])
def test_the_lines_of_a_lammps_fix_print_are_no_rows(echoed):
    rows = [f"{10 * i:8d} {x:12}\n" for i, x in enumerate(X[:3000])]
    rows[20::20] = [f"{10 * i} 127.5\n{rows[i]}" for i in range(20, 3000, 20)]
    script = 'fix p all print 200 "$(step) $(vol)"\n' * echoed
    log = f"LAMMPS (2 Aug 2023)\n{script}Step Temp\n{''.join(rows)}"
    assert judge(log).converged == echoed
    assert (load(log)[0]["Temp"] == X[:3000].tolist()) == echoed


@pytest.mark.parametrize("gap", ["", " "])
def test_pairs_keep_to_their_first_unit(gap):
    took = [900, *(X[:50] * 200).tolist()]
    text = "".join(f"took={x / 1000}{gap}s\n" if x > 999 else f"took={x}{gap}ms\n" for x in took)
    (values,) = load(text + "took=timeout\n")[0].values()
    assert values == pytest.approx([*took, np.nan], nan_ok=True)


def test_a_comma_in_a_pair_is_read_as_the_user_says():
    text = "rate=12,480,n=3\n" * 9
    with pytest.raises(ss.InputError, match="--decimal"):
        load(text)
    assert load(text, decimal=".")[0] == {"rate": [12480] * 9, "n": [3] * 9}
    assert load(text, decimal=",")[0]["rate"] == [12.48] * 9


def test_an_angle_refuses_a_period():
    text = stepped(np.arange(99), "#! FIELDS time x\n#! SET min_x -pi\n#! SET max_x pi")
    with pytest.raises(ss.InputError, match="wraps around"):
        ss.analyze(read(as_file(text)), chunks=True, period=10)


def lammps_log(folder, name, start, stop, shift=0):
    rows = "".join(f"{10 * i} {X[i] + shift}\n" for i in range(start, stop))
    return saved(folder, f"LAMMPS (2 Aug 2023)\nStep Temp\n{rows}", name)


@pytest.mark.parametrize("verb", [["analyze"], ["follow", "--timeout", 0, "--abs", 1e-9]])
@pytest.mark.parametrize("resumed", [1000, 999, 800])
def test_logs_whose_steps_carry_on_are_one_run_in_any_order(tmp_path, verb, resumed):
    spans = {"c": (2000, 3000), "a": (0, 1000), "b": (resumed, 2000)}
    paths = [lammps_log(tmp_path, name, *span) for name, span in spans.items()]
    report = command(*verb, *paths, "--warmup", 0).report
    assert (report.chains, report.n, len(report.notes)) == (1, 3000, 2)
    assert report.mean == pytest.approx(X[:3000].mean())
    assert command(*verb, *paths, "--chain", "file").report.chains == 3


@pytest.mark.parametrize(("restart", "shifted"), [("keep-first", 1000), ("keep-last", 1200)])
def test_restart_says_which_log_has_the_steps_that_two_share(tmp_path, restart, shifted):
    paths = lammps_log(tmp_path, "a", 0, 1000), lammps_log(tmp_path, "b", 800, 2000, shift=1)
    report = command("analyze", *paths, "--warmup", 0, "--restart", restart).report
    assert report.mean == pytest.approx(X[:2000].mean() + shifted / 2000)


@pytest.mark.parametrize("start", [0, 100, 5000])
def test_logs_that_run_side_by_side_or_far_apart_are_chains(tmp_path, start):
    paths = lammps_log(tmp_path, "a", 0, 1000), lammps_log(tmp_path, "b", start, start + 1000)
    assert command("analyze", *paths).report.chains == 2


@pytest.mark.parametrize(
    ("header", "row"),
    [("# Time force", "{} ({} 0 0)"), ("# Time        \tCd", "{}\t{}"), ("time,cd", "{},{}")],
)
def test_a_restart_with_adaptive_steps_is_seen_although_no_time_repeats(header, row):
    gaps = np.random.default_rng(3).uniform(0.5, 1.5, (2, 1000))
    before = gaps[0].cumsum()
    times = np.r_[before, before[800] + gaps[1].cumsum()].round(5)
    text = "\n".join([header, *map(row.format, times, X), ""])
    kept = (np.arange(2000) < 1000) | (times > times[999])
    assert next(iter(load(text)[0].values())) == X[:2000][kept].tolist()
