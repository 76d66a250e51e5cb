"""The mean wait in a busy queue, to 2%, without controls and with them. The truth is 9."""

import time

import steadystream as ss


def queue(rng):
    wait = 0.0
    while True:
        yield wait
        wait = max(0.0, wait + rng.exponential(1) - rng.exponential(1 / 0.9))


print("controls  customers  seconds  95% interval")
for controls in False, True:
    started = time.perf_counter()
    result = ss.replicate(queue, runs=4, rel_precision=0.02, controls=controls, seed=1)
    seconds, wait = time.perf_counter() - started, result.metrics["x"]
    print(f"{controls!s:8}  {result.n:9,}  {seconds:7.1f}  [{wait.low:.2f}, {wait.high:.2f}]")
