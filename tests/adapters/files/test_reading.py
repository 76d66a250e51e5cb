"""Finished files through `read`: every format, and files as people really save them."""

import bz2
import gzip
import io
import lzma
import math
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from loading import Pipe, load

from steadystream._errors import InputError
from steadystream.adapters.files import FileWarning, read

DATA = Path(__file__).parent / "data"
pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")


def npy(array, **options):
    np.save(buffer := io.BytesIO(), array, **options)
    return buffer.getvalue()


PLAIN = {"énergie": [-1250.5, -1248.25, -1251.75, -1249.5], "load": [0.25, 0.5, 0.125, 0.75]}
LIKELIHOOD = [-90.5, -80.25, -81.5, -80.75]
FIXTURES = {
    "plain.csv": ("csv", PLAIN),
    "plain.tsv": ("tsv", PLAIN),
    "plain.dat": ("table", {"Energy (eV)": [-1.5, -1.25, -1.75, -1.5], "load": PLAIN["load"]}),
    "plain.jsonl": ("jsonl", {"loss": [0.5, 0.25, 0.75, 0.5], "ok": [1, 0, 1, 1]}),
    "cmdstan.csv": (
        "cmdstan",
        {"lp__": [-7.5, -7.25, -7.75, -7.5], "p": [0.25, 0.5, 0.125, 0.375], "time": [4, 5, 6, 7]},
    ),
    "lammps.log": ("lammps", {"Temp": [1.5, 1.25, 1.75, 1.5], "Press": [-0.25, 0.5, 0.75, 1]}),
    "energy.xvg": (
        "xvg",
        {
            "Potential": [-410.5, -412.25, -411.5, -409.75],
            "Pres. DC (bar)": [-1.5, -2.5, -0.5, -1.25],
        },
    ),
    "openmm.csv": ("openmm", {"Temperature (K)": [299.5, 301.25, 300.5, 298.75]}),
    "COLVAR": ("plumed", {"phi": [-1.5, -1.25, -1.75, -1.5], "d1": [0.25, 0.5, 0.75, 0.5]}),
    "beast.log": ("beast", {"posterior": LIKELIHOOD, "Tree.height": [1.5, 1.25, 1.75, 1.5]}),
    "mrbayes.p": ("mrbayes", {"LnL": LIKELIHOOD, "pi(A)": [0.25, 0.5, 0.125, 0.25]}),
}
SAVINGS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "title": lambda text: f"Results of run 3, March\n\n{text}".encode(),
    "gzip": lambda text: gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("name", FIXTURES)
def test_each_format_is_detected_and_reads_alike_however_it_was_saved(name):
    format, expected = FIXTURES[name]
    reading = read(DATA / name)
    list(reading)
    assert reading.format == format
    assert load(DATA / name, format=format)[0] == expected
    for how, save in SAVINGS.items():
        assert load(save((DATA / name).read_text("utf-8")))[0] == expected, how


