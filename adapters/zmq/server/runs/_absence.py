"""What becomes of a run whose jobs have ended, failed or gone silent. No I/O."""

from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run
from steadystream.engine import notes_of, set_lost


def review_chains(runs: Runs, run: Run) -> None:
    """Let the run stop without its lost chains, and end it if no chain is left to wait for."""
    if run.result or run.plain:
        return
    lost, awaited, wait = dict[int, str](), False, runs.limits.wait
    for chain in range(run.monitor.chains):
        seat = run.seats.get(chain)
        lapsed = runs.now - (seat.heard if seat else run.heard) > wait
        if seat is None:
            lost |= {chain: "it never joined"} if lapsed else {}
        elif seat.failure and (seat.ended or lapsed):
            lost[chain] = seat.failure
        # Nothing is thrown away, so one that cannot be resumed is passed over at once.
        elif seat.state == "silent" and (lapsed or not seat.resumable):
            lost[chain] = "its job went silent"
        awaited |= not (lapsed or (seat and seat.ended))
    if len(lost) == run.monitor.chains:
        lost = {}
    if lost != notes_of(run.monitor).lost:
        set_lost(run.monitor, lost)
        runs.touch(run)
    if not awaited:
        ended = sum(seat.ended for seat in run.seats.values()) == run.monitor.chains
        runs.finish(run, None if ended else f"no job came back within {wait:,.12g} s")
