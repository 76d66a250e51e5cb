"""The properties that i-PI writes, under a line that describes each."""

import re

from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.table._rows import check_width


class IPi(Dialect):
    name = "ipi"
    delimiters = (None,)
    signature = re.compile(r"#\s*(?:column|cols\.)\s*(\d+)(?:-(\d+))?\s*-->\s*(.*?)\s*(?::\s|:?$)")
    own_headers = True
    step = "step"
    minor = r"conserved(\{.*\})?"

    def see(self, line: str) -> None:
        if found := self.signature.match(line):
            first, last, name = int(found[1]), int(found[2] or found[1]), found[3]
            check_width(last)
            names = [f"{name}[{i}]" for i in range(last - first + 1)] if found[2] else [name]
            self.header = (self.header or [])[: first - 1] + names
