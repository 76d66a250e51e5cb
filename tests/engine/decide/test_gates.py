import re
from pathlib import Path

import numpy as np
import processes
import pytest
from series import noise, take

import steadystream as ss

E, T = noise(4000), np.arange(4000)
CASES = {
    "fixed_warmup": ({"series": E, "warmup": 5000}, {"required": 5000}),
    "short_chain": ({"chains": [E, E[:3] + 1]}, {"chain": 1, "observed": 3}),
    "constant": ({"series": np.ones(4000)}, {}),
    "stuck": ({"chains": [E, np.where(T < 2000, -E, 0)]}, {"chain": 1}),
    "drift": ({"series": E + T / 100}, {}),
    "recent_warmup": ({"series": E + 5 * (T < 2400)}, {"required": 0.5}),
    "disagreement": ({"chains": [E, noise(4000, 1), noise(4000, 2) + 0.3]}, {"chain": 2}),
    "too_short": ({"series": E[:5]}, {"observed": 5}),
    "near_zero": ({"series": E - E.mean(), "rel_precision": 0.01}, {}),
    "few_effective": ({"series": take(processes.queue(0.5), 4000)}, {}),
    "precision": ({"series": E, "abs_precision": 0.001}, {"required": 0.001}),
    "ess_target": ({"series": E, "min_ess": 10**6}, {"required": 10**6}),
    "min_samples": ({"series": E, "min_samples": 9000}, {"observed": 4000, "required": 9000}),
    "ready": ({"series": E}, {"observed": None, "chain": None}),
}


@pytest.mark.parametrize("cause", CASES)
def test_a_cause_comes_with_its_figures_and_survives_json(cause):
    arguments, figures = CASES[cause]
    report = ss.analyze(**arguments)
    assert report.cause is ss.Cause(cause)
    assert {name: getattr(report, name) for name in figures} == figures
    assert ss.Report.from_json(report.to_json()).cause is report.cause


def test_a_cause_from_a_later_release_does_not_stop_a_report_opening():
    plain = ss.analyze(E).to_dict()
    plain["metrics"]["x"]["cause"] = "not_yet_invented"
    assert ss.Report.from_dict(plain).cause is None


def test_the_manual_lists_every_cause():
    page = (Path(__file__).parents[3] / "docs/reports.md").read_text().split("## Causes")[1]
    assert re.findall(r"^\| `(\w+)` \|", page.split("\n## ")[0], re.MULTILINE) == list(ss.Cause)
