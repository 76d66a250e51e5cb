"""JMeter's results in CSV, a .jtl file: a row for each request, written when it ends."""

import re

from steadystream.adapters.files.formats.text._dialect import Dialect

_USUAL = "timeStamp elapsed label responseCode responseMessage threadName dataType success"


class JMeter(Dialect):
    name = "jmeter"
    delimiters = ("\t", ";", ",", "|")
    signature = re.compile(
        r'"?timeStamp[",;\t| ]+elapsed\b'
        r"|(?i:(?=.*\btime ?stamp\b)(?=.*\belapsed\b)(?=.*\bresponse ?code\b))[^={:]*$"
        r"|\d{13},\d+,.*,.* \d+-\d+,\w*,(true|false),"  # a row, since old versions have no header
    )
    quotes_cells = True
    guess_steps = False
    clocks = "(?i)time ?stamp"
    group = "(?i)label"
    text = "(?i)label|response ?(code|message)|thread ?name|data ?type|failure ?message|url"
    bookkeeping = "(?i)(?!(elapsed|latency|success)$).*"
    minor = "(?i)latency|success"

    def usual_names(self, width: int) -> list[str]:
        return [*_USUAL.split(), *[""] * width][:width]
