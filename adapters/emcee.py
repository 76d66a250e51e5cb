"""Runs an emcee sampler until its posterior means can be trusted."""

import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from steadystream._clock import Deadline
from steadystream._errors import InputError, whole_number
from steadystream._types import Floats
from steadystream.accumulators._sample import Sample
from steadystream.adapters._posterior import (
    Variables,
    by_element,
    scaled,
    with_default_target,
)
from steadystream.engine import (
    BY_ROW,
    Cause,
    Estimate,
    Event,
    Intake,
    Nouns,
    Options,
    Report,
    Settings,
    StopLoop,
    barred,
)

__all__ = ["run"]

_FIRST_BLOCK = 1024
# In standard errors of one walker's mean. A normal error passes it twice in 10^9 tries.
_ASTRAY = 6
_SAMPLED = 2**14  # draws that are held for the credible intervals


def run(
    sampler: Any,
    initial_state: Any = None,
    iterations: int | None = 100_000,
    *,
    thin_by: int = 1,
    store: bool = True,
    tune: bool = False,
    progress: bool | str = False,
    skip_initial_state_check: bool = False,
    max_seconds: float | None = None,
    **options: Unpack[Options],
) -> Report:
    """Like `sampler.run_mcmc`, but it stops by itself, and the report has the `discard` to use.

    The ensemble is one chain, with one observation for each stored step. The report's `sd` and
    `ess` are those of the posterior and of all the walkers' draws.

    Args:
        sampler: an `emcee.EnsembleSampler`.
        initial_state: without it the stored chain is continued, and its steps count. With it, any
            stored steps are part of `discard`.
        iterations: the most steps to add; None sets no limit.
        thin_by, store, tune, progress, skip_initial_state_check: emcee's.
        max_seconds: a wall-clock budget.
        options: those of `Monitor`. The default target is `min_ess=400`, and `trust_ess` is the
            number of autocorrelation times to run.

    >>> import emcee, numpy as np
    >>> sampler = emcee.EnsembleSampler(8, 1, lambda x: -0.5 * x[0] ** 2)
    >>> report = run(sampler, np.random.default_rng(1).normal(size=(8, 1)), trust_ess=50)
    >>> draws = sampler.get_chain(discard=report.discard, flat=True)
    """
    steps = math.inf if iterations is None else whole_number("iterations", iterations, 0)
    resuming, deadline = initial_state is None, Deadline(max_seconds)
    if resuming and not sampler.iteration:
        raise InputError("this sampler has no stored steps to continue, so give an initial_state")
    ensemble = _Ensemble(sampler, 0 if resuming or not store else sampler.iteration, options)
    loop = ensemble.loop
    if resuming:
        initial_state = sampler.get_last_sample()
        for coords in sampler.get_chain():
            ensemble.update(coords)
        loop.poll()
    how = {"thin_by": thin_by, "store": store, "tune": tune, "progress": progress}
    how["skip_initial_state_check"] = skip_initial_state_check
    with closing(_sample(sampler, initial_state, steps, how)) as states:
        while not loop.result and (state := next(states, None)) is not None:
            ensemble.update(state.coords)
            if not loop.poll() and deadline.passed:
                loop.time_out(deadline.seconds)
    loop.finish("the iterations ran out")
    return loop.report()


def _sample(
    sampler: Any, state: Any, steps: float, how: dict[str, Any]
) -> Generator[Any, None, None]:
    """emcee allocates for all the steps it is asked for, so ask for them in doubling blocks."""
    done = 0
    _release_unused(sampler.backend)
    try:
        while done < steps:
            block = int(min(steps - done, max(_FIRST_BLOCK, done)))
            states = sampler.sample(state, iterations=block, **how)
            for state in states:
                # Where run_mcmc(None, n) goes on from; `sample` alone does not record it.
                sampler._previous_state = state
                yield state
            done += block
            how = {**how, "skip_initial_state_check": True}
    finally:
        _release_unused(sampler.backend)


