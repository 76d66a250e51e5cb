"""JMeter's results in XML, with the start of each sample on a line of its own."""

import html
import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.programs._jmeter import JMeter
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes

_TAG = re.compile(r'<(/?)(?:httpSample|sample)\b((?:[^">]|"[^"]*")*+)(>?)')
_ATTRIBUTE = re.compile(r'(\w+)="([^"]*)"')
# With the names that they have in CSV.
_FIGURES = {"ts": "timeStamp", "t": "elapsed", "s": "success", "lt": "Latency", "by": "bytes"}


class JMeterXml(JMeter):
    name = "jmeter-xml"
    signature = re.compile(r"(<\?xml[^>]*>\s*)?<testResults\b")
    quotes_cells = False

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._depth = 0  # of samples within samples

    def records(self, line: str, number: int) -> list[Record] | None:
        if "<testResults" in line:
            self._depth, self.finished = 0, False
        self.finished |= "</testResults>" in line
        records: list[Record] = []
        for closing, attributes, end in _TAG.findall(line):
            if closing:
                self._depth = max(0, self._depth - 1)
                continue
            if not end:
                self.lose("a sample whose tag does not end on its line", number)
                continue
            if self._depth:
                self.notes.account.leave_out("a part of another sample", number)
            else:
                records.append(_record(dict(_ATTRIBUTE.findall(attributes))))
            self._depth += not attributes.endswith("/")
        return records


def _record(attributes: dict[str, str]) -> Record:
    figures = {
        name: _cells.number_or_nan(attributes[key])
        for key, name in _FIGURES.items()
        if key in attributes
    }
    return {**figures, "label": html.unescape(attributes.get("lb", ""))}
