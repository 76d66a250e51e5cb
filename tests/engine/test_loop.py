import ast
from pathlib import Path

import numpy as np
from series import noise, of_kind

import steadystream as ss
from steadystream.engine import Intake, Nouns, Settings, StopLoop

ROOT = Path(__file__).parents[2]


def test_a_run_stops_only_when_series_at_different_paces_are_ready_together():
    events = []
    settings = Settings(metrics=["fast", "slow"], on_event=events.append)
    loop = StopLoop(settings)
    fast, slow = (Intake(loop.add(settings.part([name]))) for name in settings.metrics)
    for block, few in zip(noise((100, 1000)), noise((100, 100), 1), strict=True):
        fast.update_many(block)
        slow.update_many(few)
        if loop.poll():
            break
        assert not loop.report().converged
    assert loop.result.converged and slow.n >= 2500
    assert loop.result.n == fast.n + slow.n
    assert of_kind(events, ss.Stop) == [ss.Stop(loop.result.n, loop.result)] == events[-1:]


def test_a_guard_holds_up_its_metric_in_the_callers_words_and_is_not_reported():
    settings = Settings(metrics=["a", "spread"], max_samples=5000)
    loop = StopLoop(settings, Nouns(observation="step"), guards={"a": "spread"})
    intake = Intake(loop.add(settings.part(settings.metrics)))
    intake.update_many({"a": noise(5000), "spread": noise(5000, 1) + np.arange(5000) / 50})
    report = loop.poll()
    assert (report.status, list(report.metrics), report.cause) == ("exhausted", ["a"], "drift")
    assert "5,000 steps" in report.reason and "'spread'" in report.metrics["a"].reason


def test_nothing_outside_the_engine_touches_a_monitors_or_reports_private_members():
    monitor = ss.Monitor()
    members = {*dir(monitor), *dir(monitor.report())}
    private = {name for name in members if name.startswith("_") and not name.endswith("_")}
    for path in [*ROOT.glob("adapters/**/*.py"), *ROOT.glob("stream/experiments/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and node.attr in private:
                owner = ast.unparse(node.value).lower()
                assert not owner.endswith(("monitor", "report")), f"{path}:{node.lineno}"
