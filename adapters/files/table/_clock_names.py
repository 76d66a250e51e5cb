"""What its name alone says of a column that may count steps or time."""

import re
from functools import lru_cache

from steadystream.adapters.files.table._names import without_unit

_TIME_UNIT = re.compile(r"[mnupf]?s|[mnu]?secs?|\w*seconds|min(ute)?s?|h|hrs?|hours?|days?")
_STEP = re.compile(r"((time|mc|md|gcmc|mcmc) ?)?step|iter(ation)?")
_CLOCK = re.compile(
    r"((sim|simulation|simulated|model|current|elapsed|wall|arrival|event) ?)?(time|clock)"
    r"|t|timestamp|elapsed|((sim|env) ?)?now"
)
_COUNTER = re.compile(
    r"(.* )?(steps?|time|index|idx|id|iter|iteration|sample|draw|state|gen|generation|frame|cycle"
    r"|sweep|epoch|tick|row|i|n)( .*)?|unnamed 0"
)
_DATED = re.compile(
    r"time|date|stamp|epoch|unix|utc|clock|\b(ts|at|when|now|start|end|[mnu]?s|secs?|seconds)\b"
)
_SPAN = re.compile(r"(min(ute)?|hour|day|tick)s?")


@lru_cache(maxsize=1024)  # a log asks about the same few names at every line
def words_of(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", (without_unit(name) or name).lower()))


def is_step(name: str) -> bool:
    return _STEP.fullmatch(words_of(name)) is not None


def is_clock(name: str) -> bool:
    return is_step(name) or _CLOCK.fullmatch(words_of(name)) is not None


def is_clock_with_unit(name: str) -> bool:
    """As "time_ms" is, which is more often a measurement than a bare "time" is."""
    stem, _, unit = words_of(name).rpartition(" ")
    return _TIME_UNIT.fullmatch(unit) is not None and _CLOCK.fullmatch(stem) is not None


def is_counter(name: str) -> bool:
    words = words_of(name)
    return bool(words) and (is_clock(name) or _COUNTER.fullmatch(words) is not None)


def is_dated(name: str) -> bool:
    return _DATED.search(words_of(name)) is not None


def is_time(name: str) -> bool:
    """Whether a column that is known to be a clock tells the time, and is no mere count."""
    spans = _SPAN.fullmatch(words_of(name)) is not None
    return not is_step(name) and (is_clock(name) or is_dated(name) or spans)
