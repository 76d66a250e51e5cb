"""Runs one round of tasks, in process or on an executor."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from typing import Any, Generic, TypeVar, cast
from uuid import uuid4

from steadystream._errors import InputError
from steadystream.experiments._streams import ModelError, Recipe

Result = TypeVar("Result")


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


def as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is None or hasattr(executor, "submit"):
        return cast(Executor | None, executor)
    raise InputError(
        f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r:.60}"
    )


def run_all(tasks: Sequence[Task[Result]], executor: Executor | None) -> list[Result]:
    """The results in order. The first failure cancels the tasks that have not started."""
    if executor is None:
        return [task() for task in tasks]
    futures: dict[Future[Result], Task[Result]] = {}
    try:
        for task in tasks:
            futures[_submit(executor, task)] = task
        for future in as_completed(futures):
            if (error := future.exception()) is not None:
                raise _explained(error, futures[future].recipe)
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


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
