"""A description as markup. Every piece of text goes through `text`."""

from collections.abc import Sequence
from html import escape
from urllib.parse import urlencode

from steadystream._description import Column, Description, Row, Verdict
from steadystream._wording import printable

# A longer table is folded to the rows that page.css counts, under a button that says so.
_MOST_UNFOLDED = 15
PROGRESS = Column("progress", "How much of the forecast length has been run.", has_words=True)


def key(name: object) -> str:
    """How the page's address names a run or a metric."""
    return "" if name is None else printable(str(name))


def text(words: str) -> str:
    return escape(printable(words))


def paragraph(words: str, kind: str) -> str:
    return f'<p class="{kind}">{text(words)}</p>' * bool(words)


def opening(description: Description, name: str = "", facts: Sequence[str] = ()) -> str:
    """The headline, and the sentences that follow it."""
    title = f'<span class="name">{text(name)}</span> ' * bool(name)
    headline = f"{_cell(description.verdict)} {text(description.details)}"
    return (
        f'<h2>{title}<span class="headline">{headline}</span></h2>'
        + paragraph(" · ".join(facts), "quiet")
        + paragraph(description.summary, "summary")
        + paragraph(description.reason, "reason")
    )


def table(description: Description, run: str | None = None, progress: Sequence[str] = ()) -> str:
    """The rows and all that follows them. `progress` has markup for one more cell in each."""
    columns = [*description.columns, *[PROGRESS] * bool(progress)]
    titles = "".join(
        f'<th class="{_alignment(column)}" title="{text(column.meaning)}">{text(column.title)}</th>'
        for column in columns
    )
    rows = [_row(row, columns, run, progress[i : i + 1]) for i, row in enumerate(description.rows)]
    grid = f"<table><thead><tr>{titles}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
    button = (
        f'<button class="unfold"><span>Show all {len(rows):,} rows</span>'
        "<span>Show fewer rows</span></button>"
    )
    return (
        f'<div class="table">{grid * bool(rows)}{button * (len(rows) > _MOST_UNFOLDED)}</div>'
        + "".join(paragraph(each, "footnote") for each in description.footnotes)
        + _notes(description.notes)
        + _meanings(columns if rows else [])
    )


def failure(error: str) -> str:
    lines = "".join(paragraph(line, "cause") for line in error.splitlines())
    return f"<h2>The command ended with an error</h2>{lines}" * bool(error)


def legend(entries: Sequence[tuple[str, str]]) -> str:
    keys = (f'<span><i style="background:{hue}"></i>{text(label)}</span>' for label, hue in entries)
    return f'<p class="legend">{"".join(keys)}</p>' * bool(entries)


def progress_bar(share: float, time_left: str) -> str:
    bar = f'<span class="bar{" full" * (share == 1)}"><i style="width:{share:.0%}"></i></span>'
    return f"{bar}{share:.0%}" + f'<span class="quiet"> · {time_left} left</span>' * bool(time_left)


def _row(row: Row, columns: Sequence[Column], run: str | None, more: Sequence[str]) -> str:
    name, *cells = [*map(_cell, row.cells), *more]
    address = {"run": key(run if row.run is None else row.run)}
    if row.metric is not None:
        address["metric"] = key(row.metric)
    marks = ""
    if row.run is not None or row.metric is not None:
        name = f'<a href="#{escape(urlencode(address))}">{name or "(unnamed)"}</a>'
        marks = "".join(f' data-{part}="{escape(value)}"' for part, value in address.items())
    # The titles are repeated for a narrow screen, where each row is a card.
    body = "".join(
        f'<td class="{_alignment(column)}{" blank" * (cell in ("", "-"))}" '
        f'data-title="{text(column.title)}">{cell}</td>'
        for column, cell in zip(columns[1:], cells, strict=True)
    )
    return f'<tr{marks}><th data-title="{text(columns[0].title)}">{name}</th>{body}</tr>'


def _cell(cell: str | Verdict) -> str:
    if isinstance(cell, Verdict) and cell.text != "-":
        return f'<span class="badge {cell.tone}">{text(cell.text)}</span>'
    return text(str(cell))


def _alignment(column: Column) -> str:
    return "words" if column.has_words else "number"


def _notes(notes: Sequence[str]) -> str:
    items = "".join(f"<li>{text(note)}</li>" for note in notes)
    return f'<ul class="notes" aria-label="Notes">{items}</ul>' * bool(notes)


def _meanings(columns: Sequence[Column]) -> str:
    titles: dict[str, list[str]] = {}
    for column in columns:
        titles.setdefault(column.meaning, []).append(column.title)
    entries = "".join(
        f"<div><dt>{text(', '.join(own))}</dt> <dd>{text(meaning)}</dd></div>"
        for meaning, own in titles.items()
        if meaning
    )
    return f'<dl class="meanings">{entries}</dl>' * bool(entries)
