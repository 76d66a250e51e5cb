import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

import steadystream as ss
from steadystream.adapters.display import _board, _live, _pace, live_view
from steadystream.adapters.display._board import Board, Shown
from steadystream.adapters.display.terminal._frame import frame, sparkline


def lines(runs, width=79, height=22, selection=None):
    board = Board()
    board.runs, board.selection = {run.name: run for run in runs}, selection
    return [line.plain for line in frame(board, Console(), width, height)]


def going(report, name=None, rate=1000.0):
    return Shown(name, report, report.n, rate=rate)


@pytest.fixture(scope="module")
def wide(ar, nasty):
    names = [nasty, "温度" * 30, *(f"m{i}" for i in range(38))]
    values = ar(4000, start=20, phi=0.3, metrics=40)
    values[:, 17] *= 10
    values[:, :2] *= 3
    return ss.analyze(values, metrics=names, abs_precision=0.1)


def test_a_metric_shows_its_cut_interval_progress_time_and_reason(ar):
    report = ss.analyze(10 + ar(8000, start=40), abs_precision=0.03)
    text = " ".join(" ".join(lines([going(report, rate=report.remaining / 600)])).split())
    # Two digits of a half-width between 0.01 and 0.1 reach the third decimal.
    assert f" {report.truncation} {report.mean:.3f} ± {report.half_width:.3f} " in text
    assert f" {report.n / (report.n + report.remaining):.0%} 10 min " in text
    assert report.reason in text


def test_the_trace_marks_the_cut_where_it_is(ar):
    series = ar(6000, phi=0)
    series[:2000] += 50
    before, after = sparkline(ss.analyze(series, warmup="mser"), "x", 31).plain.split("│")
    assert (before, after) == ("█" * 10, "▁" * 20)


def test_the_slowest_come_first_and_the_rest_are_counted(wide):
    shown = lines([going(wide)])
    assert shown[2].startswith("m15 ")
    rows = sum("│" in line for line in shown)
    assert shown[-1].startswith(f"… and {40 - rows} more metrics")


@given(width=st.integers(1, 200), height=st.integers(1, 60), runs=st.integers(0, 12))
def test_a_frame_fits_any_screen(wide, selection, nasty, width, height, runs):
    shown = [Shown(f"{nasty}{i}", wide, wide.n, ended=i % 3 == 2) for i in range(runs)]
    for drawn in (lines(shown, width, height), lines(shown, width, height, selection)):
        assert 0 < len(drawn) <= height
        assert all(cell_len(line) <= width and line.isprintable() for line in drawn)


def test_any_report_can_be_drawn(awkward):
    drawn = lines([going(awkward)])
    assert f"{awkward.n:,} observation" in drawn[0]
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(drawn))


def test_a_selection_has_its_intervals_on_one_scale(selection):
    rows = [line for line in lines([], selection=selection) if "●" in line]
    assert [row[:3] for row in rows] == ["hig", "</s", "low"]
    high, middle, low = (row.index("●") for row in rows)
    assert (middle - low) / (high - low) == pytest.approx(1 / 3, abs=0.08)


@pytest.fixture
def clock(monkeypatch):
    """The views' clock, moved by hand."""
    clock = SimpleNamespace(now=1e9)
    clock.monotonic = clock.thread_time = lambda: clock.now
    for module in (_board, _live, _pace):
        monkeypatch.setattr(module, "time", clock)
    return clock


def test_costly_reports_get_their_share_of_the_time_and_take_turns(clock):
    looks = []

    class Costly(ss.Monitor):
        def report(self):
            clock.now += 0.3
            looks.append(self)
            return super().report()

    board, monitors, began = Board(), [Costly() for _ in range(5)], clock.now
    for i, monitor in enumerate(monitors):
        board.watch(monitor, str(i))
    while clock.now - began < 120:
        clock.now += 0.1
        for monitor in monitors:
            monitor.update(clock.now)
        board.catch_up()
    assert 0.3 * len(looks) / 120 == pytest.approx(_pace.LOOKING, abs=0.3 / 120)
    assert looks[:10] == monitors * 2


