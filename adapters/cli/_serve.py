"""`steadystream serve`: judge runs whose output arrives over ZeroMQ."""

import signal
from typing import Any

import click

from steadystream.adapters.cli._options import monitor_options
from steadystream.adapters.cli._output import NOT_CONVERGED, Output, output_options

_ADDRESS: dict[str, Any] = {"multiple": True, "metavar": "ADDR"}


@click.command("serve")
@click.option("--pull", **_ADDRESS, help="Bind a PULL socket for plain messages.")
@click.option("--sub", **_ADDRESS, help="Connect a SUB socket for plain messages.")
@click.option("--events", **_ADDRESS, help="Bind a PUB socket that sends [run, JSON] events.")
@click.option("--dtype", type=click.Choice(["float64", "float32"]), help="Raw, not JSON.")
@click.option("--once", is_flag=True, help="Exit when the first run has stopped or ended.")
@monitor_options
@output_options(live=True)
def command(
    dtype: str | None, once: bool, options: dict[str, Any], output: Output, **addresses: Any
) -> int:
    """Judge runs whose output arrives over ZeroMQ, and tell them when to stop."""
    from steadystream.adapters.zmq._limits import Limits
    from steadystream.adapters.zmq._runs import Runs
    from steadystream.adapters.zmq._server import Server
    from steadystream.adapters.zmq._sockets import Endpoints, Sockets

    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    sockets = Sockets(Endpoints(addresses))
    try:
        server = Server(Runs(options, Limits(), output), sockets, dtype)
        server.once = once
        for role, address in sockets.opened:
            output.note(f"Listening: --{role} {address}")
        while not (signals or server.finished()):
            server.turn()
    finally:
        sockets.close()
    if server.runs.refused:
        output.note(f"Messages refused: {server.runs.refused:,}.")
    for run in server.runs:
        if not run.announced:
            output.report(run.monitor.report(), run.name)
    if server.first:
        return output.report(server.first.monitor.result, server.first.name)
    return NOT_CONVERGED if once else 0
