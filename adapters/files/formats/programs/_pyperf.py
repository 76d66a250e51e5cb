"""The results of pyperf. Each value is already the time of one iteration."""

import re
from collections.abc import Iterator
from typing import Any

from steadystream.adapters.files.formats.text._benchmarks import Benchmark, Benchmarks

_UNITS = {"second": "seconds", "byte": "bytes"}


class Pyperf(Benchmarks):
    """A process gives only a few values, too few for a chain, so they are read as one series."""

    name = "pyperf"
    opening = re.compile(
        r'\s*\{.{0,4000}?"benchmarks"\s*:\s*\[\s*\{.{0,4000}?"runs"\s*:\s*\[', re.S
    )

    def benchmarks(self, document: Any) -> Iterator[Benchmark]:
        for benchmark in document["benchmarks"]:
            runs = benchmark["runs"]
            facts = document.get("metadata", {}) | benchmark.get("metadata", {})
            warmups = sum(len(run.get("warmups", ())) for run in runs)
            self.notes.account.leave_out("a warm-up or calibration value", 1, warmups)
            unit = str(facts.get("unit", "second"))
            processes = [run["values"] for run in runs if "values" in run]
            yield Benchmark(str(facts.get("name", "")), _UNITS.get(unit, unit), processes)
