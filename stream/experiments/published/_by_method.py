"""The published selection procedures, run on users' models."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream._wording import percent, sentence
from steadystream.engine import Cause, Estimate, Report, Status
from steadystream.experiments._options import check_options
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._results import quoted
from steadystream.experiments._streams import Stream
from steadystream.experiments._workers import Task, run_all
from steadystream.experiments.published import _procedures as published
from steadystream.experiments.published._sampling import Measured, Outcome
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Alternative, Selection, State, ranked
from steadystream.experiments.selection._screening import promise

_INDEPENDENT = "the observations are independent and normal"


@dataclass(frozen=True)
class Procedure:
    function: Callable[..., Any]
    together: bool  # it needs all the alternatives at hand, so it runs as one task
    assumption: str | None  # under which it keeps its promise; None for a heuristic


PROCEDURES = {
    "dickinson": Procedure(published.dickinson, False, None),
    "dickinson-ps": Procedure(published.procedure_ps, False, None),
    "dudewicz-dalal": Procedure(published.dudewicz_dalal, False, _INDEPENDENT),
    "dudewicz-zaino": Procedure(published.dudewicz_zaino, False, None),
    "bechhofer": Procedure(published.bechhofer, True, f"{_INDEPENDENT}, with one variance"),
    "paulson": Procedure(published.paulson, True, f"{_INDEPENDENT}, with the sigma given"),
    "gupta": Procedure(published.gupta, True, f"{_INDEPENDENT}, with the sigma given"),
}


def select_by(
    method: str,
    recipes: Mapping[Hashable, Recipe],
    goal: Goal,
    options: Mapping[str, Any],
    executor: Executor | None,
) -> Selection:
    procedure = PROCEDURES[method]
    _check_options(method, options)
    by_index = dict(enumerate(recipes.values()))
    outcome: Outcome
    if procedure.together:
        whole = replace(by_index[0], name=None, owner="one of the alternatives")
        task = Task(whole, _apply, procedure.function, by_index, (goal,), options)
        (outcome,) = run_all([task], executor)
    else:
        tasks = [
            Task(recipe, _apply, procedure.function, {i: recipe}, (i, goal), options)
            for i, recipe in by_index.items()
        ]
        outcome = published.choose(run_all(tasks, executor), goal)

    names = list(recipes)
    measured = dict(zip(names, outcome.alternatives, strict=True))
    alternatives = [_alternative(name, each, method, goal) for name, each in measured.items()]
    guaranteed, reason = _claim(method, outcome, names, goal, options)
    return Selection(
        best=names[outcome.best],
        done=True,
        guaranteed=guaranteed,
        reason=reason,
        ranking=ranked(alternatives, goal.minimize),
        n=outcome.n,
        indifference=float(goal.indifference),
        confidence=float(goal.confidence),
        minimize=goal.minimize,
        method=method,
        notes=tuple(
            f"{quoted(name)}: {each.note}." for name, each in measured.items() if each.note
        ),
    )


def _check_options(method: str, options: Mapping[str, Any]) -> None:
    parameters = inspect.signature(PROCEDURES[method].function).parameters.values()
    own = {each.name: each for each in parameters if each.kind is each.KEYWORD_ONLY}
    check_options(f"method={method!r}", options, own)
    for name, parameter in own.items():
        if parameter.default is parameter.empty and name not in options:
            raise InputError(f"method={method!r} needs {name}=")


def _apply(
    function: Callable[..., Any],
    recipes: Mapping[int, Recipe],
    arguments: tuple[Any, ...],
    options: Mapping[str, Any],
) -> Any:
    streams: dict[tuple[int, int], Stream] = {}
    with ExitStack() as open_streams:

        def source(alternative: int, n: int, run: int) -> Floats:
            if (alternative, run) not in streams:
                recipe = recipes[alternative].child(run) if run else recipes[alternative]
                streams[alternative, run] = open_streams.enter_context(closing(Stream(recipe)))
            stream = streams[alternative, run]
            return np.concatenate([[], *stream.until(stream.n + n)])

        try:
            return function(source, *arguments, **options)
        except InputError as error:
            # The procedures know the alternatives only by number.
            for i, recipe in recipes.items():
                if (message := str(error)).startswith(f"alternative {i} "):
                    raise InputError(message.replace(f"alternative {i}", recipe.label, 1)) from None
            raise


def _alternative(name: Hashable, measured: Measured, method: str, goal: Goal) -> Alternative:
    from scipy.special import ndtri

    state: State = "exhausted" if measured.problem else "finished"
    if measured.dropped_at is not None:
        state = "dropped"
    reason = sentence(measured.problem or f"it was {state} by method={method!r}")
    mean = float(measured.score)
    width = -float(ndtri((1 - goal.confidence) / 2) * measured.standard_error)
    estimate = Estimate(
        mean=mean,
        low=mean - width,
        high=mean + width,
        half_width=width,
        truncation=measured.truncation,
        standard_error=float(measured.standard_error),
        truncations=(measured.truncation,),
        ready=not measured.problem,
        reason=reason,
        cause=Cause.TOO_SHORT if measured.problem else Cause.READY,
    )
    status = Status.EXHAUSTED if measured.problem else Status.CONVERGED
    report = Report(
        status,
        reason,
        measured.n,
        {"x": estimate},
        confidence=float(goal.confidence),
        warmup=method,
        interval=method,
        discard=measured.truncation,
    )
    return Alternative(name, state, report)


def _claim(
    method: str, outcome: Outcome, names: Sequence[Hashable], goal: Goal, options: Mapping[str, Any]
) -> tuple[bool, str]:
    for name, measured in zip(names, outcome.alternatives, strict=True):
        if measured.problem:
            return False, f"There is no guarantee: for {quoted(name)}, {measured.problem}."
    assumption = PROCEDURES[method].assumption
    if method == "dudewicz-zaino" and options.get("rho") is not None:
        assumption = "the output is a steady normal AR(1) process with the sigma and rho given"
    if assumption is None:
        return False, (
            f"There is no guarantee: method={method!r} is a heuristic, and can fall short of "
            f"{percent(goal.confidence)} on correlated output."
        )
    if method == "gupta":
        # Only at its default size is the leader as good as Bechhofer's choice.
        return options.get("n") is None, (
            f"With {percent(goal.confidence)} confidence, the best is among the "
            f"{len(outcome.kept):,} kept, if {assumption}."
        )
    if method == "paulson":
        return True, (
            f"With {percent(goal.confidence)} confidence, the best is chosen if it leads by "
            f"{goal.indifference:g} and {assumption}."
        )
    return True, f"{promise(names[outcome.best], goal)}, if {assumption}."
