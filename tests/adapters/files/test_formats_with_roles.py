"""Formats that say what their columns mean. Samples follow each program's own layout."""

import json
import shlex
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loading import chains_of, command, judge, load, saved, series_of
from programs import run

import steadystream as ss
from steadystream import InputError
from steadystream.adapters.files import read
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files._settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
MANY = np.random.default_rng(1).normal(5, 1, 3000).round(3)
X = MANY[:12].tolist()
JUNK = st.sampled_from(["", "\n", "0", "nan", "x", " ", ",", '"', "****", "-", "[]", "=", "é"])
TWICE = [2 * x for x in X]


def lines(form, values=X):
    return "".join(form.format(i=i, x=x, y=2 * x, t=i / 4) + "\n" for i, x in enumerate(values, 1))


AMBER_STEP = """
 NSTEP = {i:8d}   TIME(PS) = {t:11.3f}  TEMP(K) = {x:8.3f}  PRESS =-12345.6
 1-4 NB = {y:14.4f}  EKCMT   =         0.0000
 Ewald error estimate:   0.2112E-03
 ------------------------------------------------------------------------------"""
AMBER_AVERAGES = "".join(
    f"\n      {title}\n" + lines(AMBER_STEP, [99.0])
    for title in ("A V E R A G E S   O V E R      12 S T E P S", "R M S  F L U C T U A T I O N S")
)
STATIS_STEP = "{i:10d}{t:14.6E}        29\n{y:14.6E}{x:14.6E}" + "  0.000000E+00" * 3
STATIS_STEP += ("\n" + "  0.000000E+00" * 5) * 4 + "\n  0.000000E+00{y:14.6E}{t:14.6E}{t:14.6E}"
SAMPLES = {
    "cobaya": (
        "#  weight  minuslogpost  time\n" + lines("  {i}  {y}  {x}"),
        {"minuslogpost": TWICE, "time": X, "weight": [*range(1, 13)]},
    ),
    "qmcpack": (
        "#   index    LocalEnergy   BlockWeight   BlockCPU   AcceptRatio   \n"
        + lines("  {i}  {x}  {y}  {t}  0.5"),
        {"LocalEnergy": X, "BlockWeight": TWICE},
    ),
    "amber": (
        "          Amber 22 PMEMD      2022\n     nstlim  =   12, nscm  =   1000\n"
        + lines(AMBER_STEP)
        + AMBER_AVERAGES,
        {"TEMP(K)": X, "PRESS": [-12345.6] * 12, "1-4 NB": TWICE},
    ),
    "vasp": (
        lines(
            "       N       E                     dE             d eps       ncg     rms\n"
            "DAV:   1    -0.13E+03   -0.13E+03   -0.93E+02    56   0.28E+02\n"
            "  {i} T= {x} E= -.125E+02 F= {y:.8E} E0= -.5E+01  EK= 0.25E+01 SP= 0.1E-02 SK= 0.2E-03"
        ),
        {"T": X, "E": [-12.5] * 12, "F": TWICE, "E0": [-5] * 12, "EK": [2.5] * 12},
    ),
    "ipi": (
        "# column   1     --> step : The step.\n# column   2     --> time{picosecond} : Time.\n"
        "# column   3     --> temperature{kelvin} : In K.\n# cols.    4-5   --> r(0) : A vector.\n"
        + lines("  {i:.8e}  {t:.8e}  {x:.8e}  {y:.8e}  {x:.8e}"),
        {"temperature{kelvin}": X, "r(0)[0]": TWICE, "r(0)[1]": X},
    ),
    "fluent": (
        '"cd-rfile"\n"Time Step" "cd etc.."\n("Time Step" "cd" "flow-time")\n'
        + lines("{i} {x} {t}"),
        {"cd": X},
    ),
    "su2": (
        '"Time_Iter","Outer_Iter","Inner_Iter",    "rms[Rho]"    ,   "CD"   ,  "tavg[CD]"  \n'
        + lines("  {i},  0,  0,  -1,  99,  1\n  {i},  0,  1,  -3,  {x},  1"),
        {"CD": X},
    ),
    "raspa": (
        "Compiler and run-time data\nRASPA 2.0.50\n"
        + "[Init] Current cycle: 0 out of 1\nCurrent total potential energy:  99.0 [K]\n"
        + lines(
            "Current cycle: {i} out of 12\n"
            "Component 0 (CO2), current number of integer/fractional/reaction molecules: 3/0/0\n"
            "\tabsolute adsorption:   3.0 (avg.   9.0) [mol/uc],   {x} (avg.   9.0) [mol/kg],\n"
            "Current total potential energy:    {y} [K]  (avg.    9.0)"
        ),
        {"molecules[CO2]": [3] * 12, "mol/kg[CO2]": X, "potential energy (K)": TWICE},
    ),
    "omnetpp": (
        'version 3\nrun General-0-20260105-12:00:00-42\nattr network Net\nconfig seed "1, 2"\n\n'
        "vector 0 Net.sink lifeTime:vector ETV\nattr unit s\n"
        'vector 1 Net.fifo[0] "queue length" TV\n' + lines("0\t{i}\t{t}\t{x}\n1\t{t}\t{y}"),
        {"lifeTime[Net.sink]": X, "queue length[Net.fifo[0]]": TWICE},
    ),
    "jmeter": (
        "timeStamp,elapsed,label,responseCode,success,failureMessage,bytes\n"
        + lines(
            '17670000009{i:02d},{x},404,200,true,,9\n17670000000{i:02d},{y},"a, b",x,false,"c\nd",9'
        ),
        {"elapsed[404]": X, "success[404]": [1] * 12}
        | {"elapsed[a, b]": TWICE, "success[a, b]": [0] * 12},
    ),
    "criterion": (
        "group,function,value,throughput_num,throughput_type,sample_measured_value,unit,"
        "iteration_count\n" + lines("fib,loop,20,,,{y},ns,2") + lines("sort,,,,,{y},ns,1"),
        {"ns/iteration[fib/loop/20]": X, "ns/iteration[sort]": TWICE},
    ),
    "hyperfine": (
        json.dumps({"results": [{"command": "ls", "times": x} for x in (X, TWICE)]}, indent=2),
        {"seconds[ls]": X, "seconds[ls #2]": TWICE},
    ),
    "pyperf": (
        json.dumps(
            {
                "benchmarks": [
                    {"runs": [{"warmups": [[1, 99]]}, {"values": X[:6]}, {"values": X[6:]}]}
                ],
                "metadata": {"name": "sum", "unit": "second"},
            }
        ),
        {"seconds[sum]": X},
    ),
    "jmh-json": (
        json.dumps(
            [
                {
                    "benchmark": "org.a.Sort.run",
                    "mode": "avgt",
                    "params": {"n": "9"},
                    "primaryMetric": {"scoreUnit": "ms/op", "rawData": [X[:6], X[6:]]},
                },
                {
                    "benchmark": "org.a.Sort.run",
                    "mode": "sample",
                    "primaryMetric": {
                        "scoreUnit": "us/op",
                        "rawDataHistogram": [[[[0, 3], [4 * x, 1]] for x in X]],
                    },
                },
            ],
            indent=4,
        ),
        {"ms/op[Sort.run n=9 avgt]": X, "us/op[Sort.run sample]": X},
    ),
    "openfoam": (
        "# Wall shear stress\n# Time        \tpatch         \tmin\n"
        + lines("{t}\ttop\t({x} 0 0)\n{t}\tbottom\t({y} 0 0)"),
        {f"min.{axis}[{patch}]": [0] * 12 for axis in "xyz" for patch in ("top", "bottom")}
        | {"min.x[top]": X, "min.x[bottom]": TWICE},
    ),
}


