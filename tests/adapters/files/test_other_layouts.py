"""The same programs' output in other versions, column orders and settings."""

import json

import numpy as np
import pytest
from loading import command, judge, load, saved, series_of
from programs import run

from steadystream import InputError
from steadystream.engine import columns_named

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
MANY = np.random.default_rng(1).normal(5, 1, 1500).round(3).tolist()
X = MANY[:12]
TWICE = [2 * x for x in X]
COUNTS = [*range(1, 13)]


def lines(form, values=X):
    return "".join(form.format(i=i, x=x, y=2 * x, t=i / 4) + "\n" for i, x in enumerate(values, 1))


@pytest.mark.parametrize(
    ("header", "row", "weight"),
    [
        ("# theta minuslogpost weight", "{x} {y} {i}", "weight"),
        ("# weight like theta", "{i} {y} {x}", "weight"),
        (",weight,minuslogpost,theta", "{i},{i},{y},{x}", "weight"),
        ("# index theta LocalEnergy BlockCPU BlockWeight", "{i} {x} {y} {t} {i}", "BlockWeight"),
        ("# index LocEne_0 theta BlockWeight BlockCPU", "{i} {y} {x} {i} {t}", "BlockWeight"),
    ],
)
def test_a_formats_weights_are_found_in_any_order_of_columns(header, row, weight):
    assert series_of(f"{header}\n{lines(row)}", "theta") == {"theta": X, weight: COUNTS}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        (
            "fit.updated.yaml",
            "theory:\n  gas:\n    temperature: 9\nsampler:\n  mcmc:\n    temperature: {}\n",
        ),
        ("fit.properties.ini", "burn_removed=T\ntemperature={}\n"),
    ],
)
def test_a_tempered_chain_is_said_to_be_no_sample_of_the_posterior(tmp_path, name, settings):
    text = "# weight minuslogpost theta\n" + lines("1 {y} {x}", MANY)
    chain = saved(tmp_path, text, "fit.1.txt")
    saved(tmp_path, settings.format(3), name)
    assert any("at temperature 3," in note for note in judge(chain).notes)
    saved(tmp_path, settings.format(1), name)
    assert not any("temperature" in note for note in judge(chain).notes)


def test_a_plumed_bias_with_no_label_is_told_of():
    (note,) = judge("#! FIELDS time d @2.bias\n" + lines("{t} {x} {y}", MANY), columns="d").notes
    assert "biased by '@2.bias'" in note


SU2_BANNER = """| SU2 Project Website: https://su2code.github.io |
Screen output fields: TIME_ITER, INNER_ITER, DRAG
25 grid points.
|  0|  16|  1/1.00|
"""


@pytest.mark.parametrize("values", [X, MANY], ids=["short", "long"])
@pytest.mark.parametrize(
    ("header", "step"),
    [
        ('"Inner_Iter","Cur_Time","CD"', "0, {t}, 99\n1, {t}, {x}"),
        ('"Inner_Iter","CD"', "0, 99\n1, 98\n2, {x}"),
        ('"Inner_Iter","CD"', "4, {x}"),
        ('VARIABLES = "Time_Iter","Inner_Iter","CD"', "{i}, 0, 99\n{i}, 1, {x}"),
        (",Time_Iter,Inner_Iter,CD", "{i},{i},0,99\n{i},{i},1,{x}"),
        (SU2_BANNER, "+----+\n| Time_Iter| Inner_Iter| CD|\n| {i}| 0| 99|\n| {i}| 1| {x}|"),
        ('"r"\n("Iteration" "CD" "flow-time")', "{i}0 99 {t}\n{i}1 {x} {t}"),
        ('"r"\n("Iteration" "CD" "flow-time")', "{i} {x} {t}"),
        ('"r"\n("CD" "flow-time" "Time Step")', "{x} {t} {i}"),
        ('"Drag Convergence"\n"Time Step" "CD"', "{i}\t{x}"),
    ],
)
def test_a_flow_solver_gives_the_last_row_of_each_time_step(header, step, values):
    text = f"{header}\n{lines(step, values)}"
    assert series_of(text) == {"CD": values}
    assert all(each.explained for each in judge(text).left_out)


def test_a_steady_run_that_is_begun_again_is_not_taken_for_two_time_steps():
    half = '"Inner_Iter","CD"\n' + lines("{i}, {x}")
    assert series_of(half + lines("{i}, {y}"), restart="keep-all")["CD"][-12:] == TWICE


def test_amber_steps_that_are_shorter_than_its_clock_shows_are_all_read():
    step = " NSTEP = {0}   TIME(PS) = {1:.3f}  TEMP(K) = {2}\n -----\n"
    text = "".join(step.format(i, i / 5000, x) for i, x in enumerate(MANY))
    assert series_of(text) == {"TEMP(K)": MANY}


def test_ambers_mden_has_a_row_for_each_step_of_several_lines():
    header = "L0  Nsteps  time(ps)  Etot\nL1  Temp  T_solv  Density\n"
    text = header + lines("L0  {i}  {t}  -.5E+02\nL1 {x}  0.0  {y}") + "L0  13  3.25  -.5E+02\n"
    assert series_of(text) == {"Etot": [-50] * 12, "Temp": X, "Density": TWICE}


def test_figures_in_a_title_are_no_table():
    step = "{i:10d}{t:14.6E}         2\n{y:14.6E}{x:14.6E}"
    assert series_of("256 1 2\n ENERGY UNITS=eV\n" + lines(step), "temp") == {"temp": X}