@pytest.mark.parametrize(
    ("path", "options", "width", "column", "rows", "mean"),
    [
        ("cmdstan/bern1.csv", {}, 8, "theta", 1000, 0.2491730738),
        ("cmdstan/bern2.csv", {}, 8, "theta", 1000, 0.2534125536),
        ("cmdstan/bern3.csv", {}, 8, "theta", 1000, 0.2634096385),
        ("cmdstan/bern4.csv", {}, 8, "theta", 1000, 0.239194376),
        ("cmdstan/bern_fitted_params_warmup.csv", {}, 9, "theta", 1000, 0.2558694884),
        (
            "cmdstan/bern_fitted_params_warmup.csv",
            {"format": "csv"},
            9,
            "theta",
            2000,
            0.2532885166,
        ),
        ("cmdstan/blocker.1.csv", {}, 52, "d", 1000, -0.2559263001),
        ("lammps/nucleate.log", {"table": 1}, 7, "Temp", 3, 298.5833333),
        ("lammps/nucleate.log", {"table": 2}, 7, "Temp", 25, 902.0217444),
        ("lammps/nucleate.log", {}, 7, "Temp", 25, 902.6453864),
        ("gromacs/lambda_0.xvg", {}, 42, "Potential Energy (kJ/mol)", 538, -27936.3748),
        ("openmm/openmm_statistics.csv", {}, 8, "Density (g/mL)", 5000, 1.135199091),
        ("beast/tutorial_run2.log", {}, 19, "posterior", 1001, -9131.58404),
        ("mrbayes/balnibarbinae.run1.p", {}, 11, "LnL", 5000, -342.6712341),
        ("plumed/COLVAR", {}, 9, "p.x", 10001, -0.03580238605),
        ("pymser/Cu-BTT_500165.0_198.000000.csv", {}, 2, "mol/kg", 29000, 22.08139007),
    ],
)
def test_real_output(shared, path, options, width, column, rows, mean):
    reading = read(shared / "data" / path, **options)
    values = np.concatenate([block[column] for block in reading])
    assert (len(reading.columns), len(values)) == (width, rows)
    assert values.mean() == pytest.approx(mean, rel=1e-9)


AB = {"a": [1.5, -2.0, 0.25], "b": [4.0, 1250.5, 3.0]}


@pytest.mark.parametrize(
    "text",
    [
        "a;b\n1,5;4\n-2;1250,5\n0,25;3\n",
        "a;b\n1,5;4\n-2;1.250,5\n0,25;3\n",
        "a\tb\n1,5\t4\n-2\t1 250,5\n0,25\t3\n",
        "a b\n1,5 4,0\n-2,0 1250,5\n0,25 3,0\n",
        'a,b\n"1,5",4\n-2,"1250,5"\n"0,25",3\n',
        '"a","b"\n"1.5","4"\n"-2","1,250.5"\n"0.25","3"\n',
        "a,b,\n1.5,4,\n-2,1250.5,\n0.25,3,\n",
        "a,b\n1.5,4,,\n,,,\n-2,1250.5\n0.25,3,\n",
        "My run,,\nseed,42,\n,,\na,b,\n1.5,4,\n-2,1250.5,\n0.25,3,\n",
        "a,b\n(eV),(K)\n1.5,4\n-2,1250.5\n0.25,3",
        "a, b\n1.5, 4\n-2, 1250.5\n0.25, 3\nTotal, 1257.5\n",
        "a b\n--- ---\n1.5D+00 0.4D+01\n-2.0D+00 1.2505D+03\n2.5D-01 3.0d0\n",
        "# a b\n1.5 4 # first\n-2 1250.5\nWARNING: hot\n# a b\nrestarting now\n0.25 3\n",
        "a,b\n1.5,4\nWarning: slow, retrying\n-2,1250.5\na,b\n0.25,3\n",
        "seed = 1\nn = 2\nload = 3\nrunning 5 steps\n\x1b[1ma b\x1b[0m\n1.5 4\n-2 1250.5\n0.25 3\n",
        "| a | b |\n|---|---|\n| 1.5 | 4 |\n| -2 | 1250.5 |\n| 0.25 | 3 |\n",
        ",a,b\n0,1.5,4\n1,-2,1250.5\n2,0.25,3\n",
        '"a" "b"\n"1" 1.5 4\n"2" -2 1250.5\n"3" 0.25 3\n',
        'who,a,b\n"Li, J",1.5,4\nKim,-2,1250.5\n,0.25,3\n',
        "date,a,b\n2024-01-01 10:00,1.5,4\n2024-01-02 10:00,-2,1250.5\n2024-01-03 10:00,0.25,3\n",
        '{"seed": 1}\n{"a": 1.5, "b": 4}\nhello\n{"b": "1250.5", "a": -2}\n{"a": 0.25, "b": 3}\n',
    ],
)
def test_untidy_tables_read_like_the_clean_one(text):
    assert load(text)[0] == AB


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3\n1\n2\n", {"x": [3, 1, 2]}),
        ("7", {"x": [7]}),
        ("Starting the simulation...\n3\nbusy\n1\nbusy\n2\n", {"x": [3, 1, 2]}),
        ("3 4\n1 5\n2 2\n", {"x0": [3, 1, 2], "x1": [4, 5, 2]}),
        ("0 4\n10 5\n20 2\n", {"x1": [4, 5, 2]}),
        ("[3, 4]\n[1, 5]\n", {"x0": [3, 1], "x1": [4, 5]}),
        ('{"a": {"b": [3, 4]}}\n{"a": {"b": [1, 5]}}\n', {"a.b.0": [3, 1], "a.b.1": [4, 5]}),
        ("wait\n1,5\n2,25\n0,5\n", {"wait": [1.5, 2.25, 0.5]}),
        ("e\n1.5-100\n2.5+100\n", {"e": [1.5e-100, 2.5e100]}),
        ("a,a\n3,4\n1,5\n", {"a": [3, 1], "a_2": [4, 5]}),
        (",0,1\n0,0.5,1.5\n1,0.25,2.5\n2,0.5,0.5\n", {"0": [0.5, 0.25, 0.5], "1": [1.5, 2.5, 0.5]}),
        ("step,0.1,0.5\n0,3,4\n1,1,5\n2,2,2\n", {"0.1": [3, 1, 2], "0.5": [4, 5, 2]}),
        ("ok\nTrue\nFalse\nTrue\n", {"ok": [1, 0, 1]}),
    ],
)
def test_names_and_numbers(text, expected):
    assert load(text)[0] == expected


