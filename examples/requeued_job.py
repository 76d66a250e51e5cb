"""A job that may be killed at any moment, and goes on from its own checkpoint.

python examples/requeued_job.py ADDRESS CHECKPOINT
"""

import json
import random
import signal
import sys
from pathlib import Path

from steadystream.adapters.zmq import Publisher

REQUEUE = 75  # the exit status that asks for another turn
address, checkpoint = sys.argv[1], Path(sys.argv[2])
index, wait = json.loads(checkpoint.read_text()) if checkpoint.exists() else (0, 0.0)
signals = []
signal.signal(signal.SIGUSR1, lambda number, _: signals.append(number))

with Publisher(address, "queue", resume_at=index, rel_precision=0.02) as out:
    while not out.stopped:
        rng = random.Random(index)  # so that a block is the same each time it is run
        for _ in range(10_000):
            out.send(wait)
            wait = max(0.0, wait + rng.expovariate(1.0) - rng.expovariate(0.8))
        index += 10_000
        out.flush()  # first, so that the checkpoint is never ahead of the server
        draft = checkpoint.with_suffix(".new")
        draft.write_text(json.dumps([index, wait]))
        draft.replace(checkpoint)
        if signals:
            sys.exit(REQUEUE)  # leaving by an exception keeps the chain open
print(out.result)
