"""Times steadystream beside its peers, in one process on the same data.

    python benchmarks/speed.py [ROW ...]      needs the `peers` extra; prints a Markdown table

Each time is the least of several repeats, taken in turn with the peer's.
"""

import argparse
import contextlib
import io
import itertools
import logging
import subprocess
import sys
import time
import tracemalloc
import warnings

import numpy as np
import processes
from river import stats

import steadystream as ss

# Never met, so that every check that a long run would make is made.
ENDLESS = {"abs_precision": 1e-12}


def least(*tasks, repeats=5):
    times = np.empty((repeats, len(tasks)))
    for repeat, (i, task) in itertools.product(range(repeats), enumerate(tasks)):
        start = time.perf_counter()
        task()
        times[repeat, i] = time.perf_counter() - start
    return times.min(axis=0)


def noise(*shape):
    return np.random.default_rng(0).normal(10, 1, shape)


def each(make_call, items):
    def task():
        call = make_call()
        for item in items:
            call(item)

    return task


def our(verb, **options):
    return lambda: getattr(ss.Monitor(**ENDLESS, **options), verb)


def digits(value):
    return f"{value:.3g}" if value < 999 else f"{value:,.0f}"


def beside(work, ours, peer, theirs, unit=1e-3, units="ms"):
    ratio = ours / theirs
    times = f"{digits(ours / unit)} {units}", f"{peer}: {digits(theirs / unit)} {units}"
    return work, *times, f"{ratio:.2f}" if ratio >= 0.1 else f"1/{1 / ratio:.0f}"


def blocks():
    data = noise(3052, 65_536)
    for chunks, size in (data, "2·10^8"), (data[:153], "10^7"):
        times = least(
            each(our("update_many"), chunks),
            each(lambda: np.sum, chunks),
            each(lambda: stats.Var().update_many, chunks),
        )
        ours, total, river = times / chunks.size
        work = f"`update_many`, {size} values in chunks of 65,536"
        yield beside(work, ours, "`np.sum`", total, 1e-9, "ns")
        yield beside("the same", ours, "river `Var.update_many`", river, 1e-9, "ns")


def singles():
    values = noise(2_000_000).tolist()
    update, run, river = least(
        each(our("update"), values),
        lambda: ss.run((x for x in values), **ENDLESS),
        each(lambda: stats.Var().update, values),
    ) / len(values)
    yield beside("`update(x)`", update, "river `Var.update`", river, 1e-9, "ns")
    yield beside("`run` over a generator", run, "the same", river, 1e-9, "ns")


def dicts():
    names = [f"metric{i}" for i in range(10)]
    rows = [dict(zip(names, row, strict=True)) for row in noise(300_000, 10).tolist()]

    def ten_vars():
        updates = {name: stats.Var().update for name in names}
        for row in rows:
            for name, x in row.items():
                updates[name](x)

    ours, river = least(each(our("update"), rows), ten_vars) / len(rows)
    yield beside("`update` with a dict of 10", ours, "ten river `Var`s", river, 1e-6, "µs")


