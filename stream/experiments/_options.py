"""The keywords that all experiments share, checked once."""

import warnings
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any
from uuid import uuid4

import numpy as np

from steadystream._clock import Deadline
from steadystream._errors import InputError, is_number
from steadystream.engine import TARGETS, Settings, Use, arrays_in_curve, metrics_in, options_for
from steadystream.experiments._design import Design
from steadystream.experiments._habits import Habit
from steadystream.experiments._recipes import Model, Recipe, Seed, root_seed, seed_number
from steadystream.experiments._requirements import Requirements
from steadystream.experiments._results import Result, quoted
from steadystream.experiments._workers import as_executor
from steadystream.luck._ledger import Ledger

EVERYWHERE = ("metric", "terminating", "max_seconds", "progress")
JUDGING = options_for(Use.SELECTION)
ESTIMATING = (*options_for(Use.ESTIMATION), *EVERYWHERE)
# Named and loaded on demand, like a report's plot.
_VIEW = "steadystream.adapters.display._progress:experiment_view"


def check_options(taker: str, options: Mapping[str, object], allowed: Collection[str]) -> None:
    if unknown := sorted(options.keys() - allowed):
        raise InputError(f"{taker} takes {', '.join(allowed)}, but not {', '.join(unknown)}")


def by_name(models: Any, purpose: str, fewest: int = 2) -> Mapping[Hashable, Model]:
    if isinstance(models, str) or not isinstance(models, Mapping | Sequence):
        raise InputError(f"models must be {{name: model}} or a list, not {models!r:.60}")
    if len(models) < fewest:
        wanted = f"{fewest} models" if fewest > 1 else "one model"
        raise InputError(f"{purpose} needs at least {wanted}, not {len(models)}")
    pairs = models.items() if isinstance(models, Mapping) else enumerate(models)
    return {name.item() if isinstance(name, np.generic) else name: each for name, each in pairs}


class Experiment:
    """`options` is what is left for the engine. `statistic` is the `metric`'s, if it is one."""

    def __init__(self, seed: Seed, executor: Any, options: Mapping[str, Any]) -> None:
        self.options = {name: x for name, x in options.items() if name not in EVERYWHERE}
        self.executor, self._root = as_executor(executor), root_seed(seed)
        self.afar, self.seed = self.executor is not None, seed_number(self._root)
        self.deadline = Deadline(options.get("max_seconds"))
        self.metric: str | None = options.get("metric")
        self.statistic: str | None = None
        self._token = uuid4().hex
        self._progress = bool(options.get("progress"))
        self._terminating = bool(options.get("terminating"))
        self._outputs = Settings(metrics=self.options.pop("metrics", None)).metrics
        self._watched = self.options.get("controls") is True
        if self._watched:
            self.options["controls"] = Ledger()  # it stays empty, as each run has one of its own
        elif hasattr(self.options.get("controls"), "_watcher"):
            raise InputError("an experiment makes each run's generator, so pass controls=True")
        self.requirements = Requirements.among(self.options)
        if self.metric is not None:
            self._choose(self.metric)

    def recipe(self, model: Model) -> Recipe:
        outputs = tuple(self._outputs) if self._outputs else None
        skip = self.options.get("on_invalid") == "skip"
        curves = Settings(curves=self.options.get("curves")).curves or {}
        return Recipe(
            model,
            self._root,
            metrics=outputs,
            vectors=frozenset().union(*(arrays_in_curve(*each) for each in curves.items())),
            skip_invalid=skip,
            terminating=self._terminating,
            watched=self._watched,
            deadline=self.deadline,
            experiment=self._token,
        )

    def recipes(
        self, models: Mapping[Hashable, Model], common: bool, noun: str = "alternative"
    ) -> dict[Hashable, Recipe]:
        """With `common` random numbers, every model has the same seeds."""
        blank = self.recipe(print)
        return {
            name: replace(
                blank,
                model=model,
                name=name,
                owner=f"{noun} {quoted(name)}",
                key=(0 if common else i,),
                stride=1 if common else len(models),
                opened=[],
            )
            for i, (name, model) in enumerate(models.items())
        }

    def design(self, recipe: Recipe, confidence: float) -> Design:
        """To estimate one model's outputs, and to answer its requirements on the same runs."""
        options, asked = {**self.options, "confidence": confidence}, self.requirements
        if not (asked and self.metric):
            return Design([recipe], options, only_statistics=bool(self.statistic))
        for option in TARGETS:
            if is_number(target := options.get(option)):
                options[option] = {self.metric: target}
        stats = {self.metric: self.statistic} if self.statistic else {}
        options |= {"stats": stats | asked.stats, "require": asked.limits}
        outputs = tuple(dict.fromkeys([*(recipe.metrics or ()), *asked.outputs]))
        return Design([replace(recipe, metrics=outputs)], options)

    def require_one_row(self) -> None:
        """For an experiment that checks its requirements apart, and so takes them out."""
        self.options.pop("require", None)
        if isinstance(self.options.get("controls"), Mapping):
            raise InputError("one number is compared, so controls can only be True here")
        if self.options.get("curves"):
            raise InputError("one number is compared, so curves are for replicate and sweep")
        if self.requirements and not self.statistic:
            self.options |= {"quantiles": None, "stats": None}
        if not self.statistic and (self.options.get("quantiles") or self.options.get("stats")):
            raise InputError("one number is compared, so name the statistic with metric=")

    @contextmanager
    def showing(self, attribute: str) -> Iterator[Callable[[Any], None]]:
        """Gives a function to call with each standing, which an error then carries."""
        latest: list[Result] = []
        with resolve_name(_VIEW)() if self._progress else nullcontext(id) as draw:

            def show(standing: Result) -> None:
                latest[:] = [standing]
                draw(standing)

            try:
                yield show
            except BaseException as error:
                # Hours of simulation should outlive the error, or the Ctrl-C, that ended them.
                if latest and not hasattr(error, attribute):
                    setattr(error, attribute, latest[0])
                    error.add_note(f"steadystream: this exception's .{attribute} has the standing")
                raise
        if latest and Habit.TUPLES in getattr(latest[0], "notes", ()):
            warnings.warn(str(Habit.TUPLES), stacklevel=4)

    def _choose(self, metric: str) -> None:
        if not isinstance(metric, str) or self._outputs:
            raise InputError(f"metric is one name, in place of metrics, not {metric!r:.60}")
        given = Settings.of_rows(self.options)
        self.options.pop("quantiles", None)
        output = metric.rpartition(".p")[0]
        texts = {
            f"{output}.p{100 * level:.12g}": f"quantile({output!r}, {level!r})"
            for level in given.quantiles or ()
        }
        self.statistic = {**texts, **(given.stats or {})}.get(metric)
        if self.statistic is None:
            self.options["quantiles"], self._outputs = given.quantiles, [metric]
        else:
            self.options["stats"] = {metric: self.statistic}
            self._outputs = sorted(metrics_in(metric, self.statistic))
