"""What the views add to a result's description: captions, progress and the state of a live run."""

from collections.abc import Sequence
from dataclasses import replace

from steadystream._description import Description, Verdict
from steadystream._wording import figures, percent, plural, printable, roughly, some_of, times
from steadystream.adapters.display._board import Shown
from steadystream.adapters.display._marks import MOST_IN_LEGEND, chain_colour
from steadystream.engine import (
    Answer,
    Estimate,
    Report,
    credible_interval,
    describe,
    files_by_chain,
    interval,
    value_and_ends,
    verdict,
    word_for,
)


def described(run: Shown, most: int | None, among: Sequence[str] | None = None) -> Description:
    """The report's description, and what only its watcher knows."""
    description = describe(run.report, most, among)
    if not run.silence:
        return description
    return replace(description, verdict=status(run), summary=on_silence(run))


def on_silence(run: Shown) -> str:
    if not run.silence:
        return ""
    quiet = f"{_who_is_silent(run)} has sent nothing for {duration(run.silence.seconds)}"
    return f"{quiet}. Check that its job is still running."


def status(run: Shown) -> Verdict:
    if run.silence and not run.silence.chains:
        return Verdict(f"silent for {duration(run.silence.seconds)}", "bad")
    return verdict(run.report)


def _who_is_silent(run: Shown) -> str:
    chains = list(map(str, run.silence.chains if run.silence else ()))
    if len(chains) > 1:
        return f"Each of chains {some_of(chains)}"
    return f"Chain {chains[0]}" if chains else "This run"


def opening_metric(report: Report) -> str | None:
    """Whatever holds the run back; or else what it was run for."""
    metrics = report.metrics
    unmet = [name for name, answer in report.answers.items() if answer is not Answer.YES]
    statistics = [name for name, each in metrics.items() if each.statistic and not each.minor]
    varied = [name for name, each in metrics.items() if not each.minor and each.sd != 0]
    choices = report.waiting, unmet, report.answers, report.curves, statistics, varied, metrics
    return next((name for names in choices for name in names), None)


def in_short(estimate: Estimate) -> str:
    """Its value and interval in one cell. A posterior's is the credible one."""
    width, value = estimate.half_width, estimate.mean
    if estimate.curve:
        return interval(estimate)
    shown = value_and_ends(estimate)[0]
    if estimate.credible_low is not None:
        return f"{shown} {credible_interval(estimate)}"
    if not width or value is None:
        return shown
    if estimate.low is not None and estimate.high is not None:
        # A quantile's interval need not be symmetric.
        up, down = estimate.high - value, value - estimate.low
        if estimate.statistic and abs(up - down) > 0.05 * width:
            return "{} +{} -{}".format(*figures([value, up, down], width))
    return "{} ± {}".format(*figures([value, width], width))


def interval_name(report: Report, estimates: Sequence[Estimate]) -> str:
    """The title of `in_short`. A Monte Carlo interval must not be taken for a credible one."""
    credible = {each.credible_low is not None for each in estimates if each.half_width}
    if credible == {True}:
        return f"{percent(report.confidence)} credible interval"
    kind = "joint " * report.simultaneous + "Monte Carlo " * report.posterior
    return f"{percent(report.confidence)} {'[credible] or ± ' * (True in credible)}{kind}interval"


def caption(report: Report, metric: str, longest_name: int | None = None) -> str:
    """One metric in a line, to stand above its pictures."""
    estimate = report.metrics[metric]
    facts = [interval_name(report, [estimate])] * bool(estimate.half_width)
    facts.append(word_for(estimate.grade).text)
    if estimate.controls and estimate.gain:
        facts.append(f"gain from controls {times(estimate.gain)}x")
    if estimate.answer:
        facts.append(f"required {estimate.requirement}: {estimate.answer}")
    name = printable(estimate.label or metric)[:longest_name]
    return f"{name}{':' if estimate.curve else ' ='} {in_short(estimate)} ({', '.join(facts)})"


def chain_legend(report: Report) -> list[tuple[str, str]]:
    """Each chain's name, with its file, and its colour. Empty if there are too many."""
    files = {chain: f" ({printable(file)})" for chain, file in files_by_chain(report).items()}
    chains = range(report.chains if 1 < report.chains <= MOST_IN_LEGEND else 0)
    return [(f"chain {chain}{files.get(chain, '')}", chain_colour(chain)) for chain in chains]


def only_estimate(report: Report) -> Estimate:
    return next(iter(report.metrics.values()), Estimate())


def progress(estimate: Estimate, n: int) -> float | None:
    """The share of the forecast run length that has been covered; None without a forecast."""
    if estimate.sd == 0:
        return None
    if estimate.ready:
        return 1.0
    return min(n / (n + estimate.remaining), 0.99) if estimate.remaining else None


def no_progress(estimate: Estimate) -> str:
    return "constant" if estimate.sd == 0 else "unknown"


def is_doubtful(estimate: Estimate) -> bool:
    return bool(estimate.half_width) and not (estimate.trusted or estimate.ready)


def duration(seconds: float) -> str:
    for unit, size, most in (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48), ("d", 86400, 365)):
        if seconds <= size * most:
            return f"{max(1, round(seconds / size))} {unit}"
    return "years"


def time_left(run: Shown, remaining: int | None) -> str:
    seconds = run.seconds_for(remaining)
    return "" if seconds is None else duration(seconds)


def facts(run: Shown) -> list[str]:
    """How far a run has come, the most important first."""
    report = run.report
    chains = f" in {report.chains:,} chains" if report.chains > 1 else ""
    found = [plural(run.n, "replication" if report.independent else "observation") + chains]
    if run.silence and run.silence.chains:
        found.append(f"{_who_is_silent(run).lower()} silent for {duration(run.silence.seconds)}")
    if left := time_left(run, report.remaining):
        found.append(f"{'about ' * left[0].isdigit()}{left} left")
    if run.rate is not None and not run.silence:
        speed = roughly(run.rate) if run.rate >= 10 else f"{run.rate:.2g}"
        found.append(f"{speed}/s" if run.rate else "nothing arriving")
    if report.skipped:
        found.append(f"{report.skipped:,} skipped")
    return found