def _release_unused(backend: Any) -> None:
    """The in-memory backend cannot be resumed for fewer steps than it has spare rows."""
    for name in ("chain", "log_prob", "blobs"):
        if isinstance(stored := getattr(backend, name, None), np.ndarray):
            setattr(backend, name, stored[: backend.iteration])


class _Ensemble:
    """Watches each parameter's average over the walkers, and its spread among them.

    Walkers that start in a small ball have a steady average long before they fill the posterior.
    """

    def __init__(self, sampler: Any, skipped_steps: int, given: Mapping[str, Any]) -> None:
        variables, columns = _parameters(sampler, given.get("metrics"))
        options = by_element(with_default_target(given), variables)
        Settings(**options)  # refuses bad options before they are rearranged
        if options.get("on_invalid") == "skip":
            raise InputError("on_invalid='skip' would put `discard` out of step with the chain")
        self.names: list[str] = options["metrics"]
        self.columns = [columns[name] for name in self.names]
        self.walkers: int = sampler.nwalkers
        whole = Settings(**options)
        if whole.angles:
            raise InputError(
                "give angles to an ensemble as stats: atan2(mean(sin(a)), mean(cos(a)))"
            )
        statistics = [row for row in whole.rows(self.names) if row not in self.names]
        # A quantile of the walkers' average would be no quantile of the posterior.
        of_draws: dict[str, Any] = _for_rows(options, statistics) | {
            "min_samples": whole.fewest_live * self.walkers,
            "warmup": scaled(whole.fixed_cut, self.walkers) or whole.warmup,
            "max_samples": None,
            "questions": whole.questions,
        }
        options = _for_rows(options, self.names) | dict.fromkeys(("quantiles", "stats", "curves"))
        # In equilibrium, the walkers of one step are that many independent draws.
        options["min_ess"] = scaled(options.get("min_ess"), 1 / self.walkers)
        options["metrics"] = [*self.names, *map(_spread, self.names)]
        options |= {"posterior": True, "questions": whole.questions}
        settings = Settings(**options)
        self.loop = StopLoop(
            settings,
            Nouns(observation="step", chain="walker"),
            guards={name: _spread(name) for name in self.names},
            revise=self._revised,
            offset=int(skipped_steps),
            count=lambda: self.intake.n,
        )
        self.loop.narrator.source.has_burn_in = True
        self.intake: Intake[Event] = Intake(self.loop.add(settings.part(options["metrics"])))
        self.draws: Intake[Event] | None = None
        if statistics:
            series = self.loop.add(Settings(**of_draws))
            series.auxiliary, series.publish = True, list
            self.draws = Intake(series)
        self.sample = Sample(len(self.names), _SAMPLED)
        self.loop.narrator.source.walkers = self.walkers, self.sample
        self.origin: Floats | None = None
        self.sums = np.zeros((self.walkers, len(self.names)))
        self.earlier_sums = [(0, self.sums.copy())]

    def update(self, coords: Floats) -> None:
        values = coords[:, self.columns]
        average = values.sum(axis=0) / self.walkers
        spread = np.sqrt(((values - average) ** 2).sum(axis=0) / self.walkers)
        self.intake.update(np.concatenate([average, spread]))
        self.sample.absorb(values.T)
        if self.draws:
            self.draws.update_many(values)
        if self.origin is None:
            self.origin = average
        self.sums += values - self.origin
        if self.intake.n > 1.25 * self.earlier_sums[-1][0]:
            self.earlier_sums.append((self.intake.n, self.sums.copy()))

    def _revised(self, watched: dict[str, Estimate]) -> dict[str, Estimate]:
        """The figures of the posterior and of all the walkers, in place of their average's."""
        revised = {
            name: self._in_steps(each) if each.statistic else self._of_all_walkers(each)
            for name, each in watched.items()
        }
        cut = max(each.truncation or 0 for each in revised.values())
        outside = (1 - self.loop.settings.confidence) / 2
        for column, name in enumerate(self.names):
            average, spread = watched[name], watched[_spread(name)]
            if average.sd is not None:
                # The variance of a draw is that within a step, plus that of the steps' averages.
                sd = math.hypot(spread.mean or 0.0, spread.sd or 0.0, average.sd)
                draws = self.sample.since(int(cut) * self.walkers)[column]
                low, high = np.quantile(draws, [outside, 1 - outside]).tolist()
                revised[name] = replace(revised[name], sd=sd, credible_low=low, credible_high=high)
            if (walker := self._astray(column, average, cut)) is not None:
                revised[name] = barred(revised[name], Cause.DISAGREEMENT, walker)
        return revised

    def _in_steps(self, estimate: Estimate) -> Estimate:
        """A statistic is judged on every walker's draws, laid out step by step."""
        cut, more, n = (
            None if count is None else math.ceil(count / self.walkers)
            for count in (estimate.truncation, estimate.remaining, estimate.n)
        )
        inefficiency = scaled(estimate.inefficiency, 1 / self.walkers)
        return replace(
            estimate,
            truncation=cut,
            truncations=(cut,),
            remaining=more,
            inefficiency=inefficiency,
            n=n,
        )

    def _of_all_walkers(self, estimate: Estimate) -> Estimate:
        counts_ess = estimate.cause in (Cause.FEW_EFFECTIVE, Cause.ESS_TARGET)
        fields = ("ess", "observed", "required") if counts_ess else ("ess",)
        figures = {field: scaled(getattr(estimate, field), self.walkers) for field in fields}
        # The ranks of the walkers' average are not the posterior's.
        figures |= dict.fromkeys(("bulk_ess", "tail_ess", "credible_low", "credible_high"))
        return replace(estimate, **figures)

    def _astray(self, column: int, average: Estimate, cut: float) -> int | None:
        """A walker that stays apart biases the average, and yet leaves it perfectly steady."""
        n = self.intake.n
        start, before = next((each for each in self.earlier_sums if each[0] >= cut), (n, self.sums))
        if start == n or not (average.trusted and average.standard_error):
            return None
        means = (self.sums[:, column] - before[:, column]) / (n - start)
        distances = np.abs(means - means.mean())
        kept = n - (average.truncation or 0)
        error = average.standard_error * math.sqrt(self.walkers * kept / (n - start))
        return int(distances.argmax()) if distances.max() > _ASTRAY * error else None


