"""The mean wait in an M/M/1 queue that starts with a long backlog. The true value is 4."""

import random

import steadystream as ss


def waits(load=0.8, backlog=200.0, seed=1):
    rng, wait = random.Random(seed), backlog
    while True:
        yield wait
        wait = max(0.0, wait + rng.expovariate(1.0) - rng.expovariate(load))


def explain(event):
    if isinstance(event, ss.Continue):
        print(f"{event.n:>9,}  {event.reason}")


print(ss.run(waits(), rel_precision=0.05, on_event=explain))