def trickled(text, size=7):
    """As `follow` would meet the bytes."""
    reader, data, series = Reader(Settings()), text.encode(), {}
    blocks = [b for at in range(0, len(data), size) for b in reader.feed(data[at : at + size])]
    for block in [*blocks, *reader.finish()]:
        for name, values in zip(block.names, block.values.T, strict=True):
            series.setdefault(name, []).extend(values.tolist())
    return series


@pytest.mark.parametrize("format", SAMPLES)
def test_samples_read_alike_detected_named_resaved_and_a_few_bytes_at_a_time(format, tmp_path):
    text, expected = SAMPLES[format]
    list(reading := read(saved(tmp_path, text)))
    assert reading.format == format
    assert series_of(text) == series_of(text, format=format) == expected
    assert series_of(text.replace("\n", "\r\n").encode("utf-16")) == expected
    assert trickled(text) == {name: x for name, x in expected.items() if "eight" not in name}
    followed = command("follow", tmp_path / "run.csv", "--timeout", 0).report
    assert followed.metrics.keys() == trickled(text).keys()
    assert all(each.explained for each in followed.left_out)


@pytest.mark.parametrize("head", ["argon\nENERGY UNITS=kJ/mol\n", ""])
def test_dl_poly_steps_span_several_lines(head):
    series = series_of(head + lines(STATIS_STEP))
    assert (len(series), series["temp"], series["press"]) == (27, X, TWICE)
    assert trickled(head + lines(STATIS_STEP)) == series


