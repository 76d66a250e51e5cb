"""The examples' models against their exact means, and the benchmark's table."""

import runpy
from functools import partial
from pathlib import Path

import pytest
import selection
from paper_tables import systems

import steadystream as ss

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_tandem_queues_have_their_exact_mean():
    model = runpy.run_path(EXAMPLES / "tandem_queues.py")["times_in_system"]
    result = ss.replicate(partial(model, stations=3), 2, 15_000, seed=1)
    truth = systems.tandem_queue_mean(3, 0.5)
    assert result.mean == pytest.approx(truth, abs=4 * result.report.standard_error)


def test_inventories_are_ranked_by_their_exact_costs(capsys):
    example = runpy.run_path(EXAMPLES / "inventory_policies.py", run_name="__main__")
    assert capsys.readouterr().out.startswith("chose (4, 6)")
    for policy, report in ss.select_best(example["models"], **example["goal"]).reports.items():
        truth = systems.inventory_mean(*policy)
        assert report.mean == pytest.approx(truth, abs=4 * report.standard_error)


def test_the_benchmark_prints_every_case(capsys):
    selection.print_study(1, "")
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    assert len(rows) == 2 + len(list(selection.cases()))
    assert {row.count("|") for row in rows} == {9}
