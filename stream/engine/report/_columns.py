"""The columns of a report's table: their titles, what they mean, and each metric's cell."""

from collections.abc import Callable

from steadystream._description import Column, Tone, Verdict
from steadystream._wording import figures, percent, position, printable, significant, times
from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._gates import Grade
from steadystream.engine.report._curve import sketch
from steadystream.engine.report._estimate import Estimate, has_settled
from steadystream.engine.report._report import Report

Columns = dict[Column, Callable[[Estimate], str | Verdict]]

CUT = Column("cut", "How much of the start was left out as warm-up, before the run had settled.")
GRADE = Column(
    "grade",
    "What the figures are worth. Trusted ones passed every check. Provisional ones show no drift, "
    "but come from a short run. Do not quote any others.",
    has_words=True,
)
ANSWER = Column(
    "answer",
    "Yes or no once the whole interval is on one side of the limit; borderline if it is as narrow "
    "as was asked, and still holds the limit.",
    has_words=True,
)
GAIN = Column("gain", "How many times as long the run would have to be without its controls.")
_SD = Column("sd", "Standard deviation: how far single values usually lie from their mean.")
_ESS = "Effective sample size: how many independent values would tell as much"
_RHAT = Column(
    "R-hat",
    "How well the chains, and the two halves of each, agree. 1.00 is full agreement, and much "
    "above 1.01 is a warning.",
)
_TONES: dict[Grade | Answer | None, Tone] = {
    Grade.TRUSTED: "good",
    Grade.PROVISIONAL: "going",
    Grade.DRIFTING: "caution",
    Grade.STUCK: "bad",
    Grade.HEAVY_TAILED: "bad",
    Answer.YES: "good",
    Answer.NO: "bad",
    Answer.BORDERLINE: "caution",
}


def columns_of(report: Report) -> Columns:
    """All but the first, which has the names."""
    estimates = report.metrics.values()
    what = "value" if any(each.statistic for each in estimates) else "mean"
    columns: Columns = {Column(what): value_cell}
    if report.posterior and not report.independent:
        columns |= _of_a_posterior(report)
    else:
        columns |= {interval_column(report): interval, _SD: _sd}
        columns |= _lengths_and_cuts(report)
        if not report.independent:
            columns[Column("ESS", f"{_ESS}.")] = lambda each: _shown(each.ess, ",.0f")
            columns[_RHAT] = lambda each: _shown(each.rhat, ".3f")
    if any(each.gain for each in estimates):
        columns[GAIN] = lambda each: f"{times(each.gain)}x" if each.gain else "-"
    columns[GRADE] = lambda each: word_for(each.grade)
    if any(each.answer for each in estimates):
        columns[Column("required")] = lambda each: each.requirement or "-"
        columns[ANSWER] = lambda each: word_for(each.answer)
    return columns


def interval_column(report: Report) -> Column:
    level, together = percent(report.confidence), ", all at once" * report.simultaneous
    return Column(
        f"{level}{' joint' * report.simultaneous} interval",
        f"Where the true value lies, with {level} confidence{together}. One in round brackets "
        "has failed a check.",
    )


def word_for(judgement: Grade | Answer | None) -> Verdict:
    return Verdict((judgement or "-").replace("_", " "), _TONES.get(judgement, "plain"))


def value_cell(estimate: Estimate) -> str:
    return sketch(estimate.curve) if estimate.curve else value_and_ends(estimate)[0]


def value_and_ends(estimate: Estimate) -> list[str]:
    return figures([estimate.mean, estimate.low, estimate.high], estimate.half_width)


def interval(estimate: Estimate) -> str:
    """In round brackets where its coverage is not vouched for."""
    if (width := estimate.half_width) is None:
        return "-"
    if estimate.curve:
        band = f"± {figures([width], width)[0]} everywhere"
        return band if has_settled(estimate) else f"({band})"
    return _bracketed(value_and_ends(estimate)[1:], estimate)


def credible_ends(estimate: Estimate) -> list[str]:
    return figures([estimate.credible_low, estimate.credible_high], (estimate.sd or 0) / 3)


def credible_interval(estimate: Estimate) -> str:
    return "-" if estimate.credible_low is None else _bracketed(credible_ends(estimate), estimate)


def _bracketed(ends: list[str], estimate: Estimate) -> str:
    inside = ", ".join(ends)
    return f"[{inside}]" if estimate.grade is None or has_settled(estimate) else f"({inside})"


def differ_in_count(report: Report) -> bool:
    """Tallies and levels each have a count of their own."""
    estimates = report.metrics.values()
    counts = {None if each.time_weighted else (each.n or 0) + each.skipped for each in estimates}
    return len(counts) > 1 and all(each.n is not None for each in estimates)


def _of_a_posterior(report: Report) -> Columns:
    """The mean's own interval is left out, lest it be taken for the credible one."""
    level = percent(report.confidence)
    credible = Column(
        f"{level} credible",
        f"The result: the range that holds the middle {level} of the posterior. One in round "
        "brackets has failed a check.",
    )
    error = Column(
        "MC error", "Monte Carlo error: about how far the mean would move if you sampled again."
    )
    bulk = Column("bulk ESS", f"{_ESS} about the middle of the posterior.")
    tail = Column("tail ESS", "The same about its tails, where the credible interval ends.")
    return {
        _SD: _sd,
        credible: lambda each: interval(each) if each.curve else credible_interval(each),
        error: lambda each: significant(each.standard_error, 2),
        **_lengths_and_cuts(report),
        bulk: lambda each: _shown(each.bulk_ess or each.ess, ",.0f"),
        tail: lambda each: _shown(each.tail_ess, ",.0f"),
        _RHAT: lambda each: _shown(each.rank_rhat or each.rhat, ".3f"),
    }


def _lengths_and_cuts(report: Report) -> Columns:
    columns: Columns = {}
    if mixed := differ_in_count(report):
        own = Column("n", "Its own number of values, or the time that they cover.")
        columns[own] = lambda each: _in_unit(each.span if each.time_weighted else each.n, each)
    if report.independent:
        return columns
    timed = all(each.time_weighted for each in report.metrics.values())
    columns[Column("cut (time)", CUT.meaning) if timed else CUT] = lambda each: (
        _in_unit(each.truncation, each) if mixed else position(each.truncation)
    )
    if report.clock is not None:
        clock = Column(f"at {printable(report.clock)}", "The cut, in the run's own steps or time.")
        columns[clock] = lambda each: position(each.truncation_at)
    return columns


def _sd(estimate: Estimate) -> str:
    return significant(estimate.sd, 3)


def _in_unit(amount: float | None, estimate: Estimate) -> str:
    return f"{'time ' * (estimate.time_weighted and amount is not None)}{position(amount)}"


def _shown(number: float | None, style: str) -> str:
    return "-" if number is None else format(number, style)
