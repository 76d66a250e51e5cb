"""The same answers on threads, processes and a real Dask cluster."""

import copy
import itertools
import multiprocessing
import os
import pickle
import random
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from days import day as customers
from selection import dask_cluster, repeats
from selection_models import (
    autoregressive,
    blocks,
    day,
    failing,
    fatal,
    fragile,
    hanging_once,
    logged,
    normals,
    numbers,
    two_outputs,
)

import steadystream as ss

MODELS = normals(0, 0.01, -0.05, -1)
SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def client():
    pytest.importorskip("distributed")
    with dask_cluster(2) as client:
        yield client


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, SPAWN) as pool:
        yield pool


@pytest.fixture(params=["threads", "pool", "client", "plain Dask executor"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as threads:
            yield threads
    elif request.param == "plain Dask executor":
        yield request.getfixturevalue("client").get_executor()
    else:
        yield request.getfixturevalue(request.param)


def test_a_selection_is_the_same_everywhere(executor, request):
    afar = ss.select_best(MODELS, 0.01, seed=1, executor=executor)
    assert replace(afar, repeated=0) == ss.select_best(MODELS, 0.01, seed=1)
    stays_alive = request.node.callspec.params["executor"] in ("threads", "client")
    assert afar.repeated == 0 if stays_alive else 0 < afar.repeated < afar.n / 2


@pytest.mark.parametrize("options", [{"method": "dudewicz-dalal"}, {"method": "gupta", "sigma": 1}])
def test_published_procedures_are_the_same_everywhere(executor, options):
    select = partial(ss.select_best, MODELS, 0.3, seed=1, **options)
    assert select(executor=executor) == select()


@pytest.mark.parametrize("options", [{"abs_precision": 0.01}, {"method": "fishman", "length": 400}])
def test_replications_are_the_same_everywhere(executor, options):
    run = partial(ss.replicate, blocks, 4, seed=1, **options)
    assert replace(run(executor=executor), repeated=0) == run()


DAYS = normals(10, 10.1, 12, model=day)
CLERKS = [partial(customers, service=service) for service in (0.4, 0.6)]
EXPERIMENTS = {
    "replicate": partial(ss.replicate, day, rel_precision=0.01),
    "named": partial(ss.replicate, two_outputs, 2, abs_precision=0.02, quantiles=[0.9]),
    "compare": partial(
        ss.compare, DAYS, metric="served", abs_precision=2, common_random_numbers=False
    ),
    "select": partial(ss.select_best, DAYS, 0.2, metric="wait"),
    "paired": partial(
        ss.select_best, normals(0, 0.01, model=autoregressive), 0.01, common_random_numbers=True
    ),
    "customers": partial(ss.select_best, CLERKS, 0.5, metric="wait", terminating=True),
    "cheapest": partial(ss.cheapest, normals(1, 0.2, 0), [1, 2, 3], {"low": "mean(x) <= 0.3"}),
    "sweep": partial(ss.sweep, fragile, {"mean": [1, 2, 3]}, abs_precision=0.2),
}


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_every_experiment_is_the_same_everywhere(executor, kind):
    run = partial(EXPERIMENTS[kind], seed=1)
    assert replace(run(executor=executor), repeated=0) == run()


def test_cheap_replications_go_in_batches():
    class Counting(ThreadPoolExecutor):
        def submit(self, task):
            tasks.append(task)
            return super().submit(task)

    tasks = []
    with Counting(1) as executor:
        assert ss.replicate(day, abs_precision=0.2, seed=1, executor=executor).n > 20 * len(tasks)


def test_a_lost_scheduler_is_named_and_the_standing_is_kept():
    def lose(standing):
        client.sync(client.cluster.scheduler.close)

    hasty = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "3s"})
    with (
        hasty,
        dask_cluster(1) as client,
        pytest.raises(ss.ModelError, match="scheduler") as caught,
    ):
        ss.select_best(normals(0, 0), 0.005, seed=1, executor=client, on_round=lose)
    assert caught.value.selection.n > 0


def test_a_model_that_raises_is_named(executor):
    with pytest.raises(ss.ModelError, match="'bad' raised Awkward: jam") as caught:
        ss.select_best({"good": blocks, "bad": failing}, 0.5, executor=executor)
    assert caught.value.name == "bad"
    assert ss.select_best(normals(0, 1), 0.5, executor=executor).best == "b"


@pytest.mark.parametrize("stays_alive", [False, True])
def test_a_killed_dask_worker_changes_nothing(client, tmp_path, stays_alive):
    client.wait_for_workers(2)
    flag = tmp_path / "pid"
    models = {**MODELS, "b": partial(hanging_once, mean=0.01, flag=str(flag))}
    workers = set(client.run(os.getpid).values())
    with ThreadPoolExecutor(1) as background:
        executor = client if stays_alive else client.get_executor()
        choice = background.submit(ss.select_best, models, 0.01, seed=1, executor=executor)
        while not (flag.exists() or choice.done()):
            time.sleep(0.01)
        victim = int(flag.read_text())
        assert victim in workers
        os.kill(victim, signal.SIGKILL)
        assert replace(choice.result(), repeated=0) == ss.select_best(MODELS, 0.01, seed=1)
        assert choice.result().repeated > 0


def test_a_task_for_a_dask_worker_that_has_just_gone_is_sent_again(client, monkeypatch):
    from steadystream.experiments._dask import Cluster

    def settle_and_lose_one(cluster, homes):
        settle(cluster, homes)
        if not lost:
            # Dask is in this state if the worker dies just after the run has been given to it.
            lost.append(cluster._actors[homes[0].token][1])
            lost[0][:] = ["tcp://127.0.0.1:1"]

    settle, lost = Cluster.settle, []
    monkeypatch.setattr(Cluster, "settle", settle_and_lose_one)
    choice = ss.select_best(MODELS, 0.01, seed=1, executor=client)
    assert lost and replace(choice, repeated=0) == ss.select_best(MODELS, 0.01, seed=1)


