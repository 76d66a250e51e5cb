"""Growing files, stepped by hand so that each test decides exactly what the reader sees."""

import os

import numpy as np
import pytest

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.feeding._run import FileRun
from steadystream.adapters.files.source._growing import Growing


class Follower:
    def __init__(self, *paths, columns=(), **options):
        self.notes = []
        self.sources = [Growing(str(path)) for path in paths]
        options = {"warmup": 0, **options}
        self.run = FileRun(self.sources, Settings(columns), options, self.notes.append)

    def catch_up(self):
        while not self.run.over and self.run.step():
            pass
        return self.run.monitor.report()

    def said(self, words):
        return any(words in note for note in self.notes)


@pytest.fixture
def follow():
    followers = []

    def start(*paths, **options):
        followers.append(Follower(*paths, **options))
        return followers[-1]

    yield start
    for follower in followers:
        for source in follower.sources:
            source.close()


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def table(*values):
    return "step x\n" + "".join(f"{i} {value}\n" for i, value in enumerate(values))


def test_a_file_is_waited_for_and_a_half_written_line_is_read_once(tmp_path, follow):
    path = tmp_path / "out"
    follower = follow(path)
    assert follower.catch_up().n == 0
    assert follower.said("waiting for")
    append(path, "step x\n10 100\n11 12")
    assert follower.catch_up().n == 1
    append(path, "3.4\n")
    report = follower.catch_up()
    assert (report.n, report.mean) == (2, pytest.approx((100 + 123.4) / 2))


def overwrite(path, text):
    path.write_text(text)


def replace(path, text):
    path.with_suffix(".new").write_text(text)
    os.replace(path.with_suffix(".new"), path)


@pytest.mark.parametrize(
    ("change", "values", "word"),
    [
        (overwrite, [7, 9], "truncated"),
        (overwrite, [7, 9, 7, 9, 7, 9], "overwritten"),
        (replace, [7, 9, 8], "replaced"),
    ],
)
def test_a_new_file_is_followed_from_its_start(tmp_path, follow, change, values, word):
    path = tmp_path / "out"
    path.write_text(table(1, 2, 3))
    follower = follow(path)
    assert follower.catch_up().mean == 2
    change(path, table(*values))
    report = follower.catch_up()
    assert (report.n, report.mean) == (len(values), pytest.approx(8))
    assert follower.said(word)


def test_one_chain_starting_again_costs_the_others_nothing(tmp_path, follow):
    a, b = tmp_path / "a", tmp_path / "b"
    a.write_text(table(1, 2, 3))
    b.write_text(table(100, 200, 300))
    follower = follow(a, b)
    assert follower.catch_up().n == 6
    b.write_text(table(3, 1))
    report = follower.catch_up()
    assert (report.n, report.mean) == (5, pytest.approx(2))


def test_a_later_table_takes_over_and_the_last_line_ends_the_run(tmp_path, follow):
    path = tmp_path / "log.lammps"
    earlier = "".join(f"{i} {x}\n" for i, x in enumerate(np.random.default_rng(0).random(9000)))
    path.write_text(f"LAMMPS (1 Jan 2024)\nStep T\n{earlier}Loop time of 1\nStep E\n0 5\n")
    follower = follow(path, columns=("T",))
    assert follower.catch_up().n == 0
    append(path, "Loop time of 1\nStep T\n0 5\n1 7\n")
    assert follower.catch_up().mean == 6
    append(path, "Loop time of 1\nStep T\n1 7\n2 9\n")
    assert follower.catch_up().mean == 8
    assert not follower.run.over
    append(path, "Loop time of 1\nTotal wall time: 0:00:01\n")
    follower.catch_up()
    assert follower.run.over


def test_a_silent_chain_holds_up_the_stop_but_not_the_reading(tmp_path, follow):
    rng = np.random.default_rng(1)
    a, b = tmp_path / "a", tmp_path / "b"
    a.write_text(table(*rng.normal(size=8000)))
    follower = follow(a, b)
    assert follower.catch_up().n == 8000
    assert not follower.run.over
    b.write_text(table(*rng.normal(size=50_000)))
    follower.catch_up()
    assert follower.run.monitor.result.converged


def test_a_bad_value_is_named_by_line_and_the_rows_before_it_are_kept(tmp_path, follow):
    path = tmp_path / "out"
    path.write_text(table(1, 2, "nan", 4))
    follower = follow(path)
    with pytest.raises(InputError, match=r"line 4: 'x' .* --on-invalid skip"):
        follower.catch_up()
    assert follower.run.monitor.n == 2


@pytest.mark.parametrize("mode", ["w", "a"])
def test_a_file_that_is_truncated_under_its_writer_keeps_its_header(tmp_path, follow, mode):
    with (path := tmp_path / "out").open(mode, buffering=1) as writer:
        writer.write(table(1, 2, 3))
        follower = follow(path, columns=("x",))
        assert follower.catch_up().mean == 2
        for level in 7, 20:
            os.truncate(path, 0)
            assert follower.catch_up().n == 0
            writer.write("99\n" + "".join(f"{level + i} {level + i % 2}\n" for i in range(10)))
            report = follower.catch_up()
            assert (report.n, report.mean) == (10, level + 0.5)
    assert follower.said("truncated")


def test_rows_that_begin_with_a_label_keep_their_header_after_a_truncation(tmp_path, follow):
    with (path := tmp_path / "out").open("a", buffering=1) as writer:
        writer.write("page,x\n" + "home,2\n" * 10)
        follower = follow(path, columns=("x",))
        assert follower.catch_up().mean == 2
        os.truncate(path, 0)
        writer.write("me,99\n" + "home,7\n" * 10)
        report = follower.catch_up()
    assert (report.n, report.mean) == (10, 7)


def test_a_restarts_log_that_appears_later_joins_the_run(tmp_path, follow):
    a, b = tmp_path / "a", tmp_path / "b"
    a.write_text(table(*[1, 3] * 10))
    follower = follow(a, b)
    assert follower.catch_up().chains == 2
    b.write_text("step x\n" + "".join(f"{i} {5 + i % 2 * 2}\n" for i in range(20, 40)))
    report = follower.catch_up()
    assert (report.chains, report.n, report.mean) == (1, 40, pytest.approx(4))
