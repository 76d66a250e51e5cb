"""Files that are parts of one run, as when a job is restarted into a new log."""

import math
from collections.abc import Sequence

from steadystream.adapters.files._settings import EACH_FILE
from steadystream.adapters.files.feeding._file import File
from steadystream.adapters.files.layout._clocks import Trust
from steadystream.adapters.files.table._clock_names import is_clock

_MOST_OVERLAP = 0.5  # of the earlier file's span; runs that branch from one trajectory share more
_WIDEST_GAP = 2.5  # rows
_DATES = 9e8  # a time beyond this is the wall clock's, and runs side by side overlap on that


def first_step(file: File) -> float:
    """NaN unless the file is a single chain with a clock that a restart would carry on."""
    if (block := file.first) is None or block.steps is None or file.reader is None:
        return math.nan
    layout, step, name = block.layout, float(block.steps[0]), file.reader.counter or ""
    if layout.posterior or layout.chain is not None or file.reader.settings.chain == EACH_FILE:
        return math.nan
    guessed = file.reader.dialect.guess_steps and layout.trust is not Trust.COUNT
    return math.nan if guessed and not (is_clock(name) and step < _DATES) else step


def find_prequels(files: Sequence[File]) -> dict[File, File]:
    """{file: the one from which its steps carry on}. Chains start together, so cost no reading."""
    starts = {file: step for file in files if math.isfinite(step := first_step(file))}
    prequels: dict[File, File] = {}
    if len(set(starts.values())) < 2:
        return prequels
    for later in sorted(starts, key=starts.__getitem__):
        earlier = [
            file
            for file in starts
            if starts[file] < starts[later] and _carries_on(file, starts[file], starts[later])
        ]
        # Of runs that go in step, or branch from one, it is not known which continues which.
        rivals = sum(step == starts[later] for step in starts.values())
        if len(earlier) == 1 and rivals == 1 and earlier[0] not in prequels.values():
            prequels[later] = earlier[0]
    return prequels


def _carries_on(earlier: File, start: float, restart: float) -> bool:
    assert earlier.reader is not None
    survey = earlier.reader.survey()
    if len(survey.last_steps) < 2 or max(survey.chains.values()) > 1:
        return False
    before, last = survey.last_steps
    return last - _MOST_OVERLAP * (last - start) <= restart <= last + _WIDEST_GAP * (last - before)
