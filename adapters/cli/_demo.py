"""`steadystream demo`: a queue in a second process publishes its waits and is stopped."""

import random
import signal
import subprocess
import sys
from contextlib import closing
from typing import Any

import click

from steadystream._errors import InputError
from steadystream._wording import figures, position
from steadystream.adapters.cli._options import monitor_options, wall_clock_option
from steadystream.adapters.cli._output import Output, output_options
from steadystream.engine import TARGETS

_LOAD, _FIRST_WAIT = 0.8, 200.0
_TRUE_MEAN = _LOAD / (1 - _LOAD)


@click.command("demo")
@click.option("--seed", type=click.IntRange(min=0), default=1, help="The queue's seed [1].")
@monitor_options
@wall_clock_option
@output_options(live=True)
def command(seed: int, options: dict[str, Any], output: Output) -> int:
    """Watch a queue that runs in a second process, and stop it."""
    from steadystream.adapters.zmq.protocol._limits import Limits
    from steadystream.adapters.zmq.server._loop import Server
    from steadystream.adapters.zmq.server._service import Service
    from steadystream.adapters.zmq.server._sockets import Endpoints, Sockets
    from steadystream.adapters.zmq.server.runs._registry import Runs

    if not options.keys() & set(TARGETS):
        options["rel_precision"] = 0.05
    runs = Runs(options, Limits(), output)
    runs.monitor({"metrics": ["wait"]})  # refuses a target for any other metric
    service = Service(runs, store=None, once=True)
    with closing(Sockets(Endpoints({"bind": ("127.0.0.1:*",)}))) as sockets:
        server, [(_, address)] = Server(service, sockets), sockets.opened
        output.note(
            f"An M/M/1 queue at load {_LOAD} starts with a wait of {_FIRST_WAIT:g}, in a second "
            f"process, and publishes each customer's wait to {address}."
        )
        queue = subprocess.Popen([sys.executable, "-m", __name__, address, str(seed)])
        try:
            while queue.poll() is None:
                server.turn()
        except KeyboardInterrupt:
            if (run := next(iter(service.runs), None)) is None:
                raise
            run.monitor.finish()
            service.first = run
        finally:
            queue.kill()
            queue.wait()
    if service.first is None or (report := service.first.result) is None:
        raise InputError(f"the queue's process ended early, with status {queue.returncode}")
    status = output.report(report, "queue")
    if report.half_width is not None:
        low, high = figures([report.low, report.high], report.half_width)
        comparison = (
            f"The first {position(report.truncation)} waits were cut. The true mean is "
            f"{_TRUE_MEAN:g}, {'inside' if report.low <= _TRUE_MEAN <= report.high else 'outside'} "
            f"the interval [{low}, {high}]."
        )
        # In JSON Lines the report has to be last.
        if output.as_json:
            output.note(comparison)
        else:
            output.record({}, comparison)
    return status


def _simulate(address: str, seed: int) -> None:
    from steadystream.adapters.zmq import Publisher

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C is for the first process to report
    rng, wait = random.Random(seed), _FIRST_WAIT
    with Publisher(address, run="queue", metrics=["wait"], timeout=10) as out:
        while not out.stopped:
            out.send(wait)
            wait = max(0.0, wait + rng.expovariate(1.0) - rng.expovariate(_LOAD))


if __name__ == "__main__":
    _simulate(sys.argv[1], int(sys.argv[2]))