def test_getdist_takes_its_names_from_the_list_beside_it(tmp_path):
    chain = saved(tmp_path, lines("{i} {t} {x} {y}"), "fit_2.txt")
    saved(tmp_path, "omega\t\\Omega_m\nH0*\tH_0\n", "fit.paramnames")
    assert series_of(chain, "H0") == {"H0": TWICE, "weight": [*range(1, 13)]}
    saved(tmp_path, "omega\n", "fit.paramnames")
    with pytest.raises(InputError, match="names 1 parameter"):
        load(chain)


def test_jags_writes_a_metric_for_each_name(tmp_path):
    saved(tmp_path, "model { for (i in 1:2) { a[i] ~ dnorm(10 * i, 1) } }", "m.bug")
    script = "model in m.bug\ncompile, nchains(2)\n"
    for chain in 1, 2:
        saved(
            tmp_path, f'".RNG.name" <- "base::Super-Duper"\n".RNG.seed" <- {chain}\n', f"{chain}.R"
        )
        script += f'parameters in "{chain}.R", chain({chain})\n'
    saved(tmp_path, script + "initialize\nmonitor a\nupdate 2000\ncoda *\n", "script")
    run(tmp_path, "jags", "script")
    report = command("analyze", *tmp_path.glob("CODAchain*.txt")).report
    assert (report.chains, report.n, report.posterior) == (2, 4000, True)
    means = {name: each.mean for name, each in report.metrics.items()}
    assert means == pytest.approx({"a[1]": 10, "a[2]": 20}, abs=4 / 4000**0.5)


def test_a_coda_chain_is_never_read_without_the_index_that_fits_it(tmp_path):
    chain = saved(tmp_path, lines("{i} {x}") + lines("{i} {y}", X[:5]), "CODAchain1.txt")
    with pytest.raises(InputError, match="needs its index"):
        load(chain)
    saved(tmp_path, "mu 1 12\nA[1,2] 13 17\n", "CODAindex.txt")
    assert (load(chain)[0], load(chain, "A")[0]) == ({"mu": X}, {"A[1,2]": TWICE[:5]})
    assert "give its path to analyze" in command("follow", chain).stderr
    saved(tmp_path, "mu 1 12\n", "CODAindex.txt")
    with pytest.raises(InputError, match="names 12 lines, but it has more"):
        load(chain)


def test_hyperfine_agrees_with_its_own_means_and_its_failures_are_told(tmp_path):
    run(tmp_path, "hyperfine", *shlex.split("-N -i --runs 9 --export-json out.json true false"))
    results = json.loads((path := tmp_path / "out.json").read_text())["results"]
    means = {name: np.mean(times) for name, times in series_of(path).items()}
    assert means == pytest.approx({f"seconds[{x['command']}]": x["mean"] for x in results})
    assert judge(path).notes == ("'false' failed in 9 of its runs, whose times are counted too.",)


def test_pyperf_agrees_with_its_own_values(tmp_path):
    pyperf = pytest.importorskip("pyperf")
    flags = "-m pyperf timeit -p 2 -n 3 -l 10 -o out.json.gz --name idle pass"
    run(tmp_path, sys.executable, *flags.split())
    values = pyperf.Benchmark.load(str(tmp_path / "out.json.gz")).get_values()
    assert series_of(tmp_path / "out.json.gz") == {"seconds[idle]": list(values)}