def test_namd_energies_with_nothing_between_them_still_have_stages():
    titles = "ETITLE: TS KINETIC TOTAL TEMP\n"
    minimisation = titles + lines("ENERGY: {i} 0.0 -{x} 0.0")
    assert series_of(minimisation + lines("ENERGY: {i}00 {y} -9 {x}"), "TEMP") == {"TEMP": X}
    with pytest.raises(InputError, match="energy minimisation"):
        load(minimisation)


def test_an_openfoam_patch_may_be_named_like_a_number():
    text = "# Time\tpatch\tmin\n" + lines("{t}\tinf\t({x} 0 0)\n{t}\t2b\t({y} 0 0)")
    assert series_of(text, "min.x") == {"min.x[inf]": X, "min.x[2b]": TWICE}


def test_omnetpp_vectors_of_one_name_are_kept_apart():
    declared = "vector 0 Net it's TV\nvector 1 Net it's TV\n"
    text = f"version 3\nrun a\n{declared}" + lines("0\t{t}\t{x}\n1\t{t}\t{y}")
    assert series_of(text) == {"it's[Net]": X, "it's[Net] #2": TWICE}


JMETER_XML = (
    '<httpSample t="{x}" s="true" lb="a &amp; b"/>\n'
    '<sample t="{y}" s="false" lb="pay" rm="2 > 1">\n'
    '  <httpSample t="99" s="true" lb="pay-0"/>\n'
    "</sample>"
)
FAILED_REQUEST = "1767000000000,{0},a & b,Non HTTP response code,Refused,Users 1-1,text,false,x,9\n"


@pytest.mark.parametrize(
    "text",
    [
        "label,elapsed,timeStamp\n" + lines("a & b,{x},17670000000{i:02d}\npay,{y},1767000000000"),
        "elapsed,label,responseCode\n" + lines("{x},a & b,200\n{y},pay,Non HTTP"),
        f'<?xml version="1.0"?>\n<testResults version="1.2">\n{lines(JMETER_XML)}</testResults>\n',
    ],
)
def test_jmeter_is_split_by_label_whatever_it_was_told_to_save(text):
    assert series_of(text, "elapsed") == {"elapsed[a & b]": X, "elapsed[pay]": TWICE}


def test_jmeter_with_no_header_may_begin_with_a_failure():
    text = FAILED_REQUEST.format(99) + lines("1767000000001,{i},a & b,200,OK,Users 1-1,,true,,9")
    assert series_of(text, "elapsed") == {"elapsed[a & b]": [99, *COUNTS]}


def test_hyperfine_2_has_an_object_for_each_run():
    runs = [{"time_wall_clock": {"value": x, "unit": "second"}, "exit_code": 0} for x in X]
    results = [{"command": "ls -l", "name": "long", "measurements": runs}]
    text = json.dumps({"schema_version": 2, "results": results}, indent=2)
    assert series_of(text) == {"seconds[long]": X}


@pytest.mark.parametrize(
    ("chain", "index"), [("CODAchain0.txt", "CODAindex0.txt"), ("coda2.txt", "codaIndex.txt")]
)
def test_a_coda_chain_finds_its_own_index(tmp_path, chain, index):
    saved(tmp_path, "other 1 5\n", "CODAindex.txt")
    saved(tmp_path, "a[1] 1 12\na[2] 13 24\n", index)
    path = saved(tmp_path, lines("{i} {x}") + lines("{i} {y}"), chain)
    assert series_of(path) == series_of(path, "a") == {"a[1]": X, "a[2]": TWICE}


def test_lammps_correlations_are_a_curve(tmp_path):
    script = """
        lattice fcc 0.8
        region box block 0 3 0 3 0 3
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        velocity all create 1 1
        pair_style lj/cut 2.5
        pair_coeff 1 1 1 1
        fix move all nve
        variable p equal pxy
        fix lags all ave/correlate 1 5 20 v_p file lags.dat
        run 1000
    """
    run(tmp_path, "lmp", text=script)
    report = command("analyze", tmp_path / "lags.dat").report
    assert (list(report.metrics), report.n) == (["v_p*v_p"], 50)


def test_an_array_with_a_star_in_its_name_is_no_pattern():
    names = ["a*b[1]", "a*b[2]", "a*cb", "ab"]
    assert (columns_named("a*b", names), columns_named("a*b", names[2:])) == ([0, 1], [0, 1])


def test_a_time_step_that_was_cut_short_is_no_solution():
    text = '"Time_Iter","Inner_Iter","CD","CL"\n' + lines("{i},0,99,\n{i},1,{x},") + "13,0,99,\n"
    assert series_of(text, "CD") == {"CD": X}


CRITERION = "group;function;value;sample_measured_value;unit;iteration_count\n"


def test_criterion_saved_again_with_points_between_thousands():
    text = CRITERION + "fib;;;26.500,0;ns;1.000\nfib;;;54.000,0;ns;2.000\n"
    assert series_of(text) == {"ns/iteration[fib]": [26.5, 27]}


def test_a_last_record_with_no_end_is_told_of():
    table, notes = load(CRITERION + "fib;;;26.5;ns;1\n" * 3 + "fib;;;2650;ns;1")
    assert (table, "line 5 has no end" in notes) == ({"ns/iteration[fib]": [26.5] * 3}, True)


def test_benchmarks_whose_names_differ_only_in_their_encoding_are_not_pooled():
    results = [{"command": "caf\u00e9", "times": X}, {"command": "cafe\u0301", "times": TWICE}]
    assert list(series_of(json.dumps({"results": results})).values()) == [X, TWICE]


def test_correlations_that_accumulate_are_refused_with_the_way_out():
    text = "# Time-correlated data for fix 4\n# Time v_p*v_p\n# Timestep: 0\n" + lines("{t} {x}")
    with pytest.raises(InputError, match=r"line 3: each block of ave/correlate/long.*ave one"):
        load(text)
