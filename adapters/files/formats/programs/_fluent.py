"""The report files of Ansys Fluent."""

import re

from steadystream.adapters.files.formats.text._dialect import Dialect


class Fluent(Dialect):
    name = "fluent"
    delimiters = (None,)
    signature = re.compile(r'\(\s*"(Time Step|Iteration|flow-time)"\s')
    own_headers = True
    step = "Time Step|Iteration"
    clocks = "flow-time"
    bookkeeping = "delta-time|iters-per-timestep"

    def see(self, line: str) -> None:
        if line.startswith("(") and (names := re.findall(r'"([^"]*)"', line)):
            self.header = names