def analyze():
    import arviz
    from pymbar import timeseries

    x = np.fromiter(itertools.chain.from_iterable(_source(processes.FAST_AR)), float, 10**6)
    ours, mcse = least(lambda: ss.analyze(x), lambda: arviz.mcse(x[None]))
    (pymbar,) = least(lambda: timeseries.detect_equilibration(x, nskip=len(x) // 100), repeats=1)
    yield beside("`analyze` of 10^6 values", ours, "ArviZ `mcse`", mcse)
    yield beside("the same", ours, "pymbar, 100 starting points", pymbar)


def _source(process, seed=0):
    return process.source(np.random.default_rng(seed))


def busy_queues():
    for seed in range(5):
        source = processes.queue(0.9)(np.random.default_rng(seed))
        yield np.concatenate(list(itertools.islice(source, 50)))


def replay(waits):
    return (waits[start : start + 10_000] for start in range(0, len(waits), 10_000))


def whole_run():
    import peers

    ours = theirs = 0.0
    for waits in busy_queues():
        mine, kim = least(
            lambda w=waits: ss.run(replay(w), chunks=True, rel_precision=0.075),
            lambda w=waits: peers.kim(replay(w), budget=len(w), relative=0.075),
            repeats=2,
        )
        ours, theirs = ours + mine / 5, theirs + kim / 5
    yield beside("M/M/1 at load 0.9, to ±7.5%", ours, "kim-convergence", theirs)


_WIDE_RUN = """
import numpy as np, steadystream as ss
rng, monitor = np.random.default_rng(0), ss.Monitor(abs_precision=1e-12, chains=4)
for turn in range(400):
    monitor.update_many(rng.normal(size=(100, 1000)), turn % 4)
monitor.report()
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def wide():
    import arviz

    draws = noise(4, 10_000, 1000)

    def feed():
        monitor = ss.Monitor(**ENDLESS, chains=4)
        for start, chain in itertools.product(range(0, 10_000, 100), range(4)):
            monitor.update_many(draws[chain, start : start + 100], chain)
        monitor.report()

    stored = arviz.convert_to_dataset(draws)
    ours, ess = least(feed, lambda: arviz.ess(stored), repeats=2)
    yield beside(
        "A live run of 1,000 metrics × 4 chains × 10,000", ours, "ArviZ `ess`", ess, 1, "s"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", _WIDE_RUN])) * 1024
    yield "the same, peak memory of the process", f"{peak / 1e6:.0f} MB", "", ""
    short = arviz.convert_to_dataset(draws[:, :1000])

    def diagnose():
        return (
            arviz.rhat(short),
            arviz.ess(short),
            arviz.ess(short, method="tail"),
            arviz.mcse(short),
        )

    ours, theirs = least(lambda: ss.analyze(chains=draws[:, :1000]), diagnose, repeats=3)
    peer = "ArviZ's rank R-hat, bulk and tail ESS and MCSE"
    yield beside("`analyze` of 1,000 metrics × 4 chains × 1,000", ours, peer, theirs)


def scaling():
    chunks = noise(1526, 65_536)
    long, short = least(each(our("update_many"), chunks), each(our("update_many"), chunks[:153]))
    yield beside("10^8 observations", long, "10^7", short)
    wide, narrow = noise(200, 100, 1000), noise(200, 100, 100)
    many, few = least(each(our("update_many"), wide), each(our("update_many"), narrow))
    yield beside("1,000 metrics", many, "100", few)
    chains = noise(100, 10_000)
    many, few = least(*(lambda k=k: ss.analyze(chains=chains[:k]) for k in (100, 10)))
    yield beside("100 chains", many, "10", few)
    asked = [{f"s{i}": f"mean(x > {9 + i / 50})" for i in range(k)} for k in (100, 10)]
    many, few = least(*(lambda s=s: ss.analyze(chunks[0], stats=s) for s in asked), repeats=3)
    yield beside("100 statistics", many, "10", few)


def memory():
    block = noise(10**6)
    ss.analyze(block)
    tracemalloc.start()
    monitor = ss.Monitor(**ENDLESS)
    monitor.update_many(block)
    early = tracemalloc.get_traced_memory()[0]
    for _ in range(999):
        monitor.update_many(block)
    late, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    yield beside("memory after 10^9 observations", late, "after 10^6", early, 1e3, "kB")
    yield "the same, peak", f"{peak / 1e3:,.0f} kB", "", ""


def startup():
    def python(*arguments):
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    ours, base, helped, numpy = least(
        python("-c", "import steadystream"),
        python("-c", "import numpy, scipy.special, scipy.fft"),
        python("-m", "steadystream", "--help"),
        python("-c", "import numpy"),
        repeats=15,
    )
    yield beside("`import steadystream`", ours, "NumPy, `scipy.special`, `.fft`", base)
    yield beside("`steadystream --help`", helped, "`import numpy`", numpy)


ROWS = [blocks, singles, dicts, analyze, whole_run, wide, scaling, memory, startup]


def main():
    rows = {row.__name__: row for row in ROWS}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(rows)}; all by default")
    chosen = parser.parse_args().rows or rows
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    print("| Work | steadystream | Beside | Ratio |\n|---|---|---|---|")
    for name in chosen:
        with contextlib.redirect_stdout(io.StringIO()):
            lines = list(rows[name]())
        for line in lines:
            print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
