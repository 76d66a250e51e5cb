"""A queue that publishes over the lossless socket. Kill and restart the server while it runs.

steadystream serve --state state &
python examples/publisher.py
"""

import random
import sys

from steadystream.adapters.zmq import Publisher

address = sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555"
rng, wait = random.Random(1), 100.0

with Publisher(address, run="queue", rel_precision={"wait": 0.05}) as out:
    while not out.stopped:
        out.send({"wait": wait, "delayed": wait > 0})
        wait = max(0.0, wait + rng.expovariate(1.0) - rng.expovariate(0.8))

print(out.result)
