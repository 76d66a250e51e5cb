"""Runs rounds of tasks, in process or on an executor."""

import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import closing
from typing import Any, Generic, TypeVar, cast
from uuid import uuid4

from steadystream._errors import InputError
from steadystream.experiments._recipes import ModelError, Recipe

Result = TypeVar("Result")

_CLUSTER_LOST = ("ClosedClientError", "CommClosedError", "FutureCancelledError")


class Task(Generic[Result]):
    """A call made for the stream of `recipe`.

    Dask takes apart the arguments that it is given, and merges calls that look alike. It leaves
    this object whole, and the token makes each one different.
    """

    def __init__(self, recipe: Recipe, function: Callable[..., Result], *arguments: Any) -> None:
        self.recipe, self.function, self.arguments = recipe, function, arguments
        self.token = uuid4().hex

    def __call__(self) -> Result:
        return self.function(*self.arguments)

    def __repr__(self) -> str:
        return "steadystream"  # Dask names the task after this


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
        executor = executor.get_executor(pure=False)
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
    futures: dict[Future[Result], Task[Result]] = {}
    try:
        for task in tasks:
            try:
                if executor is None:
                    results[task] = task()
                else:
                    futures[_submit(executor, task)] = task
            except spared as error:
                results[task] = error
        for future in as_completed(futures):
            try:
                results[futures[future]] = _result(future, futures[future].recipe)
            except spared as error:
                results[futures[future]] = error
        return [results[task] for task in tasks]
    finally:
        for future in futures:
            future.cancel()


def _result(future: Future[Result], recipe: Recipe) -> Result:
    error = CancelledError() if future.cancelled() else future.exception()
    if error is not None:
        raise _explained(error, recipe)
    return future.result()


def _submit(executor: Executor, task: Task[Result]) -> Future[Result]:
    try:
        return executor.submit(task)
    except Exception as error:
        raise _explained(error, task.recipe)  # noqa: B904 (it sets the cause, or is the error)


def _explained(error: BaseException, recipe: Recipe) -> BaseException:
    clearer: Exception
    if isinstance(error, ModelError | InputError):
        return error
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        message = f"a worker died before {recipe.label} had finished: {error}"
        clearer = ModelError(message, recipe.name)
    elif isinstance(error, CancelledError) or type(error).__name__ in _CLUSTER_LOST:
        clearer = ModelError(
            f"the task for {recipe.label} was cancelled: the executor was shut down, or its "
            "scheduler was lost",
            recipe.name,
        )
    elif isinstance(error, pickle.PicklingError) or any(
        word in str(error) for word in ("pickle", "serialize")
    ):
        clearer = InputError(
            f"the model of {recipe.label} cannot be sent to a worker; use a function defined at "
            f"the top level of a module, or a functools.partial of one ({error!s:.200})"
        )
    else:
        error.add_note(f"steadystream: this came from the task for {recipe.label}")
        return error
    clearer.__cause__ = error
    return clearer
