"""Which run and chain a publisher's hello gives it. No I/O."""

from typing import Any

from steadystream._errors import listing
from steadystream.adapters.zmq.protocol._limits import Refusal, checked_name
from steadystream.adapters.zmq.protocol._messages import RUN_OPTIONS, Header, field
from steadystream.adapters.zmq.server._run import Run, Seat
from steadystream.adapters.zmq.server._runs import Runs
from steadystream.engine import settings_of

# A dead publisher's last messages may still be on their way for about this many seconds.
_IN_FLIGHT = 1.0
_CLAIM_LAPSES = 3.0


def admit(runs: Runs, hello: Header) -> Seat | Run:
    """The publisher's seat; or else the run that has its name and, for now, no place for it."""
    publisher = checked_name("publisher", field(hello, "publisher", str))
    name, chain = field(hello, "run", str), field(hello, "chain", int, 0)
    chains = max(field(hello, "chains", int, 1), chain + 1)
    names, timed = _metrics(hello), field(hello, "timed", bool, False)
    options = field(hello, "options", dict, {})
    if unknown := sorted(options.keys() - set(RUN_OPTIONS)):
        raise Refusal("invalid", f"{listing(unknown)} is not among {listing(RUN_OPTIONS, 20)}")

    seat = runs.seats.get(publisher)
    if seat and (seat.run.name, seat.chain) != (name, chain):
        raise Refusal("conflict", "this publisher's id is in use for another run or chain")
    if (safe := field(hello, "safe", int, 0)) > (seat.received if seat else 0):
        raise Refusal(
            "lost",
            f"the server no longer has the first {safe:,} observations of run {name!r}, chain "
            f"{chain}: it was restarted without its --state, or the checkpoint is damaged",
        )
    run = seat.run if seat else runs.named.get(name)
    if run and run.plain:
        raise Refusal("conflict", f"run {name!r} is fed by a plain socket")
    if run and not seat and chain in run.seats:
        if not (runs.may_restart(run) and _is_abandoned(runs, run, chain)):
            return run
        old, run = run, runs.open(name, options, names, chains)
        runs.note(
            f"Run {name!r} has restarted from nothing, so it is a new run: the "
            f"{old.monitor.n:,} earlier observations are not joined to it."
        )
    elif run is None:
        run = runs.open(name, options, names, chains)
    else:
        _check_agreement(runs, run, options, names, timed)
        runs.shape(run, run.names or names, chains)
    if seat is None:
        seat = runs.seats[publisher] = run.seats[chain] = Seat(run, chain, publisher, runs.now)
    if names:
        seat.names, run.timed = names, timed
    runs.touch(run)
    return seat


def _metrics(hello: Header) -> tuple[str, ...]:
    names = tuple(field(hello, "metrics", list, []))
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise Refusal("invalid", f"metrics must be distinct names, not {listing(names):.200}")
    return names


def _check_agreement(
    runs: Runs, run: Run, options: dict[str, Any], names: tuple[str, ...], timed: bool
) -> None:
    have, asked = settings_of(run.monitor), settings_of(runs.monitor(options))
    for option in options:
        if option == "max_seconds":
            ours, theirs = run.max_seconds, options[option]
        else:
            setting = "fewest_live" if option == "min_samples" else option
            ours, theirs = getattr(have, setting), getattr(asked, setting)
        if ours != theirs:
            raise Refusal(
                "conflict", f"run {run.name!r} has {option}={ours!r}, not {options[option]!r}"
            )
    if names and run.names and set(names) != set(run.names):
        raise Refusal(
            "conflict", f"run {run.name!r} has metrics {listing(run.names)}, not {listing(names)}"
        )
    if names and run.names and timed != run.timed:
        raise Refusal("conflict", f"every chain of run {run.name!r} must give times, or none")


def _is_abandoned(runs: Runs, run: Run, chain: int) -> bool:
    live = [seat for seat in run.seats.values() if seat.state == "live"]
    if run.result or not live:
        return True
    first, last = run.claimed or (runs.now, runs.now)
    run.claimed = (first if runs.now - last < _CLAIM_LAPSES else runs.now, runs.now)
    if any(seat.heard > run.claimed[0] + _IN_FLIGHT for seat in live):
        run.claimed = None
        raise Refusal(
            "taken",
            f"run {run.name!r} is still going, and its chain {chain} is another publisher's "
            "series; a new series needs its own chain number or run name",
        )
    return False
