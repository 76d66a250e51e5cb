"""The sentences that open a report: what was found, what may be quoted, and what to do next."""

from steadystream._wording import figure, percent, printable, roughly, sentence, some_of
from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._stopping import Status
from steadystream.engine.report._columns import credible_ends, value_and_ends
from steadystream.engine.report._estimate import Estimate
from steadystream.engine.report._headline import STANDING
from steadystream.engine.report._report import Report

_MOST_FINDINGS, _TOO_MUCH_GROWTH = 3, 1000
# Whatever the grade, these put the figures themselves in doubt.
_SPOILING = (Cause.FAILED, Cause.MISREAD, Cause.WRONG_CONTROL)
_INCURABLE = (
    *_SPOILING,
    Cause.DIVERGENT,
    Cause.UNSEEDED,
    Cause.UNDEFINED,
    Cause.WRAPPED,
    Cause.CUMULATIVE,
    Cause.HEAVY_WEIGHTS,
    Cause.HEAVY_TAIL,
    Cause.COPIES,
    Cause.DEPENDENT,
    Cause.UNRESOLVED,
)
_SUSPICIOUS = (Cause.STUCK, Cause.DISAGREEMENT, Cause.SHAPE, Cause.NO_DATA)


def summary(report: Report) -> str:
    if not (report.metrics and report.n):
        return ""
    rows = {name: each for name, each in report.metrics.items() if not each.minor} or report.metrics
    named = {_subject(name, report): each for name, each in rows.items()}
    parts = [*(_answers(report) or _findings(named, report)), *_cautions(named)]
    if report.divergences and report.converged:
        parts.append(
            f"But {report.divergences:,} of the draws diverged, which can bias the result."
        )
    return " ".join(filter(None, [*parts, _next_step(report)]))


def _subject(name: str, report: Report) -> str:
    if list(report.metrics) == ["x"]:
        return "the sum" if _is_a_sum(report) else "the output"
    return "the sum of " * _is_a_sum(report) + f"'{printable(report.metrics[name].label or name)}'"


def _is_a_sum(report: Report) -> bool:
    return report.interval == "combined"


def _answers(report: Report) -> list[str]:
    parts = []
    for answer, ending in (STANDING | {Answer.BORDERLINE: "too close to call"}).items():
        names = [f"'{printable(name)}'" for name, own in report.answers.items() if own is answer]
        if len(names) == 1:
            parts.append(f"The requirement {names[0]} is {ending}.")
        elif names:
            parts.append(f"The requirements {some_of(names)} are {ending}.")
    return parts


def _findings(named: dict[str, Estimate], report: Report) -> list[str]:
    grades = Grade.TRUSTED, Grade.PROVISIONAL
    usable = {name: each for name, each in named.items() if _worth(each) in grades}
    if len(usable) <= _MOST_FINDINGS:
        # A statistic was asked for by name, so it comes before the plain means.
        names = sorted(usable, key=lambda name: not usable[name].statistic)
        return [sentence(_finding(name, usable[name], report)) for name in names]
    trusted = [_worth(each) is Grade.TRUSTED for each in report.metrics.values()]
    if all(trusted):
        return ["All of these figures can be quoted."]
    share = f"{sum(trusted):,} of the {len(trusted):,} metrics"
    return [f"The figures of {share} can be quoted."] * any(trusted)


def _finding(name: str, estimate: Estimate, report: Report) -> str:
    level = percent(report.confidence)
    if estimate.curve:
        width = figure(estimate.half_width, estimate.half_width)
        return f"the curve {name} is known to ±{width} along its length, at {level} confidence"
    value, low, high = value_and_ends(estimate)
    if report.posterior and estimate.credible_low is not None:
        low, high = credible_ends(estimate)
        return f"{name} lies between {low} and {high} with {level} probability"
    found = f"{name} {'is' if estimate.statistic or _is_a_sum(report) else 'averages'} {value}"
    return f"{found} ({low} to {high}, at {level} confidence)" if estimate.half_width else found


def _cautions(named: dict[str, Estimate]) -> list[str]:
    parts = []
    if names := [name for name, each in named.items() if _worth(each) is Grade.PROVISIONAL]:
        which = "that" if len(named) == 1 else some_of(names)
        parts.append(f"Quote {which} only as provisional.")
    if names := [name for name, each in named.items() if _worth(each) is None]:
        everything = len(names) == len(named)
        parts.append(f"Do not quote {'these figures' if everything else some_of(names, 'or')}.")
    return parts


def _worth(estimate: Estimate) -> Grade | None:
    """Its grade, or None if its figures cannot be used."""
    usable = estimate.grade in (Grade.TRUSTED, Grade.PROVISIONAL, Grade.CONSTANT)
    return estimate.grade if usable and estimate.cause not in _SPOILING else None


def _after_the_stop(report: Report) -> str:
    if report.divergences:
        return "A higher target acceptance rate in the sampler may remove them."
    if any(each.grade is Grade.PROVISIONAL and not each.minor for each in report.metrics.values()):
        return "What was asked for is done, but what is provisional needs a longer run."
    return "No more data is needed."


def _next_step(report: Report) -> str:
    if report.converged:
        return _after_the_stop(report)
    over = report.status is Status.EXHAUSTED
    if not report.waiting or (over and Answer.NO in report.answers.values()):
        return ""
    cause = report.metrics[report.waiting[0]].cause
    if cause in _INCURABLE:
        return "A longer run will not cure what is wrong."
    if cause is Cause.NEAR_ZERO:
        return "Give the target in the metric's own units, and not in percent."
    if cause in _SUSPICIOUS:
        return "Check the model before you spend more time on it."
    if cause is Cause.CONSTANT:
        return "If what never varied counts a rare event, run for longer; if not, check the model."
    if _is_a_sum(report):
        return "Extend the run that holds it back."
    verb = "Run it" if over else "Let it run"
    if not report.remaining:
        return f"{verb} for longer; how much longer cannot be said yet."
    if (growth := report.remaining / report.n) < 1:
        return f"{verb} for about {roughly(max(1, 100 * growth))}% longer."
    factor = f"{1 + growth:.2g}" if growth < 9 else roughly(1 + growth)
    if growth > _TOO_MUCH_GROWTH and cause is Cause.PRECISION:
        return f"The target would take about {factor} times as long, so consider a looser one."
    return f"{verb} for about {factor} times as long in all."
