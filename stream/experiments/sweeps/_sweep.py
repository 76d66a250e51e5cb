"""Runs a model at each point of a grid, until each is precise."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from steadystream._errors import InputError
from steadystream._wording import sentence
from steadystream.engine import TARGETS, Report, Status
from steadystream.experiments._design import FUTILE
from steadystream.experiments._options import ESTIMATING, Experiment, check_options
from steadystream.experiments._pace import Pace
from steadystream.experiments._recipes import Seed
from steadystream.experiments._together import AT_ONCE, together
from steadystream.experiments._workers import Study
from steadystream.experiments.replication._ledger import OF_CUSTOMERS, OF_REPLICATIONS
from steadystream.experiments.replication._replicate import estimate
from steadystream.experiments.replication._result import Replications, on_the_models
from steadystream.experiments.sweeps._result import Point, Sweep, label_of

_MOST_POINTS, _MOST_NOTES = 10_000, 10
_UNEVEN = (
    "Each point ran only until it was answered, so the gaps between their values include luck.",
)
_NOT_RUN = Report(Status.WARMING_UP, "It has not been run yet.", 0, {})


def sweep(
    model: Callable[..., Any],
    grid: Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]],
    *,
    common_random_numbers: bool = True,
    runs: int = 4,
    length: int | None = None,
    confidence: float = 0.95,
    seed: Seed = None,
    executor: Any = None,
    **options: Any,
) -> Sweep:
    """Run `model(rng, **point)` at each point of a grid, for as long as its targets take.

    A point that fails, or never settles, is marked, and the others go on.

    Args:
        model: terminating or steady-state, as for `replicate`.
        grid: {parameter: values}, for all their combinations; or a list of {parameter: value}.
        common_random_numbers: give every point the same seeds, and run all for as long as the
            slowest takes, so that luck cancels out of the gaps between them.
        runs: the steady-state runs at each point, or its fewest replications (10 at least).
        length: the observations in each run. Without it, they grow until the targets are met.
        confidence: the level of each interval.
        seed: each run gets its generator from this.
        executor: a `concurrent.futures.Executor` or a Dask client. The answer is the same.
        options: as for `replicate`. `max_samples` is for each point, and `max_seconds` for all.

    >>> def day(rng, servers):
    ...     return rng.normal(12 / servers, 0.5)
    >>> result = sweep(day, {"servers": [2, 3, 4]}, rel_precision=0.05, seed=1)
    >>> [round(point.report.mean) for point in result.points]
    [6, 4, 3]
    """
    check_options("sweep", options, ESTIMATING)
    experiment, points = Experiment(seed, executor, options), _points(grid)
    experiment.recipe(model)  # refuses what is no model
    models = {i: partial(model, **point) for i, point in enumerate(points)}
    recipes = experiment.recipes(dict(models.items()), common_random_numbers)
    standings = [Replications(_NOT_RUN, "", ())] * len(points)
    failures: dict[int, Exception] = {}
    in_step, redone = common_random_numbers and not _only_for_answers(experiment), 0

    def study(i: int, pace: Pace) -> Study[Replications]:
        recipe = replace(recipes[i], name=points[i], owner=label_of(points[i]))
        design = experiment.design(recipe, confidence)
        design = replace(design, futile=FUTILE, pace=pace if in_step else None)
        keep = partial(standings.__setitem__, i)
        return pace.joined(estimate(design, runs, length, experiment.afar, keep))

    def result() -> Sweep:
        return Sweep(
            tuple(map(_point, points, standings, map(failures.get, range(len(points))))),
            redone + sum(each.repeated for each in standings),
            experiment.seed,
            _notes(points, standings) + _UNEVEN * (common_random_numbers and not in_step),
            bool(common_random_numbers),
        )

    with experiment.showing("sweep") as show:
        waiting, longest, reached = list(range(len(points))), 0, dict[int, int]()
        while waiting:
            group, waiting = waiting[:AT_ONCE], waiting[AT_ONCE:]
            redone += sum(standings[i].n + standings[i].repeated for i in group)
            pace = Pace(len(group), longest)
            studies = {i: study(i, pace) for i in group}
            together(studies, experiment.executor, lambda: show(result()), failures)
            longest = pace.length
            reached |= dict.fromkeys(group, longest)
            if not (waiting or experiment.deadline.passed):
                # A later group may have needed more, and the earlier ones are no longer alive.
                waiting = [i for i in reached if reached[i] < longest and standings[i].converged]
        if len(failures) == len(points) and not any(each.n for each in standings):
            raise failures[0]
        return result()


def _only_for_answers(experiment: Experiment) -> bool:
    """There are requirements, and no target for anything else."""
    targets = [each for name in TARGETS if (each := experiment.options.get(name)) is not None]
    return (asked := experiment.requirements) is not None and all(
        isinstance(each, Mapping) and each.keys() <= asked.limits.keys() for each in targets
    )


def _notes(points: list[dict[str, Any]], standings: list[Replications]) -> tuple[str, ...]:
    """Those on the model, and then those on the first few points that have any."""
    everywhere = {x for each in standings for x in each.notes} & {OF_CUSTOMERS, OF_REPLICATIONS}
    on_points = [
        f"{label_of(point)}: {note}"
        for point, each in zip(points, standings, strict=True)
        for note in each.report.notes
        if note not in everywhere
    ]
    more = len(on_points) - _MOST_NOTES
    rest = [f"... and {more:,} more notes, which each point's report has"] * (more > 0)
    return (*on_the_models(standings), *sorted(everywhere), *on_points[:_MOST_NOTES], *rest)


def _point(parameters: dict[str, Any], standing: Replications, error: Exception | None) -> Point:
    if error is None:
        return Point(parameters, standing.report, _raw=standing._raw)
    # The runs that did not fail are a biased sample, so none of them is quoted.
    reason = sentence(str(error).rstrip("."))
    return Point(parameters, Report(Status.EXHAUSTED, reason, standing.n, {}), failed=True)


def _points(grid: Any) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping) and grid:
        # A parameter with one value need not be in a list.
        axes = [
            list(itertools.islice(each, _MOST_POINTS + 1))
            if isinstance(each, Iterable) and not isinstance(each, str | bytes | Mapping)
            else [each]
            for each in grid.values()
        ]
        count = math.prod(map(len, axes))
        points = (dict(zip(grid, each, strict=True)) for each in itertools.product(*axes))
    elif isinstance(grid, Sequence) and all(isinstance(each, Mapping) and each for each in grid):
        count, points = len(grid), (dict(each) for each in grid)
    else:
        raise InputError(f"grid must be {{parameter: values}} or a list of dicts, not {grid!r:.60}")
    if not 0 < count <= _MOST_POINTS:
        raise InputError(f"a sweep has 1 to {_MOST_POINTS:,} points, and this has {count:,}")
    listed = list(points)
    if not all(isinstance(name, str) for each in listed for name in each):
        raise InputError("a grid's parameters are the model's keywords, so they must be strings")
    return listed
