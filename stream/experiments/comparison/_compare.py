"""Each alternative's difference from a baseline."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steadystream._errors import InputError, listing
from steadystream.engine import TARGETS, renamed
from steadystream.experiments._design import FUTILE, Design
from steadystream.experiments._options import ESTIMATING, Experiment, by_name, check_options
from steadystream.experiments._outputs import Rows
from steadystream.experiments._raw import Raw
from steadystream.experiments._recipes import Model, Recipe, Seed
from steadystream.experiments._workers import drive
from steadystream.experiments.comparison._result import Comparison, difference_row
from steadystream.experiments.feasibility._checks import WIDTHS, Checks
from steadystream.experiments.replication._replicate import estimate
from steadystream.experiments.replication._result import Replications

_OPTIONS = [each for each in ESTIMATING if each not in ("metrics", "simultaneous")]


def compare(
    models: Mapping[Any, Model] | Sequence[Model],
    baseline: Hashable | None = None,
    *,
    common_random_numbers: bool = True,
    runs: int = 4,
    length: int | None = None,
    confidence: float = 0.95,
    seed: Seed = None,
    executor: Any = None,
    **options: Any,
) -> Comparison:
    """Estimate how far each alternative is from a baseline, with intervals that hold together.

    Args:
        models: {name: model}, or a list; all terminating or all steady-state, as for `replicate`.
        baseline: the name of one of them; by default the first.
        common_random_numbers: give every model the same seeds, so that chance cancels out.
        runs: the steady-state runs of each model, or its fewest replications (10 at least).
        length: the observations in each run. Without it, they grow until the targets are met.
        confidence: the probability that all the intervals hold.
        seed: each run gets its generator from this.
        executor: a `concurrent.futures.Executor` or a Dask client. The answer is the same.
        options: as for `replicate`. `metric` names what is compared, the targets are those of the
            differences, and `max_samples` is the budget of each model. `require` is of each
            model's own outputs, and is answered on runs of its own.

    >>> from functools import partial
    >>> def day(rng, speed):
    ...     return rng.exponential(1 / speed, 100).mean()
    >>> models = {"now": partial(day, speed=1), "new": partial(day, speed=2)}
    >>> result = compare(models, baseline="now", abs_precision=0.01, seed=1)
    >>> round(result.differences["new"].mean, 1), round(result.savings["new"])
    (-0.5, 5)
    """
    check_options("compare", options, _OPTIONS)
    named = by_name(models, "a comparison")
    if (baseline := next(iter(named)) if baseline is None else baseline) not in named:
        raise InputError(f"the baseline {baseline!r:.60} is not among {listing(list(named))}")
    experiment = Experiment(seed, executor, options)
    experiment.require_one_row()
    recipes, common = experiment.recipes(named, common_random_numbers), bool(common_random_numbers)
    names = (baseline, *(name for name in named if name != baseline))
    checks = None
    if asked := experiment.requirements:
        widths = _split_off(experiment.options, asked.limits)
        checks = Checks(experiment, recipes, {**options, **widths}, confidence, runs, False)
    design = _design([recipes[name] for name in names], experiment, confidence)

    def result(standing: Replications) -> Comparison:
        return Comparison(
            names,
            replace(standing.report, simultaneous=len(names) > 2),
            experiment.metric,
            common,
            standing.repeated * len(names) + (checks.repeated if checks else 0),
            experiment.seed,
            standing.notes,
            checks.reports if checks else {},
            _by_model(standing._raw, [recipes[name] for name in names], experiment),
        )

    with experiment.showing("comparison") as show:
        study = estimate(design, runs, length, experiment.afar, lambda each: show(result(each)))
        standing = drive(study, experiment.executor)
        if checks:
            checks.run(list(names), lambda: show(result(standing)))
        return result(standing)


def _split_off(options: dict[str, Any], requirements: Collection[str]) -> dict[str, Any]:
    """Takes out the widths that name requirements. Any other target is for the differences."""
    widths: dict[str, Any] = dict.fromkeys(WIDTHS)
    for option in WIDTHS:
        if isinstance(given := options.get(option), Mapping):
            widths[option] = {name: x for name, x in given.items() if name in requirements}
            options[option] = {k: x for k, x in given.items() if k not in requirements} or None
    return widths


def _by_model(raw: Raw, recipes: list[Recipe], experiment: Experiment) -> dict[Hashable, Raw]:
    """Undoes `_SideBySide`."""
    tables: dict[Hashable, Raw] = {}
    for i, recipe in enumerate(recipes):
        outputs = recipe.metrics or ("x",)
        if _column(i, 0) not in raw and str(recipe.name) in raw:
            tables[recipe.name] = {outputs[0]: raw[str(recipe.name)]}
        elif raw and _is_counted(recipe, experiment):
            with np.errstate(invalid="ignore"):
                tables[recipe.name] = {outputs[0]: raw[_column(i, 0)] / raw[_column(i, 1)]}
        else:
            tables[recipe.name] = {
                name + suffix: raw[_column(i, j) + suffix]
                for j, name in enumerate(outputs)
                for suffix in ("", ".n")
                if _column(i, j) + suffix in raw
            }
    return tables


def _is_counted(recipe: Recipe, experiment: Experiment) -> bool:
    return recipe.skip_invalid and not (experiment.statistic or recipe.terminating)


@dataclass(frozen=True)
class _SideBySide:
    """Each model's output, and its difference from the first; or all that a statistic needs."""

    labels: Sequence[str]
    rows: tuple[str, ...] | None
    counted: bool  # a missing value is given as zero, beside a flag
    single: bool  # each model must have one output

    def __call__(self, parts: Sequence[Rows]) -> Rows:
        if self.single:
            parts = [Rows(("",), x[:, None]) for x in map(Rows.only, parts, self.labels)]
        if self.counted:
            outputs = (each.values for each in parts)
            parts = [Rows(("", ""), np.c_[np.nan_to_num(x), ~np.isnan(x)]) for x in outputs]
        if self.rows is None:
            names = (_column(i, j) for i, each in enumerate(parts) for j in range(len(each.names)))
            return Rows(tuple(names), np.hstack([each.values for each in parts]))
        values = np.hstack([each.values for each in parts])
        return Rows(self.rows, np.hstack([values[:, 1:] - values[:, :1], values]))


