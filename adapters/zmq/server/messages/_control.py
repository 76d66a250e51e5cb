"""What an operator may do to a run. No I/O."""

from steadystream._errors import listing, positive
from steadystream.adapters.zmq.protocol._limits import Refusal
from steadystream.adapters.zmq.protocol._messages import Header, field
from steadystream.adapters.zmq.server.runs._absence import review_chains
from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run, Seat, despite_output_errors
from steadystream.engine import TARGETS, retarget

_SETTABLE = (*TARGETS, "min_samples", "max_samples", "max_seconds")
_BY_OPERATOR = "an operator ended it"


def obey(runs: Runs, order: Header) -> tuple[Run, str]:
    """The run, and a sentence that says what was done."""
    act, name = field(order, "act", str), field(order, "run", str)
    if act not in _ACTS:
        raise Refusal("malformed", f"'act' must be one of {listing(list(_ACTS))}, not {act!r:.60}")
    if (run := runs.find(name)) is None:
        raise Refusal(
            "unknown", f"there is no run {name!r:.200} among {listing(list(runs.named)) or 'none'}"
        )
    if runs.selection and act in ("forget", "set"):
        raise Refusal("conflict", f"a selection's alternatives cannot take {act!r}")
    if run.result and act != "forget":
        raise Refusal("conflict", f"run {name!r} has stopped already")
    done = _ACTS[act](runs, run, order)
    runs.touch(run, urgent=True)
    return run, done


def _stop(runs: Runs, run: Run, order: Header) -> str:
    runs.finish(run, "an operator stopped the run", for_good=True)
    return f"Stopped run {run.name!r} after {run.monitor.n:,} observations."


def _forget(runs: Runs, run: Run, order: Header) -> str:
    if not run.result:
        _stop(runs, run, order)
    for each in (each for each in runs if each.name == run.name):
        each.forgotten = True
        runs.touch(each, urgent=True)
        runs.drop(each)
    return f"Forgot run {run.name!r}."


def _end_chain(runs: Runs, run: Run, order: Header) -> str:
    chain = field(order, "chain", int)
    if run.plain or chain >= run.monitor.chains:
        raise Refusal("unknown", f"run {run.name!r} has no publisher's chain {chain:,}")
    seat = run.seats.setdefault(chain, Seat(run, chain, f"none {run.serial} {chain}", runs.now))
    seat.ended = seat.left = True
    seat.failure = seat.failure or _BY_OPERATOR
    if all(each.ended for each in run.seats.values()) and len(run.seats) == run.monitor.chains:
        runs.finish(run, "an operator ended its last chain", for_good=True)
    review_chains(runs, run)
    return f"Ended chain {chain} of run {run.name!r} after {seat.received:,} observations."


def _set(runs: Runs, run: Run, order: Header) -> str:
    given = field(order, "options", dict)
    if not given or given.keys() - set(_SETTABLE):
        raise Refusal("invalid", f"set takes one or more of {listing(_SETTABLE)}")
    # As for a publisher, any target replaces them all.
    changes = dict.fromkeys(TARGETS if given.keys() & set(TARGETS) else ()) | given
    seconds = positive("max_seconds", given["max_seconds"]) if "max_seconds" in given else None
    with despite_output_errors:
        retarget(run.monitor, **{key: x for key, x in changes.items() if key != "max_seconds"})
    run.max_seconds = seconds or run.max_seconds
    run.overridden = sorted({*run.overridden, *changes})
    return f"Set {', '.join(f'{key}={x!r}' for key, x in given.items())} for run {run.name!r}."


_ACTS = {"stop": _stop, "forget": _forget, "end-chain": _end_chain, "set": _set}
