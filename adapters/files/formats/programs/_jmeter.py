"""JMeter's results in CSV, a .jtl file: a row for each request, written when it ends."""

import re

from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record

_USUAL = "timeStamp elapsed label responseCode responseMessage threadName dataType success"
_ROW = re.compile(r"\d{13},\d+,.*,.* \d+-\d+,\w*,(true|false),")


class JMeter(Dialect):
    name = "jmeter"
    delimiters = ("\t", ";", ",", "|")
    signature = re.compile(
        r'"?timeStamp[",;\t| ]+elapsed\b'
        r"|(?i:(?=.*\btime ?stamp\b)(?=.*\belapsed\b)(?=.*\bresponse ?code\b))[^={:]*$"
        r"|(?=.*\belapsed\b)(?=.*\blabel\b)(?=.*\b(timeStamp|responseCode|threadName)\b)[^={:]*$"
        rf"|{_ROW.pattern}"  # since old versions have no header
    )
    quotes_cells = True
    guess_steps = False
    clocks = "(?i)time ?stamp"
    group = "(?i)label"
    text = "(?i)label|response ?(code|message)|thread ?name|data ?type|failure ?message|url"
    bookkeeping = "(?i)(?!(elapsed|latency|success)$).*"
    minor = "(?i)latency|success"

    def records(self, line: str, number: int) -> list[Record] | None:
        # A failed request has words where others have numbers, so could pass for a header.
        self.own_headers |= number == 1 and _ROW.match(line) is not None
        return None

    def names(self, width: int) -> list[str] | None:
        return self.usual_names(width)

    def usual_names(self, width: int) -> list[str]:
        return [*_USUAL.split(), *[""] * width][:width]
