"""Tells a monitor which of a file's columns holds the weights."""

from steadystream._errors import InputError
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files.layout._weights import Weight, named_weight
from steadystream.engine import Monitor, configure, notes_of, settings_of

_IGNORED = "ignored weights"  # the subject of a remark


def settle_weight(monitor: Monitor, reader: Reader) -> Weight | None:
    """The column that the monitor must be given too: the one it names, or else the reader's."""
    assert reader.layout is not None and reader.table is not None
    settings, remarks, weight = (
        settings_of(monitor),
        notes_of(monitor).remarks,
        reader.layout.weight,
    )
    if _IGNORED in remarks:
        return None
    if (wanted := settings.weight_name) is not None and not (weight and weight.name == wanted):
        try:
            own, weight = weight, named_weight(wanted, bool(settings.log_weights), reader.table)
        except InputError:
            return None  # the caller may add it to each block; if not, the monitor will say so
        if own is not None and weight is None:
            remarks[_IGNORED] = f"The rows are not weighted by {own.name!r}, as was asked."
    elif weight is not None and wanted is None and monitor.n:
        raise InputError(
            f"{weight.name!r} weights the rows of only some of the files; for no weights, pass "
            "--weights none"
        )
    if (name := weight.name if weight else None) != wanted:
        log = weight is not None and weight.log
        metrics = settings.metrics and [each for each in settings.metrics if each != wanted]
        configure(
            monitor,
            metrics=metrics,
            weights=None if log else name,
            log_weights=name if log else None,
        )
    return weight
