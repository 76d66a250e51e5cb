"""Which run and chain a publisher's hello gives it. No I/O."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from steadystream._errors import listing
from steadystream.adapters.zmq.protocol._limits import Refusal, checked_name
from steadystream.adapters.zmq.protocol._messages import RUN_OPTIONS, Header, field
from steadystream.adapters.zmq.server.runs._divergences import divergences_of, restore_divergences
from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run, Seat
from steadystream.engine import reopened, settings_of

# A dead publisher's last messages may still be on their way for about this many seconds.
_IN_FLIGHT = 1.0
_CLAIM_LAPSES = 3.0


@dataclass
class _Hello:
    publisher: str
    name: str
    chain: int
    chains: int
    names: tuple[str, ...]
    timed: bool
    options: dict[str, Any]
    safe: int
    resume_at: int | None
    age: float  # seconds since the publisher was made


def admit(runs: Runs, header: Header) -> Seat | Run:
    """The publisher's seat; or else the run that has its name and, for now, no place for it."""
    hello = _read(header)
    run = runs.find(hello.name)
    if seat := runs.seats.get(hello.publisher):
        run = seat.run
        if (run.name, seat.chain) != (hello.name, hello.chain):
            raise Refusal("conflict", "this publisher's id is in use for another run or chain")
    if run and run.plain:
        raise Refusal("conflict", f"run {hello.name!r} is fed by a plain socket")
    taken = run.seats.get(hello.chain) if run and not seat else None
    if taken and _resumes(runs, hello, taken):
        if taken.peer is not None and not _are_gone(runs, taken, [taken], runs.limits.silence):
            return taken.run
        seat = taken
    _check_continuity(hello, seat)
    if run and not seat and (taken or _is_another_job(runs, run, hello)):
        everyone = [] if run.result else list(run.seats.values())
        if not runs.may_restart(run) or (
            taken and not _are_gone(runs, taken, everyone, _IN_FLIGHT)
        ):
            return run
        old, run = run, runs.open(hello.name, hello.options, hello.names, hello.chains)
        runs.note(
            f"Run {hello.name!r} has restarted from nothing, so it is a new run: the "
            f"{old.monitor.n:,} earlier observations are not joined to it."
        )
    elif run is None:
        run = runs.open(hello.name, hello.options, hello.names, hello.chains)
    else:
        _check_agreement(runs, run, hello)
        runs.shape(run, run.names or hello.names, hello.chains)
        if seat and run.ran_dry and not run.replaced and (seat is taken or not seat.ended):
            run = _reopen(runs, run)
            seat = run.seats[hello.chain]
    return _seat(runs, run, seat, hello)


def _seat(runs: Runs, run: Run, seat: Seat | None, hello: _Hello) -> Seat:
    if seat is None:
        seat = run.seats[hello.chain] = Seat(run, hello.chain, hello.publisher, runs.now)
    elif seat.publisher != hello.publisher:
        runs.seats.pop(seat.publisher, None)
        seat.publisher, seat.failure, seat.names, seat.claimed = hello.publisher, None, (), None
        seat.ended = seat.end_is_safe = seat.left = seat.silent = False
        runs.note(
            f"Run {run.name!r}, chain {seat.chain}, resumes at {hello.resume_at:,}; the server "
            f"has {seat.received:,}."
        )
    runs.seats[hello.publisher], seat.resumable = seat, hello.resume_at is not None
    if hello.names:
        seat.names, run.timed = hello.names, hello.timed
    runs.touch(run)
    return seat


def _read(header: Header) -> _Hello:
    publisher = checked_name("publisher", field(header, "publisher", str))
    name, chain = field(header, "run", str), field(header, "chain", int, 0)
    chains = max(field(header, "chains", int, 1), chain + 1)
    names = tuple(field(header, "metrics", list, []))
    if not all(isinstance(each, str) for each in names) or len(set(names)) < len(names):
        raise Refusal("invalid", f"metrics must be distinct names, not {listing(names):.200}")
    timed, options = field(header, "timed", bool, False), field(header, "options", dict, {})
    if unknown := sorted(options.keys() - set(RUN_OPTIONS)):
        raise Refusal("invalid", f"{listing(unknown)} is not among {listing(RUN_OPTIONS, 30)}")
    resume_at = None if header.get("resume_at") is None else field(header, "resume_at", int)
    safe, age = field(header, "safe", int, 0), field(header, "age", int, 0) / 1000
    return _Hello(publisher, name, chain, chains, names, timed, options, safe, resume_at, age)


