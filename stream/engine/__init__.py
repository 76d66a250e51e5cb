"""The only door to the engine: all that experiments and adapters may use.

Data moves through `intake`, `estimate`, `decide` and `report`, and never back; `statistics`
serves the first two. A `Series` takes one stream of observations down that path, and the
`StopLoop` ends a run of one or more of them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from steadystream.engine._constants import RULE
from steadystream.engine._handles import (
    configure,
    drain,
    end,
    give_luck,
    last_word,
    loop_of,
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
from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._settings import (
    BY_ROW,
    TARGETS,
    Settings,
    Use,
    options_for,
)
from steadystream.engine.decide._source import LeftOut
from steadystream.engine.decide._stopping import PATIENCE, Ending, Status, Stopping
from steadystream.engine.estimate._controls import control_slopes
from steadystream.engine.estimate._ensemble import is_ensemble
from steadystream.engine.estimate._rules import (
    INTERVAL_RULES,
    WARMUP_RULES,
    IntervalRule,
    WarmupRule,
)
from steadystream.engine.intake._chain import Chain, Digest
from steadystream.engine.intake._days import Days
from steadystream.engine.intake._intake import Intake
from steadystream.engine.intake._luck import Luck
from steadystream.engine.report._combine import combine
from steadystream.engine.report._curve import Curve, sketch
from steadystream.engine.report._estimate import Estimate, barred, has_settled, slowest_first
from steadystream.engine.report._events import Continue, Event, Shift, Stop, Subscriber, Truncation
from steadystream.engine.report._pictures import Picture, Trace
from steadystream.engine.report._report import (
    Report,
    has_pictures,
    picture,
    records,
)
from steadystream.engine.report._sentences import Nouns
from steadystream.engine.statistics._curves import arrays_in_curve, names_in_curve
from steadystream.engine.statistics._distribution import Histogram
from steadystream.engine.statistics._expression import columns_named, renamed
from steadystream.engine.statistics._plan import metrics_in
from steadystream.engine.statistics._requirements import read_requirement

if TYPE_CHECKING:
    from steadystream.engine.report._columns import (
        ANSWER,
        CUT,
        GAIN,
        GRADE,
        credible_interval,
        interval,
        interval_column,
        value_and_ends,
        value_cell,
        word_for,
    )
    from steadystream.engine.report._describe import all_notes, describe, files_by_chain
    from steadystream.engine.report._draws_picture import DrawsPicture
    from steadystream.engine.report._headline import extent, tally, verdict
else:

    def __getattr__(name):
        # What only a display needs loads on first use, since many programs show nothing.
        for part in (
            ("_columns", "_headline", "_describe", "_draws_picture") if name in __all__ else ()
        ):
            if hasattr(module := import_module(f"{__name__}.report.{part}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "ANSWER",
    "BY_ROW",
    "CUT",
    "GAIN",
    "GRADE",
    "INTERVAL_RULES",
    "PATIENCE",
    "RULE",
    "TARGETS",
    "WARMUP_RULES",
    "Answer",
    "Cause",
    "Chain",
    "Continue",
    "Curve",
    "Days",
    "Digest",
    "DrawsPicture",
    "Ending",
    "Estimate",
    "Event",
    "Grade",
    "Histogram",
    "Intake",
    "IntervalRule",
    "LeftOut",
    "Luck",
    "Monitor",
    "Nouns",
    "Options",
    "Picture",
    "Report",
    "Settings",
    "Shift",
    "Status",
    "Stop",
    "StopLoop",
    "Stopping",
    "Subscriber",
    "Trace",
    "Truncation",
    "Use",
    "WarmupRule",
    "all_notes",
    "arrays_in_curve",
    "barred",
    "columns_named",
    "combine",
    "configure",
    "control_slopes",
    "credible_interval",
    "describe",
    "drain",
    "end",
    "extent",
    "files_by_chain",
    "give_luck",
    "has_pictures",
    "has_settled",
    "interval",
    "interval_column",
    "is_ensemble",
    "last_word",
    "loop_of",
    "metrics_in",
    "names_in_curve",
    "notes_of",
    "options_for",
    "picture",
    "read_requirement",
    "records",
    "renamed",
    "reopened",
    "retarget",
    "set_lost",
    "settings_of",
    "sketch",
    "slowest_first",
    "tally",
    "time_out",
    "until_next_look",
    "value_and_ends",
    "value_cell",
    "verdict",
    "word_for",
]
