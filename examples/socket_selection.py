"""One alternative of a selection: a queue with the given service rate. The fastest should win.

steadystream serve --select 3 --indifference 0.1 --minimize --once &
for rate in 1.2 1.5 1.6; do python examples/socket_selection.py $rate & done; wait
"""

import random
import sys

from steadystream.adapters.zmq import Publisher

rate = float(sys.argv[1])
address = sys.argv[2] if len(sys.argv) > 2 else "tcp://127.0.0.1:5555"
rng, wait = random.Random(f"rate {rate}"), 0.0  # each alternative needs its own seed

with Publisher(address, run=f"rate {rate}") as out:
    while not out.stopped:
        out.send(wait)
        wait = max(0.0, wait + rng.expovariate(rate) - rng.expovariate(1.0))
    out.wait()

print(f"rate {rate}, after {out.result.n:,}: {out.reason} The choice is {out.selection.best}.")
