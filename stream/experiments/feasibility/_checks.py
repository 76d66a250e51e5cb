"""Checks each of some designs against the requirements, on runs of its own."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from steadystream._errors import InputError, listing
from steadystream.engine import Report, Settings, Status
from steadystream.experiments._design import FUTILE, Design
from steadystream.experiments._options import JUDGING, Experiment
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._together import AT_ONCE, together
from steadystream.experiments.replication._replicate import estimate
from steadystream.experiments.replication._result import Replications, on_the_models

WIDTHS = ("abs_precision", "rel_precision")
RUNS = 4
_NOT_RUN = Replications(Report(Status.WARMING_UP, "It has not been run.", 0, {}), "", ())


class Checks:
    """With probability `confidence`, no answer for any of the `recipes` is wrong.

    `options` may have the requirements' widths, a budget for each design, and those for judging.
    """

    def __init__(
        self,
        experiment: Experiment,
        recipes: Mapping[Hashable, Recipe],
        options: Mapping[str, Any],
        confidence: float,
        runs: int = RUNS,
        one_failure_is_enough: bool = True,
    ) -> None:
        asked = experiment.requirements
        assert asked is not None
        Settings(confidence=confidence)
        own = {name: options[name] for name in (*JUDGING, "max_samples") if name in options}
        own |= {"quantiles": None, "stats": asked.stats, "require": asked.limits}
        own["controls"] = experiment.options.get("controls")
        own["confidence"] = 1 - (1 - confidence) / len(recipes)
        for option in WIDTHS:
            if (width := options.get(option)) is not None:
                own[option] = _by_requirement(option, width, asked.limits)
        self._designs = {
            name: Design(
                [replace(recipe, metrics=asked.outputs, opened=[])],
                own,
                futile=FUTILE,
                one_failure_is_enough=one_failure_is_enough,
            )
            for name, recipe in recipes.items()
        }
        Settings(**own)  # refuses bad ones before a model runs
        self._experiment, self._runs = experiment, runs
        self.standings = dict.fromkeys(recipes, _NOT_RUN)

    @property
    def reports(self) -> dict[Hashable, Report]:
        return {name: each.report for name, each in self.standings.items()}

    @property
    def repeated(self) -> int:
        return sum(each.repeated for each in self.standings.values())

    @property
    def habits(self) -> tuple[str, ...]:
        """The notes on the models themselves."""
        return on_the_models(self.standings.values())

    def run(self, names: list[Hashable], after_each_round: Callable[[], object]) -> None:
        afar, executor = self._experiment.afar, self._experiment.executor
        for start in range(0, len(names), AT_ONCE):
            studies = {
                name: estimate(
                    self._designs[name],
                    self._runs,
                    None,
                    afar,
                    partial(self.standings.__setitem__, name),
                )
                for name in names[start : start + AT_ONCE]
            }
            together(studies, executor, after_each_round)


def _by_requirement(option: str, width: Any, names: Collection[str]) -> dict[str, Any]:
    if not isinstance(width, Mapping):
        return dict.fromkeys(names, width)
    if unknown := [name for name in width if name not in names]:
        raise InputError(
            f"{option} names {listing(unknown)}, but the requirements are {listing(list(names))}"
        )
    return dict(width)