def test_jmh_forks_in_json_are_chains():
    text = SAMPLES["jmh-json"][0]
    assert chains_of(text, "ms/op[Sort.run n=9 avgt]", columns="ms/op") == [X[:6], X[6:]]
    with pytest.raises(InputError, match="cut short"):
        load(text[:-50])


@pytest.mark.parametrize("score", ["≈ 10⁻⁸ s/op", "? 10?? s/op", "5.5 ns/op"])
def test_a_profilers_figure_is_never_taken_for_jmhs_score(score):
    text = "# JMH version: 1.37\n# Fork: 1 of 1\n"
    text += lines(f"Iteration   {{i}}: {score}\n                 gc.alloc.rate.norm: 24.000 B/op")
    if score.endswith("ns/op"):
        assert load(text)[0] == {"ns/op": [5.5] * 12}
    else:
        with pytest.raises(InputError, match=r"line 3: .* smaller time unit"):
            load(text)


def test_an_omnetpp_level_is_weighted_by_time_and_a_tally_is_not():
    rows = "".join(
        f"0\t{4 * i}\t0\n0\t{4 * i + 3}\t1\n1\t{4 * i}\t{x}\n" for i, x in enumerate(MANY)
    )
    head = "version 3\nrun a\nvector 0 Net busy TV\n{}vector 1 Net wait TV\n"
    rows_of = judge(head.format("attr interpolationmode sample-hold\n") + rows).metrics
    assert [each.time_weighted for each in rows_of.values()] == [True, False]
    assert rows_of["busy[Net]"].mean == pytest.approx(0.25, abs=1 / len(MANY))
    (note,) = (each for each in judge(head.format("") + rows).notes if "cycle" not in each)
    assert "about 0.25 over time" in note


def test_a_steady_su2_run_keeps_every_iteration():
    text = '"Time_Iter","Outer_Iter","Inner_Iter","CD"\n' + lines("0, 0, {i}, {x}", MANY)
    assert load(text)[0] == {"CD": MANY.tolist()}


def test_openfoam_patches_are_never_pooled_in_silence():
    text = "# Time        \tpatch\taverage\n" + lines("{t}\ttop\t{x}\n{t}\tbottom\t{y}", MANY)
    assert series_of(text) == {"average[top]": [*MANY], "average[bottom]": [*2 * MANY]}
    pooled = judge(text, chain="patch")
    assert (pooled.converged, "--by patch" in pooled.notes[0]) == (False, True)


def test_a_biased_plumed_run_says_so_and_a_wall_does_not():
    text = "#! FIELDS time d {}\n" + lines("{t} {x} {y}", MANY)
    (note,) = judge(text.format("metad.bias"), columns="d").notes
    assert "biased by 'metad.bias'" in note
    assert "--log-weights metad.bias/kT" in note
    assert judge(text.format("uwall.bias")).notes == ()


NAMD = "Info: NAMD 3.0\nTCL: Minimizing for 12 steps\nETITLE: TS TEMP\n" + lines("ENERGY: {i} 0")


def test_namd_has_stages_and_a_run_goes_on_until_a_setting_changes():
    def stage(start):
        return "TCL: Running for 5 steps\n" + "".join(
            f"ENERGY: {12 + i} {X[i]}\n" for i in range(start, start + 6)
        )

    assert load(NAMD + stage(0) + stage(5))[0] == {"TEMP": X[:11]}
    heated = NAMD + stage(0) + "TCL: Setting parameter langevinTemp to 310\n" + stage(5)
    assert (load(heated)[0], load(heated, table=2)[0]) == ({"TEMP": X[5:11]}, {"TEMP": X[:6]})


@pytest.mark.parametrize(
    "text",
    [
        NAMD,
        "LAMMPS (2 Aug 2023)\nminimize 0 0 9 9\nStep PotEng\n" + lines("{i} {x}"),
        lines("   {i} F= {x:.8E} E0= -.13E+02  d E =-.1E-02"),
        "Amber 22 SANDER\n" + lines("   NSTEP   ENERGY   RMS   GMAX\n   {i}  {x}  0.1  0.2"),
    ],
    ids=["namd", "lammps", "vasp", "amber"],
)
def test_a_minimisation_is_judged_only_if_it_is_named(text):
    with pytest.raises(InputError, match=r"energy minimisation.*--table 1"):
        judge(text)
    assert "minimisation" in judge(text, table=1).notes[0]