def test_time_left_follows_the_rate_and_goes_when_the_data_does(clock, ar):
    board, monitor = Board(), ss.Monitor(abs_precision=0.001)
    board.watch(monitor, None)
    for block in ar(20_000).reshape(10, -1):
        monitor.update_many(block)
        clock.now += 1
        board.catch_up()
    assert board.runs[None].seconds_for(6000) == pytest.approx(3)
    for _ in range(200):
        clock.now += 1
        board.catch_up()
    assert "nothing arriving" in lines(board.shown())[0]
    assert board.runs[None].seconds_for(6000) is None


def test_looking_changes_no_decision(clock, ar):
    series, plain, watched = ar(10**5, start=30), [], []
    ss.run(series.reshape(-1, 250), chunks=True, abs_precision=0.05, on_event=plain.append)
    board, monitor = Board(), ss.Monitor(abs_precision=0.05, on_event=watched.append)
    board.watch(monitor, None)
    for block in itertools.takewhile(lambda _: not monitor.stopped, series.reshape(-1, 250)):
        monitor.update_many(block)
        clock.now += 1
        board.catch_up()
        assert board.runs[None].report.n == (monitor.result or monitor).n
    assert watched == plain


def test_piped_progress_is_plain_lines_on_standard_error(ar, capsys):
    rows = ar(20_000, start=20, phi=0.3, metrics=40)
    report = ss.run(rows.reshape(-1, 100, 40), chunks=True, abs_precision=0.05, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert all(len(line) <= 80 and line.isprintable() for line in err.splitlines())
    assert f"[{report.n:,}] converged" in err
    assert "likewise for more metrics" in err


def test_the_view_lets_go_of_the_monitor(ar, capsys):
    monitor = ss.Monitor()
    with pytest.raises(KeyError), live_view(monitor):
        raise KeyError
    capsys.readouterr()
    monitor.update_many(ar(5000))
    assert capsys.readouterr() == ("", "")


SIMULATION = """
import os, random, time, steadystream as ss
def simulate():
    rng = random.Random(1)
    yield from ({"[red]wait": rng.gauss(5, 1)} for _ in range(3000))
    while not os.path.exists("go"):
        time.sleep(0.01)
        yield {"[red]wait": rng.gauss(5, 1)}
    print("the model's own\\ntwo lines")
ss.run(simulate(), abs_precision=1e-4, progress=True)
print("finished")
"""


def test_a_real_terminal_is_redrawn_in_place_and_keeps_what_is_printed(tmp_path, until):
    if shutil.which("tmux") is None:
        pytest.skip("no tmux on PATH")
    (tmp_path / "simulation.py").write_text(SIMULATION)

    def tmux(*words):
        command = ["tmux", "-u", "-f", os.devnull, "-S", "socket", *words]
        return subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")

    def screen():
        return tmux("capture-pane", "-p", "-S", "-")

    script = f"PYTHONUTF8=1 {shlex.quote(sys.executable)} simulation.py; read -r _"
    tmux("new-session", "-d", "-x", "80", "-y", "24", script)
    try:
        first = until(lambda: re.search(r"3,\d+ observations.*left(.|\n)*│", screen()))[0]
        until(lambda: first[:5] not in screen())
        (tmp_path / "go").touch()
        until(lambda: "finished" in screen())
        last = screen()
    finally:
        tmux("kill-server")
    # The run is ended by the clock, so it may or may not be trusted by then.
    assert re.match("the model's own\ntwo lines\n(not converged|target not reached)", last)
    assert len(re.findall(r"\[red\]wait +[▁-█│]+ ", last)) == 1


@pytest.mark.parametrize(
    ("environment", "redrawn", "coloured"),
    [({}, True, True), ({"NO_COLOR": "1"}, True, False), ({"TERM": "dumb"}, False, False)],
)
def test_the_environment_is_honoured(monkeypatch, ar, environment, redrawn, coloured):
    pty = pytest.importorskip("pty")
    monkeypatch.delenv("NO_COLOR", raising=False)
    for name, value in {"TERM": "xterm", **environment}.items():
        monkeypatch.setenv(name, value)
    ours, theirs = pty.openpty()
    with open(theirs, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        ss.run([ar(900)], chunks=True, progress=True)
        assert sys.stderr is terminal
        print("THE END", file=terminal, flush=True)
        written = b""
        while b"THE END" not in written:
            written += os.read(ours, 65536)
    os.close(ours)
    assert b"not converged" in written
    assert (b"\x1b" in written) == redrawn
    assert bool(re.search(rb"\x1b\[(\d+;)*3\dm", written)) == coloured
