"""Runs a model at each point of a grid, until each is precise."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

from steadystream._errors import InputError
from steadystream.engine import Report, Status, sentence
from steadystream.experiments._options import ESTIMATING, Experiment, check_options
from steadystream.experiments._recipes import ModelError, Seed
from steadystream.experiments._workers import Study, run_all
from steadystream.experiments.replication._design import FUTILE, Design
from steadystream.experiments.replication._replicate import estimate
from steadystream.experiments.replication._result import Replications
from steadystream.experiments.sweeps._result import Point, Sweep, label_of

_MOST_POINTS = 10_000
_AT_ONCE = 64  # points, which bounds the memory of steady-state runs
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
        common_random_numbers: give every point the same seeds, which makes a curve smoother.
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
    options = {**experiment.options, "confidence": confidence}
    standings = [Replications(_NOT_RUN, "", ())] * len(points)
    failures: dict[int, Exception] = {}

    def study(i: int) -> Study[Replications]:
        recipe = replace(recipes[i], name=points[i], owner=label_of(points[i]))
        design = Design(
            [recipe], options, only_statistics=bool(experiment.statistic), futile=FUTILE
        )
        return estimate(design, runs, length, experiment.afar, partial(standings.__setitem__, i))

    def result() -> Sweep:
        return Sweep(
            tuple(map(_point, points, standings, map(failures.get, range(len(points))))),
            sum(each.repeated for each in standings),
            experiment.seed,
            tuple(sorted({note for each in standings for note in each.notes})),
        )

    with experiment.showing("sweep") as show:
        for start in range(0, len(points), _AT_ONCE):
            studies = {i: study(i) for i in range(start, min(start + _AT_ONCE, len(points)))}
            _together(studies, experiment.executor, failures, lambda: show(result()))
        if len(failures) == len(points) and not any(each.n for each in standings):
            raise failures[0]
        return result()


def _together(
    studies: dict[int, Study[Replications]],
    executor: Executor | None,
    failures: dict[int, Exception],
    after_each_round: Callable[[], None],
) -> None:
    """One round holds a round of every study, so that no worker waits and time is shared."""
    results: dict[int, Any] = dict.fromkeys(studies)
    with ExitStack() as stack:
        for study in studies.values():
            stack.enter_context(closing(study))
        while results:
            rounds = {}
            for i, own in results.items():
                errors = [each for each in own or () if isinstance(each, Exception)]
                try:
                    rounds[i] = studies[i].throw(errors[0]) if errors else studies[i].send(own)
                except StopIteration:
                    pass
                except (ModelError, InputError) as error:
                    failures[i] = error
            after_each_round()
            done = iter(run_all([*itertools.chain(*rounds.values())], executor, keep_going=True))
            results = {i: list(itertools.islice(done, len(tasks))) for i, tasks in rounds.items()}


def _point(parameters: dict[str, Any], standing: Replications, error: Exception | None) -> Point:
    if error is None:
        return Point(parameters, standing.report)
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
