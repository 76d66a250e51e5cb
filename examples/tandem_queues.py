"""One slow server, or two or three faster ones in a row? (Dickinson 1983, chapter 4)

    python examples/tandem_queues.py

Each of i stations serves at the rate i, so the total work is the same. The true mean time in the
system is i / (i - arrival rate).
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import steadystream as ss

ARRIVAL_RATE = 0.5


def times_in_system(rng, stations):
    arrival, free_at = 0.0, [0.0] * stations
    while True:
        arrival += rng.exponential(1 / ARRIVAL_RATE)
        clock = arrival
        for station in range(stations):
            clock = free_at[station] = max(clock, free_at[station]) + rng.exponential(1 / stations)
        yield clock - arrival


if __name__ == "__main__":
    # A process pool can be sent a partial of a top-level function, but not a lambda.
    layouts = {f"{i} in a row": partial(times_in_system, stations=i) for i in (1, 2, 3)}
    with ProcessPoolExecutor(2) as pool:
        print(ss.select_best(layouts, indifference=0.1, minimize=True, seed=1, executor=pool))