def _design(recipes: list[Recipe], experiment: Experiment, confidence: float) -> Design:
    baseline, *others = (each.name for each in recipes)
    levels = [str(each.name) for each in recipes]
    differences = {name: difference_row(name, baseline) for name in others}
    rows = (*differences.values(), *levels)
    if len(set(rows)) < len(rows):
        raise InputError(f"the alternatives' names must read apart, not {listing(levels)}")
    options = {**experiment.options, "confidence": confidence}
    for option in TARGETS:
        target = options.get(option)
        if isinstance(target, Mapping) and list(target) == [experiment.metric]:
            target = target[experiment.metric]
        if isinstance(target, Mapping) and (unknown := [k for k in target if k not in others]):
            raise InputError(f"{option} names {listing(unknown)}, not one of {listing(others)}")
        if target is not None:
            own = target if isinstance(target, Mapping) else dict.fromkeys(others, target)
            options[option] = {differences[name]: value for name, value in own.items()}
    text, outputs = experiment.statistic, recipes[0].metrics or ()
    if counted := _is_counted(recipes[0], experiment):
        # The pairs that have both values may not be typical, so each mean is of its own.
        text, outputs = "mean(value) / mean(valid)", ("value", "valid")
    elif recipes[0].terminating and not text:
        # Their customers may differ, so it is the pooled means that are subtracted.
        text, outputs = "mean(value)", ("value",)
    if text:
        first, *rest = (
            renamed(text, {name: _column(i, j) for j, name in enumerate(outputs)})
            for i in range(len(recipes))
        )
        texts = [*(f"({each}) - ({first})" for each in rest), first, *rest]
        options["stats"] = dict(zip(rows, texts, strict=True))
    labels = [each.label for each in recipes]
    join = _SideBySide(labels, None if text else rows, counted, not experiment.statistic)
    return Design(recipes, options, join, bool(text), frozenset(levels), len(others), FUTILE)


def _column(model: int, output: int) -> str:
    return f"_{model}_{output}"
