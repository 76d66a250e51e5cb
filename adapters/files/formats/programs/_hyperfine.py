"""What hyperfine writes with --export-json."""

import re
from collections.abc import Iterator
from typing import Any

from steadystream.adapters.files.formats.text._benchmarks import Benchmark, Benchmarks


class Hyperfine(Benchmarks):
    name = "hyperfine"
    opening = re.compile(r'\s*\{\s*"results"\s*:\s*\[\s*\{.{0,4000}?"(command|times)"\s*:', re.S)

    def benchmarks(self, document: Any) -> Iterator[Benchmark]:
        for result in document["results"]:
            command = str(result["command"])
            if failed := sum(code != 0 for code in result.get("exit_codes", ())):
                self.notes.remarks[f"failures of {command}"] = (
                    f"{command!r} failed in {failed:,} of its runs, whose times are counted too."
                )
            yield Benchmark(command, "seconds", [result["times"]])
