"""All that is said about a result. The terminal, the page and the notebook only draw it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

# How a verdict is coloured: done, under way, usable with care, not usable, or neither.
Tone = Literal["good", "going", "caution", "bad", "plain"]
MOST_ROWS = 50  # in print and in a notebook; the page has room for all


@dataclass(frozen=True)
class Verdict:
    text: str
    tone: Tone

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Column:
    """`meaning` explains its title to someone who is no statistician."""

    title: str
    meaning: str = ""
    has_words: bool = False  # and not figures, so it is aligned to the left


@dataclass(frozen=True)
class Row:
    """`run` and `metric` say whose pictures go with it, if any do."""

    cells: Sequence[str | Verdict]
    run: str | None = None
    metric: str | None = None


@dataclass(frozen=True)
class Description:
    """Every string is printable, and none is markup."""

    verdict: Verdict
    details: str  # the rest of the headline
    summary: str  # what was found, and what to do about it
    reason: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    footnotes: Sequence[str] = ()  # on the table itself, such as the rows that it leaves out
    notes: Sequence[str] = ()  # whatever a reader of the result must know

    @property
    def headline(self) -> str:
        return f"{self.verdict} {self.details}"

    def text(self, wrap: Callable[[str], str] = str) -> str:
        """`wrap` breaks a sentence into lines."""
        opening = map(wrap, [self.headline, self.summary, self.reason])
        closing = map(wrap, [*self.footnotes, *self.notes])
        return "\n".join(filter(None, [*opening, *self._lines(), *closing]))

    def html(self) -> str:
        """For a notebook, which has its own style."""
        titles = "".join(
            f'<th title="{escape(column.meaning)}">{escape(column.title)}</th>'
            for column in self.columns
        )
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row.cells) + "</tr>"
            for row in self.rows
        )
        table = f"<table><thead><tr>{titles}</tr></thead><tbody>{body}</tbody></table>"
        return (
            f"<p><strong>{escape(self.headline)}</strong></p>"
            + _paragraphs([self.summary, self.reason])
            + table * bool(self.rows)
            + _paragraphs([*self.footnotes, *self.notes])
        )

    def _lines(self) -> list[str]:
        if not self.rows:
            return []
        table = [[column.title for column in self.columns]]
        table += [[str(cell) for cell in row.cells] for row in self.rows]
        widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
        layout = "  ".join(
            f"{{:{'<' if column.has_words else '>'}{width}}}"
            for column, width in zip(self.columns, widths, strict=True)
        )
        return [layout.format(*cells).rstrip() for cells in table]


def _paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)
