"""A Dask client as an executor, on which each steady-state run stays with one worker."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

from steadystream.experiments._homes import Anchor, Home

Result = TypeVar("Result")


class Cluster(Executor):
    """An actor anchors each run, so Dask frees the run with its client, and says if it is lost.

    The rounds are ordinary tasks on that worker. Calls to the actor would all share one thread.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._anywhere = client, client.get_executor(pure=False)
        self._actors: dict[str, tuple[Any, list[str]]] = {}  # by home: its future and its worker

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = self._anywhere.submit(fn, *args, **kwargs)
        return future

    def settle(self, homes: list[Home[Any]]) -> None:
        """Find a worker for each that has none. Dask spreads actors evenly."""
        from distributed import wait

        homeless = [
            home for home in homes if home.token not in self._actors or self._has_lost(home)
        ]
        actors = [self._client.submit(Anchor, x.token, actor=True, pure=False) for x in homeless]
        if actors:
            wait(actors)  # type: ignore[no-untyped-call, unused-ignore]
            holders = self._client.who_has(actors)
            for home, actor in zip(homeless, actors, strict=True):
                self._actors[home.token] = actor, list(holders.get(actor.key, ()))
                home.on_close = partial(self._actors.pop, home.token, None)

    def submit_at(self, home: Home[Any], task: Callable[[], Result]) -> Future[Result]:
        actor, worker = self._actors[home.token]
        there = self._client.get_executor(pure=False, workers=worker or None)
        future: Future[Result] = there.submit(_steadystream, task, actor)
        return future

    def is_stranded(self, home: Home[Any]) -> bool:
        """Its worker has gone. Dask may then hold its task for ever, and report no error."""
        _, worker = self._actors[home.token]
        try:
            if not worker or self._client.nthreads(workers=worker):
                return False
        except Exception:  # the tasks themselves will say that the scheduler is lost
            return False
        worker.clear()  # so that it is given another
        return True

    def _has_lost(self, home: Home[Any]) -> bool:
        actor, worker = self._actors[home.token]
        return actor.status != "finished" or not worker


def is_a_lost_actor(error: BaseException | None) -> bool:
    return type(error) is RuntimeError and "holding Actor was lost" in str(error)


def _steadystream(task: Callable[[], Result], actor: object) -> Result:
    """Dask names the task after this. It depends on the actor, so it fails if that is lost."""
    return task()
