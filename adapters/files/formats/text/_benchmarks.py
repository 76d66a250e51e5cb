"""The JSON in which a benchmark harness stores all its measurements, when it has finished."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import Document
from steadystream.adapters.files.table._labels import Labels
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows, make_table

_LONGEST = 2**26  # characters, since it is parsed whole


@dataclass(frozen=True)
class Benchmark:
    name: str
    unit: str
    processes: Sequence[Sequence[float]]  # the measurements of each, in order


class Benchmarks(Document):
    """Each benchmark is a group, with a row such as "ms/op[name]"."""

    unit = "measurement"
    guess_steps = False
    group = "benchmark"
    bookkeeping = "process"
    no_rows = "found no measurements, only their summaries"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._text = ""
        self._units: dict[str, str] = {}

    def benchmarks(self, document: Any) -> Iterator[Benchmark]:
        raise NotImplementedError

    def name_in_group(self, column: str, label: str) -> str:
        return super().name_in_group(self._units[label] if column == "value" else column, label)

    def feed(self, text: str) -> list[Rows]:
        self._text += text
        if len(self._text) > _LONGEST:
            raise InputError(
                f"a {self.name} file is read whole, and the limit is {_LONGEST >> 20} MB"
            )
        # A file that is followed has no end but its closing bracket.
        if not self.finished and text.rstrip().endswith(("]", "}")):
            try:
                document = json.loads(self._text)
            except (ValueError, RecursionError):
                return []
            self.finished = True
            return self._rows(document)
        return []

    def finish(self, whole: bool) -> list[Rows]:
        try:
            if whole:
                json.loads(self._text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this JSON is damaged or cut short ({error})") from None
        return []

    def _rows(self, document: Any) -> list[Rows]:
        try:
            benchmarks = list(self.benchmarks(document))
            runs = [
                [np.array(x, dtype=float).reshape(len(x)) for x in each.processes]
                for each in benchmarks
            ]
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError(
                f"this is not laid out like the {self.name} files that steadystream knows "
                f"({error!r:.100})"
            ) from None
        labels, copies = Labels(len(benchmarks)), Counter[str]()
        table = make_table(1, ["benchmark", "process", "value"], frozenset([0]), labels={0: labels})
        rows, done = [], 0
        for benchmark, processes in zip(benchmarks, runs, strict=True):
            name = " ".join(benchmark.name.encode(errors="replace").decode().split()) or "unnamed"
            name = unicodedata.normalize("NFC", name)  # as labels are, so that no two are pooled
            copies[name] += 1
            label = labels[name if copies[name] == 1 else f"{name} #{copies[name]}"]
            self._units[labels.names[int(label)]] = benchmark.unit
            for process, values in enumerate(processes, 1):
                cells = np.column_stack(np.broadcast_arrays(label, process, values))
                rows.append(Rows(table, cells, done + 1 + np.arange(len(values))))
                done += len(values)
        return [each for each in rows if each]
