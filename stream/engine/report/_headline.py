"""A report's first line: how the run stands, and the answer in brief."""

from collections import Counter
from collections.abc import Collection

from steadystream._description import Verdict
from steadystream._wording import plural, position, printable, roughly
from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._stopping import Status
from steadystream.engine.report._columns import differ_in_count
from steadystream.engine.report._estimate import Estimate, has_settled
from steadystream.engine.report._report import Report

_MOST_ANSWERS = 3
_SETTLED = "those that settled"
# How a requirement stands, in the order in which a reader needs to hear of them.
STANDING = {
    Answer.NO: "not met",
    Answer.UNDECIDED: "undecided",
    Answer.BORDERLINE: "borderline",
    Answer.YES: "met",
}


def verdict(report: Report) -> Verdict:
    """`status` for people. "Exhausted" says only that the run is over, so this says how it fell."""
    if report.status is Status.CONVERGED:
        answers = set(report.answers.values())
        doubtful = report.divergences or answers - {Answer.YES}
        return Verdict("converged", "caution" if doubtful else "good")
    if report.status is Status.WARMING_UP and not _is_past_its_warm_up(report):
        return Verdict("warming up", "caution")
    if report.status is not Status.EXHAUSTED:
        return Verdict("sampling", "going")
    waiting = [each for each in report.metrics.values() if not each.ready]
    causes = {each.cause for each in waiting}
    if Cause.FAILED in causes:
        return Verdict("failed", "bad")
    if Cause.MISREAD in causes:
        return Verdict("partly unreadable", "bad")
    if Answer.NO in report.answers.values():
        return Verdict("requirement not met", "bad")
    if waiting and all(each.trusted for each in waiting):
        return Verdict(
            "undecided" if Cause.UNDECIDED in causes else "target not reached", "caution"
        )
    return Verdict("not converged", "bad")


def _is_past_its_warm_up(report: Report) -> bool:
    """The status says so only once the run is long enough to be nearly sure."""
    varied = [each for each in report.metrics.values() if each.grade is not Grade.CONSTANT]
    return bool(varied) and all(map(has_settled, varied))


def details(report: Report) -> str:
    """What follows the verdict."""
    chains = f" in {report.chains:,} chains" if report.chains > 1 else ""
    skipped = f" (invalid values skipped in {plural(report.skipped, 'row')})"
    line = f"after {extent(report)}{chains}{skipped * bool(report.skipped)}"
    divergences = plural(report.divergences, "divergence") if report.divergences else ""
    warm_up, forecast = _warm_up(report), _forecast(report)
    if warm_up.endswith(_SETTLED) and forecast.startswith(_SETTLED):
        warm_up, forecast = warm_up + forecast.replace(_SETTLED, ", which"), ""
    parts = _answers_or_grades(report), divergences, warm_up, forecast
    return f"{line}: {brief}" if (brief := "; ".join(filter(None, parts))) else line


def extent(report: Report) -> str:
    """How long the run was."""
    if not differ_in_count(report):
        return plural(report.n, "replication" if report.independent else "observation")
    counts = {name: each.n or 0 for name, each in report.metrics.items() if not each.time_weighted}
    most = max(counts, key=counts.__getitem__)
    spans = [each.span for each in report.metrics.values() if each.span]
    time = f" and a time of {position(max(spans))}" if spans else ""
    return f"{counts[most]:,} values of '{printable(most)}'{time}"


def tally(estimates: Collection[Estimate]) -> str:
    """How many there are of each grade."""
    counts = Counter(each.grade for each in estimates)
    return ", ".join(
        f"{counts[grade]:,} " * (len(estimates) > 1) + grade.replace("_", " ")
        for grade in Grade
        if counts[grade]
    )


def _answers_or_grades(report: Report) -> str:
    answers = [f"'{printable(name)}' is {STANDING[own]}" for name, own in report.answers.items()]
    if answers:
        return ", ".join(answers[:_MOST_ANSWERS]) + ", ..." * (len(answers) > _MOST_ANSWERS)
    estimates = report.metrics.values()
    causes = {each.cause for each in estimates if not each.ready}
    too_wide = causes == {Cause.PRECISION} and all(each.trusted for each in estimates)
    return tally(estimates) + ", but not yet precise enough" * too_wide


def _warm_up(report: Report) -> str:
    estimates = report.metrics.values()
    settled = list(filter(has_settled, estimates))
    # A metric's own cut is in its own unit, where `discard` would be in another's.
    mixed = len({each.time_weighted for each in estimates}) > 1
    if mixed or report.independent or not settled or any(x.truncation is None for x in settled):
        return ""
    others = [each for each in estimates if not has_settled(each)]
    unsettled = any(each.truncation or each.grade is Grade.DRIFTING for each in others)
    if not report.discard:
        return "" if unsettled or any(each.truncation for each in settled) else "no warm-up"
    at = f"{'time ' * report.time_weighted}{position(report.discard)}"
    if report.clock and report.discard_at is not None:
        time = "" if report.discard_ps is None else f", {report.discard_ps:,.6g} ps"
        at += f" ({printable(report.clock)} {position(report.discard_at)}{time})"
    return f"warm-up ends at {at}" + f" for {_SETTLED}" * unsettled


def _forecast(report: Report) -> str:
    if report.remaining and not report.converged:
        return f"run about {roughly(report.remaining)} more" + " in all" * (report.chains > 1)
    forecasts = [x.remaining for x in report.metrics.values() if has_settled(x) and x.remaining]
    if forecasts and report.lengths:
        return f"{_SETTLED} need about {roughly(max(forecasts))} more"
    return ""
