"""`steadystream demo`: a queue in a second process publishes its waits and is stopped."""

import subprocess
import sys
from typing import Any

import click

from steadystream._errors import InputError
from steadystream.adapters.cli._options import monitor_options
from steadystream.adapters.cli._output import Output, output_options
from steadystream.engine._settings import TARGETS
from steadystream.engine._wording import figure, position

_LOAD, _FIRST_WAIT = 0.8, 200.0
_TRUE_MEAN = _LOAD / (1 - _LOAD)


@click.command("demo")
@click.option("--seed", type=click.IntRange(min=0), default=1, help="The queue's seed [1].")
@monitor_options
@output_options(live=True)
def command(seed: int, options: dict[str, Any], output: Output) -> int:
    """Watch a queue that runs in a second process, and stop it."""
    from steadystream.adapters.zmq._limits import Limits
    from steadystream.adapters.zmq._runs import Runs
    from steadystream.adapters.zmq._server import Server
    from steadystream.adapters.zmq._sockets import Endpoints, Sockets

    if not options.keys() & set(TARGETS):
        options["rel_precision"] = 0.05
    sockets = Sockets(Endpoints({"pull": ("127.0.0.1:*",), "events": ("127.0.0.1:*",)}))
    server = Server(Runs(options, Limits(), output), sockets)
    server.once = True
    addresses = [address for _, address in sockets.opened]
    output.note(
        f"An M/M/1 queue at load {_LOAD} starts with a wait of {_FIRST_WAIT:g}, in a second "
        f"process, and publishes each customer's wait to {addresses[0]}."
    )
    queue = subprocess.Popen([sys.executable, "-m", __name__, *addresses, str(seed)])
    try:
        while queue.poll() is None:
            server.turn()
    finally:
        queue.kill()
        queue.wait()
        sockets.close()
    if server.first is None or (report := server.first.monitor.result) is None:
        raise InputError(f"the queue's process ended early, with status {queue.returncode}")
    status = output.report(report, "queue")
    if report.half_width is not None:
        low, high = (figure(end, report.half_width) for end in (report.low, report.high))
        output.note(
            f"The first {position(report.truncation)} waits were cut. The true mean is "
            f"{_TRUE_MEAN:g}, {'inside' if report.low <= _TRUE_MEAN <= report.high else 'outside'} "
            f"the interval [{low}, {high}]."
        )
    return status


def _simulate(data_address: str, events_address: str, seed: int) -> None:
    import json
    import random

    import zmq

    context = zmq.Context()
    data, events = context.socket(zmq.PUSH), context.socket(zmq.SUB)
    data.connect(data_address)
    events.subscribe(b"")
    events.connect(events_address)
    rng, wait = random.Random(seed), _FIRST_WAIT
    while not (events.poll(0) and json.loads(events.recv_multipart()[1])["event"] == "stop"):
        block = []
        for _ in range(1000):
            block.append(wait)
            wait = max(0.0, wait + rng.expovariate(1.0) - rng.expovariate(_LOAD))
        data.send_multipart([b"queue", json.dumps({"wait": block}).encode()])
    context.destroy(linger=0)


if __name__ == "__main__":
    _simulate(sys.argv[1], sys.argv[2], int(sys.argv[3]))