def _resumes(runs: Runs, hello: _Hello, seat: Seat) -> bool:
    """One that begins from nothing after the stop is a new job, however the last one left."""
    run = seat.run
    done = run.result and (seat.left or run.ran_dry or hello.age < _since_stop(runs, run))
    return hello.resume_at is not None and (hello.resume_at > 0 or hello.safe > 0 or not done)


def _since_stop(runs: Runs, run: Run) -> float:
    return runs.now - run.stopped_at if run.announced else 0.0


def _check_continuity(hello: _Hello, seat: Seat | None) -> None:
    have, which = seat.received if seat else 0, f"run {hello.name!r}, chain {hello.chain}"
    if seat and seat.run.result and not seat.run.ran_dry and seat.publisher != hello.publisher:
        return  # it ran on past the stop, which it will now hear
    if hello.safe > have:
        raise Refusal(
            "lost",
            f"the server no longer has the first {hello.safe:,} observations of {which}, but "
            f"{have:,}: it was restarted without its --state, the run was forgotten, or the "
            "checkpoint is damaged",
            index=have,
        )
    if (hello.resume_at or 0) > have:
        why = "flush before each checkpoint of the job's own"
        why = why if seat else f"{why}. The server has no such chain: it may have been pruned"
        raise Refusal(
            "gap",
            f"{which} cannot resume at {hello.resume_at:,}, which would leave a gap: send from "
            f"index {have:,}, and {why}",
            index=have,
        )


def _is_another_job(runs: Runs, run: Run, hello: _Hello) -> bool:
    """Of a publisher whose chain has had none, and so may be a late one of the same job."""
    expected = hello.chains <= run.monitor.chains
    if run.result:
        since = _since_stop(runs, run)
        return not (hello.age > since or (expected and since < runs.limits.wait))
    return not expected and run.abandoned and not any(s.resumable for s in run.seats.values())


def _check_agreement(runs: Runs, run: Run, hello: _Hello) -> None:
    options, names = hello.options, hello.names
    have, asked = settings_of(run.monitor), settings_of(runs.monitor(options))
    for option in (each for each in options if each not in run.overridden):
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
    if names and run.names and hello.timed != run.timed:
        raise Refusal("conflict", f"every chain of run {run.name!r} must give times, or none")


def _are_gone(runs: Runs, wanted: Seat, seats: list[Seat], patience: float) -> bool:
    """False while that is not known. If one speaks after `patience`, the newcomer is refused."""
    if not (live := [seat for seat in seats if seat.state == "live" and not seat.run.result]):
        return True
    first, last = wanted.claimed or (runs.now, runs.now)
    wanted.claimed = (first if runs.now - last < _CLAIM_LAPSES else runs.now, runs.now)
    if any(seat.heard > wanted.claimed[0] + patience for seat in live):
        wanted.claimed = None
        raise Refusal(
            "taken",
            f"run {wanted.run.name!r} is still going, and its chain {wanted.chain} is another "
            "publisher's series; a new series needs its own chain number or run name",
        )
    return False


def _reopen(runs: Runs, old: Run) -> Run:
    """Under a new number, since the old one's report has been given."""
    run = Run(runs.last_serial + 1, old.name, reopened(old.monitor), runs.now, names=old.names)
    run.timed, run.max_seconds, run.overridden = old.timed, old.max_seconds, old.overridden
    run.opened, run.divergence_flag = old.opened, old.divergence_flag
    restore_divergences(run.monitor, divergences_of(old.monitor))
    for chain, seat in old.seats.items():
        run.seats[chain] = replace(seat, run=run, heard=runs.now, peer=None, silent=True)
    with suppress(Refusal):
        runs.make_room(run, run.memory)
    runs.add(run)
    runs.note(f"Run {run.name!r} had ended for want of data, and now goes on.")
    return run
