"""Ends a run whose requirements plainly fail, without waiting for its intervals to be trusted.

An overloaded design never settles, and one near its capacity takes millions of observations to.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from steadystream._wording import figure, printable, sentence
from steadystream.engine import (
    RULE,
    Answer,
    Cause,
    Ending,
    Estimate,
    Grade,
    Report,
    Status,
    StopLoop,
    metrics_in,
    read_requirement,
)
from steadystream.experiments._course import Course


class Referee:
    """With `one_is_enough`, a run also ends as soon as any requirement fails."""

    def __init__(self, loop: StopLoop, one_is_enough: bool) -> None:
        self._loop, self._settings, self._one_is_enough = loop, loop.settings, one_is_enough
        self._courses: dict[str, Course] = {}

    def decide(self, drawn: int, ended: bool) -> Report:
        """As the loop's own `decide`, whose `result` it may set."""
        loop = self._loop
        report = loop.result or loop.decide(drawn, ended)
        if report.converged or not report.answers:
            return report
        # With no width at which to call it borderline, a value on its limit would take for ever.
        endless = any(x.cause is Cause.UNDECIDED and not x.target for x in report.metrics.values())
        if verdict := self._verdict(report):
            loop.result = verdict
        elif endless and not loop.stopping.budget and drawn >= loop.stopping.patience:
            loop.finish(loop.narrator.ending(Ending.GIVEN_UP, report.n))
        return loop.result or report

    def _verdict(self, report: Report) -> Report | None:
        """The last report, if the run need not go on."""
        for name, each in report.metrics.items():
            self._courses[name] = self._courses.get(name, Course()).after(report.n, each, 1)
        undecided = [name for name, answer in report.answers.items() if answer == "undecided"]
        failing = {name: why for name in undecided if (why := self._why_it_fails(name, report))}
        metrics = {
            name: _failed(name, each, failing[name]) if name in failing else each
            for name, each in report.metrics.items()
        }
        failed = [name for name, each in metrics.items() if each.answer is Answer.NO]
        if not failed or not (self._one_is_enough or self._waits_for_nothing(metrics, failing)):
            return None
        return replace(
            report,
            status=Status.EXHAUSTED,
            reason=metrics[failed[0]].reason,
            metrics=metrics,
            remaining=None,
        )

    def _waits_for_nothing(self, metrics: Mapping[str, Estimate], failing: dict[str, str]) -> bool:
        """Nothing else that was asked for is still to come, or can come."""
        waiting = [x for name, x in metrics.items() if not x.ready and name not in failing]
        if _OVERLOADED in failing.values():
            return all(each.answer is not Answer.UNDECIDED for each in waiting)
        return not any(each.answer or each.target or each.statistic for each in waiting)

    def _why_it_fails(self, name: str, report: Report) -> str | None:
        estimate, course = report.metrics[name], self._courses[name]
        if estimate.mean is None or report.independent or report.n < self._settings.fewest_live:
            return None
        limits, outlook = read_requirement(name, estimate.requirement), self._outlook(name)
        if any(limits.low <= each <= limits.high for each in (estimate.mean, outlook)):
            return None
        sign, limit = (-1, limits.high) if estimate.mean > limits.high else (1, limits.low)
        course, gap = course.turned(sign), abs(estimate.mean - limit)
        if course.is_unstable(sign * limit, 0.0) or course.is_congested(sign * limit, 0.0):
            return _OVERLOADED
        nearer = estimate.high if sign > 0 else estimate.low
        reach = math.inf if nearer is None else abs(nearer - estimate.mean)
        clear = gap > reach or estimate.grade is Grade.CONSTANT
        worsening = sign * (outlook - limit) < 0 and course.spans(4) and course.gain(4) <= 0
        if clear and worsening and self._builds_up(name):
            return _OVERLOADED
        if gap > RULE.far_past_limit * reach and course.stays_behind(
            gap, self._settings.fewest_live
        ):
            return "is far past its limit, and is not coming back"
        return None

    def _unsettled_sources(self, name: str) -> list[Course]:
        text = (self._settings.stats or {}).get(name)
        sources = (self._courses.get(each) for each in (metrics_in(name, text) if text else ()))
        return [each for each in sources if each and each.points and not each.mixes]

    def _outlook(self, name: str) -> float:
        """Where a mean of some term is heading, if its outputs go on as they are; else NaN.

        A share stays at 1 whether its queue grows or drains, but the waits behind it tell.
        """
        if not self._unsettled_sources(name):
            return math.nan
        (series,) = self._loop.series
        plan = series.chains[0].layout.plan
        statistic = next(each for each in plan.statistics if each.name == name)
        if statistic.root.kind != "mean" or statistic.root.parts[0].kind == "name":
            return math.nan
        courses = (self._courses.get(each, Course()) for each in series.names)
        levels = [
            x.score + RULE.catch_up_horizon * x.gain(2) if x.points else math.nan for x in courses
        ]
        return float(plan.term_sets[statistic.term_set].values(np.array([levels]))[0][0, 0])

    def _builds_up(self, name: str) -> bool:
        return any(
            each.spans(4) and abs(each.score) > RULE.backlog_growth * abs(each.score - each.gain(4))
            for each in self._unsettled_sources(name)
        )


_OVERLOADED = "keeps moving away from its limit, as when a system is overloaded or nearly so"


def _failed(name: str, estimate: Estimate, why: str) -> Estimate:
    reason = sentence(
        f"'{printable(name)}' does not meet its requirement ({estimate.requirement}): at about "
        f"{figure(estimate.mean, abs(estimate.mean or 0.0) / 10)} it {why}, so the run was ended "
        "before its interval could be trusted"
    )
    return replace(estimate, answer=Answer.NO, reason=reason, remaining=None)
