"""`steadystream serve`: judge runs whose output arrives over ZeroMQ."""

import gc
import signal
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from steadystream._wording import plural
from steadystream.adapters.cli._options import monitor_options, wall_clock_option
from steadystream.adapters.cli._output import NOT_CONVERGED, Output, output_options
from steadystream.adapters.cli._spool import spooled

if TYPE_CHECKING:
    from steadystream.adapters.zmq.server._service import Service
    from steadystream.adapters.zmq.server.runs._registry import Runs

_ROLES = ("bind", "pull", "sub", "events")
_ADDRESS: dict[str, Any] = {"multiple": True, "metavar": "ADDR"}
_FOLDER: dict[str, Any] = {"type": click.Path(file_okay=False, path_type=Path), "metavar": "DIR"}
_COUNT: dict[str, Any] = {"type": click.IntRange(min=1), "metavar": "N"}
_POSITIVE = click.FloatRange(min=0, min_open=True)


@click.command("serve")
@click.option("--bind", **_ADDRESS, help="Bind the lossless socket, for Publisher.")
@click.option("--pull", **_ADDRESS, help="Bind a PULL socket for plain messages.")
@click.option("--sub", **_ADDRESS, help="Connect a SUB socket for plain messages.")
@click.option("--events", **_ADDRESS, help="Bind a PUB socket that sends [run, JSON] events.")
@click.option("--dtype", type=click.Choice(["float64"]), help="Plain messages are raw, not JSON.")
@click.option("--state", **_FOLDER, help="Keep checkpoints here, and resume from them.")
@click.option("--once", is_flag=True, help="Exit when the first run has stopped or ended.")
@click.option(
    "--select", type=click.IntRange(min=2), metavar="K", help="Choose the best of K runs."
)
@click.option("--indifference", type=_POSITIVE, metavar="X", help="The least lead that matters.")
@click.option("--minimize", is_flag=True, help="The smallest mean is the best.")
@click.option("--keys", **_FOLDER, help="Encrypt, and admit only the clients listed there.")
@click.option("--insecure", is_flag=True, help="Allow addresses beyond loopback without keys.")
@click.option("--silence", type=_POSITIVE, metavar="S", help="Report a sender this quiet [10].")
@click.option("--max-runs", **_COUNT, help="The most runs at once [1000].")
@click.option("--max-chains", **_COUNT, help="The most chains in a run [1000].")
@click.option("--max-metrics", **_COUNT, help="The most metrics in a run [10000].")
@click.option("--max-memory", **_COUNT, help="The most MiB for all runs together [4096].")
@click.option(
    "--wait-for-jobs", type=_POSITIVE, metavar="S", help="How long a job may stay away [86400]."
)
@click.option(
    "--keep-runs", type=click.IntRange(min=0), metavar="N", help="Prune older finished runs."
)
@click.option("--keep-days", type=_POSITIVE, metavar="D", help="Prune finished runs this old.")
@monitor_options
@wall_clock_option
@spooled()
@output_options(live=True)
def command(options: dict[str, Any], output: Output, **flags: Any) -> int:
    """Judge runs whose output arrives over ZeroMQ, and tell them when to stop.

    ADDR is tcp://HOST:PORT, ipc://PATH or a bare port on loopback. With none of --bind, --pull and
    --sub, it binds tcp://127.0.0.1:5555.
    """
    from steadystream.adapters.zmq.protocol._addresses import DEFAULT_ADDRESS
    from steadystream.adapters.zmq.server._loop import Server
    from steadystream.adapters.zmq.server._service import Service
    from steadystream.adapters.zmq.server._sockets import Endpoints, Sockets
    from steadystream.adapters.zmq.server.state._folder import StateFolder

    addresses = {role: flags[role] for role in _ROLES}
    if not (flags["pull"] or flags["sub"]):
        if flags["dtype"]:
            raise click.UsageError("--dtype describes the messages of --pull or --sub")
        addresses["bind"] = flags["bind"] or (DEFAULT_ADDRESS,)
    endpoints = Endpoints(addresses, flags["keys"], flags["insecure"])
    runs = _runs(flags, options, output)
    with ExitStack() as stack:
        signals = _catch_signals(stack)
        # What has been imported is never garbage, and would slow each collection of dropped runs.
        gc.freeze()
        stack.callback(gc.unfreeze)
        store, output.stamped = None, True
        if flags["state"]:
            store = stack.enter_context(closing(StateFolder(flags["state"], runs)))
            if shelved := len(store.finished.keys() - {run.serial for run in runs}):
                output.elsewhere(
                    f"{plural(shelved, 'run')} that finished earlier can be found in "
                    f"{flags['state'] / 'reports.jsonl'}."
                )
        sockets = stack.enter_context(closing(Sockets(endpoints, runs.limits.memory)))
        service = Service(runs, store, flags["once"], sockets.is_operator)
        server = Server(service, sockets, flags["dtype"])
        for role, address in sockets.opened:
            output.note(f"Listening: --{role} {address}", stamp=False)
        while not (signals or server.finished):
            server.turn()
        saved = server.shut_down()
    status = _conclude(service, output)
    if not saved:
        raise OSError(f"the latest state could not be saved in {flags['state']}")
    return status if flags["once"] else 0


def _runs(flags: dict[str, Any], options: dict[str, Any], output: Output) -> "Runs":
    from steadystream.adapters.zmq.protocol._limits import MIB, Limits
    from steadystream.adapters.zmq.server._sockets import most_connections
    from steadystream.adapters.zmq.server.runs._registry import Runs
    from steadystream.adapters.zmq.server.runs._selection import SelectionRuns

    given = {name: flags[f"max_{name}"] for name in ("runs", "chains", "metrics")}
    given |= {"memory": (flags["max_memory"] or 0) * MIB, "silence": flags["silence"]}
    given |= {"wait": flags["wait_for_jobs"], "connections": most_connections()}
    keep = {name: flags[name] for name in ("keep_runs", "keep_days")}
    limits = Limits(**{name: value for name, value in given.items() if value}, **keep)
    goal = {name: flags[name] for name in ("indifference", "minimize")}
    if flags["select"] is None and not any(goal.values()):
        return Runs(options, limits, output)
    if flags["select"] is None or goal["indifference"] is None:
        raise click.UsageError("a selection needs both --select and --indifference")
    return SelectionRuns(options, limits, output, alternatives=flags["select"], **goal)


def _catch_signals(stack: ExitStack) -> list[int]:
    """They are only noted, so that none can land between an update and its bookkeeping."""
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        before = signal.signal(number, lambda number, _: caught.append(number))
        stack.callback(signal.signal, number, before)
    return caught


def _conclude(service: "Service", output: Output) -> int:
    """Print where the unfinished runs stand, and last whatever `--once` waited for."""
    runs, first = service.runs, service.first
    if runs.refused:
        output.note(f"Messages refused: {runs.refused:,}.")
    if selection := runs.selection:
        return output.selection(selection, final=service.once or not selection.done)
    for run in runs:
        if not run.announced:
            output.report(run.monitor.report(), run.name)
    return output.report(first.result, first.name) if first and first.result else NOT_CONVERGED
