"""A report in words and figures. This is loaded only once something is shown."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from steadystream._description import MOST_ROWS, Column, Description, Row
from steadystream._wording import plural, printable, significant, some_of
from steadystream.engine.decide._gates import Grade
from steadystream.engine.decide._source import LeftOut
from steadystream.engine.report._advice import summary
from steadystream.engine.report._columns import columns_of
from steadystream.engine.report._estimate import has_settled, slowest_first
from steadystream.engine.report._headline import details, tally, verdict
from steadystream.engine.report._report import Report

_MOST_NAMES = 8


def describe(
    report: Report, most: int | None = MOST_ROWS, among: Sequence[str] | None = None
) -> Description:
    """With the first `most` of the rows `among`, which by default is all, the slowest first."""
    names = slowest_first(report.metrics) if among is None else list(among)
    shown, columns = names[:most], columns_of(report)
    rows = []
    for name in shown:
        estimate = report.metrics[name]
        cells = (cell_of(estimate) for cell_of in columns.values())
        rows.append(Row([printable(estimate.label or name), *cells], metric=name))
    hidden = [report.metrics[name] for name in names[len(shown) :]]
    more = f"... and {plural(len(hidden), 'more metric')}: {tally(hidden)}"
    return Description(
        verdict(report),
        details(report),
        summary(report),
        printable(report.reason) + _file_at_fault(report),
        [Column("metric", has_words=True), *columns],
        rows,
        [more] * bool(hidden),
        all_notes(report),
    )


def all_notes(report: Report) -> list[str]:
    """The gravest first, and where the data came from last."""
    fatal = [each for each in report.left_out if each.fatal or not each.explained]
    harmless = [each for each in report.left_out if each not in fatal]
    notes = [
        *_left_out(fatal),
        *_divergences(report),
        *report.notes,
        *_on_the_metrics(report),
        *_sources(report),
        *_left_out(harmless),
    ]
    return list(dict.fromkeys(map(printable, notes)))


def files_by_chain(report: Report) -> dict[int, str]:
    """Empty unless the chains came from different files."""
    files = {chain: " and then ".join(names) for chain, names in report._files}
    return files if len(set(files.values())) > 1 else {}


def _file_at_fault(report: Report) -> str:
    chain = next((report.metrics[name].chain for name in report.waiting), None)
    file = None if chain is None else files_by_chain(report).get(chain)
    return f" Chain {chain} is from {printable(file)}." if file else ""


def _sources(report: Report) -> Iterator[str]:
    parts = []
    for file, group in groupby(files_by_chain(report).items(), key=lambda pair: pair[1]):
        first, *others = (chain for chain, _ in group)
        parts.append(f"{file} (chain{f's {first} to {others[-1]}' if others else f' {first}'})")
    parts = parts or [" and then ".join(names) for _, names in report._files[:1]]
    if parts:
        yield f"Read from {some_of(parts, most=_MOST_NAMES)}."


def _left_out(entries: list[LeftOut]) -> Iterator[str]:
    """The files of several chains often leave out the very same lines, which is said once."""
    alike: dict[LeftOut, list[str]] = {}
    for each in entries:
        alike.setdefault(replace(each, source=""), []).append(each.source)
    for entry, sources in alike.items():
        files = "chains" if entry.unit == "observation" else "files"
        source = sources[0] if len(sources) == 1 else f"each of {len(sources):,} {files}"
        yield f"{replace(entry, source=source)}".removesuffix(".") + "."


def _divergences(report: Report) -> Iterator[str]:
    if (count := report.divergences) is not None:
        meaning = " The sampler lost its way at each, and may have missed part of the posterior."
        yield f"Divergences among the kept draws: {count:,}." + meaning * bool(count)


def _on_the_metrics(report: Report) -> Iterator[str]:
    metrics = report.metrics
    timed = [name for name, each in metrics.items() if each.time_weighted]
    if 0 < len(timed) < len(metrics):
        yield f"Weighted by time, and cut at a time: {some_of(timed, most=_MOST_NAMES)}."
    gaps = [f"{name} ({each.skipped:,})" for name, each in metrics.items() if each.skipped]
    if gaps and len(metrics) > 1:
        yield f"Invalid values skipped: {some_of(gaps, most=_MOST_NAMES)}."
    if any(each.grade is Grade.PROVISIONAL for each in metrics.values()):
        yield (
            "A provisional interval rests on so few replications that it holds only if their "
            "values roughly follow a bell curve."
            if report.independent
            else "A provisional interval allows for the short run, but not for a change too slow "
            "to show in it."
        )
    settled = [each for each in metrics.values() if has_settled(each)]
    if drifts := [each.unseen_drift / each.sd for each in settled if each.unseen_drift and each.sd]:
        size = significant(settled[0].unseen_drift if len(metrics) == 1 else max(drifts), 2)
        unit = " standard deviations" * (len(metrics) > 1)
        yield f"A drift of up to {size}{unit} across the kept data could have gone unseen."
