"""Small, seeded runs of the benchmarks. Each fails if a correction that matters is switched off."""

import live_runs as bench
import numpy as np
import processes
import pytest

import steadystream as ss


def least_coverage(runs, expected=0.95):
    return expected - 3 * (expected * (1 - expected) / runs) ** 0.5


def single_looks(process, runs, times=1):
    sources = map(process.source, np.random.default_rng(1).spawn(runs))
    return [ss.analyze(processes.first(each, times * process.length)) for each in sources]


def is_usable(report):
    return report.grade in ("trusted", "provisional")


def test_coverage_and_cost_on_the_test_bed():
    runs = 30
    chosen = [*processes.TEST_BED, processes.FURTHER[0], processes.FURTHER[-1], processes.CHAINS[3]]
    rows = bench.Bench(map, runs, seed=1).rows(chosen)
    assert all(row.converged == 1 for row in rows)
    assert min(row.coverage for row in rows) >= least_coverage(runs)
    assert np.mean([row.coverage for row in rows]) >= least_coverage(runs * len(rows))
    assert max(row.cost for row in rows) <= 2
    assert np.median([row.cost for row in rows]) <= 1.25


@pytest.mark.parametrize(
    ("process", "expected"), [(processes.FAINT[0.3][2], 0.85), (processes.TEST_BED[7], 0.9)]
)
def test_with_no_target_a_faint_slow_part_is_mostly_waited_for(process, expected):
    runs = 80
    (row,) = bench.Bench(map, runs, seed=1).rows([process], bench.Setting("", looseness=None))
    assert row.coverage >= least_coverage(runs, expected)


def test_an_early_outlier_costs_little():
    (row,) = bench.Bench(map, 10, seed=1).rows([processes.OUTLIERS[1]])
    assert row.cost <= 2


def test_short_runs_get_answers_that_cover():
    runs = 100
    looks = [(each, x.mean) for x in processes.SHORT for each in single_looks(x, runs)]
    covers = [each.low <= mean <= each.high for each, mean in looks if is_usable(each)]
    assert len(covers) / len(looks) >= least_coverage(len(looks), 0.97)
    assert np.mean(covers) >= least_coverage(len(covers), 0.96)


def test_slow_noise_is_not_taken_for_a_drift():
    looks = single_looks(processes.SHORT[8], 100, times=4)
    assert np.mean(list(map(is_usable, looks))) >= least_coverage(len(looks), 0.98)


def test_a_short_run_with_two_time_scales_is_hardly_ever_trusted():
    looks = single_looks(processes.SHORT[7], 300)
    assert np.mean([not each.trusted for each in looks]) >= least_coverage(len(looks), 0.995)


@pytest.mark.parametrize("process", processes.NEVER_STEADY, ids=lambda process: process.name)
def test_what_never_settles_is_not_called_converged(process):
    (row,) = bench.Bench(map, 5, seed=1).rows([process])
    assert row.converged == 0


def test_a_long_sharp_warm_up_costs_ten_times_itself_unless_it_is_declared():
    setting = bench.Setting("", options={"min_samples": 60_000})
    (row,) = bench.Bench(map, 10, seed=1).rows([processes.SHARP_WARMUP], setting)
    assert row.converged == 1
    assert 500_000 <= row.lengths.min() <= row.lengths.max() <= 650_000

    declared = bench.Setting("", options={"warmup": 50_000})
    (row,) = bench.Bench(map, 10, seed=1).rows([processes.SHARP_WARMUP], declared)
    assert row.converged == 1 and np.median(row.lengths) <= 60_000