def test_ambiguous_commas_are_not_guessed():
    text = "a\tb\n1\t1,234\n5\t2,500\n"
    with pytest.raises(InputError, match=r"line 2: '1,234' could be 1234 .* --decimal"):
        load(text)
    assert load(text, decimal=",")[0]["b"] == [1.234, 2.5]
    assert load(text, decimal=".")[0]["b"] == [1234, 2500]
    assert "--decimal" in load("1,5\n2,25\n0,5\n")[1]
    assert load("1,5\n2,25\n0,5\n", decimal=",")[0] == {"x": [1.5, 2.25, 0.5]}


def test_a_guessed_code_page_is_owned_up_to():
    data = "вес,b\n1,2\n".encode("cp1251")
    assert "--encoding" in load(data)[1]
    assert load(data, encoding="cp1251") == ({"вес": [1], "b": [2]}, "")


@pytest.mark.parametrize("cell", ["", "NA", "nan", "oops", "#DIV/0!", "*****"])
@pytest.mark.parametrize("row", [0, 500])
def test_a_cell_with_no_number_is_nan_and_spares_the_other_columns(cell, row):
    lines = [f"{i % 7},{cell if i == row else 2.5}\n" for i in range(1000)]
    table, _ = load("a,b\n" + "".join(lines), "a", "b")
    assert table["a"] == [i % 7 for i in range(1000)]
    assert [i for i, value in enumerate(table["b"]) if math.isnan(value)] == [row]


def steps(*ranges, name="step"):
    return f"{name} x\n" + "".join(f"{i} {i % 7}\n" for numbers in ranges for i in numbers)


@pytest.mark.parametrize("name", ["step", "time", "Sample"])
def test_a_restart_counts_no_step_twice(name):
    text = steps(range(0, 3600, 100), range(3100, 5000, 100), name=name)
    with pytest.warns(FileWarning) as caught:
        table, notes = load(text)
    assert table == {"x": [i % 7 for i in range(0, 5000, 100)]}
    assert f"line 38: '{name}' goes from 3500 back to 3100" in str(caught[0].message)
    assert "skipped 5 rows" in notes
    assert "missing" not in notes


