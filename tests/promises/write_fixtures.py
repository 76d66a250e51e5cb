"""Writes what the installed release stores and says, to a folder named after its version.

Run it once, against the release itself, from tests/:  python -m promises.write_fixtures

It never writes over a folder. Fixtures that later code had written would prove nothing.
"""

import base64
import dataclasses
import importlib
import inspect
import json
import shutil
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import zmq

import steadystream as ss
from steadystream.adapters.zmq import Publisher, ServiceError

from .common import (
    ALL_FEATURES,
    ALTERNATIVES,
    COMMAND,
    JOURNAL_BLOCKS,
    MONITORS,
    SELECT,
    Source,
    arguments,
    dealer,
    divergent_draws,
    feed_a_watched_model,
    feed_features,
    flags,
    frame,
    series,
    serve,
    take,
)

ADAPTERS = [
    "ase",
    "display",
    "emcee",
    "files",
    "numpyro",
    "openmm",
    "pymc",
    "river",
    "simpy",
    "zmq",
]
MODULES = ["", ".accumulators", ".experiments", ".methods", *(f".adapters.{a}" for a in ADAPTERS)]
COMMANDS = [
    "",
    "demo",
    "analyze",
    "inspect",
    "follow",
    "exec",
    "serve",
    "status",
    "control",
    "keys",
]


def write(path, plain):
    path.write_text(json.dumps(plain, indent=1) + "\n")


def write_monitors(folder):
    for case, (lengths, options) in MONITORS.items():
        monitor = ss.Monitor(chains=len(lengths), **options)
        for chain, length in enumerate(lengths):
            if length:
                monitor.update_many(*Source(case, chain).draw(length))
        assert monitor.stopped == (case == "stopped"), case
        ss.save(monitor, folder / f"monitor-{case}.npz")
        if monitor.stopped:
            write(folder / f"monitor-{case}.json", monitor.result.to_dict())


def write_features(folder):
    for case, (lengths, _, options) in ALL_FEATURES.items():
        monitor = ss.Monitor(chains=len(lengths), **options)
        feed_features(monitor, case)
        ss.save(monitor, folder / f"monitor-{case}.npz")
        (folder / f"report-{case}.json").write_text(monitor.report().to_json() + "\n")
    rng = ss.Random(1)
    monitor = ss.Monitor(warmup=0, auto_stop=False, controls=rng)
    feed_a_watched_model(monitor, rng, 3001)
    ss.save(monitor, folder / "monitor-luck.npz")
    (folder / "report-luck.json").write_text(monitor.report().to_json() + "\n")


def day(rng, servers=2):
    if servers == 0:
        raise ValueError("nobody serves")
    return {"wait": rng.exponential(6 / servers, 50).mean(), "served": rng.poisson(50)}


def shift(rng, servers=2):
    while True:
        yield rng.exponential(6 / servers, 500)


def customers(rng, servers=2):
    return {"wait": rng.exponential(6 / servers, rng.poisson(50))}


def write_experiments(folder):
    aim = {"rel_precision": 0.05, "seed": 1}
    results = {}
    for kind, model, metric in ("terminating", day, {"metric": "wait"}), ("steady", shift, {}):
        models = {"two": model, "three": partial(model, servers=3)}
        results[f"replications-{kind}"] = ss.replicate(model, quantiles=[0.5], **aim)
        results[f"comparison-{kind}"] = ss.compare(models, **metric, **aim)
        results[f"sweep-{kind}"] = ss.sweep(model, {"servers": [0, 2, 3]}, **aim)
        results[f"selection-{kind}"] = ss.select_best(models, 0.1, seed=1, **metric)
    results["replications-fishman"] = ss.replicate(shift, 8, 400, method="fishman", seed=1)
    asked, pooled = {"late": "mean(wait > 6) <= 0.1"}, {"terminating": True, "seed": 1}
    designs = {servers: partial(customers, servers=servers) for servers in (2, 3, 4)}
    results |= {
        "replications-customers": ss.replicate(
            customers, 300, curves={"waits": "cdf(wait, 0, 6, 3)"}, controls=True, **pooled
        ),
        "sweep-requirement": ss.sweep(customers, {"servers": [2, 3]}, require=asked, **pooled),
        "comparison-requirement": ss.compare(designs, require=asked, metric="wait", **pooled),
        "selection-requirement": ss.select_best(
            designs, 0.1, require=asked, metric="wait", **pooled
        ),
        "choice-found": ss.cheapest(designs, [2, 3, 4], asked, **pooled),
        "choice-none": ss.cheapest(designs, [2, 3, 4], {"w": "mean(wait) <= 1"}, **pooled),
    }
    for name, result in results.items():
        (folder / f"{name}.json").write_text(result.to_json() + "\n")


def write_results(folder):
    chains = [{name: take(series(f"{name} {i}"), 3000) for name in "ab"} for i in range(2)]
    models = {name: lambda _, n=name: series(n, ALTERNATIVES[n]) for name in ALTERNATIVES}
    results = {
        "report-converged": ss.run(series(1), rel_precision=0.002),
        "report-exhausted": ss.run(series(2), abs_precision=1e-4, max_samples=3000),
        "report-metrics": ss.analyze(chains=chains, confidence=0.9, simultaneous=True),
        "selection": ss.select_best(models, 0.01, minimize=True, seed=1),
    }
    for name, result in results.items():
        (folder / f"{name}.json").write_text(result.to_json() + "\n")


