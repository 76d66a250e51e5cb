"""`steadystream control`: act on a run of a live server."""

from functools import partial
from typing import Any

import click

from steadystream._wording import printable
from steadystream.adapters.cli._options import monitor_options, wall_clock_option
from steadystream.engine import TARGETS


@click.command("control")
@click.argument("address")
@click.argument("act", type=click.Choice(["stop", "forget", "end-chain", "set"]))
@click.argument("run")
@click.argument("chain", type=click.IntRange(min=0), required=False)
@click.option("--key", type=click.Path(dir_okay=False), help="An operator's key file.")
@click.option(
    "--timeout", type=click.FloatRange(min=0), default=5.0, metavar="S", help="Give up after [5]."
)
@partial(monitor_options, only=(*TARGETS, "min_samples", "max_samples"))
@wall_clock_option
def command(address: str, key: str | None, timeout: float, **order: Any) -> None:
    """Act on a run of the server whose --bind address is ADDRESS.

    \b
    stop RUN             Stop it now, and tell its jobs.
    forget RUN           Stop it if need be, and delete all but its report.
    end-chain RUN CHAIN  Wait no longer for a chain whose job is dead.
    set RUN --rel 1%     Replace its targets, or change its limits.
    """
    from steadystream.adapters.zmq.client._connection import ask

    if (order["chain"] is None) == (order["act"] == "end-chain"):
        raise click.UsageError("end-chain takes a CHAIN, and no other act does")
    if bool(order["options"]) != (order["act"] == "set"):
        raise click.UsageError("set takes a target or a limit, and no other act does")
    reply = ask(address, key, timeout, "control", **order)
    click.echo(printable(str(reply.get("message"))))
    if trouble := reply.get("trouble"):
        raise OSError(f"it would not survive a restart yet, since {trouble}")
