"""Runs rounds of tasks, in process or on an executor."""

import pickle
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import closing, contextmanager
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar, cast
from uuid import uuid4

from steadystream._errors import InputError
from steadystream.experiments._dask import Cluster, is_a_lost_actor
from steadystream.experiments._homes import Home
from steadystream.experiments._recipes import ModelError, Recipe

Result = TypeVar("Result")

_CLUSTER_LOST = ("ClosedClientError", "CommClosedError", "FutureCancelledError")
_MOST_LOSSES = 3  # of workers in one round, as Dask itself allows a task
_SECONDS_BETWEEN_ROLL_CALLS = 5  # of a cluster's workers, while no task ends


class Task(Generic[Result]):
    """A call made for the stream of `recipe`.

    Dask takes apart the arguments that it is given, and merges calls that look alike. It leaves
    this object whole, and the token makes each one different.
    """

    def __init__(self, recipe: Recipe, function: Callable[..., Result], *arguments: Any) -> None:
        self.recipe, self.function, self.arguments = recipe, function, arguments
        self.token = uuid4().hex
        self.home: Home[Any] | None = None

    def __call__(self) -> Result:
        return self.function(*self.arguments)

    def __repr__(self) -> str:
        return "steadystream"  # Dask names the task after this


def visit(
    recipe: Recipe, home: Home[Any], step: Callable[..., Result], *arguments: Any
) -> Task[Result]:
    """The task of calling `step(run, *arguments)` on the run that lives at `home`."""
    task = Task(recipe, home.visit, step, *arguments)
    task.home = home
    return task


# Yields each round's tasks, is sent their results, and returns its own.
Study = Generator[list[Task[Any]], list[Any], Result]


def drive(study: Study[Result], executor: Executor | None) -> Result:
    results: Any = None
    with closing(study):
        while True:
            try:
                tasks = study.send(results)
            except StopIteration as end:
                result: Result = end.value
                return result
            results = run_all(tasks, executor)


def as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):
        executor = Cluster(executor)
    if executor is None or hasattr(executor, "submit"):
        return cast(Executor | None, executor)
    raise InputError(
        f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r:.60}"
    )


def run_all(
    tasks: Sequence[Task[Result]], executor: Executor | None, keep_going: bool = False
) -> list[Any]:
    """The results in order. The first failure cancels the tasks that have not started.

    With `keep_going`, a model's failure is its task's result instead.
    """
    spared = (ModelError, InputError) if keep_going else ()
    results: dict[Task[Result], Any] = {}
    for losses in range(_MOST_LOSSES + 1):
        if left := [task for task in tasks if task not in results]:
            results |= _attempt(left, executor, spared, last=losses == _MOST_LOSSES)
    return [results[task] for task in tasks]


def _attempt(
    tasks: list[Task[Result]],
    executor: Executor | None,
    spared: tuple[type[Exception], ...],
    last: bool,
) -> dict[Task[Result], Any]:
    """Unless it is the `last`, a task whose run was lost with its worker has no result."""
    results: dict[Task[Result], Any] = {}
    futures: dict[Future[Result], Task[Result]] = {}
    if isinstance(executor, Cluster):
        with _explaining(tasks[0]):
            executor.settle([task.home for task in tasks if task.home])
    try:
        for task in tasks:
            try:
                if executor is None:
                    results[task] = task()
                else:
                    futures[_submit(executor, task)] = task
            except spared as error:
                results[task] = error

        def is_stranded(future: Future[Result]) -> bool:
            task = futures[future]
            if not (
                task.home and isinstance(executor, Cluster) and executor.is_stranded(task.home)
            ):
                return False
            if last:
                raise _explained(BrokenExecutor("it has left the cluster"), task)
            return True

        for future in _as_done(futures, is_stranded):
            try:
                if last or future.cancelled() or not is_a_lost_actor(future.exception()):
                    results[futures[future]] = _result(future, futures[future])
            except spared as error:
                results[futures[future]] = error
        return results
    finally:
        for future in futures:
            future.cancel()


def _as_done(
    futures: Collection[Future[Result]], is_stranded: Callable[[Future[Result]], bool]
) -> Iterator[Future[Result]]:
    """Unlike `as_completed`, it notices those that an executor cancels as it shuts down.

    It does not wait for any that are stranded.
    """
    done, awaited = SimpleQueue[Future[Result]](), set(futures)
    for future in futures:
        future.add_done_callback(done.put)
    while awaited:
        try:
            future = done.get(timeout=_SECONDS_BETWEEN_ROLL_CALLS)
        except Empty:
            awaited = {each for each in awaited if not is_stranded(each)}
            continue
        if future in awaited:
            awaited.remove(future)
            yield future


def _result(future: Future[Result], task: Task[Result]) -> Result:
    error = CancelledError() if future.cancelled() else future.exception()
    if error is not None:
        raise _explained(error, task)
    return future.result()


def _submit(executor: Executor, task: Task[Result]) -> Future[Result]:
    with _explaining(task):
        if task.home and isinstance(executor, Cluster):
            return executor.submit_at(task.home, task)
        return executor.submit(task)


@contextmanager
def _explaining(task: Task[Any]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise _explained(error, task)  # noqa: B904 (it sets the cause, or is the error)


def _explained(error: BaseException, task: Task[Any]) -> BaseException:
    clearer: Exception
    recipe = task.recipe
    if isinstance(error, ModelError | InputError):
        return error
    killed = type(error).__name__ == "KilledWorker" or is_a_lost_actor(error)
    if killed or isinstance(error, BrokenExecutor):
        message = f"a worker died before {recipe.label} had finished: {error}"
        clearer = ModelError(message, recipe.name)
    elif _is_from_a_shutdown(error):
        clearer = ModelError(
            f"the task for {recipe.label} was cancelled: the executor was shut down, or its "
            "scheduler was lost",
            recipe.name,
        )
    elif _is_from_pickling(error, task):
        clearer = InputError(
            f"the model of {recipe.label} cannot be sent to a worker; use a function defined at "
            f"the top level of a module, or a functools.partial of one ({error!s:.200})"
        )
    else:
        error.add_note(f"steadystream: this came from the task for {recipe.label}")
        return error
    clearer.__cause__ = error
    return clearer


def _is_from_a_shutdown(error: BaseException) -> bool:
    if isinstance(error, RuntimeError) and "cannot schedule new futures" in str(error):
        return True
    return isinstance(error, CancelledError) or type(error).__name__ in _CLUSTER_LOST


def _is_from_pickling(error: BaseException, task: Task[Any]) -> bool:
    if isinstance(error, pickle.PicklingError) or any(
        word in str(error) for word in ("pickle", "serialize")
    ):
        return True
    # The type and the words depend on the object and on Python's version, so see if it recurs.
    try:
        pickle.dumps(task)
    except Exception as again:
        return repr(again) == repr(error)
    return False
