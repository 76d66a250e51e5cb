"""The report of every run that has stopped, one line of JSON each, kept for good."""

import json
import os
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from steadystream.engine import Report

_VERSION = 1
# So that starting needs only the head of each line.
_HEAD = re.compile(rb'\{"serial": (\d+), "run": ("(?:[^"\\]|\\.)*"), "time": "([^"]+)"')


class Finished(NamedTuple):
    name: str
    time: float  # on the calendar's clock


class ReportLog:
    def __init__(self, folder: Path) -> None:
        self.path, self.last_serial = folder / "reports.jsonl", 0

    def read(self, serials: Collection[int]) -> dict[int, Finished]:
        """Those among `serials` that have a line."""
        found = {}
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            for line in file:
                if (head := _HEAD.match(line)) and line.endswith(b"}\n"):
                    self.last_serial = max(self.last_serial, serial := int(head[1]))
                    if serial in serials:
                        with suppress(ValueError):
                            time = datetime.fromisoformat(head[3].decode()).timestamp()
                            found[serial] = Finished(json.loads(head[2]), time)
        return found

    def append(self, serial: int, finished: Finished, report: Report) -> None:
        time = datetime.fromtimestamp(finished.time, UTC).isoformat(timespec="seconds")
        head = {"serial": serial, "run": finished.name, "time": time, "version": _VERSION}
        line = json.dumps(head | report.to_dict()).encode() + b"\n"
        with self.path.open("a+b") as file:
            if file.tell():
                file.seek(-1, os.SEEK_END)
                line = b"\n" * (file.read(1) != b"\n") + line  # after one that a crash cut short
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