@settings(max_examples=150)
@given(st.sampled_from([text for text, _ in SAMPLES.values()]), st.data())
def test_a_mangled_sample_gives_rows_or_an_input_error_alike_in_any_pieces(text, data):
    places = st.integers(0, len(text))
    for at, size, filler in data.draw(
        st.lists(st.tuples(places, st.integers(0, 30), JUNK), max_size=3)
    ):
        text = text[:at] + filler + text[at + size :]

    def outcome(size):
        try:
            return repr(sorted(trickled(text, size).items()))
        except InputError:
            return None

    assert outcome(data.draw(st.integers(1, 200))) == outcome(len(text.encode()))


def metropolis(steps=40_000):
    """Draws of Exp(1), as each point and the number of steps spent there. Points average more."""
    rng, points, stays = np.random.default_rng(2), [1.0], [1]
    for move, coin in zip(rng.normal(0, 2, steps), rng.random(steps), strict=True):
        if points[-1] + move > 0 and coin < np.exp(-move):
            points.append(round(points[-1] + move, 5))
            stays.append(0)
        stays[-1] += 1
    return "".join(f"{stay} {x} {x}\n" for stay, x in zip(stays, points, strict=True))


@pytest.mark.parametrize("header", ["# weight minuslogpost theta\n", ""], ids=["cobaya", "getdist"])
def test_a_weighted_chain_converges_on_the_true_mean_however_it_is_read(tmp_path, header):
    path = saved(tmp_path, header + metropolis(), "fit.1.txt")
    if not header:
        saved(tmp_path, "theta\n", "fit.paramnames")
    for report in (
        command("analyze", path, "-c", "theta").report,
        command("follow", path, "-c", "theta", "--abs", 0.1, "--timeout", 0).report,
        judge(path, columns="theta"),
    ):
        assert (report.converged, list(report.metrics)) == (True, ["theta"])
        assert report.mean == pytest.approx(1, abs=2 * report.half_width)
        assert "weighted by 'weight'" in report.notes[0]
    unweighted = command("analyze", path, "-c", "theta", "--weights", "none").report
    assert unweighted.low > 1.2
    assert ss.analyze(read(path, "theta"), chunks=True, weights="none").mean == unweighted.mean


def test_qmcpack_blocks_are_weighted_and_their_timing_holds_nothing_up():
    rows = "".join(f"{i} {x} {x * x:.3f} {i}\n" for i, x in enumerate(MANY))
    report = judge("# index LocalEnergy BlockWeight BlockCPU\n" + rows)
    kept = MANY[report.truncation :]
    assert report.converged
    assert report.mean == pytest.approx(np.average(kept, weights=kept**2), rel=1e-5)


def test_the_advice_for_a_biased_run_reweights_it(tmp_path):
    """A bias of kT·d moves the mean of a unit normal d by −1, so the reweighted mean is 6."""
    rows = "".join(f"{i} {x} {2.494 * x:.5f}\n" for i, x in enumerate(MANY))
    path = saved(tmp_path, "#! FIELDS time d opes.bias\n" + rows)
    report = command("analyze", path, "--log-weights", "opes.bias/2.494").report
    assert report.mean == pytest.approx(6, abs=2 * report.half_width)
    assert not any("biased" in note for note in report.notes)


def test_jmeter_without_a_header_and_dl_poly_in_yaml():
    row = "176700{i:07d},{i},pay,200,OK,Thread Group 1-2,text,true,512,8"
    assert series_of(lines(row, MANY), "elapsed") == {"elapsed[pay]": [*range(1, 3001)]}
    head = "%YAML 1.2\n---\ntitle: 'argon'\nlabels:\n  - [ step, time, ...]\ntimesteps:\n"
    assert load(head + lines("  - [ {i},  {t},  {y},  {x} ]"), "temp")[0] == {"temp": X}