def test_a_dask_worker_that_is_lost_between_rounds_changes_nothing(client):
    def kill_one(standing):
        if not killed:
            killed.append(next(iter(client.run(os.getpid).values())))
            os.kill(killed[0], signal.SIGKILL)

    killed = []
    client.wait_for_workers(2)
    choice = ss.select_best(MODELS, 0.01, seed=1, executor=client, on_round=kill_one)
    assert replace(choice, repeated=0) == ss.select_best(MODELS, 0.01, seed=1)
    assert choice.repeated > 0


def test_runs_stay_alive_on_dask_and_are_closed_there(client, tmp_path):
    client.wait_for_workers(2)
    log = tmp_path / "log"
    model = partial(logged, log=str(log))
    result = ss.replicate(model, 4, abs_precision=0.01, seed=1, executor=client)
    assert result.repeated == 0 and min(result.lengths) > 2000  # which takes several rounds
    while log.read_text().count("closed") < 4:
        time.sleep(0.01)
    assert log.read_text().count("started") == 4


def test_runs_that_use_a_global_generator_do_not_take_turns():
    def model(rng):
        random.seed(int(rng.integers(2**32)))
        return iter(random.gauss, None)

    with ThreadPoolExecutor(1) as thread:
        result = ss.replicate(model, 2, abs_precision=0.03, warmup=0, seed=1, executor=thread)
    seeds = np.random.SeedSequence(1).spawn(2)
    alone = [list(itertools.islice(model(np.random.default_rng(x)), result.n // 2)) for x in seeds]
    assert result.mean == pytest.approx(np.mean(alone))
    assert result.repeated > 0 and not result.notes


def test_dask_does_not_merge_calls_that_look_alike(client):
    def fresh(rng):
        return np.random.default_rng().normal(size=100)

    plain = client.get_executor()
    means = {ss.replicate(fresh, 1, 100, seed=1, executor=plain).mean for _ in range(4)}
    assert len(means) == 4


def test_a_model_that_cannot_travel_is_named(pool, client):
    lock = threading.Lock()
    models = {"fine": blocks, "stuck": lambda rng: lock and blocks(rng)}
    for executor in (pool, client):
        with pytest.raises(ss.InputError, match="'stuck' cannot be sent to a worker"):
            ss.select_best(models, 0.5, executor=executor)


def test_whatever_pickle_refuses_gets_the_same_advice(pool):
    def local(rng):
        return blocks(rng)

    for model in local, partial(blocks, size=SPAWN.Lock()):
        with pytest.raises(ss.InputError, match="cannot be sent to a worker"):
            ss.replicate(model, 2, 100, executor=pool)


@pytest.mark.parametrize("when", ["with tasks waiting", "between rounds"])
def test_an_executor_that_is_shut_down_is_named(when):
    class Closing(ThreadPoolExecutor):
        """Its one thread is kept busy, so every task is still waiting at the shutdown."""

        def submit(self, task):
            futures.append(super().submit(task))
            if len(futures) == 3:
                self.shutdown(wait=False, cancel_futures=True)
            return futures[-1]

    futures, free, executor = [], threading.Event(), Closing(1)
    ThreadPoolExecutor.submit(executor, free.wait)
    if when == "between rounds":
        executor.shutdown(wait=False)
    try:
        with pytest.raises(ss.ModelError, match="the executor was shut down"):
            ss.select_best(normals(0, 1, 2), 0.5, executor=executor)
    finally:
        free.set()


def test_a_dead_process_pool_is_reported():
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.raises(ss.ModelError, match="worker died"):
        ss.select_best([fatal, fatal], 0.5, executor=pool)


class Copying(ThreadPoolExecutor):
    """As a process pool does, it runs a copy of each task; but functions are not copied."""

    def submit(self, task):
        return super().submit(copy.deepcopy(task))


def test_every_repeated_observation_is_counted():
    counter, rounds = itertools.count(), []

    def counted(rng, mean):
        return (x for x, _ in zip(numbers(rng, mean), counter, strict=False))

    with Copying(1) as threads:
        models = normals(0, 0.02, -1, model=counted)
        choice = ss.select_best(models, 0.012, seed=1, executor=threads, on_round=rounds.append)
        assert choice.n + choice.repeated == next(counter)
        assert choice.repeated == repeats(rounds)
        counter = itertools.count()
        result = ss.replicate(models["a"], 3, abs_precision=0.01, seed=1, executor=threads)
        assert result.n + result.repeated == next(counter)


def test_a_model_that_ignores_its_generator_is_noted():
    outside = np.random.default_rng(1)
    models = {"own": lambda rng: blocks(outside), "given": blocks}
    with Copying(1) as threads:
        (note,) = ss.select_best(models, 0.02, seed=1, executor=threads).notes
    assert note.startswith("'own' gave other values")


def test_workers_return_summaries():
    sizes = []

    class Weighing(ThreadPoolExecutor):
        def submit(self, task):
            future = super().submit(task)
            sizes.append(len(pickle.dumps(future.result())))
            return future

    large = partial(blocks, size=50_000)
    with Weighing(1) as executor:
        for length in (60_000, 1_000_000):
            ss.replicate(large, 2, length, executor=executor)
        ss.select_best([large, large], 0.005, seed=1, executor=executor)
    assert max(sizes) < 60_000 + 2 * 4096 * 8  # the cells; the sample and the latest draws
