"""What hyperfine writes with --export-json. From version 2, each run has an object of its own."""

import re
from collections.abc import Iterator
from typing import Any

from steadystream.adapters.files.formats.text._benchmarks import Benchmark, Benchmarks


class Hyperfine(Benchmarks):
    name = "hyperfine"
    opening = re.compile(
        r'\s*\{(?:[^\[\]{}]{0,400}?,)?\s*"results"\s*:\s*\[\s*\{'
        r'.{0,4000}?"(command|times|time_wall_clock)"\s*:',
        re.S,
    )

    def benchmarks(self, document: Any) -> Iterator[Benchmark]:
        for result in document["results"]:
            name = str(result.get("name") or result["command"])
            if "measurements" in result:
                times = [run["time_wall_clock"]["value"] for run in result["measurements"]]
                exit_codes = [run.get("exit_code", 0) for run in result["measurements"]]
            else:
                times, exit_codes = result["times"], result.get("exit_codes", [])
            if failed := sum(code != 0 for code in exit_codes):
                self.notes.remarks[f"failures of {name}"] = (
                    f"{name!r} failed in {failed:,} of its runs, whose times are counted too."
                )
            yield Benchmark(name, "seconds", [times])