def test_a_missing_row_is_warned_of_but_irregular_steps_are_not():
    table, notes = load(steps(range(0, 50, 10), range(60, 100, 10)))
    assert len(table["x"]) == 9
    assert "line 7: 'step' jumps from 40 to 60" in notes
    assert "missing" not in load(steps(2**i for i in range(20)))[1]


def test_skipped_lines_are_counted_and_damaged_rows_named():
    table, notes = load("a b\n1 2\n# c\nWARNING: d\na b\n5 3\n7\n2 4\nThe end\n")
    assert table == {"a": [1, 5, 2], "b": [2, 3, 4]}
    assert "skipped 3 lines" in notes
    assert "line 7 has 1 value where the table has 2" in notes


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('{"a": 9,}\n{"a": 3}\n{"a": 1}\n{"a": 2}\n', "line 1 is not valid JSON"),
        ('a,note,b\n9,"two\nlines,9\n3,x,1\n1,x,1\n2,x,1\n', "line 2 has 2 values"),
    ],
)
def test_a_damaged_first_row_is_not_lost_in_silence(text, warning):
    table, notes = load(text)
    assert table["a"] == [3, 1, 2]
    assert warning in notes


def test_a_measured_time_or_iteration_count_is_a_metric():
    text = "run,time,iter\n" + "".join(f"{i},{i * 5 % 7},{i * 3 % 5}\n" for i in range(30))
    table, _ = load(text)
    assert {name: len(values) for name, values in table.items()} == {"time": 30, "iter": 30}


def test_a_metric_that_rose_at_first_loses_no_rows():
    queue = [*range(12), 11, 10]
    table, notes = load("queue,wait\n" + "".join(f"{q},1\n" for q in queue))
    assert len(table["wait"]) == len(queue)
    assert "line 15: 'queue' was taken for a step or time column" in notes


def test_events_may_share_a_time():
    text = "t,level\n0,1\n1,2\n2,3\n2,4\n5,5\n"
    assert load(text, time="T")[0] == {"level": [1, 2, 3, 4, 5], "t": [0, 1, 2, 2, 5]}


def test_tables_are_never_joined_in_silence():
    log = DATA / "lammps.log"
    assert "--table N" in load(log)[1]
    assert load(log, table=1)[0] == {"PotEng": [-5.5, -6.5]}
    with pytest.raises(InputError, match="other columns"):
        load(log, table="all")
    with pytest.raises(InputError, match="no table 3: found 2 tables"):
        load(log, table=3)
    with pytest.raises(InputError, match="second table starts at line 14"):
        load(Pipe(log.read_bytes().replace(b"minimize", b"run")))
    assert load("a,b\n1,2\n5,4\nb,a\n7,8\n")[0] == {"b": [7], "a": [8]}
    assert load("#! FIELDS a\n1\n#! FIELDS a b\n7 8\n")[0] == {"a": [7], "b": [8]}


def test_joined_runs_count_their_shared_step_once():
    run = "Step T\n{} 1\n{} 2\nLoop time of 1\n"
    log = "LAMMPS (1 Jan 2024)\n" + run.format(0, 10) + run.format(10, 20)
    assert load(log, table="all")[0] == {"T": [1, 2, 2]}


@pytest.mark.parametrize(
    ("old", "new", "draws"),
    [
        ("= true", "= 1", 4),
        ("# Adaptation terminated\n", "", 4),
        (
            "num_warmup = 5\n#     save_warmup = true\n#     thin = 2",
            "num_warmup = 3\n# save_warmup = 1",
            4,
        ),
        ("= true", "= false", 7),
        ("= hmc", "= fixed_param", 7),
        ("lp__,", "My fit,,,,\nlp__,", 4),
        ("stepsize__", "Step size", 4),
    ],
)
def test_cmdstan_adaptation_draws(old, new, draws):
    assert len(load((DATA / "cmdstan.csv").read_text().replace(old, new))[0]["p"]) == draws


