import json
import sys
from pathlib import Path

import pytest
from service_helpers import Rig, series

from steadystream import InputError, Report
from steadystream.experiments import Selection

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"
GOAL = {"alternatives": 3, "indifference": 0.05, "minimize": False}
DATA = {
    name: series(300_000, i, mean)
    for i, (name, mean) in enumerate({"a": 10, "b": 10.1, "c": 5}.items())
}


def compete(state, crash_after=()):
    """Round robin, each resuming from whatever the server says it has."""
    rig, stops, turn = Rig(state, goal=GOAL), {}, 0
    while len(stops) < len(DATA):
        if (turn := turn + 1) in crash_after:
            rig.crash()
            rig = Rig(state, goal=GOAL)
        for name in [name for name in DATA if name not in stops]:
            replies = rig.hello(name, name)
            at = replies["welcome"]["received"]
            replies |= rig.say(name, "data", DATA[name][at : at + 4000], seq=at)
            if "stop" in replies:
                stops[name] = Report.from_dict(replies["stop"]["report"])
        rig.wait(0.7)
    return rig, stops


def test_each_is_stopped_in_its_own_time_and_the_winner_is_announced(tmp_path):
    rig, stops = compete(tmp_path)
    choice = Selection.from_dict(rig.hello("c", "c")["selection"]["selection"])
    assert (choice.best, choice.guaranteed) == ("b", True)
    assert stops["c"].n < min(stops["a"].n, stops["b"].n)
    assert rig.audience.choices == [choice]
    topic, event = rig.service.broadcasts[-1]
    assert (topic, json.loads(event)["best"]) == (b"selection", "b")
    rerun = rig.hello("a program run again", "a")
    assert (rerun["stop"]["report"]["n"], rerun["selection"]["selection"]["best"]) == (
        stops["a"].n,
        "b",
    )


def test_a_selection_survives_crashes_with_each_observation_counted_once(tmp_path):
    rig, stops = compete(tmp_path, crash_after=(2, 5, 6, 9))
    assert (rig.runs.selection.best, rig.runs.selection.guaranteed) == ("b", True)
    for name, report in stops.items():
        assert report.mean == pytest.approx(DATA[name][report.truncation : report.n].mean(), 1e-9)
    rig.crash()
    for goal in (None, GOAL | {"minimize": True}):
        with pytest.raises(InputError, match=r"needs --select 3 --indifference 0\.05"):
            Rig(tmp_path, goal=goal)


def test_an_alternative_that_ends_early_voids_the_guarantee_unless_it_is_run_again():
    rig = Rig(goal=GOAL | {"alternatives": 2})
    rig.hello("first try", "a")
    rig.say("first try", "data", DATA["a"][:50], seq=0)
    assert rig.say("first try", "end", sent=50)["stop"]["report"]["status"] == "exhausted"
    assert "stop" not in rig.hello("second try", "a")
    assert (
        rig.say("second try", "data", DATA["a"], seq=0)["stop"]["report"]["status"] == "converged"
    )
    rig.hello("b", "b")
    choice = rig.say("b", "end", sent=0)["selection"]["selection"]
    assert (choice["best"], choice["guaranteed"]) == ("a", False)


def test_plain_sockets_can_feed_a_selection():
    rig = Rig(goal=GOAL | {"minimize": True})
    for start in range(0, 300_000, 5000):
        for name, data in DATA.items():
            rig.service.plain([name.encode(), data[start : start + 5000].tobytes()], "float64")
    assert (rig.runs.selection.best, rig.runs.selection.guaranteed) == ("c", True)


def test_what_a_selection_cannot_use_is_refused():
    rig = Rig(goal=GOAL | {"alternatives": 2})
    assert "one metric" in rig.hello("p", metrics=["x", "y"])["error"]["message"]
    assert "min_ess" in rig.hello("p", options={"min_ess": 5})["error"]["message"]
    rig.hello("a", "a")
    rig.hello("b", "b")
    assert "one too many" in rig.hello("c", "c")["error"]["message"]
    assert [run.name for run in rig.runs] == ["a", "b"]


def test_separate_programs_hear_the_choice_across_a_kill(serve, spawn, vacant, tmp_path):
    flags = [
        "--select",
        2,
        "--indifference",
        0.1,
        "--minimize",
        "--once",
        "--state",
        tmp_path / "s",
    ]
    server = serve(*flags, bind=vacant)

    def start(rate):
        command = [sys.executable, EXAMPLES / "socket_selection.py", rate, vacant]
        return spawn(*command)

    programs = [start("2.0")]
    server.prints(lambda line: line["event"] == "report")
    server.kill()
    server = serve(*flags, bind=vacant)
    programs.append(start("1.4"))
    for program in programs:
        assert "The choice is rate 2.0." in program.communicate()[0]
    assert server.process.wait() == 0
    assert Selection.from_dict(server.lines()[-1]).best == "rate 2.0"