@contextmanager
def tapped(address):
    """A relay that passes one message at a time, so that each reply is noted with its cause."""
    context, steps, done = zmq.Context(), [], threading.Event()
    front = context.socket(zmq.ROUTER)
    port = front.bind_to_random_port("tcp://127.0.0.1")

    def relay():
        backs = {}
        while front.poll(50) or not done.is_set():
            if not front.poll(0):
                continue
            peer, message = front.recv_multipart()
            if peer not in backs:
                backs[peer] = dealer(context, address)
            backs[peer].send(message)
            replies = []
            while backs[peer].poll(50 if replies else 500):
                replies.append(backs[peer].recv())
                front.send_multipart([peer, replies[-1]])
            head, newline, values = message.partition(b"\n")
            steps.append(
                {
                    "connection": list(backs).index(peer),
                    "head": (head + newline).decode(),
                    "values": base64.b64encode(values).decode(),
                    "replies": [reply.decode() for reply in replies],
                }
            )
        context.destroy(linger=0)

    thread = threading.Thread(target=relay)
    thread.start()
    try:
        yield f"tcp://127.0.0.1:{port}", steps
    finally:
        done.set()
        thread.join()


def status(address):
    return json.loads(subprocess.check_output([*COMMAND, "status", address, "--json"]))


def write_checkpoint(folder, levels, server_flags, blocks=(3001,), **options):
    """The folder as a crash would leave it, and the hellos with which its publishers come back."""
    with ExitStack() as stack:
        state = stack.enter_context(tempfile.TemporaryDirectory())
        server = stack.enter_context(serve("--state", state, *server_flags))
        address, steps = stack.enter_context(tapped(server))
        for name, level in levels.items():
            out = stack.enter_context(Publisher(address, name, **options))
            values = series(name, level)
            for count in blocks:
                out.send_many(take(values, count))
                out.flush()
        seen = status(address)
        shutil.copytree(state, folder)
    heads = (json.loads(step["head"]) for step in steps)
    hellos = {head["run"]: head for head in heads if head["type"] == "hello"}
    write(folder.with_suffix(".json"), {"hellos": hellos, "status": seen})


def write_a_samplers_checkpoint(folder):
    """Once its publisher has ended, the divergences are in the run's own file."""
    with tempfile.TemporaryDirectory() as state:
        with serve("--state", state) as address:
            with Publisher(address, "sampler", abs_precision=1e-9, posterior=True) as out:
                out.send_many(divergent_draws())
            status(address)
        shutil.copytree(state, folder)


def write_exchange(folder):
    # With min_samples out of reach, no stopping rule can end these runs before their `end`.
    options = {"rel_precision": 0.01, "min_samples": 100_000}
    with serve() as server, tapped(server) as (address, steps):
        with Publisher(address, "queue", **options) as out:
            values = series("queue")
            for count in (500, 1000):
                out.send_many({"wait": take(values, count)})
                out.flush()
            status(address)
            try:
                with Publisher(address, "queue", 1, rel_precision=0.5) as other:
                    other.wait()
            except ServiceError as error:
                assert error.code == "conflict"
        with Publisher(address, "levels", **options) as out:
            out.send_many({name: take(series(name), 200) for name in "ab"}, times=range(200))
        # A Publisher on a sound connection gives no cause for these replies.
        with zmq.Context() as context, dealer(context, address) as socket:
            for message in (
                frame("ping", sent=0),
                frame("hello", v=999),
                b"not JSON",
                frame("hello", publisher="7f3a9c", run="gaps", metrics=["x"]),
                frame("data", [1, 2, 3], seq=0),
                frame("data", [2, 3, 4], seq=1),
                frame("data", [7], seq=6),
                frame("data", [float("nan")], seq=4),
                frame("ping", sent=4),
            ):
                socket.send(message)
                socket.recv()
            status(address)
    write(folder / "exchange.json", steps)


def members(cls):
    """{name: its arguments, or None if it is not called}"""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("steadystream")]
    found = {}
    if dataclasses.is_dataclass(cls):
        found = {each.name: None for each in dataclasses.fields(cls) if each.name[0] != "_"}
    elif any("__init__" in vars(base) for base in ours) and not getattr(cls, "_is_protocol", False):
        found["__init__"] = arguments(cls.__init__)
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        member = getattr(cls, name)
        found[name] = arguments(member) if inspect.isroutine(member) else None
    return found


def write_surface(folder):
    names = {}
    for suffix in MODULES:
        module = importlib.import_module(f"steadystream{suffix}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}:{name}"
            names[path] = arguments(thing) if inspect.isfunction(thing) else None
            if inspect.isclass(thing):
                names |= {f"{path}.{member}": each for member, each in members(thing).items()}
    lines = ",\n".join(f" {json.dumps(path)}: {json.dumps(each)}" for path, each in names.items())
    (folder / "names.json").write_text(f"{{\n{lines}\n}}\n")
    write(folder / "flags.json", {command: flags(*command.split()) for command in COMMANDS})


if __name__ == "__main__":
    folder = Path(__file__).parent / f"release-{ss.__version__}"
    folder.mkdir()
    write_monitors(folder)
    write_results(folder)
    write_checkpoint(folder / "state-run", {"queue": 10.0}, [], abs_precision=0.01)
    write_checkpoint(folder / "state-selection", ALTERNATIVES, SELECT)
    write_checkpoint(
        folder / "state-journal", {"queue": 10.0}, [], JOURNAL_BLOCKS, abs_precision=0.01
    )
    write_a_samplers_checkpoint(folder / "state-sampler")
    write_features(folder)
    write_experiments(folder)
    write_exchange(folder)
    write_surface(folder)
