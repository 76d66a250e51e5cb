"""JMH's console output: each benchmark is a table, and each fork a chain."""

import re

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files.text._dialect import Dialect
from steadystream.adapters.files.text._records import Record

_ITERATION = re.compile(r"(# Warmup )?Iteration +\d+:")
_SCORE = re.compile(
    r"(?<![\w.,])(\d+(?:[.,]\d+)?) +(?:\S*\(99[.,]9%\) +\S+ +)?(\w+/op|ops/\w+)\s*$"
)


class Jmh(Dialect):
    name = "jmh"
    signature = re.compile(
        r"# (JMH version|JMH \d|Warmup Iteration +\d+:|Run progress:|VM invoker:)"
    )
    guess_steps = False
    chain = "fork"
    staged = True

    def __init__(self, notes: Notes) -> None:
        super().__init__(notes)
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
