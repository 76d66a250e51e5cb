"""JMH's console output: each benchmark is a table, and each fork a chain."""

import re

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes

_ITERATION = re.compile(r"(# Warmup )?Iteration +\d+:")
_SCORE = re.compile(
    r"(?<![\w.,])(\d+(?:[.,]\d+)?) +(?:\S*\(99[.,]9%\) +\S+ +)?(\w+/op|ops/\w+)\s*$"
)
# A score too small for three decimals, as UTF-8 and as other code pages show it.
_TINY = re.compile(r"(≈|~=|\?+|â‰ˆ) ?(10\S*|0) +(\w+/op|ops/\w+)\s*$")
_PROFILED = re.compile(r"\s+\S+: ")  # a profiler's figure, below the score


class Jmh(Dialect):
    name = "jmh"
    signature = re.compile(
        r"# (JMH version|JMH \d|Warmup Iteration +\d+:|Run progress:|VM invoker:)"
    )
    guess_steps = False
    chain = "fork"
    staged = True

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._fork, self._warm_fork = 1.0, False
        self._awaited: tuple[int, bool] | None = None  # an iteration's line, and if it warms up

    def records(self, line: str, number: int) -> list[Record] | None:
        if start := _ITERATION.match(line):
            self._give_up()
            self._awaited = number, bool(start[1]) or self._warm_fork
        elif fork := re.match(r"# (Warmup )?Fork: (\d+)", line):
            self._fork, self._warm_fork = float(fork[2]), bool(fork[1])
        elif line.startswith(("# Benchmark:", "Result ", "# Run complete")):
            self._give_up()
            self.between_stages = True
            self.boundary |= line.startswith("# Benchmark:")
            self.finished = line.startswith("# Run complete")
        if self._awaited is not None and (tiny := _TINY.search(line)) and not _PROFILED.match(line):
            raise InputError(
                f"line {number}: JMH printed this score only as {tiny[0].strip()!r}; run it again "
                "with a smaller time unit, such as -tu ns (or, for a throughput, a larger one)"
            )
        if _PROFILED.match(line):
            return []
        # A benchmark's own output can come between an iteration's start and its score.
        if self._awaited is None or not (score := _SCORE.search(line)):
            return []
        (_, warming), self._awaited = self._awaited, None
        if warming:
            self.notes.account.leave_out("a warm-up iteration", number)
            return []
        return [{"fork": self._fork, score[2]: float(score[1].replace(",", "."))}]

    def _give_up(self) -> None:
        if self._awaited is not None:
            self.lose("an iteration with no score", self._awaited[0])
        self._awaited = None
