"""The only door to the engine: all that experiments and adapters may use.

Data moves through `intake`, `estimate`, `decide` and `report`, and never back; `statistics`
serves the first two. A `Series` takes one stream of observations down that path, and the
`StopLoop` ends a run of one or more of them.
"""

from steadystream.engine._handles import (
    drain,
    end,
    last_word,
    notes_of,
    reopened,
    retarget,
    set_lost,
    settings_of,
    time_out,
    until_next_look,
)
from steadystream.engine._loop import StopLoop
from steadystream.engine._monitor import Monitor, Options
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._settings import FEWEST_REPLICATIONS, TARGETS, Settings
from steadystream.engine.decide._source import LeftOut
from steadystream.engine.decide._stopping import PATIENCE, Ending, Status, Stopping
from steadystream.engine.estimate._error import FEWEST_EFFECTIVE
from steadystream.engine.estimate._rules import (
    INTERVAL_RULES,
    WARMUP_RULES,
    IntervalRule,
    WarmupRule,
)
from steadystream.engine.intake._blocks import (
    UNUSABLE,
    as_block,
    quick_values,
    read_block,
    surely_usable,
)
from steadystream.engine.intake._chain import Chain, Digest, Layout
from steadystream.engine.intake._intake import Intake
from steadystream.engine.report._combine import combine
from steadystream.engine.report._estimate import Estimate, barred, has_settled, slowest_first
from steadystream.engine.report._events import Continue, Event, Shift, Stop, Subscriber, Truncation
from steadystream.engine.report._pictures import Picture, Trace
from steadystream.engine.report._report import (
    Report,
    extent,
    frame,
    has_pictures,
    in_brief,
    picture,
    records,
    table_of,
)
from steadystream.engine.report._sentences import Nouns, sentence
from steadystream.engine.report._table import Table, interval, tally
from steadystream.engine.report._wording import figure, percent, position, printable, roughly
from steadystream.engine.statistics._distribution import Histogram
from steadystream.engine.statistics._expression import parse, renamed
from steadystream.engine.statistics._plan import metrics_in
from steadystream.engine.statistics._sample import Sample

__all__ = [
    "FEWEST_EFFECTIVE",
    "FEWEST_REPLICATIONS",
    "INTERVAL_RULES",
    "PATIENCE",
    "TARGETS",
    "UNUSABLE",
    "WARMUP_RULES",
    "Cause",
    "Chain",
    "Continue",
    "Digest",
    "Ending",
    "Estimate",
    "Event",
    "Grade",
    "Histogram",
    "Intake",
    "IntervalRule",
    "Layout",
    "LeftOut",
    "Monitor",
    "Nouns",
    "Options",
    "Picture",
    "Report",
    "Sample",
    "Settings",
    "Shift",
    "Status",
    "Stop",
    "StopLoop",
    "Stopping",
    "Subscriber",
    "Table",
    "Trace",
    "Truncation",
    "WarmupRule",
    "as_block",
    "barred",
    "combine",
    "drain",
    "end",
    "extent",
    "figure",
    "frame",
    "has_pictures",
    "has_settled",
    "in_brief",
    "interval",
    "last_word",
    "metrics_in",
    "notes_of",
    "parse",
    "percent",
    "picture",
    "position",
    "printable",
    "quick_values",
    "read_block",
    "records",
    "renamed",
    "reopened",
    "retarget",
    "roughly",
    "sentence",
    "set_lost",
    "settings_of",
    "slowest_first",
    "surely_usable",
    "table_of",
    "tally",
    "time_out",
    "until_next_look",
]