def test_a_killed_samplers_half_row_is_left_out():
    table, notes = load((DATA / "mrbayes.p").read_text()[:-9])
    assert table["LnL"] == LIKELIHOOD[:3]
    assert "line 6 has no end" in notes


def test_columns_are_matched_forgivingly():
    text = "Step,Temp (K),mu.1,mu.2,ab,AB\n0,1,2,3,4,5\n"
    assert list(load(text, "temp (k)", "STEP")[0]) == ["Temp (K)", "Step"]
    assert list(load(text, "temp", "mu.*", "AB", "5")[0]) == [
        "Temp (K)",
        "mu.1",
        "mu.2",
        "AB",
        "ab",
    ]
    with pytest.raises(InputError, match="could be any of 'ab', 'AB'"):
        load(text, "Ab")
    with pytest.raises(InputError, match=r"no column 'Stpe'.*'Step', 'Temp \(K\)', 'mu.1'"):
        load(text, "Stpe")
    with pytest.raises(InputError, match="'phase' holds text"):
        load(DATA / "plain.csv", "phase")


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2", "?"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy(dtype, order):
    array = np.random.default_rng(1).normal(0, 3, (50, 2)).astype(dtype, order=order)
    assert load(npy(array))[0] == {"x0": array[:, 0].tolist(), "x1": array[:, 1].tolist()}
    assert load(gzip.compress(npy(array[:, 0])))[0] == {"x": array[:, 0].tolist()}


def test_structured_and_cut_npy():
    array = np.array([(0, "a", 1.5), (1, "b", 0.5)], [("step", "i4"), ("s", "U1"), ("e", "f8")])
    assert load(npy(array))[0] == {"e": [1.5, 0.5]}
    table, notes = load(npy(np.array([3.0, 1, 2]))[:-4])
    assert (table, notes) == ({"x": [3, 1]}, "the file ends after 2 of its 3 rows")


def test_pickles_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    for data in (npy(np.array([Trap()]), allow_pickle=True), pickle.dumps(Trap())):
        with pytest.raises(InputError, match="pickle"):
            load(data)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no rows of numbers"),
        (b"a,b\n", "no rows of numbers"),
        (b"It took 3 days.\nThen 4 more days.\n", "no rows of numbers"),
        (b"PK\x03\x04 and so on", "zip archive"),
        (b"\x1f\x8bnot really gzip", "damaged"),
        (b"\0\0\0\0\0\0\xf0?", "binary"),
        (npy(np.zeros((2, 3, 4))), "shape"),
        (npy(np.zeros(3, complex)), "not real numbers"),
        (gzip.compress(b"1" * 20_000_000, 1), "line is longer than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        load(data)


@pytest.mark.parametrize(
    "option", [{"format": "doc"}, {"restart": "keep"}, {"table": 0}, {"encoding": "hex"}]
)
def test_bad_settings_fail_at_once(option):
    with pytest.raises(InputError, match=str(*option.values())):
        read("never opened", **option)


def test_agrees_with_pandas_on_what_pandas_writes(tmp_path):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(rng.normal(size=(20_000, 3)), columns=["a", "b, c", "d"])
    frame.insert(1, "label", rng.choice(["x y", 'say "z"', "p;q"], len(frame)))
    for options in ({}, {"sep": ";", "decimal": ","}, {"sep": "\t", "index": False}):
        frame.to_csv(tmp_path / "frame.csv", **options)
        assert load(tmp_path / "frame.csv")[0] == frame.drop(columns="label").to_dict("list")


def test_memory_does_not_grow_with_the_file():
    packed = gzip.compress(b"a,b\n" + b"1.25%s,2.5\n" % (b" " * 1000) * 100_000, 1)
    tracemalloc.start()
    rows = sum(len(block["a"]) for block in read(io.BytesIO(packed)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 100_000
    assert peak < 20e6  # of 100 MB of text
