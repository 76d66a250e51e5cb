"""The report files of Ansys Fluent."""

import re

from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._inner_iterations import InnerIterations
from steadystream.adapters.files.formats.text._records import Record


class Fluent(InnerIterations):
    name = "fluent"
    delimiters = (None,)
    signature = re.compile(r'\(\s*("[^"]*"\s+)*"(Time Step|Iteration|flow-time)"[\s)]')
    own_headers = True
    time_counters = "Time Step", "flow-time"
    iteration_counters = ("Iteration",)
    step: str | None = "Time Step|Iteration"
    clocks = "Time Step|Iteration|flow-time"
    bookkeeping = "delta-time|iters-per-timestep"

    def see(self, line: str) -> None:
        if line.startswith("(") and (names := re.findall(r'"([^"]*)"', line)):
            self.header = names

    def records(self, line: str, number: int) -> list[Record] | None:
        """A file with one row to a step is left to be read as any table, which is quicker."""
        names = self.header or []
        iterates_in_time = "Iteration" in names and any(map(names.count, self.time_counters))
        if not (iterates_in_time and re.match(r"\s*[-+.\d]", line)):
            return None
        return self.completed_steps(names, _cells.split(line, None), number)
