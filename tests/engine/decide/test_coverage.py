"""A small, seeded run of the coverage benchmark."""

import importlib.util
from pathlib import Path

import numpy as np
import processes
import pytest

# By path, since coverage.py has a famous namesake.
_spec = importlib.util.spec_from_file_location(
    "bench", Path(processes.__file__).parent / "coverage.py"
)
bench = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(bench)


def least_coverage(runs):
    return 0.95 - 3.5 * (0.95 * 0.05 / runs) ** 0.5


def test_coverage_and_cost_on_the_test_bed():
    runs = 30
    chosen = [*processes.TEST_BED, processes.FURTHER[0], processes.FURTHER[-1], processes.CHAINS[3]]
    rows = bench.Bench(map, runs, seed=1).rows(chosen)
    assert all(row.converged == 1 for row in rows)
    assert min(row.coverage for row in rows) >= least_coverage(runs)
    assert np.mean([row.coverage for row in rows]) >= least_coverage(runs * len(rows))
    assert max(row.cost for row in rows) <= 2


@pytest.mark.parametrize("process", processes.NEVER_STEADY, ids=lambda process: process.name)
def test_what_never_settles_is_not_called_converged(process):
    (row,) = bench.Bench(map, 5, seed=1).rows([process])
    assert row.converged == 0


def test_a_long_sharp_warm_up_costs_little_more_than_itself():
    setting = bench.Setting("", options={"min_samples": 60_000})
    (row,) = bench.Bench(map, 10, seed=1).rows([processes.SHARP_WARMUP], setting)
    assert row.converged == 1
    assert 100_000 <= row.lengths.min() <= row.lengths.max() <= 175_000
