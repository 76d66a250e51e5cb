"""An M/M/1 queue in SimPy at load 0.5: the mean wait is 1 and the mean queue is 0.5."""

import random

import simpy

from steadystream.adapters.simpy import Observer

rng = random.Random(1)
env = simpy.Environment()
server = simpy.Resource(env)
observer = Observer(
    env, tallies=["wait"], levels={"queue": lambda: len(server.queue)}, rel_precision=0.1
)


def customer():
    arrived = env.now
    with server.request() as turn:
        yield turn
        observer.tally("wait", env.now - arrived)
        yield env.timeout(rng.expovariate(1.0))


def arrivals():
    while True:
        yield env.timeout(rng.expovariate(0.5))
        env.process(customer())


env.process(arrivals())
report = env.run(until=observer.stop)
print(report)
