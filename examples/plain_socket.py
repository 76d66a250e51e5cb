"""A queue that knows nothing of steadystream: it pushes numbers, and stops when it is told.

steadystream serve --pull 5556 --events 5557 --rel 5% --once &
python examples/plain_socket.py
"""

import json
import random
import sys

import zmq

data_address, events_address = sys.argv[1:] or ["tcp://127.0.0.1:5556", "tcp://127.0.0.1:5557"]

context = zmq.Context()
data = context.socket(zmq.PUSH)
data.sndhwm = 10  # do not run far ahead of the server
data.sndtimeo = 30_000
data.connect(data_address)
events = context.socket(zmq.SUB)
events.subscribe(b"queue")
events.connect(events_address)


def waits(rng, wait=100.0):
    """Waiting times in an M/M/1 queue at load 0.8, whose steady-state mean is 4."""
    while True:
        yield wait
        wait = max(0.0, wait + rng.expovariate(1.0) - rng.expovariate(0.8))


def stop_event():
    while events.poll(0):
        run, text = events.recv_multipart()
        event = json.loads(text)
        if run == b"queue" and event["event"] == "stop":
            return event
    return None


simulation = waits(random.Random(1))
try:
    while not (stop := stop_event()):
        block = [next(simulation) for _ in range(1000)]
        data.send_multipart([b"queue", json.dumps(block).encode()])
except zmq.Again:
    sys.exit(f"No server is reading {data_address}.")
finally:
    context.destroy(linger=0)

print(f"{stop['status']} after {stop['n']:,} customers, of which {stop['truncation']:,} are cut")
print(f"mean wait {stop['mean']:.2f} ± {stop['half_width']:.2f}")
