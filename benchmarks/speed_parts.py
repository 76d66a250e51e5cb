"""Where the time of `speed.py`'s rows goes: Python's own overhead, the intake, and the checks.

python benchmarks/speed_parts.py
"""

from functools import partial

import numpy as np
from speed import ENDLESS, busy_queues, digits, each, least, noise, our, replay

import steadystream as ss


class Appender:
    """The least that a method with the signature of `update` can do."""

    def __init__(self):
        self.values = []

    def update(self, x, chain=0, time=None):
        self.values.append(x)
        return []


def two_passes(chunk, ones=np.ones(8192)):  # noqa: B008
    leaves = chunk.reshape(-1, len(ones))
    return np.vecdot(leaves, ones), np.vecdot(leaves, leaves)


def run(items, **options):
    return lambda: ss.run(items(), monitor=ss.Monitor(**options))


def show(work, seconds, unit, units):
    bare, unchecked, whole = np.asarray(seconds) / unit
    parts = bare, unchecked - bare, whole - unchecked, whole
    print(f"| {work} | {' | '.join(f'{digits(part)} {units}' for part in parts)} |", flush=True)


def main():
    print("| Work | Bare | Intake | Checks | All |\n|---|---|---|---|---|")
    chunks = noise(153, 65_536)
    calls = lambda: two_passes, our("update_many", auto_stop=False), our("update_many")
    times = least(*(each(call, chunks) for call in calls), repeats=15)
    show("`update_many`, 10^7 values", times / chunks.size, 1e-9, "ns")

    values = noise(2_000_000).tolist()
    calls = lambda: Appender().update, our("update", auto_stop=False), our("update")
    show("`update(x)`", least(*(each(call, values) for call in calls)) / len(values), 1e-9, "ns")

    def items():
        return (x for x in values)

    times = least(lambda: list(items()), run(items, auto_stop=False), run(items, **ENDLESS))
    show("`run` over a generator", times / len(values), 1e-9, "ns")

    rows, checks = [], []
    for waits in busy_queues():
        events = []
        report = ss.run([waits], chunks=True, rel_precision=0.075, on_event=events.append)
        checks.append(len({event.n for event in events}))
        blocks = list(replay(waits[: report.n]))
        whole = partial(ss.run, blocks, chunks=True, rel_precision=0.075)
        bare = each(lambda: lambda block: (block.sum(), block @ block), blocks)
        rows.append(least(bare, each(our("update_many", auto_stop=False), blocks), whole))
    show(f"M/M/1 to ±7.5%, in {np.mean(checks):.0f} checks", np.mean(rows, axis=0), 1e-3, "ms")


if __name__ == "__main__":
    main()