def _for_rows(options: Mapping[str, Any], rows: Sequence[str]) -> dict[str, Any]:
    """The options, with targets for those rows alone."""
    targets = {}
    for option in BY_ROW:
        if isinstance(target := options.get(option), Mapping):
            targets[option] = {row: target[row] for row in rows if row in target}
        elif target is not None:
            targets[option] = dict.fromkeys(rows, target)
    return {**options, **targets}


def _spread(name: str) -> str:
    return f"spread of {name}"


def _parameters(sampler: Any, metrics: Any) -> tuple[Variables, dict[str, int]]:
    """The names of the parameters, and the column of each element."""
    named = getattr(sampler, "parameter_names", None)
    if not named:
        names = [metrics] if isinstance(metrics, str) else metrics
        if names is None:
            names = ["x"] if sampler.ndim == 1 else [f"x{i}" for i in range(sampler.ndim)]
        if not len(set(names)) == len(names) == sampler.ndim:
            raise InputError(
                f"metrics must give each of the {sampler.ndim} parameters its own name, "
                f"not {metrics!r}"
            )
        named = {name: column for column, name in enumerate(names)}
    elements = {
        name: {f"{name}[{i}]": column for i, column in enumerate(at)}
        if isinstance(at, list)
        else {name: at}
        for name, at in named.items()
    }
    columns = {element: at for each in elements.values() for element, at in each.items()}
    return {name: list(each) for name, each in elements.items()}, columns
